//! The limits that keep a small input from taking much time or memory.

use std::io;

/// A compressed input may always give this many bytes. It is more than the longest record.
pub(crate) const FREE_INFLATED_BYTES: u64 = 32 << 20;
/// What each compressed byte adds to that.
pub(crate) const INFLATION_RATIO: u64 = 200;
/// What each query or triple adds, so that a log that repeats itself can still be read.
pub(crate) const INFLATED_BYTES_PER_RECORD: u64 = 4 << 10;
/// The largest window of zstd, as a power of two. The `zstd` program has the same by default.
pub(crate) const MAX_ZSTD_WINDOW_LOG: u32 = 27;
/// How deep JSON and YAML may nest.
pub(crate) const MAX_DEPTH: usize = 128;
pub(crate) const MAX_RECORD_VALUES: usize = 500_000;
pub(crate) const MAX_DOCUMENT_VALUES: usize = 16_000_000;
pub(crate) const MAX_YAML_VALUES: usize = 4_000_000;
/// How many items a list or an object may have, and how many records a document.
pub(crate) const MAX_ITEMS: usize = 2_000_000;
pub(crate) const MAX_YAML_BYTES: usize = 64 << 20;
pub(crate) const MAX_PREFIX_FILE_BYTES: usize = 1 << 20;
/// The size of the PREFIX declarations that are added to a query in RDF.
pub(crate) const MAX_DECLARATION_BYTES: usize = 64 << 10;
/// How many links may lead from such a query to its declarations.
pub(crate) const MAX_DECLARATION_LINKS: usize = 10_000;
/// How many parameters a logged request may have.
pub(crate) const MAX_PARAMETERS: usize = 1000;
/// How many records in a row may be unreadable.
pub(crate) const MAX_FAULTS_IN_A_ROW: u64 = 100_000;

/// A limit that an input or a record exceeds. For its length, see [`TooLong`](crate::Cause::TooLong).
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Limit {
    /// Compressed data gives much text and few records.
    #[error(
        "the compressed data expands past the limit of {} MiB plus {INFLATION_RATIO} times its \
         size; decompress it first",
        FREE_INFLATED_BYTES >> 20
    )]
    Inflation,
    /// Decompressing would take too much memory.
    #[error(
        "the zstd window is larger than the limit of {} MiB; decompress the file first",
        1 << (MAX_ZSTD_WINDOW_LOG - 20)
    )]
    ZstdWindow,
    /// JSON or YAML nests too deep.
    #[error("lists and objects nest deeper than the limit of {MAX_DEPTH} levels")]
    Depth,
    /// A record or a document has more values than this.
    #[error("more than the limit of {0} values")]
    Values(usize),
    /// A list or an object has too many items, or a document too many records.
    #[error(
        "a list, an object or a document has more than the limit of {MAX_ITEMS} items; \
         JSON Lines has no such limit"
    )]
    Items,
    /// A document has too much that is no record.
    #[error(
        "the search for the document's records ran past its limit; \
         keep only the list of records, or use JSON Lines"
    )]
    Search,
    /// The aliases of a YAML document add too much to it.
    #[error("the YAML's aliases expand past the limit of ten times its size")]
    Aliases,
    /// The prefixes that a query in RDF lacks are too long.
    #[error("the query's prefixes are over the limit of {} KiB or {MAX_DECLARATION_LINKS} declarations", MAX_DECLARATION_BYTES >> 10)]
    Declarations,
    /// A logged request has too many parameters.
    #[error("the request has more than the limit of {MAX_PARAMETERS} parameters")]
    Parameters,
    /// Too many records in a row cannot be read.
    #[error("stopped at the limit of {MAX_FAULTS_IN_A_ROW} unreadable records in a row")]
    Faults,
    /// A limit on RDF.
    #[error(transparent)]
    Rdf(qc_rdfio::Limit),
}

/// A limit passes through readers as their failure, and [`Cause`](crate::Cause) unwraps it.
impl From<Limit> for io::Error {
    fn from(limit: Limit) -> Self {
        Self::other(limit)
    }
}
