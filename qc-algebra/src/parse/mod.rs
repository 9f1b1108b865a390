//! Text to algebra: a dialect's translation, a token pass, then spargebra, then a conversion.

mod brackets;
mod convert;
mod cost;
mod diagnose;
mod error;
mod escapes;
mod keyword;
mod lexer;
pub mod limits;
mod mend;
mod pasted;
mod scopes;
mod shapes;
mod stand_in;
mod translate;

pub use error::{ParseError, ParseErrorKind};
pub use lexer::token_spans;
pub use shapes::Parsed;

use crate::{Dialect, Prefixes, Query};
use lexer::{Kind, Lexer};
use shapes::Shapes;
use spargebra::SparqlParser;
use translate::Translation;

/// Parses queries, with an optional base, predefined prefixes and a dialect.
///
/// Keep one for many queries: it recognises a text that differs from earlier ones only in its
/// constants, and then gives the same result several times faster.
#[derive(Clone, Debug, Default)]
pub struct Parser {
    base: Option<String>,
    prefixes: Prefixes,
    dialect: Dialect,
    /// Each change to the other fields must replace these by their clone, which is empty.
    shapes: Shapes,
}

impl Parser {
    /// A parser with no base and no prefixes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Resolves relative IRIs against `base`, unless a query has its own.
    pub fn with_base(mut self, base: &str) -> Result<Self, ParseError> {
        check_absolute(base)?;
        self.base = Some(base.to_owned());
        self.shapes = self.shapes.clone();
        Ok(self)
    }

    /// Predefines `prefix`, given without its colon. A query's own declaration wins.
    pub fn with_prefix(mut self, prefix: &str, namespace: &str) -> Result<Self, ParseError> {
        check_absolute(namespace)?;
        self.prefixes.insert(prefix, namespace);
        self.shapes = self.shapes.clone();
        Ok(self)
    }

    /// Reads `dialect`. Its prefixes yield to a query's own and to those given here.
    #[must_use]
    pub fn with_dialect(mut self, dialect: Dialect) -> Self {
        self.dialect = dialect;
        self.shapes = self.shapes.clone();
        self
    }

    /// The dialect.
    pub fn dialect(&self) -> Dialect {
        self.dialect
    }

    /// Gives the table of recognised shapes this many bytes, in place of 8 MiB. 0 turns it off.
    #[must_use]
    pub fn with_shape_table(self, bytes: usize) -> Self {
        Self { shapes: Shapes::new(bytes), ..self }
    }

    /// How many texts were recognised by their shape, and so not parsed.
    #[doc(hidden)]
    pub fn shapes_recognised(&self) -> u64 {
        self.shapes.filled()
    }

    /// The base, if one was given.
    pub fn base(&self) -> Option<&str> {
        self.base.as_deref()
    }

    /// The predefined prefixes, without the dialect's.
    pub fn prefixes(&self) -> &Prefixes {
        &self.prefixes
    }

    /// The prefixes to show terms with: the usual ones, the predefined ones, and those in `texts`.
    pub fn prefixes_with(&self, texts: &[&str]) -> Prefixes {
        let mut prefixes = Prefixes::standard();
        self.dialect.prefixes().for_each(|(prefix, namespace)| prefixes.insert(prefix, namespace));
        self.prefixes.iter().for_each(|(prefix, namespace)| prefixes.insert(prefix, namespace));
        texts.iter().for_each(|text| prefixes.read_from_query(text));
        prefixes
    }

    /// Parses one query.
    pub fn parse(&self, text: &str) -> Result<Query, ParseError> {
        self.recognise(text).map(Parsed::into_query)
    }

    /// As [`Parser::parse`], but for a text with a known shape the algebra is left until it is read.
    #[doc(hidden)]
    pub fn recognise(&self, text: &str) -> Result<Parsed, ParseError> {
        self.shapes.parse(text, |text| self.parse_afresh(text))
    }

    fn parse_afresh(&self, text: &str) -> Result<Query, ParseError> {
        self.parse_escaped(text).map_err(|error| {
            if matches!(error.kind(), ParseErrorKind::Limit | ParseErrorKind::Update) {
                return error;
            }
            let others = Dialect::ALL[1..].iter().filter(|other| **other != self.dialect);
            let parses = |other: &Dialect| self.parse_decoded(text, *other, false).is_ok();
            match Vec::from_iter(others.copied().filter(parses)) {
                dialects if dialects.is_empty() => pasted::cause(text, &error).unwrap_or(error),
                dialects => error.with_dialects(dialects),
            }
        })
    }

