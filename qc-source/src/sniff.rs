//! Finding the format of a text from its first lines and its name.

use std::io;

use crate::compression::is_compression_extension;
use crate::document::{Document, Syntax};
use crate::header::{DELIMITERS, Header, NO_DELIMITER};
use crate::rows::Row;
use crate::text::{self, Text};
use crate::{Cause, access_log, content, fence, input, query_file, server_log};

/// How far into a text its format must show.
const SNIFF_BYTES: usize = 1 << 20;

/// A longer line is data.
const MAX_HEADER_BYTES: usize = 64 << 10;

pub(crate) enum Format {
    Empty,
    Query,
    JsonLines,
    AccessLog,
    ServerLog,
    Document(Syntax),
    Rdf,
    Table(Header),
}

/// What a file's extension says it is.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Named {
    Query,
    JsonLines,
    AccessLog,
    Table,
    Yaml,
    Rdf,
    /// An update or a schema, which may start with PREFIX as a query does.
    NotQuery,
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
            Some("yaml" | "yml") => Self::Yaml,
            Some("ttl" | "trig" | "n3" | "nt" | "nq" | "rdf" | "owl" | "jsonld") => Self::Rdf,
            Some("ru" | "shex") => Self::NotQuery,
            _ => Self::Unknown,
        }
    }
}

/// Finds the format, reading no further than it must. Only a table's title and header are consumed.
///
/// `wanted` has the fields that the user has named.
pub(crate) fn format(text: &mut Text, named: Named, wanted: &[String]) -> Result<Format, Cause> {
    let mut offset = 0;
    let mut first_line: Option<Vec<u8>> = None;
    // The header and the offset below it.
    let mut header: Option<(Header, usize)> = None;
    let (mut is_blank, mut has_request) = (true, false);
    while offset < SNIFF_BYTES {
        let raw = text.peek_line(offset, SNIFF_BYTES)?.to_vec();
        if raw.is_empty() {
            break;
        }
        // Only a tar archive has this in its first line, after the NULs that pad a file name.
        if offset == 0 && raw.get(256..262) == Some(b"\0ustar") {
            return Err(Cause::Unsupported("a tar archive"));
        }
        offset += raw.len();
        let line = text::trim(&raw);
        is_blank &= line.is_empty();
        if line.is_empty() || (is_comment(line) && named != Named::Table && header.is_none()) {
            continue;
        }
        if fence::is_fence(line)
            && header.is_none()
            && matches!(named, Named::JsonLines | Named::Unknown)
            && fence::starts_json(text.peek_line(offset, SNIFF_BYTES)?)
        {
            fence::keep_json(text)?;
            return format(text, named, wanted);
        }
        if first_line.is_none() {
            if let Some(format) = by_first_line(text, line, offset, named, wanted)? {
                return Ok(format);
            }
            first_line = Some(line.iter().copied().take(80).collect());
        }
        if header.is_none() && starts_json_object(line) {
            return Ok(Format::JsonLines);
        }
        // A leading tab is an empty cell, so the header is read untrimmed.
        let untrimmed = raw.strip_suffix(b"\n").unwrap_or(&raw);
        match (raw.len() <= MAX_HEADER_BYTES).then(|| Header::parse(untrimmed, wanted)).flatten() {
            Some(found) if found.is_one_word() => header = Some((found, offset)),
            Some(found) => {
                header = Some((found, offset));
                break;
            }
            None if header.is_some() => break,
            None if named == Named::Table => {}
            None if server_log::announces_query(line) => return Ok(Format::ServerLog),
            // A server logs the request before it announces the query.
            None if server_log::starts_message(line) => {
                has_request |= access_log::is_log_line(line)
            }
            None if access_log::is_log_line(line) => return Ok(Format::AccessLog),
            None => {}
        }
    }
    if let Some((header, end)) = header {
        text.consume(end);
        // A pipe is kept waiting for more rows only if the first leaves a doubt.
        let line = text.peek_line(0, SNIFF_BYTES)?;
        let first = Row::split(line, header.delimiter);
        let has_no_rival = !line.contains(&b'"') && !first.cells().any(content::is_query);
        let is_settled = !wanted.is_empty() || header.has_query_in(&first) || has_no_rival;
        return Ok(Format::Table(if is_settled {
            header
        } else {
            header.confirmed_by(head(text)?)?
        }));
    }
    if is_blank && offset < SNIFF_BYTES {
        return Ok(Format::Empty);
    }
    let first_line = first_line.unwrap_or_default();
    if has_request {
        return Ok(Format::AccessLog);
    }
    // Prose with a query in it is no table of one column.
    let delimiters = &DELIMITERS[..DELIMITERS.len()
        - usize::from(named != Named::Table && !content::is_query(&first_line))];
    if !matches!(named, Named::Query | Named::JsonLines)
        && let Some(table) = table_by_content(text, delimiters, wanted)?
    {
        return Ok(table);
    }
    match named {
        Named::Query => Ok(Format::Query),
        Named::JsonLines => Ok(Format::JsonLines),
        Named::AccessLog => Ok(Format::AccessLog),
        Named::Table => {
            Err(Cause::NoQueryColumn { first_line: String::from_utf8_lossy(&first_line).into() })
        }
        // The parser can say better what is wrong with a query that starts badly.
        _ if content::starts_with_keyword(&first_line) => Ok(Format::Query),
        _ => Err(Cause::UnknownFormat),
    }
}

