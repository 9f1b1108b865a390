//! The logs of Fuseki and QLever, in which a message may run over several lines.
//!
//! Fuseki writes `[7] Query = TEXT` with each line end made a space, or with `--verbose` the text
//! as it is on the lines below. QLever writes it below `Processing the following SPARQL query:`.

use std::collections::VecDeque;
use std::io;

use memchr::memmem::find;

use crate::entry::Entry;
use crate::text::{Line, Text};
use crate::{Cause, Encoding, MAX_RECORD_BYTES, access_log};

const QLEVER: &[u8] = b"Processing the following SPARQL query:";
/// How many requests are remembered, since Fuseki's threads log in turns.
const REMEMBERED: usize = 32;

/// Whether the line starts a message: it has a time, and then a level.
pub(crate) fn starts_message(line: &[u8]) -> bool {
    let head = &line[..line.len().min(100)];
    let levels: [&[u8]; 6] = [b"INFO", b"WARN", b"ERROR", b"DEBUG", b"TRACE", b"FATAL"];
    let is_time = |five: &[u8]| matches!(five, [b'0'..=b'9', b':', b'0'..=b'5', b'0'..=b'9', b':']);
    let time = head
        .windows(5)
        .position(is_time)
        .filter(|at| !head[..*at].iter().any(|b| b"\"'#?<".contains(b)));
    time.is_some_and(|at| levels.iter().any(|level| find(&head[at..], level).is_some()))
}

/// What follows `[7] Query =` in the line, if it announces a query.
fn announced(line: &[u8]) -> Option<&[u8]> {
    let head = &line[..line.len().min(200)];
    let fuseki =
        find(head, b"] Query =").filter(|at| head[..*at].last().is_some_and(u8::is_ascii_digit));
    let rest = fuseki.map(|at| line[at + "] Query =".len()..].trim_ascii());
    rest.or_else(|| find(head, QLEVER).map(|_| &[][..]))
}

pub(crate) fn announces_query(line: &[u8]) -> bool {
    announced(line).is_some()
}

pub(crate) struct ServerLog {
    text: Text,
    /// The latest requests whose URL has a query, which keeps its line ends there.
    requests: VecDeque<Entry>,
}

impl ServerLog {
    pub(crate) fn new(text: Text) -> Self {
        Self { text, requests: VecDeque::new() }
    }

    pub(crate) fn next(&mut self, fallback: Option<Encoding>) -> io::Result<Option<Entry>> {
        let encoding = self.text.encoding;
        while let Some(Line { number, bytes }) = self.text.next_line()? {
            let line = match bytes {
                Ok(line) => line,
                Err(cause) => return Ok(Some(Entry::new(Some(number), None, Err(cause)))),
            };
            let Some(rest) = announced(line) else {
                self.requests.extend(access_log::entry(line, fallback));
                self.requests.drain(..self.requests.len().saturating_sub(REMEMBERED));
                continue;
            };
            let query = match rest {
                [] => self.lines_below(number + 1)?,
                joined => encoding.validate(joined.to_vec(), number),
            };
            let is_joined = self.text.line_number() == number + 1;
            let entry = match query {
                Ok(text) => self.with_request(text, is_joined),
                fault => Entry::new(None, None, fault),
            };
            return Ok(Some(Entry { line: Some(number), ..entry }));
        }
        Ok(None)
    }

    fn lines_below(&mut self, first: u64) -> io::Result<Result<String, Cause>> {
        let mut bytes = Vec::new();
        loop {
            let line = self.text.peek_line(0, MAX_RECORD_BYTES)?;
            if line.is_empty() || starts_message(line) || announces_query(line) {
                break;
            }
            let length = line.len();
            if bytes.len() <= MAX_RECORD_BYTES {
                bytes.extend_from_slice(line);
            }
            self.text.consume(length);
        }
        Ok(match bytes.trim_ascii_end() {
            _ if bytes.len() > MAX_RECORD_BYTES => Err(Cause::TooLong { limit: MAX_RECORD_BYTES }),
            text if text.ends_with(b"...") => {
                Err(Cause::Malformed("the log cuts the query short with `...`".into()))
            }
            text => self.text.encoding.validate(text.to_vec(), first),
        })
    }

    /// The request that was logged as `text`, or else `text` if joining lines cannot have changed it.
    fn with_request(&mut self, text: String, is_joined: bool) -> Entry {
        let is_logged = |request: &Entry| {
            request.query.as_ref().is_ok_and(|own| {
                own.trim_ascii() == text.trim_ascii()
                    || own.replace(['\n', '\r'], " ").trim_ascii() == text
            })
        };
        let request =
            self.requests.iter().position(is_logged).and_then(|at| self.requests.remove(at));
        request.unwrap_or_else(|| match lost_line_end(text.as_bytes()).filter(|_| is_joined) {
            None => Entry::new(None, None, Ok(text)),
            Some(what) => {
                let why = format!("Fuseki joined the query's lines, so {what}; run it with --verbose to log them apart");
                Entry::new(None, None, Err(Cause::Malformed(why)))
            }
        })
    }
}

/// How the meaning of a query may have hung on a line end that is now a space.
fn lost_line_end(query: &[u8]) -> Option<&'static str> {
    let mut at = 0;
    while let Some(&byte) = query.get(at) {
        at += 1;
        match byte {
            b'#' => return Some("a comment may have swallowed the rest"),
            b'\\' => at += 1,
            b'<' => {
                let length = query[at..]
                    .iter()
                    .take_while(|b| **b > b' ' && !b"<>\"{}|^`".contains(b))
                    .count();
                at += if query.get(at + length) == Some(&b'>') { length } else { 0 };
            }
            b'"' | b'\'' => {
                let quotes = &[byte; 3][..if query[at..].starts_with(&[byte; 2]) { 3 } else { 1 }];
                let start = at;
                at += quotes.len() - 1;
                while query
                    .get(at..)
                    .is_some_and(|rest| !rest.is_empty() && !rest.starts_with(quotes))
                {
                    at += 1 + usize::from(query[at] == b'\\');
                }
                if quotes.len() == 3 && query[start..at.min(query.len())].contains(&b' ') {
                    return Some("a space in a long string may have been a line end");
                }
                at += quotes.len();
            }
            _ => {}
        }
    }
    None
}
