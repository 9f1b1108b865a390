//! A reader that keeps a copy of what a tokenizer takes from it.

use std::io::{self, BufRead, BufReader, Read};

use crate::Limit;
use crate::error::MAX_TERM_BYTES;

pub(crate) struct Tee<R> {
    input: BufReader<R>,
    /// The bytes that were consumed since this was last emptied.
    pub(crate) taken: Vec<u8>,
}

impl<R: Read> Tee<R> {
    pub(crate) fn new(input: R) -> Self {
        Self { input: BufReader::new(input), taken: Vec::new() }
    }
}

impl<R: Read> BufRead for Tee<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.taken.len() > MAX_TERM_BYTES {
            return Err(Limit::Term.into());
        }
        self.input.fill_buf()
    }

    fn consume(&mut self, count: usize) {
        self.taken.extend_from_slice(&self.input.buffer()[..count]);
        self.input.consume(count);
    }
}

impl<R: Read> Read for Tee<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}