/// The formats that show in the name, or in the first line that says anything. It ends at `end`.
fn by_first_line(
    text: &mut Text,
    line: &[u8],
    end: usize,
    named: Named,
    wanted: &[String],
) -> Result<Option<Format>, Cause> {
    let next_is_record =
        || Ok(matches!(text.peek_line(end, SNIFF_BYTES)?, [] | [b'{' | b'\n', ..]));
    Ok(Some(match named {
        Named::Query => Format::Query,
        Named::Rdf => Format::Rdf,
        Named::Yaml => Format::Document(Syntax::Yaml),
        _ if starts_json_document(line) => Format::Document(Syntax::Json),
        Named::JsonLines if starts_json_object(line) => Format::JsonLines,
        _ if starts_json_object(line) => match is_json_document(line, wanted, next_is_record)? {
            true => Format::Document(Syntax::Json),
            false => Format::JsonLines,
        },
        Named::Table => return Ok(None),
        _ if content::starts_like_query(line) => query_or_more(text, wanted)?,
        Named::Unknown if starts_yaml(line) => Format::Document(Syntax::Yaml),
        Named::Unknown if starts_rdf(line) => Format::Rdf,
        _ => return Ok(None),
    }))
}

/// Whether the first line that is neither blank nor a comment starts like a query.
pub(crate) fn is_query(text: &mut Text) -> Result<bool, Cause> {
    let mut offset = 0;
    while offset < SNIFF_BYTES {
        let raw = text.peek_line(offset, SNIFF_BYTES)?;
        let line = text::trim(raw);
        if raw.is_empty() || !(line.is_empty() || line.starts_with(b"#")) {
            return Ok(content::starts_like_query(line));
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

/// Whether the object that starts a line is a document. `next` tells if a record follows it.
fn is_json_document(
    line: &[u8],
    wanted: &[String],
    next: impl FnOnce() -> io::Result<bool>,
) -> io::Result<bool> {
    match serde_json::from_slice::<serde::de::IgnoredAny>(line) {
        Ok(_) => Ok(str::from_utf8(line).is_ok_and(|line| Document::is_collection(line, wanted))),
        Err(_) if line.len() >= SNIFF_BYTES => Ok(memchr::memchr_iter(b'[', line)
            .any(|at| starts_json_object(line[at + 1..].trim_ascii_start()))),
        Err(error) => Ok(error.is_eof() && (line.ends_with(b"[") || !next()?)),
    }
}

fn starts_yaml(line: &[u8]) -> bool {
    let item = line.strip_prefix(b"- ").unwrap_or(line);
    let key =
        item.iter().take_while(|byte| byte.is_ascii_lowercase() || b"_-".contains(byte)).count();
    line == b"---"
        || line.starts_with(b"%YAML")
        || (key > 0 && matches!(item[key..], [b':'] | [b':', b' ', ..]))
}

fn starts_rdf(line: &[u8]) -> bool {
    let is_triple = line.starts_with(b"<") && memchr::memmem::find(line, b"> <").is_some();
    is_triple
        || [&b"@prefix"[..], b"@base", b"<?xml", b"_:"].iter().any(|start| line.starts_with(start))
}

/// A text that starts like a query may also be Turtle, or have one query on each line.
fn query_or_more(text: &mut Text, wanted: &[String]) -> Result<Format, Cause> {
    let (mut offset, mut whole, mut has_declaration) = (0, 0, false);
    while offset < SNIFF_BYTES && whole < 2 {
        let raw = text.peek_line(offset, SNIFF_BYTES)?;
        let line = text::trim(raw);
        offset += raw.len();
        if whole == 1 && query_file::is_rule(line) {
            return Ok(Format::Query);
        } else if content::is_declaration(line) {
            has_declaration = true;
        } else if !has_declaration && content::is_whole_query(line) {
            whole += 1;
        } else if raw.is_empty() || !(line.is_empty() || is_comment(line)) {
            let first_word = line.split(u8::is_ascii_whitespace).next().unwrap_or_default();
            let is_subject =
                matches!(first_word, [b'<' | b'[' | b'@', ..]) || first_word.contains(&b':');
            let is_rdf = has_declaration && is_subject && !content::starts_with_keyword(line);
            return Ok(if is_rdf { Format::Rdf } else { Format::Query });
        }
    }
    let table =
        if whole == 2 { table_by_content(text, &[b'\t', NO_DELIMITER], wanted)? } else { None };
    Ok(table.unwrap_or(Format::Query))
}

fn table_by_content(
    text: &mut Text,
    delimiters: &[u8],
    wanted: &[String],
) -> Result<Option<Format>, Cause> {
    Ok(Header::by_content(head(text)?, delimiters, wanted)?.map(|(header, start)| {
        text.consume(start);
        Format::Table(header)
    }))
}

/// The start of the text, which is the same however its bytes arrive.
fn head(text: &mut Text) -> io::Result<&[u8]> {
    while text.buffered().len() < SNIFF_BYTES && text.read_more()? {}
    Ok(&text.buffered()[..text.buffered().len().min(SNIFF_BYTES)])
}
