//! What can go wrong with a source, or with one of its records.

use std::{fmt, io};

use crate::Limit;

/// A record that cannot be read, or a failure that ends the whole source.
///
/// It prints as `ID: CAUSE`.
#[derive(Debug)]
pub struct SourceError(Box<Details>);

#[derive(Debug)]
struct Details {
    id: String,
    line: Option<u64>,
    fatal: bool,
    cause: Cause,
}

impl SourceError {
    pub(crate) fn fatal(name: &str, cause: impl Into<Cause>) -> Self {
        Self(Box::new(Details { id: name.into(), line: None, fatal: true, cause: cause.into() }))
    }

    pub(crate) fn record(id: String, line: Option<u64>, cause: Cause) -> Self {
        Self(Box::new(Details { id, line, fatal: false, cause }))
    }

    /// Whether the source ends here. Otherwise one record is affected, and the rest follow.
    pub fn is_fatal(&self) -> bool {
        self.0.fatal
    }

    /// The id of the record, or the name of the source if the error is fatal.
    pub fn id(&self) -> &str {
        &self.0.id
    }

    /// The line on which the record starts, counted from 1, unless it is a whole file. In a
    /// document or an RDF file, it is the number of the record.
    pub fn line(&self) -> Option<u64> {
        self.0.line
    }

    /// What went wrong.
    pub fn cause(&self) -> &Cause {
        &self.0.cause
    }

    /// The text of a record that has the wrong encoding, with U+FFFD for each bad sequence.
    ///
    /// It serves to show or count the record. It is not the text that was meant.
    pub fn lossy_text(&self) -> Option<&str> {
        match self.cause() {
            Cause::Undecodable { lossy, .. } | Cause::UndecodableEscapes { lossy } => Some(lossy),
            _ => None,
        }
    }
}

impl fmt::Display for SourceError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.id(), self.cause())
    }
}

impl std::error::Error for SourceError {}

/// Why a source or a record cannot be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// The input cannot be opened or read, or its compressed data is truncated or corrupt.
    #[error(transparent)]
    Io(io::Error),
    /// The input is in a container or encoding that is not supported.
    #[error("{0} is not supported; use text, plain or compressed with gzip, zstd or bzip2")]
    Unsupported(&'static str),
    /// The input is text in none of the formats.
    #[error("not a SPARQL query, nor JSON, YAML, RDF, a log or a table that holds queries")]
    UnknownFormat,
    /// The input is one JSON document and not JSON Lines. No reader refuses that.
    #[doc(hidden)]
    #[error(
        "this is a JSON document, but JSON Lines has one object a line; \
         convert it with `jq -c .`, or `jq -c '.[]'` for an array"
    )]
    JsonDocument,
    /// No column of a table holds queries.
    #[error("found no column that holds queries; the table starts with \"{}\"", first_line.replace('\t', "\\t"))]
    #[non_exhaustive]
    NoQueryColumn {
        /// The start of the first line that is not blank.
        first_line: String,
    },
    /// Queries are in several fields, and none was chosen.
    #[error("several fields hold queries: {}; choose one with --field", fields.join(", "))]
    #[non_exhaustive]
    SeveralFields {
        /// Their names.
        fields: Vec<String>,
    },
    /// The source ended without one readable query.
    #[error("no query could be read{}", skipped_note(*skipped, unit))]
    #[non_exhaustive]
    NoQueries {
        /// How many log lines or files were passed over.
        skipped: u64,
        /// What was passed over, in words.
        unit: &'static str,
    },
    /// The text is not in the encoding that it was read in.
    #[error(
        "line {line} is not valid {encoding}; \
         name the file's encoding with --encoding, such as --encoding windows-1252"
    )]
    #[non_exhaustive]
    Undecodable {
        /// The line of the first bad sequence.
        line: u64,
        /// The encoding that was tried.
        encoding: &'static str,
        /// See [`SourceError::lossy_text`].
        lossy: String,
    },
    /// The bytes of a URL-encoded query are neither UTF-8 nor in the given encoding.
    #[error(
        "the URL-encoded query is not valid UTF-8; \
         name its encoding with --encoding, such as --encoding windows-1252"
    )]
    #[non_exhaustive]
    UndecodableEscapes {
        /// See [`SourceError::lossy_text`].
        lossy: String,
    },
    /// The text exceeds a size limit.
    #[error("longer than the limit of {} MiB", limit >> 20)]
    #[non_exhaustive]
    TooLong {
        /// The limit in bytes.
        limit: usize,
    },
    /// The input or the record exceeds another limit.
    #[error(transparent)]
    Limit(#[from] Limit),
    /// The query is blank.
    #[error("the query is empty")]
    EmptyQuery,
    /// The record breaks the rules of its format, as the text explains.
    #[error("{0}")]
    Malformed(String),
}

impl From<io::Error> for Cause {
    fn from(error: io::Error) -> Self {
        error.downcast().map_or_else(Self::Io, Self::Limit)
    }
}

impl Cause {
    /// The message without its numbers, which is the same for records that fail alike.
    pub fn summary(&self) -> String {
        let message = self.to_string();
        let is_number = |word: &str| word.trim_end_matches([':', ';']).parse::<u64>().is_ok();
        let general = |word| {
            if is_number(word) && !matches!(self, Self::TooLong { .. } | Self::Limit(_)) {
                "N"
            } else {
                word
            }
        };
        message.split(' ').map(general).collect::<Vec<_>>().join(" ")
    }
}

fn skipped_note(skipped: u64, unit: &str) -> String {
    if skipped == 0 { String::new() } else { format!(" ({unit}: {skipped})") }
}
