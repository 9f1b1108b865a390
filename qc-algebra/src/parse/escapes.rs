//! Code point escapes. The standard allows them anywhere, and spargebra only in strings and IRIs.

use std::ops::Range;

/// The character that an escape at the start of `text` stands for, and the escape's length.
fn escape(text: &str) -> Option<(char, usize)> {
    let digits = if text.starts_with("\\u") { 4 } else { text.starts_with("\\U").then_some(8)? };
    let hex = text.get(2..2 + digits).filter(|hex| !hex.starts_with('+'))?;
    Some((char::from_u32(u32::from_str_radix(hex, 16).ok()?)?, 2 + digits))
}

/// Whether an escape starts at either end of `span`.
pub(super) fn touches(text: &str, span: Range<usize>) -> bool {
    [span.start, span.end].iter().any(|at| text.get(*at..).and_then(escape).is_some())
}

/// The first escape for a character that may end a comment or a string, or start another escape.
pub(super) fn first_delimiter(text: &str) -> Option<Range<usize>> {
    text.match_indices('\\').find_map(|(at, _)| {
        let (character, length) = escape(&text[at..])?;
        "\n\r\"'\\".contains(character).then_some(at..at + length)
    })
}

/// Each character that `text` stands for, with its offset in `text`.
fn characters(text: &str) -> impl Iterator<Item = (usize, char)> {
    let (mut at, mut is_escaped) = (0, false);
    std::iter::from_fn(move || {
        let (start, plain) = (at, text[at..].chars().next()?);
        let decoded = escape(&text[at..]).filter(|_| !is_escaped);
        is_escaped = plain == '\\' && decoded.is_none() && !is_escaped;
        let (character, length) = decoded.unwrap_or((plain, plain.len_utf8()));
        at += length;
        Some((start, character))
    })
}

pub(super) fn decoded(text: &str) -> String {
    characters(text).map(|(_, character)| character).collect()
}

/// Where a span of the decoded text lies in `text`.
pub(super) fn original_span(text: &str, span: Range<usize>) -> Range<usize> {
    let original = |offset| {
        let mut length = 0;
        let mut after = characters(text).skip_while(|(_, character)| {
            length += character.len_utf8();
            length <= offset
        });
        after.next().map_or(text.len(), |(at, _)| at)
    };
    original(span.start)..original(span.end)
}
