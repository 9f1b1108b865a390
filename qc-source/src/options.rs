//! How inputs are read, and how large they may be.

use crate::Encoding;

/// The size of the largest line, row or query file that is read, in bytes of UTF-8.
pub const MAX_RECORD_BYTES: usize = 16 << 20;

/// The size of the largest text that [`read_text`](crate::read_text) returns, in bytes.
pub const MAX_TEXT_BYTES: usize = 256 << 20;

/// How to read an input.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SourceOptions {
    /// The encoding of text that has no byte-order mark; UTF-8 if absent.
    pub encoding: Option<Encoding>,
    /// The field or column that holds the query; found by its content if absent.
    pub field: Option<String>,
}

impl SourceOptions {
    /// Sets [`encoding`](Self::encoding).
    #[must_use]
    pub fn with_encoding(mut self, encoding: impl Into<Option<Encoding>>) -> Self {
        self.encoding = encoding.into();
        self
    }

    /// Sets [`field`](Self::field).
    #[must_use]
    pub fn with_field(mut self, field: impl Into<Option<String>>) -> Self {
        self.field = field.into();
        self
    }
}
