//! CSV and TSV with a query column.

use std::io;

use serde_json::Value;

use crate::entry::{Entry, Settings};
use crate::header::Header;
use crate::rows::Row;
use crate::text::Text;
use crate::{Cause, Encoding, content, fields, percent};

/// The rows below a header.
pub(crate) struct Table {
    text: Text,
    header: Header,
    row: Row,
    /// The column that names each query's dialect.
    dialect: Option<usize>,
}

impl Table {
    pub(crate) fn new(text: Text, header: Header) -> Self {
        let dialect = header.names.iter().position(|name| name.eq_ignore_ascii_case("dialect"));
        Self { text, header, row: Row::default(), dialect }
    }

    pub(crate) fn next(&mut self, fallback: Option<Encoding>) -> io::Result<Option<Entry>> {
        let Some((line, fault)) = self.next_row()? else { return Ok(None) };
        let query = fault.map_or_else(|| self.text_of(self.header.query, line, fallback), Err);
        let id = self.header.id.and_then(|id| self.cell(id)).filter(|id| !id.is_empty());
        let id = id.map(|id| self.text.encoding.validate(id.to_vec(), line));
        let (id, query) = match id.transpose() {
            Ok(id) => (id, query),
            Err(cause) => (None, Err(cause)),
        };
        let dialect = self.dialect.and_then(|column| self.cell(column));
        let dialect = dialect.map(|cell| String::from_utf8_lossy(cell).into());
        let settings = Settings { id: None, dialect };
        Ok(Some(Entry { settings, ..Entry::new(Some(line), id, query) }))
    }

    /// The next row as an object, with its line.
    pub(crate) fn next_record(
        &mut self,
        fallback: Option<Encoding>,
    ) -> io::Result<Option<(u64, Result<Value, Cause>)>> {
        let Some((line, fault)) = self.next_row()? else { return Ok(None) };
        let member = |(column, (name, cell)): (usize, (&String, &[u8]))| {
            let is_query = content::is_query(cell);
            let text = match self.row.fault(column, line).filter(|_| is_query) {
                Some(cause) => Err(cause),
                None if is_query && percent::is_encoded(cell) => percent::decode(cell, fallback),
                None => self.text.encoding.validate(cell.to_vec(), line),
            };
            Ok((name.clone(), Value::from(text?)))
        };
        let members = self.header.names.iter().zip(self.row.cells()).enumerate().map(member);
        Ok(Some((line, fault.map_or_else(|| members.collect(), Err))))
    }

    /// Reads the next row that is a record. Returns its line, and why it cannot be trusted.
    fn next_row(&mut self) -> io::Result<Option<(u64, Option<Cause>)>> {
        loop {
            let line = self.text.line_number();
            if !self.row.read(&mut self.text, self.header.delimiter)? {
                return Ok(None);
            }
            let last_line = self.text.line_number() - u64::from(self.row.has_line_end());
            // Concatenated files repeat their header. The length spares queries the comparison.
            let name = &self.header.names[self.header.query];
            let is_name = |cell: &[u8]| {
                cell.len() < name.len() + 8
                    && fields::folded(&String::from_utf8_lossy(cell)) == fields::folded(name)
            };
            match self.row.fault(self.header.query, last_line) {
                None if self.row.cells().all(<[u8]>::is_empty) => {}
                None if self.cell(self.header.query).is_some_and(is_name) => {}
                fault => return Ok(Some((line, fault.or_else(|| self.overflow())))),
            }
        }
    }

    fn cell(&self, column: usize) -> Option<&[u8]> {
        self.row.cells().nth(column)
    }

    /// An unquoted delimiter cuts a query short, and what is left may still parse.
    fn overflow(&self) -> Option<Cause> {
        let width = self.header.names.len();
        self.row.cells().skip(width).any(|cell| !cell.is_empty()).then(|| {
            Cause::Malformed(format!(
                "the row has {} cells and the header {width}; quote the cells that contain '{}'",
                self.row.cells().count(),
                self.header.delimiter.escape_ascii(),
            ))
        })
    }

    fn text_of(
        &self,
        column: usize,
        line: u64,
        fallback: Option<Encoding>,
    ) -> Result<String, Cause> {
        match self.cell(column) {
            None => Err(Cause::Malformed("the row ends before the query column".into())),
            Some(cell) if percent::is_encoded(cell) => percent::decode(cell, fallback),
            Some(cell) => self.text.encoding.validate(cell.to_vec(), line),
        }
    }
}
