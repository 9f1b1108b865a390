use crate::compiled::Compiled;
use qc_algebra::{ParseError, Parser, Quad};
use qc_contain::{Guard, Prepared};
use std::sync::Arc;

/// A view that is parsed and ready to be [inserted](crate::Catalog::insert).
///
/// Making one is most of the work of storing it, and needs no catalog, so it can be done on many
/// threads.
#[derive(Clone, Debug)]
pub struct View {
    pub(crate) key: String,
    pub(crate) text: String,
    pub(crate) parser: Arc<Parser>,
    pub(crate) entries: Vec<Entry>,
    pub(crate) compiled: Option<Box<Compiled>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub(crate) quads: Vec<Quad>,
    pub(crate) is_whole: bool,
    pub(crate) guards: Vec<Guard>,
}

impl View {
    /// Parses `text`. The parser's base and prefixes are stored with the view.
    pub fn parse(
        key: impl Into<String>,
        text: impl Into<String>,
        parser: &Arc<Parser>,
    ) -> Result<Self, ParseError> {
        let text = text.into();
        Ok(Self::prepared(key, &parser.parse(&text)?.into(), text, parser))
    }

    /// As [`View::parse`], for a caller that has what `parser` makes of `text` already.
    pub fn prepared(
        key: impl Into<String>,
        query: &Prepared,
        text: impl Into<String>,
        parser: &Arc<Parser>,
    ) -> Self {
        let entries = query.index_entries().into_iter();
        let entries = entries.map(|entry| Entry {
            quads: entry.quads.to_vec(),
            is_whole: entry.is_whole,
            guards: entry.guards,
        });
        Self {
            key: key.into(),
            text: text.into(),
            parser: Arc::clone(parser),
            entries: entries.collect(),
            compiled: Some(Compiled::of(query)),
        }
    }

    /// A text that does not parse. It has no pattern, so no lookup finds it.
    pub(crate) fn refused(key: &str, text: &str, parser: &Arc<Parser>) -> Self {
        let (key, text, parser) = (key.to_owned(), text.to_owned(), Arc::clone(parser));
        Self { key, text, parser, entries: Vec::new(), compiled: None }
    }

    /// The key.
    pub fn key(&self) -> &str {
        &self.key
    }
}
