//! Telling a query from other text, without parsing it.

use crate::{percent, text};

/// The query inside a Markdown code fence, as language models write them, or else `text` itself.
///
/// ```
/// assert_eq!(qc_source::unfenced("Here it is:\n```sparql\nASK {}\n```\nDone."), "ASK {}");
/// assert_eq!(qc_source::unfenced("ASK { ?s ?p '```' }"), "ASK { ?s ?p '```' }");
/// ```
pub fn unfenced(text: &str) -> &str {
    let fence = ["````", "```", "~~~"].into_iter().find(|fence| text.contains(fence));
    let Some(fence) = fence.or(text.trim_start().starts_with('`').then_some("`")) else {
        return text;
    };
    if starts_a_query(text.as_bytes()) {
        return text;
    }
    let blocks = text.split(fence).skip(1).step_by(2).map(|block| {
        // The first word names the language, unless it belongs to the query.
        let (word, rest) = block.split_once(char::is_whitespace).unwrap_or((block, ""));
        let is_language = word.bytes().all(|byte| byte.is_ascii_alphanumeric())
            && Keyword::split(word.as_bytes()).is_none();
        if is_language { rest.trim() } else { block.trim() }
    });
    blocks
        .clone()
        .find(|block| starts_a_query(block.as_bytes()))
        .or(blocks.clone().next())
        .unwrap_or(text)
}

/// Whether a field or a cell holds a query, plain or URL-encoded, and not a question or a title.
pub(crate) fn is_query(value: &[u8]) -> bool {
    let is_plain =
        |text: &[u8]| starts_a_query(text) && text.iter().any(|byte| b"{<?:".contains(byte));
    if percent::is_encoded(value) {
        return percent::decode(value, None).is_ok_and(|decoded| is_plain(decoded.as_bytes()));
    }
    is_plain(value)
}

/// As [`is_query`], and it is not cut short at a delimiter or a line end.
pub(crate) fn is_whole_query(value: &[u8]) -> bool {
    let count = |brace| memchr::memchr_iter(brace, value).count();
    let is_describe = || value.windows(8).any(|word| word.eq_ignore_ascii_case(b"DESCRIBE"));
    is_query(value)
        && count(b'{') == count(b'}')
        && (count(b'{') > 0 || percent::is_encoded(value) || is_describe())
}

fn starts_a_query(text: &[u8]) -> bool {
    let mut lines = text.split(|byte| matches!(byte, b'\n' | b'\r')).map(text::trim);
    lines.find(|line| !line.is_empty() && !line.starts_with(b"#")).is_some_and(starts_like_query)
}

/// Whether the line starts with a word that a query can start with.
pub(crate) fn starts_with_keyword(line: &[u8]) -> bool {
    Keyword::split(line).is_some()
}

/// Whether the line starts with SELECT, ASK, CONSTRUCT or DESCRIBE.
pub(crate) fn has_query_form(line: &[u8]) -> bool {
    Keyword::split(line).is_some_and(|(word, _)| !matches!(word, Keyword::Base | Keyword::Prefix))
}

/// The length of the IRI that follows a `<`, or 0 if that is an operator.
pub(crate) fn iri_length(rest: &[u8]) -> usize {
    let length = rest.iter().take_while(|b| **b > b' ' && !b"<>\"{}|^`".contains(b)).count();
    if rest.get(length) == Some(&b'>') { length } else { 0 }
}

/// Whether the line only declares a prefix or a base, as a query and Turtle both may.
pub(crate) fn is_declaration(line: &[u8]) -> bool {
    matches!(Keyword::split(line), Some((Keyword::Base | Keyword::Prefix, _)))
        && line
            .splitn(2, |byte| *byte == b'>')
            .nth(1)
            .is_some_and(|rest| matches!(rest.trim_ascii(), [] | [b'#', ..]))
}

/// Looks at the token after the keyword too, to tell a query from a title like "Select queries".
pub(crate) fn starts_like_query(line: &[u8]) -> bool {
    let Some((keyword, rest)) = Keyword::split(line) else { return false };
    let Some(next) = rest.first().filter(|&&byte| byte != b'#') else { return true };
    let is_next = |words: [&str; 2]| {
        words.iter().any(|word| split_word(rest).0.eq_ignore_ascii_case(word.as_bytes()))
    };
    let is_prefixed_name = rest.iter().take_while(|b| !b.is_ascii_whitespace()).any(|&b| b == b':');
    match keyword {
        Keyword::Base => *next == b'<',
        Keyword::Prefix => is_prefixed_name,
        Keyword::Select => {
            b"?$*(".contains(next)
                || is_next(["DISTINCT", "REDUCED"])
                || split_word(rest).1.starts_with(b"(")
        }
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
