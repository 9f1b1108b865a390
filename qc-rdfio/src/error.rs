//! The limits, and why reading stops.

use std::io;

use oxrdfio::{RdfParseError, RdfSyntaxError};

/// The size of the largest term. Oxigraph's Turtle and JSON parsers have the same limit.
pub(crate) const MAX_TERM_BYTES: usize = 16 << 20;
/// The size of the longest text that is declared once and copied into many terms.
pub(crate) const MAX_NAMESPACE_BYTES: usize = 4 << 10;
/// How deep Turtle and RDF/XML may nest.
pub(crate) const MAX_DEPTH: usize = 1024;
/// How many attributes an XML element may have, and how many namespaces may be in scope.
pub(crate) const MAX_ATTRIBUTES: usize = 1024;
/// How many terms of JSON-LD contexts may both build on another term and be built on.
pub(crate) const MAX_CHAINED_TERMS: usize = 64;
/// Any input may expand to this many bytes.
pub(crate) const FREE_BYTES: u64 = 64 << 20;
/// What each byte of text adds to that.
pub(crate) const TEXT_RATIO: u64 = 64;
/// What each byte of a compressed file adds at most.
pub(crate) const FILE_RATIO: u64 = 2000;

/// A limit that the input exceeds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Limit {
    /// Brackets, elements or objects nest deeper than this.
    #[error("the RDF nests deeper than the limit of {0} levels")]
    Depth(usize),
    /// A term, or an XML entity, literal or collection, is too long.
    #[error(
        "an RDF term, or an XML entity, element or collection, is longer than the limit of {} MiB",
        MAX_TERM_BYTES >> 20
    )]
    Term,
    /// A namespace, a base IRI or an `xml:lang` is too long.
    #[error(
        "a namespace, base or language is longer than the limit of {} KiB",
        MAX_NAMESPACE_BYTES >> 10
    )]
    Namespace,
    /// An XML element has too many attributes, or too many namespaces in scope.
    #[error("an XML element is over the limit of {MAX_ATTRIBUTES} attributes or namespaces")]
    Attributes,
    /// Too many terms of a JSON-LD context are defined by each other.
    #[error("a JSON-LD context is over the limit of {MAX_CHAINED_TERMS} chained terms")]
    ChainedTerms,
    /// The quads are too large for the size of the text.
    #[error(
        "the RDF expands past the limit of {} MiB plus {TEXT_RATIO} times its size; \
         N-Triples and N-Quads never do",
        FREE_BYTES >> 20
    )]
    Expansion,
    /// The quads are too large for the size of the compressed file.
    #[error(
        "the RDF expands past the limit of {} MiB plus {FILE_RATIO} times its compressed size; \
         decompress it first",
        FREE_BYTES >> 20
    )]
    CompressedExpansion,
}

/// Why RDF cannot be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReadError {
    /// The reader failed.
    #[error(transparent)]
    Io(io::Error),
    /// The text breaks the rules of its syntax.
    #[error(transparent)]
    Syntax(RdfSyntaxError),
    /// The text exceeds a limit.
    #[error(transparent)]
    Limit(#[from] Limit),
}

/// A limit passes through the parser as a failure of its reader.
impl From<Limit> for io::Error {
    fn from(limit: Limit) -> Self {
        Self::other(limit)
    }
}

impl From<RdfParseError> for ReadError {
    fn from(error: RdfParseError) -> Self {
        match error {
            RdfParseError::Syntax(error) => Self::Syntax(error),
            // This is how the parsers report a token that overflows their buffer.
            RdfParseError::Io(error) if error.kind() == io::ErrorKind::OutOfMemory => {
                Self::Limit(Limit::Term)
            }
            RdfParseError::Io(error) => error.downcast().map_or_else(Self::Io, Self::Limit),
        }
    }
}
