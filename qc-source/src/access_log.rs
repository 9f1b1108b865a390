//! The query in a line of an access log.
//!
//! Only the request counts. The referrer of a style sheet often holds a query too, which was
//! logged already when it was run.

use std::borrow::Cow;
use std::io;

use memchr::{memchr, memchr_iter};

use crate::entry::Entry;
use crate::limit::MAX_PARAMETERS;
use crate::text::{Line, Text};
use crate::{Cause, Encoding, Limit, Progress, percent};

/// The parameters of a request under which clients and engines choose a result format.
pub const FORMAT_PARAMETERS: [&str; 3] = ["format", "output", "results"];

/// The next line that has a query. Those without one are counted in `progress`.
pub(crate) fn next(
    text: &mut Text,
    fallback: Option<Encoding>,
    progress: &Progress,
) -> io::Result<Option<Entry>> {
    while let Some(Line { number, bytes }) = text.next_line()? {
        let unreadable = |cause| Some(Entry::new(None, None, Err(cause)));
        match bytes.map_or_else(unreadable, |line| entry(line, fallback)) {
            Some(entry) => return Ok(Some(Entry { line: Some(number), ..entry })),
            None => progress.skip(),
        }
    }
    Ok(None)
}

/// The query that the line's request carries, if any.
pub(crate) fn entry(line: &[u8], fallback: Option<Encoding>) -> Option<Entry> {
    carried(&quoted_request(line).or_else(|| bare_request(line))?, fallback)
}

/// The query in a field of a structured log: a request line, a URL, or its parameters alone.
pub(crate) fn entry_in_field(value: &[u8], fallback: Option<Encoding>) -> Option<Entry> {
    let value = without_protocol(value).unwrap_or(value);
    let has_path = memchr::memchr2(b'?', b'=', value).is_some_and(|at| value[at] == b'?');
    let parameters = if has_path { parameters_of(value)? } else { value };
    carried(&Request { parameters, is_cut: false }, fallback)
}

fn carried(request: &Request, fallback: Option<Encoding>) -> Option<Entry> {
    let (value, is_last) = query_parameter(request.parameters)?;
    if memchr_iter(b'&', request.parameters).nth(MAX_PARAMETERS - 1).is_some() {
        return Some(Entry::new(None, None, Err(Limit::Parameters.into())));
    }
    let query = if is_last && request.is_cut {
        Err(Cause::Malformed("the line ends in the middle of the query".into()))
    } else {
        percent::decode(&unescape(value), fallback)
    };
    let is_blank = query.as_ref().is_ok_and(|query| query.trim_ascii_start().is_empty());
    let parameters = other_parameters(request.parameters);
    (!is_blank).then_some(Entry { parameters, ..Entry::new(None, None, query) })
}

/// The parameters that may change the rows, in one spelling and one order.
fn other_parameters(mut form: &[u8]) -> String {
    let mut pairs = Vec::new();
    while !form.is_empty() {
        let (pair, rest) = form.split_at(memchr(b'&', form).map_or(form.len(), |at| at + 1));
        let is_named = |name: &&str| {
            pair.strip_prefix(name.as_bytes()).is_some_and(|rest| rest.starts_with(b"="))
        };
        if !FORMAT_PARAMETERS.iter().chain(&["query"]).any(is_named) {
            pairs.extend(form_urlencoded::parse(pair));
        }
        form = rest;
    }
    pairs.sort_by(|a, b| a.0.cmp(&b.0));
    form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish()
}

/// Whether the line has the Common Log Format's time and request, or a request with a query.
pub(crate) fn is_log_line(line: &[u8]) -> bool {
    match quoted_request(line) {
        Some(_) if memchr::memmem::find(line, b"] \"").is_some() => true,
        _ => entry(line, None).is_some(),
    }
}

struct Request<'a> {
    /// What follows the `?`.
    parameters: &'a [u8],
    /// The line ends before the closing quote.
    is_cut: bool,
}

