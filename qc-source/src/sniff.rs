//! Finding the format of a text from its first lines and its name.

use crate::compression::is_compression_extension;
use crate::table::Header;
use crate::text::{self, Text};
use crate::{Cause, access_log, input};

/// How far into a text its format must show.
const SNIFF_BYTES: usize = 1 << 20;

/// A longer line is data.
const MAX_HEADER_BYTES: usize = 64 << 10;

pub(crate) enum Format {
    Empty,
    Query,
    JsonLines,
    AccessLog,
    Table(Header),
}

/// What a file's extension says it is.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Named {
    Query,
    JsonLines,
    AccessLog,
    Table,
    /// RDF or a SPARQL update, which may start with PREFIX as a query does.
    OtherRdf,
    Unknown,
}

impl Named {
    /// Looks behind the suffixes of compression and rotation, as in `access.log.2.gz`.
    pub(crate) fn of(name: &str) -> Self {
        let is_number = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
        let extension =
            input::extensions(name).find(|e| !is_compression_extension(e) && !is_number(e));
        match extension.as_deref() {
            Some("rq" | "sparql") => Self::Query,
            Some("jsonl" | "ndjson") => Self::JsonLines,
            Some("log") => Self::AccessLog,
            Some("csv" | "tsv") => Self::Table,
            Some("ttl" | "trig" | "n3" | "ru" | "shex") => Self::OtherRdf,
            _ => Self::Unknown,
        }
    }
}

/// Finds the format, reading no further than it must. Only a table's title and header are consumed.
pub(crate) fn format(text: &mut Text, named: Named) -> Result<Format, Cause> {
    let mut offset = 0;
    let mut first_line: Option<Vec<u8>> = None;
    // The header and the offset below it.
    let mut header: Option<(Header, usize)> = None;
    let mut is_blank = true;
    while offset < SNIFF_BYTES {
        let raw = text.peek_line(offset, SNIFF_BYTES)?;
        if raw.is_empty() {
            break;
        }
        // Only a tar archive has this in its first line, after the NULs that pad a file name.
        if offset == 0 && raw.get(256..262) == Some(b"\0ustar") {
            return Err(Cause::Unsupported("a tar archive"));
        }
        offset += raw.len();
        let line = text::trim(raw);
        if line.is_empty() {
            continue;
        }
        is_blank = false;
        if named == Named::Query {
            return Ok(Format::Query);
        }
        if is_comment(line) && named != Named::Table && header.is_none() {
            continue;
        }
        if first_line.is_none() && named != Named::Table && starts_like_query(line) {
            return Ok(Format::Query);
        }
        if first_line.is_none() && starts_json_document(line) {
            return Err(Cause::JsonDocument);
        }
        first_line.get_or_insert_with(|| line.iter().copied().take(80).collect());
        if header.is_none() && starts_json_object(line) {
            return Ok(Format::JsonLines);
        }
        // A leading tab is an empty cell, so the header is read untrimmed.
        let untrimmed = raw.strip_suffix(b"\n").unwrap_or(raw);
        match (raw.len() <= MAX_HEADER_BYTES).then(|| Header::parse(untrimmed)).flatten() {
            Some(found) => {
                header = Some((found, offset));
                if !found.is_one_word {
                    break;
                }
            }
            None if header.is_some() => break,
            None if named != Named::Table && access_log::is_log_line(line) => {
                return Ok(Format::AccessLog);
            }
            None => {}
        }
    }
    if let Some((header, end)) = header {
        text.consume(end);
        return Ok(Format::Table(header));
    }
    if is_blank && offset < SNIFF_BYTES {
        return Ok(Format::Empty);
    }
    let first_line = first_line.unwrap_or_default();
    match named {
        Named::Query => Ok(Format::Query),
        Named::JsonLines => Ok(Format::JsonLines),
        Named::AccessLog => Ok(Format::AccessLog),
        Named::Table => {
            Err(Cause::NoQueryColumn { first_line: String::from_utf8_lossy(&first_line).into() })
        }
        // The parser can say better what is wrong with a query that starts badly.
        _ if Keyword::split(&first_line).is_some() => Ok(Format::Query),
        _ => Err(Cause::UnknownFormat),
    }
}

/// Whether the first line that is neither blank nor a comment starts like a query.
pub(crate) fn is_query(text: &mut Text) -> Result<bool, Cause> {
    let mut offset = 0;
    while offset < SNIFF_BYTES {
        let raw = text.peek_line(offset, SNIFF_BYTES)?;
        let line = text::trim(raw);
        if raw.is_empty() || !(line.is_empty() || line.starts_with(b"#")) {
            return Ok(starts_like_query(line));
        }
        offset += raw.len();
    }
    Ok(false)
}

/// A header may call its first column `#`.
fn is_comment(line: &[u8]) -> bool {
    line.starts_with(b"#") && !matches!(line.get(1), Some(b',' | b';' | b'\t'))
}

fn starts_json_object(line: &[u8]) -> bool {
    line.strip_prefix(b"{").is_some_and(|rest| rest.trim_ascii_start().starts_with(b"\""))
}

fn starts_json_document(line: &[u8]) -> bool {
    let is_array = |rest: &[u8]| matches!(rest.trim_ascii_start(), [] | [b'{' | b'"' | b']', ..]);
    line == b"{" || line.strip_prefix(b"[").is_some_and(is_array)
}

/// Looks at the token after the keyword too, to tell a query from a title like "Select queries".
fn starts_like_query(line: &[u8]) -> bool {
    let Some((keyword, rest)) = Keyword::split(line) else { return false };
    let Some(next) = rest.first().filter(|&&byte| byte != b'#') else { return true };
    let is_next = |words: [&str; 2]| {
        words.iter().any(|word| split_word(rest).0.eq_ignore_ascii_case(word.as_bytes()))
    };
    let is_prefixed_name = rest.iter().take_while(|b| !b.is_ascii_whitespace()).any(|&b| b == b':');
    match keyword {
        Keyword::Base => *next == b'<',
        Keyword::Prefix => is_prefixed_name,
        Keyword::Select => b"?$*(".contains(next) || is_next(["DISTINCT", "REDUCED"]),
        Keyword::AskOrConstruct => *next == b'{' || is_next(["WHERE", "FROM"]),
        Keyword::Describe => b"?$*<".contains(next) || is_prefixed_name,
    }
}

enum Keyword {
    Base,
    /// Also Virtuoso's DEFINE, which a prefixed name follows as well.
    Prefix,
    Select,
    AskOrConstruct,
    Describe,
}

impl Keyword {
    /// The keyword that starts a line, and the text from the next token on.
    fn split(line: &[u8]) -> Option<(Self, &[u8])> {
        let (word, rest) = split_word(line);
        if rest.first().is_some_and(|byte| !b" \t?$*({<:#".contains(byte)) {
            return None;
        }
        let keyword = match &word.to_ascii_uppercase()[..] {
            b"BASE" => Self::Base,
            b"PREFIX" | b"DEFINE" => Self::Prefix,
            b"SELECT" => Self::Select,
            b"ASK" | b"CONSTRUCT" => Self::AskOrConstruct,
            b"DESCRIBE" => Self::Describe,
            _ => return None,
        };
        Some((keyword, rest.trim_ascii_start()))
    }
}

fn split_word(text: &[u8]) -> (&[u8], &[u8]) {
    text.split_at(text.iter().take_while(|byte| byte.is_ascii_alphabetic()).count())
}
