//! Tells whether a body is a whole result, also in the formats whose terms cannot be read back.

use super::{graph, read};
use crate::format::Format;
use memchr::memmem;
use oxrdfio::RdfFormat;
use sparesults::QueryResultsFormat;

/// What engines append to a result that they break off.
const BREAKS: [&str; 4] = ["!!!!>>#", "##  Query cancelled", "\n\tat ", "java.util.concurrent."];

/// Whether `body` shows no sign of being cut. CSV and TSV have no end mark, so they are also held to
/// the number of `rows`, where that is known.
pub(crate) fn is_whole(body: &[u8], format: Format, rows: Option<usize>) -> bool {
    let has_rows = |found: Option<usize>| {
        found.is_some_and(|found| rows.is_none_or(|rows| rows == found))
            && body.ends_with(b"\n")
            && !BREAKS.iter().any(|mark| memmem::find(body, mark.as_bytes()).is_some())
    };
    match format {
        Format::Results(QueryResultsFormat::Csv) => has_rows(count_rows(body, b',')),
        Format::Results(QueryResultsFormat::Tsv) => has_rows(count_rows(body, b'\t')),
        Format::Graph(RdfFormat::JsonLd { .. }) => {
            serde_json::from_slice::<serde::de::IgnoredAny>(body).is_ok()
        }
        Format::Graph(format) => graph::read(body, format).is_some(),
        Format::Results(_) => read(body, format).is_some(),
    }
}

/// The rows below the header, if all have as many cells as that.
fn count_rows(body: &[u8], delimiter: u8) -> Option<usize> {
    // The standard's TSV escapes its line breaks, while Virtuoso's quotes its cells as CSV does.
    let is_quoted = delimiter == b',' || body.starts_with(b"\"");
    let mut reader = csv::ReaderBuilder::new();
    let mut reader = reader.delimiter(delimiter).quoting(is_quoted).from_reader(body);
    reader.byte_records().try_fold(0, |count, record| record.ok().map(|_| count + 1))
}
