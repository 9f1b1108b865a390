//! CSV and TSV with a query column.

use std::io;

use crate::entry::Entry;
use crate::rows::Row;
use crate::text::Text;
use crate::{Cause, Encoding, percent};

/// The names of a query column, best first, as [`column_name`] spells them.
const QUERY_COLUMNS: [&str; 6] =
    ["query", "anonymizedquery", "sparqlquery", "querytext", "querystring", "sparql"];

const DELIMITERS: [u8; 4] = *b"\t,;|";

/// The delimiter of a table with one column, whose queries may hold any of the others unquoted.
const NO_DELIMITER: u8 = b'\n';

/// What a header says of the rows below it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Header {
    delimiter: u8,
    width: usize,
    query: usize,
    id: Option<usize>,
    /// The header names one column only, so it could be a title like "Query".
    pub(crate) is_one_word: bool,
}

impl Header {
    /// Reads a line as a header, if it names a query column.
    pub(crate) fn parse(line: &[u8]) -> Option<Self> {
        let present = DELIMITERS.into_iter().filter(|delimiter| line.contains(delimiter));
        present.chain([NO_DELIMITER]).find_map(|delimiter| {
            let names: Vec<_> = Row::split(line, delimiter).cells().map(column_name).collect();
            let position = |wanted: &str| names.iter().position(|name| name == wanted);
            Some(Self {
                delimiter,
                width: names.len(),
                query: QUERY_COLUMNS.into_iter().find_map(position)?,
                id: position("id"),
                is_one_word: names.iter().filter(|name| !name.is_empty()).count() == 1,
            })
        })
    }
}

/// Lets `Query Text`, `query_text` and `queryText` be one name.
fn column_name(cell: &[u8]) -> String {
    let name = String::from_utf8_lossy(cell);
    name.chars()
        .filter(|&c| !c.is_whitespace() && c != '_' && c != '-')
        .flat_map(char::to_lowercase)
        .collect()
}

fn is_query_column(cell: &[u8]) -> bool {
    // The length spares real queries the comparison.
    cell.len() < 24 && QUERY_COLUMNS.contains(&&*column_name(cell))
}

/// The rows below a header.
pub(crate) struct Table {
    text: Text,
    header: Header,
    row: Row,
}

impl Table {
    pub(crate) fn new(text: Text, header: Header) -> Self {
        Self { text, header, row: Row::default() }
    }

    pub(crate) fn next(&mut self, fallback: Option<Encoding>) -> io::Result<Option<Entry>> {
        loop {
            let line = self.text.line_number();
            if !self.row.read(&mut self.text, self.header.delimiter)? {
                return Ok(None);
            }
            let last_line = self.text.line_number() - u64::from(self.row.has_line_end());
            let query = match self.row.fault(self.header.query, last_line) {
                Some(cause) => Err(cause),
                None if self.row.cells().all(<[u8]>::is_empty) => continue,
                // Concatenated files repeat their header.
                None if self.cell(self.header.query).is_some_and(is_query_column) => continue,
                None => self.query(line, fallback),
            };
            let id = self.header.id.and_then(|id| self.cell(id)).filter(|id| !id.is_empty());
            let id = id.map(|id| self.text.encoding.validate(id.to_vec(), line));
            let (id, query) = match id.transpose() {
                Ok(id) => (id, query),
                Err(cause) => (None, Err(cause)),
            };
            return Ok(Some(Entry::new(Some(line), id, query)));
        }
    }

    fn cell(&self, column: usize) -> Option<&[u8]> {
        self.row.cells().nth(column)
    }

    fn query(&self, line: u64, fallback: Option<Encoding>) -> Result<String, Cause> {
        // An unquoted delimiter cuts a query short, and what is left may still parse.
        if self.row.cells().skip(self.header.width).any(|cell| !cell.is_empty()) {
            return Err(Cause::Malformed(format!(
                "the row has {} cells and the header {}; quote the cells that contain '{}'",
                self.row.cells().count(),
                self.header.width,
                self.header.delimiter.escape_ascii(),
            )));
        }
        match self.cell(self.header.query) {
            None => Err(Cause::Malformed("the row ends before the query column".into())),
            Some(cell) if percent::is_encoded(cell) => percent::decode(cell, fallback),
            Some(cell) => self.text.encoding.validate(cell.to_vec(), line),
        }
    }
}
