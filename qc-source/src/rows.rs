//! Splitting CSV and TSV into cells.
//!
//! The csv crate accepts any quoting, so a stray quote would swallow the rows after it unnoticed.
//! This splitter reports that, and it can pass over a long row without holding it.

use std::io;

use memchr::{memchr, memchr2};

use crate::text::{self, Text};
use crate::{Cause, MAX_RECORD_BYTES};

/// One row, reused from each to the next.
#[derive(Default)]
pub(crate) struct Row {
    /// The unquoted cells, end to end.
    bytes: Vec<u8>,
    /// Where each cell ends in `bytes`.
    ends: Vec<u32>,
    state: State,
    has_line_end: bool,
    /// The bytes of input that the row has taken so far.
    length: usize,
    /// The current cell is quoted and has a line end in it.
    spans_lines: bool,
    /// The columns that have text after their closing quote.
    misquoted: Vec<usize>,
    /// Such a cell spans lines, which may have been rows of their own.
    swallowed_lines: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    CellStart,
    Bare,
    Quoted,
    /// Just after a quote in a quoted cell: it closes the cell unless another follows.
    AfterQuote,
    /// In the spaces after a quoted cell.
    Closed,
    Complete,
}

impl Row {
    /// Splits a single line.
    pub(crate) fn split(line: &[u8], delimiter: u8) -> Self {
        let mut row = Self::default();
        row.feed(line, delimiter);
        row.feed(b"\n", delimiter);
        row
    }

    /// The first rows of `text` that are not empty, each with its offset.
    pub(crate) fn sample(text: &[u8], delimiter: u8, most: usize) -> Vec<(usize, Self)> {
        let mut at = 0;
        let rows = std::iter::from_fn(|| {
            let (start, mut row) = (at, Self::default());
            at += row.feed(text.get(at..).filter(|rest| !rest.is_empty())?, delimiter);
            row.feed(b"\n", delimiter);
            Some((start, row))
        });
        rows.filter(|(_, row)| !row.cells().all(<[u8]>::is_empty)).take(most).collect()
    }

    /// Reads the next row, or returns false at the end of the input.
    pub(crate) fn read(&mut self, text: &mut Text, delimiter: u8) -> io::Result<bool> {
        let (mut bytes, mut ends) =
            (std::mem::take(&mut self.bytes), std::mem::take(&mut self.ends));
        bytes.clear();
        ends.clear();
        *self = Self { bytes, ends, ..Self::default() };
        while self.state != State::Complete {
            if text.buffered().is_empty() && !text.read_more()? {
                let has_row = self.length > 0;
                self.feed(b"\n", delimiter);
                return Ok(has_row);
            }
            let taken = self.feed(text.buffered(), delimiter);
            text.consume(taken);
        }
        self.has_line_end = true;
        Ok(true)
    }

    /// Why the row or its query in `column` cannot be trusted, if so.
    pub(crate) fn fault(&self, column: usize, last_line: u64) -> Option<Cause> {
        let message = if self.state != State::Complete {
            "a quote is never closed, so the rest of the file is one cell".into()
        } else if self.swallowed_lines {
            format!("a stray quote joins the lines from here to line {last_line} into one row")
        } else if self.is_too_long() {
            return Some(Cause::TooLong { limit: MAX_RECORD_BYTES });
        } else if self.misquoted.binary_search(&column).is_ok() {
            "text follows the query's closing quote; write a quote inside a cell as \"\"".into()
        } else {
            return None;
        };
        Some(Cause::Malformed(message))
    }

    /// The cells, trimmed.
    pub(crate) fn cells(&self) -> impl Iterator<Item = &[u8]> {
        let starts = std::iter::once(&0).chain(&self.ends);
        starts
            .zip(&self.ends)
            .map(|(&start, &end)| text::trim(&self.bytes[start as usize..end as usize]))
    }

    /// False for a last row that the end of the input closed.
    pub(crate) fn has_line_end(&self) -> bool {
        self.has_line_end
    }

    fn is_too_long(&self) -> bool {
        self.length > MAX_RECORD_BYTES
    }

    /// Takes input up to the end of the row, and returns how many bytes that was.
    fn feed(&mut self, input: &[u8], delimiter: u8) -> usize {
        let mut rest = input;
        while let Some(&byte) = rest.first()
            && self.state != State::Complete
        {
            let mut taken = 1;
            match (self.state, byte) {
                (State::Quoted, b'"') => self.state = State::AfterQuote,
                (State::Quoted, _) => {
                    taken = memchr(b'"', rest).unwrap_or(rest.len());
                    self.spans_lines |= memchr(b'\n', &rest[..taken]).is_some();
                    self.push(&rest[..taken]);
                }
                (_, b'\n') => {
                    self.end_cell(State::Complete);
                    return input.len() - rest.len() + 1;
                }
                _ if byte == delimiter => self.end_cell(State::CellStart),
                (State::CellStart, b'"') => self.state = State::Quoted,
                (State::CellStart, b' ') => {}
                (State::AfterQuote, b'"') => {
                    self.push(b"\"");
                    self.state = State::Quoted;
                }
                (State::AfterQuote | State::Closed, b' ' | b'\t') => self.state = State::Closed,
                (state, _) => {
                    if matches!(state, State::AfterQuote | State::Closed) {
                        if !self.is_too_long() {
                            self.misquoted.push(self.ends.len());
                        }
                        self.swallowed_lines |= self.spans_lines;
                    }
                    taken = memchr2(delimiter, b'\n', rest).unwrap_or(rest.len());
                    self.push(&rest[..taken]);
                    self.state = State::Bare;
                }
            }
            self.length = self.length.saturating_add(taken);
            rest = &rest[taken..];
        }
        input.len() - rest.len()
    }

    fn push(&mut self, bytes: &[u8]) {
        if !self.is_too_long() {
            self.bytes.extend_from_slice(bytes);
        }
    }

    fn end_cell(&mut self, next: State) {
        if !self.is_too_long()
            && let Ok(end) = u32::try_from(self.bytes.len())
        {
            self.ends.push(end);
        }
        self.spans_lines = false;
        self.state = next;
    }
}