/// The first quoted field of the form `"METHOD TARGET PROTOCOL"` or `"/TARGET"`.
fn quoted_request(line: &[u8]) -> Option<Request<'_>> {
    let mut rest = line;
    loop {
        rest = &rest[memchr(b'"', rest)? + 1..];
        let method = rest.iter().take_while(|byte| byte.is_ascii_uppercase()).count();
        let has_method = method > 0 && rest[method..].strip_prefix(b" ").is_some_and(is_target);
        if !has_method && !rest.starts_with(b"/") {
            rest = &rest[closing_quotes(rest).next()? + 1..];
            continue;
        }
        // Virtuoso does not escape quotes, so the one after the protocol is the surest end.
        let before_protocol = |end| without_protocol(&rest[..end]);
        let target = has_method
            .then(|| closing_quotes(rest).find_map(before_protocol))
            .flatten()
            .or_else(|| closing_quotes(rest).next().map(|end| &rest[..end]));
        let parameters = parameters_of(target.unwrap_or(rest)).unwrap_or_default();
        return Some(Request { parameters, is_cut: target.is_none() });
    }
}

/// The positions of the quotes that are not escaped and are followed by a separator.
fn closing_quotes(field: &[u8]) -> impl Iterator<Item = usize> {
    memchr_iter(b'"', field).filter(|&at| {
        let backslashes = field[..at].iter().rev().take_while(|&&byte| byte == b'\\').count();
        backslashes % 2 == 0 && field.get(at + 1).is_none_or(u8::is_ascii_whitespace)
    })
}

fn without_protocol(request: &[u8]) -> Option<&[u8]> {
    let version = request.iter().rev().take_while(|&&b| b.is_ascii_digit() || b == b'.').count();
    request[..request.len() - version].strip_suffix(b" HTTP/")
}

/// The first path or URL among the unquoted fields.
fn bare_request(line: &[u8]) -> Option<Request<'_>> {
    let mut fields = line
        .split(u8::is_ascii_whitespace)
        .take_while(|field| !field.starts_with(b"\""))
        .skip_while(|field| !is_target(field));
    let target = fields.next()?;
    // The W3C extended format logs the parameters in a field of their own, after the path.
    let parameters = parameters_of(target).or_else(|| fields.next().filter(|f| !is_target(f)))?;
    Some(Request { parameters, is_cut: false })
}

fn is_target(text: &[u8]) -> bool {
    text.starts_with(b"/") || text.starts_with(b"http://") || text.starts_with(b"https://")
}

fn parameters_of(target: &[u8]) -> Option<&[u8]> {
    memchr(b'?', target).map(|at| &target[at + 1..])
}

/// The value of the first `query` parameter, and whether no parameter follows it.
fn query_parameter(mut parameters: &[u8]) -> Option<(&[u8], bool)> {
    loop {
        let end = memchr(b'&', parameters);
        if let Some(value) = parameters[..end.unwrap_or(parameters.len())].strip_prefix(b"query=") {
            return Some((value, end.is_none()));
        }
        parameters = &parameters[end? + 1..];
    }
}

/// Undoes the escapes with which Apache and nginx log quotes, backslashes and non-ASCII bytes.
fn unescape(value: &[u8]) -> Cow<'_, [u8]> {
    if memchr(b'\\', value).is_none() {
        return Cow::Borrowed(value);
    }
    let mut output = Vec::with_capacity(value.len());
    let mut rest = value;
    loop {
        let (bytes, length): (&[u8], usize) = match rest {
            [] => return Cow::Owned(output),
            [b'\\', b'"' | b'\\', ..] => (&rest[1..2], 2),
            [b'\\', b't', ..] => (b"\t", 2),
            // As percent escapes, these bytes are decoded with the rest of the query.
            [b'\\', b'x', high, low, ..] if percent::starts_with_hex(&rest[2..]) => {
                (&[b'%', *high, *low], 4)
            }
            _ => (&rest[..1], 1),
        };
        output.extend_from_slice(bytes);
        rest = &rest[length..];
    }
}
