//! Reading queries from files, folders, JSON Lines, access logs and tables.
//!
//! Every input is decompressed, decoded to UTF-8 and given LF line ends in one place. [`Source`]
//! then finds its format and yields its queries; [`read_text`] and [`lines`] yield the text itself.
//! Nothing here parses SPARQL.
//!
//! ```
//! use qc_workload::source::{Source, SourceOptions};
//!
//! let table = "id;query\nq1;ASK {}\nq2;\n";
//! for item in Source::from_reader("table", table.as_bytes(), &SourceOptions::default())? {
//!     match item {
//!         Ok(record) => assert_eq!((&*record.id, &*record.query), ("q1", "ASK {}")),
//!         Err(error) if error.is_fatal() => return Err(error),
//!         Err(error) => assert_eq!(error.to_string(), "q2: the query is empty"),
//!     }
//! }
//! # Ok::<(), qc_workload::source::SourceError>(())
//! ```

mod access_log;
mod compression;
mod encoding;
mod error;
mod folder;
mod input;
mod json_lines;
mod percent;
mod plain;
mod progress;
mod records;
mod rows;
mod sniff;
mod table;
mod text;

pub use encoding::{Encoding, UnknownEncoding};
pub use error::{Cause, SourceError};
pub use plain::{Lines, lines, read_text};
pub use progress::Progress;
pub use records::{Record, Source};

/// The size of the largest line, row or query file that is read, in bytes of UTF-8.
pub const MAX_RECORD_BYTES: usize = 16 << 20;

/// The size of the largest text that [`read_text`] returns, in bytes.
pub const MAX_TEXT_BYTES: usize = 256 << 20;

/// How to read an input.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SourceOptions {
    /// The encoding of text that has no byte-order mark; UTF-8 if absent.
    pub encoding: Option<Encoding>,
}

impl SourceOptions {
    /// Sets [`encoding`](Self::encoding).
    #[must_use]
    pub fn with_encoding(mut self, encoding: impl Into<Option<Encoding>>) -> Self {
        self.encoding = encoding.into();
        self
    }
}
