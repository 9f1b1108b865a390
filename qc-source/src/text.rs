//! The one place where an input becomes text: decompressed, in UTF-8, with LF line ends.

use std::io::{self, Read};

use memchr::memchr;

use crate::compression::Inflation;
use crate::input::Bytes;
use crate::{Cause, Encoding, MAX_RECORD_BYTES, SourceOptions, compression, encoding};

const READ_BYTES: usize = 64 << 10;

/// A buffered reader of text. Its bytes are validated record by record, not here.
pub(crate) struct Text {
    input: Bytes,
    /// The encoding that the input was transcoded from.
    pub(crate) encoding: Encoding,
    pub(crate) inflation: Inflation,
    /// `buffer[start..end]` is read but not consumed, and holds no CR.
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    /// The last byte read was a CR, so an LF that follows belongs to the same line end.
    after_cr: bool,
    ended: bool,
    /// The number of the line that `start` is on.
    line: u64,
}

/// A line that is not blank, without its line end.
pub(crate) struct Line<'a> {
    pub(crate) number: u64,
    pub(crate) bytes: Result<&'a [u8], Cause>,
}

impl Text {
    pub(crate) fn new(name: &str, bytes: Bytes, options: &SourceOptions) -> Result<Self, Cause> {
        let (bytes, inflation) = compression::decompress(name, bytes)?;
        let (input, encoding) = encoding::to_utf8(bytes, options.encoding)?;
        let (buffer, start, end) = (vec![0; READ_BYTES], 0, 0);
        Ok(Self {
            input,
            encoding,
            inflation,
            buffer,
            start,
            end,
            after_cr: false,
            ended: false,
            line: 1,
        })
    }

    pub(crate) fn line_number(&self) -> u64 {
        self.line
    }

