//! The logs of Fuseki and QLever, in which a message may run over several lines.
//!
//! Fuseki writes `[7] Query = TEXT` with each line end made a space, or with `--verbose` the text
//! as it is on the lines below. QLever writes it below `Processing the following SPARQL query`,
//! which the client's address and notes on pinning may follow.

use std::collections::VecDeque;
use std::io;

use memchr::memmem::find;

use crate::entry::Entry;
use crate::text::{Line, Text};
use crate::{Cause, Encoding, MAX_RECORD_BYTES, Progress, access_log, content};

const QLEVER: &[u8] = b"Processing the following ";
/// How many requests are remembered, since Fuseki's threads log in turns.
const REMEMBERED: usize = 32;
/// A longer request is not remembered. No server takes a URL of this length.
const REMEMBERED_BYTES: usize = 1 << 20;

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

/// What a message announces.
enum Announced<'a> {
    /// A query, on the same line.
    Joined(&'a [u8]),
    /// A query, on the lines below.
    Below,
    /// An update or another operation of QLever, on the lines below.
    Other,
}

fn announced(line: &[u8]) -> Option<Announced<'_>> {
    let head = &line[..line.len().min(200)];
    let fuseki =
        find(head, b"] Query =").filter(|at| head[..*at].last().is_some_and(u8::is_ascii_digit));
    if let Some(at) = fuseki {
        let rest = line[at + "] Query =".len()..].trim_ascii();
        return Some(if rest.is_empty() { Announced::Below } else { Announced::Joined(rest) });
    }
    // Versions of QLever differ in their capitals.
    let operation = head[find(head, QLEVER)? + QLEVER.len()..].to_ascii_lowercase();
    if operation.starts_with(b"sparql query") {
        (!line.trim_ascii_start().starts_with(b"#")).then_some(Announced::Below)
    } else {
        let is_known = operation.starts_with(b"sparql ") || operation.starts_with(b"graph store");
        (is_known && starts_message(line)).then_some(Announced::Other)
    }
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

    /// The next query. Other operations are counted in `progress`.
    pub(crate) fn next(
        &mut self,
        fallback: Option<Encoding>,
        progress: &Progress,
    ) -> io::Result<Option<Entry>> {
        let encoding = self.text.encoding;
        while let Some(Line { number, bytes }) = self.text.next_line()? {
            let line = match bytes {
                Ok(line) => line,
                Err(cause) => return Ok(Some(Entry::new(Some(number), None, Err(cause)))),
            };
            let Some(announced) = announced(line) else {
                let request = access_log::entry(line, fallback);
                self.requests.extend(request.filter(|_| line.len() <= REMEMBERED_BYTES));
                self.requests.drain(..self.requests.len().saturating_sub(REMEMBERED));
                continue;
            };
            let query = match announced {
                Announced::Below => self.lines_below(number + 1)?,
                Announced::Joined(query) => encoding.validate(query.to_vec(), number),
                Announced::Other => {
                    drop(self.lines_below(number + 1)?);
                    progress.skip();
                    continue;
                }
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
            b'<' => at += content::iri_length(&query[at..]),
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
