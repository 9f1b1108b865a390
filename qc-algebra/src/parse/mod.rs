//! Text to algebra: a token pass, then spargebra, then a conversion.

mod convert;
mod cost;
mod diagnose;
mod error;
mod escapes;
mod keyword;
mod lexer;
mod mend;

pub use error::{ParseError, ParseErrorKind};

use crate::{Prefixes, Query};
use lexer::{Kind, Lexer};
use spargebra::SparqlParser;

/// What the parser refuses, so that no input can exhaust the stack, the memory or the user.
pub mod limits {
    /// The bytes of one query.
    pub const BYTES: usize = 8 << 20;
    /// The tokens of one query.
    pub const TOKENS: usize = 1_000_000;
    /// Brackets inside brackets, of any kind.
    pub const NESTING: usize = 100;
    /// Distinct variable names.
    pub const VARIABLES: usize = 20_000;
    /// `BIND`s and select expressions.
    pub const BINDINGS: usize = 2_000;
    /// Calls of aggregates.
    pub const AGGREGATES: usize = 1_000;
    /// IRIs outside all brackets: in declarations, `FROM` and `DESCRIBE`.
    pub const OUTER_IRIS: usize = 20_000;
    /// An estimate of the work that grows faster than the text: finding the variables in scope for
    /// each `SELECT` and `BIND`, and reading nested calls again.
    pub const STEPS: usize = 500_000_000;
    /// The bytes that prefixed names and `,` and `;` lists may expand to.
    pub const EXPANDED_BYTES: usize = 256 << 20;
}

/// Parses queries, with an optional base and predefined prefixes.
#[derive(Clone, Debug, Default)]
pub struct Parser {
    base: Option<String>,
    prefixes: Prefixes,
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
        Ok(self)
    }

    /// Predefines `prefix`, given without its colon. A query's own declaration wins.
    pub fn with_prefix(mut self, prefix: &str, namespace: &str) -> Result<Self, ParseError> {
        check_absolute(namespace)?;
        self.prefixes.insert(prefix, namespace);
        Ok(self)
    }

    /// The base, if one was given.
    pub fn base(&self) -> Option<&str> {
        self.base.as_deref()
    }

    /// The predefined prefixes.
    pub fn prefixes(&self) -> &Prefixes {
        &self.prefixes
    }

    /// The prefixes to show terms with: the usual ones, the predefined ones, and those in `texts`.
    pub fn prefixes_with(&self, texts: &[&str]) -> Prefixes {
        let mut prefixes = Prefixes::standard();
        self.prefixes.iter().for_each(|(prefix, namespace)| prefixes.insert(prefix, namespace));
        texts.iter().for_each(|text| prefixes.read_from_query(text));
        prefixes
    }

    /// Parses one query.
    pub fn parse(&self, text: &str) -> Result<Query, ParseError> {
        match self.parse_decoded(text) {
            Err(error)
                if escapes::touches(text, error.span())
                    && error.kind() != ParseErrorKind::Limit =>
            {
                self.parse_decoded(&escapes::decoded(text)).map_err(|error| {
                    let span = escapes::original_span(text, error.span());
                    error.moved(text, span)
                })
            }
            result => result,
        }
    }

    fn parse_decoded(&self, text: &str) -> Result<Query, ParseError> {
        let mended = mend::mend(text, self)?;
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
            Ok(parsed) => convert::query(parsed, text, &mended),
            Err(_) => Err(diagnose::explain(text, &mended, self, complaint)),
        })
    }
}

fn check_absolute(iri: &str) -> Result<(), ParseError> {
    oxiri::Iri::parse(iri).map(drop).map_err(|cause| {
        let message = format!("<{iri}> is not an absolute IRI: {cause}");
        ParseError::new(ParseErrorKind::InvalidIri, iri, 0..iri.len(), message)
    })
}

/// The prefixes and namespaces declared at the head of `text`.
pub(crate) fn declarations(text: &str) -> Vec<(&str, &str)> {
    let mut lexer = Lexer::new(text);
    let mut found = Vec::new();
    let mut prefix = None;
    while let Ok(Some(token)) = lexer.next_token(false) {
        match token.kind {
            Kind::Name => prefix = token.text.strip_suffix(':'),
            Kind::Iri => found.extend(prefix.take().map(|prefix| (prefix, token.inside()))),
            Kind::Keyword(keyword::Keyword::Prefix | keyword::Keyword::Base) => {}
            _ => break,
        }
    }
    found
}
