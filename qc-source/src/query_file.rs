//! A file of one query, or of several between rules such as `#--------`.
//!
//! A rule is also a comment, so it parts two queries only where one query could not go on.

use std::io;

use crate::entry::Entry;
use crate::text::{self, Text};
use crate::{Cause, MAX_RECORD_BYTES, content};

/// The words that may follow a closing brace within one query.
const CLAUSES: [&str; 11] = [
    "WHERE", "FROM", "WITH", "AS", "GROUP", "HAVING", "ORDER", "LIMIT", "OFFSET", "VALUES",
    "BINDINGS",
];

/// Whether a trimmed line is a comment of nothing but `#`, `-` and `=`.
pub(crate) fn is_rule(line: &[u8]) -> bool {
    line.starts_with(b"#") && line.len() >= 4 && line.iter().all(|byte| b"#-= ".contains(byte))
}

pub(crate) struct QueryFile {
    text: Text,
    /// The lines that have been read of the next query.
    section: Section,
    /// The file has had a query before that one.
    has_several: bool,
    has_ended: bool,
}

/// The lines from the start of a query on.
#[derive(Default)]
struct Section {
    /// They stop growing once they are too long.
    bytes: Vec<u8>,
    first_line: u64,
    /// The offset and the number of the line below the last rule that stands above all code.
    below_heading: Option<(usize, u64)>,
    /// The last rule, if no code has followed it.
    rule: Option<Rule>,
    code: Code,
}

#[derive(Clone, Copy)]
struct Rule {
    /// Where the first of the rules since the last code starts.
    start: usize,
    /// Where the last of them ends, and the number of the line there.
    end: (usize, u64),
}

impl QueryFile {
    pub(crate) fn new(text: Text) -> Self {
        let section = Section { first_line: text.line_number(), ..Section::default() };
        Self { text, section, has_several: false, has_ended: false }
    }

    /// The next query. It has a line only if the file has several.
    pub(crate) fn next(&mut self) -> io::Result<Option<Entry>> {
        while !self.has_ended {
            let number = self.text.line_number();
            let line = self.text.peek_line(0, MAX_RECORD_BYTES)?;
            let (length, is_too_long) = (line.len(), self.section.bytes.len() > MAX_RECORD_BYTES);
            if line.is_empty() || (is_too_long && !self.has_several) {
                self.has_ended = true;
                let last = std::mem::take(&mut self.section);
                return Ok(Some(self.entry(last)));
            }
            let ended = self.section.split_before(text::trim(line));
            self.section.push(line, number);
            self.text.consume(length);
            if let Some(ended) = ended {
                self.has_several = true;
                self.text.inflation.count_record();
                return Ok(Some(self.entry(ended)));
            }
        }
        Ok(None)
    }

    fn entry(&self, section: Section) -> Entry {
        let Section { mut bytes, first_line: mut line, below_heading, rule, .. } = section;
        let is_too_long = bytes.len() > MAX_RECORD_BYTES;
        if self.has_several {
            bytes.truncate(rule.map_or(bytes.len(), |rule| rule.start));
            let (start, number) = below_heading.unwrap_or((0, line));
            let blank = bytes[start..].iter().take_while(|byte| byte.is_ascii_whitespace());
            line = number + blank.filter(|byte| **byte == b'\n').count() as u64;
            bytes = text::trim(&bytes[start..]).to_vec();
        }
        let query = match is_too_long {
            true => Err(Cause::TooLong { limit: MAX_RECORD_BYTES }),
            false => self.text.encoding.validate(bytes, line),
        };
        Entry::new(self.has_several.then_some(line), None, query)
    }
}

impl Section {
    /// If `line` starts another query, returns this one and becomes the start of the other.
    fn split_before(&mut self, line: &[u8]) -> Option<Self> {
        let Rule { end: (end, first_line), .. } = self.rule?;
        if !self.code.ends_before(line) {
            return None;
        }
        let next = Self { bytes: self.bytes[end..].to_vec(), first_line, ..Self::default() };
        Some(std::mem::replace(self, next))
    }

    fn push(&mut self, line: &[u8], number: u64) {
        let start = self.bytes.len();
        if start <= MAX_RECORD_BYTES {
            self.bytes.extend_from_slice(line);
        }
        let (line, end) = (text::trim(line), (self.bytes.len(), number + 1));
        if self.code.long_quote.is_some() || !matches!(line, [] | [b'#', ..]) {
            self.rule = None;
            self.code.scan(line);
        } else if is_rule(line) && self.code.last.is_none() {
            self.below_heading = Some(end);
        } else if is_rule(line) {
            self.rule = Some(Rule { start: self.rule.map_or(start, |rule| rule.start), end });
        }
    }
}

/// What is known of a query's text outside its comments.
#[derive(Default)]
struct Code {
    /// The text ends in a string that opened with three of this quote.
    long_quote: Option<u8>,
    open_braces: usize,
    has_brace: bool,
    /// There is more than declarations.
    has_body: bool,
    /// The last byte that is not white space.
    last: Option<u8>,
}

impl Code {
    /// Whether `line` cannot be part of this query.
    fn ends_before(&self, line: &[u8]) -> bool {
        if content::starts_like_query(line) {
            // A subquery follows its opening brace at once.
            return self.has_body && self.last != Some(b'{');
        }
        // An update or a misspelled keyword must not spoil the complete query above it.
        let word = line.split(u8::is_ascii_whitespace).next().unwrap_or_default();
        self.has_brace
            && self.open_braces == 0
            && !word.is_empty()
            && word.iter().all(u8::is_ascii_alphabetic)
            && !CLAUSES.iter().any(|clause| word.eq_ignore_ascii_case(clause.as_bytes()))
    }

    fn scan(&mut self, mut line: &[u8]) {
        self.has_body |= content::has_query_form(line);
        // The quote of a string that must end on this line.
        let mut short_quote = None;
        while let [byte, rest @ ..] = line {
            let is_triple = rest.starts_with(&[*byte; 2]);
            let mut skipped = 0;
            match (self.long_quote.or(short_quote), *byte) {
                (_, b'\\') => skipped = 1,
                (Some(quote), byte) if byte != quote => {}
                (Some(_), _) if short_quote.is_some() => short_quote = None,
                (Some(_), _) if is_triple => (self.long_quote, skipped) = (None, 2),
                (None, b'"' | b'\'') if is_triple => (self.long_quote, skipped) = (Some(*byte), 2),
                (None, b'"' | b'\'') => short_quote = Some(*byte),
                (None, b'#') => return,
                (None, b'<') => skipped = content::iri_length(rest),
                (None, b'{') => {
                    self.open_braces += 1;
                    (self.has_brace, self.has_body) = (true, true);
                }
                (None, b'}') => self.open_braces = self.open_braces.saturating_sub(1),
                _ => {}
            }
            self.last = Some(*byte).filter(|byte| !byte.is_ascii_whitespace()).or(self.last);
            line = rest.get(skipped..).unwrap_or_default();
        }
    }
}
