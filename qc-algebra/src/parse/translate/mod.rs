//! A dialect to the standard. Its tokens are edited into standard text, with stand-ins for what
//! the standard cannot say, and those become [`Extension`](crate::Extension)s after parsing.

mod clauses;
mod extensions;
mod hints;
mod labels;
mod named;
mod options;
pub(super) mod select_list;
mod words;

use super::error::ParseError;
use super::limits;
use super::stand_in::STAND_IN;
use crate::{Dialect, Prefixes, Query};
pub(super) use clauses::Clauses;
pub(super) use words::Words;

/// A text in a dialect, on its way to the algebra.
pub(super) struct Translation<'a> {
    words: Words<'a>,
    dialect: Dialect,
    pragmas: Option<String>,
}

impl<'a> Translation<'a> {
    /// With `hides_shadowed`, a variable that an alias in SELECT takes over gets another name.
    pub(super) fn new(
        text: &'a str,
        dialect: Dialect,
        prefixes: &'a Prefixes,
        hides_shadowed: bool,
    ) -> Result<Self, ParseError> {
        let mut words = Words::read(text, dialect, prefixes)?;
        let mut pragmas = None;
        if dialect == Dialect::Wikidata {
            words = named::expand(words)?;
            hints::drop_all(&mut words)?;
        }
        // Outer queries come first, so that each sees the names that its parent has chosen.
        for clauses in Clauses::all(&words) {
            if hides_shadowed {
                select_list::hide_shadowed(&mut words, &clauses, dialect);
            }
            match dialect {
                Dialect::Wikidata => labels::bind(&mut words, &clauses),
                _ => select_list::standardize(&mut words, &clauses)?,
            }
            words.check_size()?;
        }
        if dialect.is_virtuoso() {
            pragmas = options::take_pragmas(&mut words);
            options::mark_all(&mut words);
        }
        Ok(Self { words, dialect, pragmas })
    }

    /// Runs `parse` on the standard text. Its error points into the text that was given.
    pub(super) fn parse_with(
        self,
        parse: impl Fn(&str) -> Result<Query, ParseError>,
    ) -> Result<Query, ParseError> {
        let words = &self.words;
        let mut query = match words.edited_text() {
            None => parse(words.source)?,
            Some((text, _)) if text.len() > limits::BYTES => return Err(words.too_long()),
            Some((text, starts)) => parse(&text).map_err(|error| {
                let at = starts.partition_point(|start| *start <= error.span().start);
                let (at, written) = (at.saturating_sub(1), text.get(error.span()).unwrap_or(""));
                let is_quoted = error.message().starts_with("unexpected")
                    || written.contains(STAND_IN.as_str());
                let error =
                    if is_quoted { error.requoted(written, words.given(at)) } else { error };
                error.moved(words.source, words.span(at))
            })?,
        };
        extensions::restore(&mut query, words, self.dialect, self.pragmas)?;
        Ok(query)
    }
}