    /// The standard replaces code point escapes before it parses, and many engines only inside
    /// strings and IRIs. A text is read in whichever way makes it a query, unless the two differ.
    fn parse_escaped(&self, text: &str) -> Result<Query, ParseError> {
        let decoded =
            |explains| self.parse_decoded(&escapes::decoded(text), self.dialect, explains);
        let delimiter = escapes::first_delimiter(text);
        match (self.parse_decoded(text, self.dialect, true), delimiter) {
            (Ok(query), Some(span)) if decoded(false).is_ok_and(|other| other != query) => {
                let message = "engines differ on whether this escape ends a string or a comment";
                let error = ParseError::new(ParseErrorKind::Unsupported, text, span, message);
                Err(error.with_help(r#"write the character itself, or `\n`, `\"` or `\\`"#))
            }
            (Err(error), _) if error.kind() == ParseErrorKind::Limit => Err(error),
            (Err(error), _) if escapes::touches(text, error.span()) => {
                decoded(true).map_err(|error| {
                    let span = escapes::original_span(text, error.span());
                    error.moved(text, span)
                })
            }
            (Err(error), _) if text.contains('\\') => decoded(false).or(Err(error)),
            (result, _) => result,
        }
    }

    /// Finding the cause of a refusal takes several parses, so it is done only if `explains`.
    fn parse_decoded(
        &self,
        text: &str,
        dialect: Dialect,
        explains: bool,
    ) -> Result<Query, ParseError> {
        let standard = |text: &str| self.parse_standard(text, dialect, explains);
        if dialect == Dialect::Standard {
            return standard(text);
        }
        let translated = |hides_shadowed| {
            Translation::new(text, dialect, &self.prefixes, hides_shadowed)?.parse_with(standard)
        };
        // Only a query that the standard refuses has its variables renamed.
        translated(false).or_else(|error| {
            let message = error.message();
            let may_shadow = message.is_empty() || message.starts_with(scopes::ALIAS_IN_USE);
            if may_shadow { translated(true) } else { Err(error) }
        })
    }

    fn parse_standard(
        &self,
        text: &str,
        dialect: Dialect,
        explains: bool,
    ) -> Result<Query, ParseError> {
        let mended = mend::mend(text, &self.prefixes, dialect)?;
        let invalid = |error: oxiri::IriParseError| {
            ParseError::new(ParseErrorKind::InvalidIri, text, 0..0, error.to_string())
        };
        let inner = || {
            let mut parser = SparqlParser::new();
            if let Some(base) = &self.base {
                parser = parser.with_base_iri(base).map_err(invalid)?;
            }
            for (prefix, namespace) in &mended.predefined {
                parser = parser.with_prefix(*prefix, *namespace).map_err(invalid)?;
            }
            Ok::<_, ParseError>(parser)
        };
        let complaint = |text: &str| Some(inner().ok()?.parse_query(text).err()?.to_string());
        // spargebra builds, walks and drops chains recursively, so its stack follows their length.
        let stack = (96 << 10) + mended.depth * (48 << 10) + mended.tokens * (1 << 10);
        stacker::maybe_grow(stack, stack + (1 << 20), || match inner()?.parse_query(&mended.text) {
            Ok(parsed) => convert::query(parsed, text, dialect, &mended),
            Err(_) if !explains => Err(ParseError::new(ParseErrorKind::Syntax, text, 0..0, "")),
            Err(_) => Err(diagnose::explain(text, &mended, self.base.is_some(), complaint)),
        })
    }
}

fn check_absolute(iri: &str) -> Result<(), ParseError> {
    oxiri::Iri::parse(iri).map(drop).map_err(|cause| {
        let message = format!("<{iri}> is not an absolute IRI: {cause}");
        ParseError::new(ParseErrorKind::InvalidIri, iri, 0..iri.len(), message)
    })
}

impl Query {
    /// Parses with no base and no predefined prefixes; see [`Parser`] for those.
    pub fn parse(text: &str) -> Result<Self, ParseError> {
        Parser::new().parse(text)
    }

    /// The query that spargebra has parsed, or that a program has built in its algebra.
    ///
    /// It fails on algebra that no SPARQL 1.1 text has, such as a slice with no projection below it.
    /// The conversion is recursive, so a caller with untrusted input needs a stack to match.
    pub fn from_spargebra(query: spargebra::Query) -> Result<Self, ParseError> {
        convert::query(query, "", Dialect::Standard, &mend::Mended::default())
    }
}

impl std::str::FromStr for Query {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        Self::parse(text)
    }
}

impl Prefixes {
    /// Adds the declarations at the head of a query. Relative namespaces are left out.
    pub fn read_from_query(&mut self, text: &str) {
        let (mut lexer, mut prefix) = (Lexer::new(text), None);
        while let Ok(Some(token)) = lexer.next_token(false) {
            match token.kind {
                Kind::Name => prefix = token.text.strip_suffix(':'),
                Kind::Iri if oxiri::Iri::parse(token.inside()).is_err() => prefix = None,
                Kind::Iri => prefix.take().into_iter().for_each(|p| self.insert(p, token.inside())),
                Kind::Keyword(keyword::Keyword::Prefix | keyword::Keyword::Base) => {}
                _ => break,
            }
        }
    }
}
