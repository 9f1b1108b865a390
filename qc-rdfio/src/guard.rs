//! The reader before the parser, which lets through only text that has been measured.

use std::io::{self, BufRead, Cursor, Read};
use std::sync::Arc;

use oxrdfio::RdfFormat;

use crate::budget::Budget;
use crate::json_ld::JsonLd;
use crate::turtle::Turtle;
use crate::xml::Xml;

/// A parser asks for more than this only once it has met a long token or line.
const LARGE_READ_BYTES: usize = 64 << 10;

enum Syntax<R> {
    /// Also TriG, N3 and the line formats, which have the same tokens.
    Turtle(Turtle<R>),
    Xml(Box<Xml<R>>),
    JsonLd(Box<JsonLd<R>>),
}

pub(crate) struct Guard<R> {
    syntax: Syntax<R>,
    budget: Arc<Budget>,
    measured: Cursor<Vec<u8>>,
    has_ended: bool,
    /// An error that waits until the parser has had the text before it.
    error: Option<io::Error>,
}

impl<R: Read> Guard<R> {
    pub(crate) fn new(format: RdfFormat, text: R, budget: Arc<Budget>) -> Self {
        let syntax = match format {
            RdfFormat::RdfXml => Syntax::Xml(Xml::new(text).into()),
            RdfFormat::JsonLd { .. } => Syntax::JsonLd(JsonLd::new(text).into()),
            _ => Syntax::Turtle(Turtle::new(text, format == RdfFormat::N3)),
        };
        Self { syntax, budget, measured: Cursor::default(), has_ended: false, error: None }
    }

    /// Replaces `measured` by the next piece of the input.
    fn measure(&mut self) {
        self.measured.set_position(0);
        let piece = self.measured.get_mut();
        piece.clear();
        let has_more = match &mut self.syntax {
            Syntax::Turtle(turtle) => turtle.measure(piece, &self.budget),
            Syntax::Xml(xml) => xml.measure(piece, &self.budget),
            Syntax::JsonLd(json) => json.measure(piece, &self.budget),
        };
        self.has_ended = !matches!(has_more, Ok(true));
        self.error = has_more.err();
    }
}

impl<R: Read> Read for Guard<R> {
    /// Fills a large buffer to its end. The parsers scan an unfinished token again after each
    /// read, so short reads would make a long token take quadratic time.
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted =
            if buffer.len() > LARGE_READ_BYTES { buffer.len() } else { buffer.len().min(1) };
        let mut count = 0;
        while count < wanted {
            if !self.measured.fill_buf()?.is_empty() {
                count += self.measured.read(&mut buffer[count..])?;
            } else if self.has_ended {
                return self.error.take_if(|_| count == 0).map_or(Ok(count), Err);
            } else {
                self.measure();
            }
        }
        Ok(count)
    }
}