    pub(crate) fn buffered(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    pub(crate) fn consume(&mut self, count: usize) {
        self.line += memchr::memchr_iter(b'\n', &self.buffered()[..count]).count() as u64;
        self.start += count;
    }

    /// Adds at least one byte to the buffer, or returns false at the end of the input.
    pub(crate) fn read_more(&mut self) -> io::Result<bool> {
        if self.start > 0 {
            self.buffer.copy_within(self.start..self.end, 0);
            self.end -= self.start;
            self.start = 0;
        }
        if self.buffer.len() < self.end + READ_BYTES / 2 {
            self.buffer.resize(self.end + READ_BYTES, 0);
        }
        while !self.ended {
            let fresh = &mut self.buffer[self.end..];
            match self.input.read(fresh) {
                Ok(0) => self.ended = true,
                Ok(count) => {
                    let kept = normalize_line_ends(&mut fresh[..count], &mut self.after_cr);
                    self.end += kept;
                    if kept > 0 {
                        return Ok(true);
                    }
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(false)
    }

    /// The line that starts `offset` bytes ahead, with its line end, and empty at the end of the
    /// input. A line that runs past `limit` may be cut short there.
    pub(crate) fn peek_line(&mut self, offset: usize, limit: usize) -> io::Result<&[u8]> {
        let mut searched = offset;
        let end = loop {
            if let Some(at) = memchr(b'\n', &self.buffered()[searched..]) {
                break searched + at + 1;
            }
            searched = self.buffered().len();
            if searched > limit || !self.read_more()? {
                break searched;
            }
        };
        Ok(&self.buffered()[offset..end])
    }

    pub(crate) fn next_line(&mut self) -> io::Result<Option<Line<'_>>> {
        loop {
            let number = self.line;
            let line = self.peek_line(0, MAX_RECORD_BYTES)?;
            let length = line.len();
            if length == 0 {
                return Ok(None);
            }
            if line.strip_suffix(b"\n").unwrap_or(line).len() > MAX_RECORD_BYTES {
                self.skip_line()?;
                let bytes = Err(Cause::TooLong { limit: MAX_RECORD_BYTES });
                return Ok(Some(Line { number, bytes }));
            }
            let is_blank = trim(line).is_empty();
            self.start += length;
            self.line += 1;
            if !is_blank {
                let line = &self.buffer[self.start - length..self.start];
                let line = without_mark(line.strip_suffix(b"\n").unwrap_or(line));
                return Ok(Some(Line { number, bytes: Ok(line) }));
            }
        }
    }

    fn skip_line(&mut self) -> io::Result<()> {
        loop {
            let line_end = memchr(b'\n', self.buffered());
            self.consume(line_end.map_or(self.buffered().len(), |at| at + 1));
            if line_end.is_some() || !self.read_more()? {
                return Ok(());
            }
        }
    }

    /// Puts `bytes` in the place of what [`read_rest`](Self::read_rest) took.
    pub(crate) fn replace_rest(&mut self, bytes: Vec<u8>) {
        (self.start, self.end) = (0, bytes.len());
        self.buffer = bytes;
    }

    /// Takes all that is left. The outer error is the input's, and the inner one the text's.
    pub(crate) fn read_rest(&mut self, limit: usize) -> io::Result<Result<String, Cause>> {
        while self.buffered().len() <= limit {
            if !self.read_more()? {
                let mut bytes = std::mem::take(&mut self.buffer);
                bytes.truncate(std::mem::take(&mut self.end));
                bytes.drain(..std::mem::take(&mut self.start));
                return Ok(self.encoding.validate(bytes, self.line));
            }
        }
        Ok(Err(Cause::TooLong { limit }))
    }
}

impl Read for Text {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.buffered().is_empty() {
            self.read_more()?;
        }
        let count = self.buffered().read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

/// Drops a byte-order mark, which concatenated files have in mid-stream.
fn without_mark(line: &[u8]) -> &[u8] {
    line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line)
}

/// Drops a byte-order mark and the white space at both ends.
pub(crate) fn trim(bytes: &[u8]) -> &[u8] {
    without_mark(bytes).trim_ascii()
}

/// Turns CRLF and CR into LF in place, and returns the new length.
fn normalize_line_ends(bytes: &mut [u8], after_cr: &mut bool) -> usize {
    let mut read = usize::from(*after_cr && bytes.starts_with(b"\n"));
    *after_cr = bytes.ends_with(b"\r");
    let mut written = 0;
    loop {
        let cr = memchr(b'\r', &bytes[read..]);
        let length = cr.unwrap_or(bytes.len() - read);
        if read != written {
            bytes.copy_within(read..read + length, written);
        }
        read += length;
        written += length;
        if cr.is_none() {
            return written;
        }
        read += if bytes[read..].starts_with(b"\r\n") { 2 } else { 1 };
        bytes[written] = b'\n';
        written += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn line_ends_are_normalized_wherever_reads_split_them() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let text: String = (0..12).map(|_| ['a', '\r', '\n'][rng.usize(..3)]).collect();
            let (mut output, mut after_cr) = (Vec::new(), false);
            for chunk in text.clone().into_bytes().chunks_mut(rng.usize(1..6)) {
                let length = normalize_line_ends(chunk, &mut after_cr);
                output.extend_from_slice(&chunk[..length]);
            }
            assert_eq!(output, text.replace("\r\n", "\n").replace('\r', "\n").as_bytes());
        }
    }

    #[test]
    fn a_long_line_is_skipped_without_being_held() {
        let input = io::repeat(b'x').take(3 * MAX_RECORD_BYTES as u64).chain(&b"\nnext"[..]);
        let mut text = Text::new("", Box::new(input), &SourceOptions::default()).unwrap();
        assert!(matches!(text.next_line().unwrap().unwrap().bytes, Err(Cause::TooLong { .. })));
        let line = text.next_line().unwrap().unwrap();
        assert_eq!((line.number, line.bytes.unwrap()), (2, &b"next"[..]));
        assert!(text.buffer.len() <= MAX_RECORD_BYTES + READ_BYTES);
    }
}
