//! Causes that lie in where a text came from: a word processor, a web page or a template.

use super::error::{ParseError, ParseErrorKind, excerpt};
use super::lexer::Lexer;

/// A better cause than `error`, if the text shows one.
pub(super) fn cause(text: &str, error: &ParseError) -> Option<ParseError> {
    placeholder(text).or_else(|| odd_character(text, error))
}

/// The name of a character that looks like nothing or like syntax, and the cure.
fn describe(character: char) -> Option<(&'static str, &'static str)> {
    const DELETE: &str = "delete it";
    const SPACE: &str = "replace it with a plain space";
    Some(match character {
        '\u{A0}' | '\u{2007}' | '\u{202F}' => ("a no-break space", SPACE),
        '\u{2000}'..='\u{200A}' | '\u{205F}' | '\u{3000}' => ("a typographic space", SPACE),
        '\u{85}' | '\u{2028}' | '\u{2029}' => ("an invisible line separator", SPACE),
        '\u{200B}' => ("an invisible zero-width space", DELETE),
        '\u{FEFF}' => ("an invisible byte-order mark", DELETE),
        '\u{AD}' => ("an invisible soft hyphen", DELETE),
        '\u{200C}'..='\u{200F}' | '\u{202A}'..='\u{202E}' | '\u{2060}'..='\u{2069}' => {
            ("an invisible formatting character", DELETE)
        }
        '\u{2018}'..='\u{201F}' | '«' | '»' | '′' | '″' => {
            ("a typographic quote", "replace it with a straight quote, \" or '")
        }
        '\u{2010}'..='\u{2015}' | '\u{2212}' => ("a typographic dash", "replace it with `-`"),
        _ if character.is_control() => ("an invisible control character", DELETE),
        _ => return None,
    })
}

/// The first such character outside strings, IRIs and comments.
fn odd_character(text: &str, error: &ParseError) -> Option<ParseError> {
    let mut lexer = Lexer::for_dialect(text);
    let next = || lexer.next_token(false).or_else(|_| lexer.next_token(true)).ok()?;
    let mut bare =
        std::iter::from_fn(next).filter(|token| !token.text.starts_with(['"', '\'', '<']));
    bare.find_map(|token| {
        token.text.char_indices().find_map(|(at, character)| {
            let (name, cure) = describe(character)?;
            let is_allowed_in_names = matches!(character, '\u{200C}' | '\u{200D}' | '\u{FEFF}');
            if is_allowed_in_names && !token.span().contains(&error.span().start) {
                return None;
            }
            let span = token.start + at..token.start + at + character.len_utf8();
            let message = format!("{name} (U+{:04X}) is not SPARQL", u32::from(character));
            Some(ParseError::new(ParseErrorKind::Syntax, text, span, message).with_help(cure))
        })
    })
}

/// The first placeholder outside strings and comments.
fn placeholder(text: &str) -> Option<ParseError> {
    let (bytes, mut at) = (text.as_bytes(), 0);
    while let Some(&byte) = bytes.get(at) {
        let follows_space = at == 0 || bytes[at - 1].is_ascii_whitespace();
        let until =
            |end: u8| bytes[at + 1..].iter().take_while(|b| ![end, b'\n'].contains(b)).count();
        at += 1 + match byte {
            b'#' if follows_space => until(b'\n'),
            b'"' | b'\'' => until(byte) + 1,
            b'{' | b'$' | b'%' => match placeholder_length(&bytes[at..], follows_space) {
                None => 0,
                Some(length) => {
                    let shown = excerpt(&text[at..at + length]);
                    let message = format!("this is a template, with the placeholder `{shown}`");
                    let error =
                        ParseError::new(ParseErrorKind::Template, text, at..at + length, message);
                    return Some(error.with_help("fill in its placeholders first"));
                }
            },
            _ => 0,
        };
    }
    None
}

/// The length of the placeholder that starts `rest`, in the syntax of Jinja, Mustache, a shell,
/// or Python's `format` and `%`.
fn placeholder_length(rest: &[u8], follows_space: bool) -> Option<usize> {
    const LONGEST: usize = 200;
    let rest = &rest[..rest.len().min(LONGEST)];
    let enclosed = |open: &[u8], close: &[u8], accepts: fn(&[u8]) -> bool| {
        let after = rest.strip_prefix(open)?;
        let end = after.windows(close.len()).position(|window| window == close)?;
        accepts(&after[..end]).then_some(open.len() + end + close.len())
    };
    let is_name = |inside: &[u8]| {
        !inside.is_empty() && inside.iter().all(|b| b.is_ascii_alphanumeric() || *b == b'_')
    };
    // A name, then perhaps an attribute or a filter. Two groups in braces hold more than that.
    let is_expression = |inside: &[u8]| {
        let inside = inside.trim_ascii();
        let name = inside.iter().take_while(|b| b.is_ascii_alphanumeric() || **b == b'_').count();
        name > 0 && matches!(inside[name..].trim_ascii_start(), [] | [b'|' | b'.' | b'[', ..])
    };
    enclosed(b"{{", b"}}", is_expression)
        .or_else(|| enclosed(b"{%", b"%}", |_| true))
        .or_else(|| enclosed(b"${", b"}", is_expression))
        .or_else(|| enclosed(b"%(", b")s", is_name))
        .or_else(|| enclosed(b"{", b"}", is_name))
        .or_else(|| {
            let is_format = matches!(rest, [b'%', b's', next, ..] if !next.is_ascii_alphanumeric());
            (is_format && !follows_space).then_some(2)
        })
}
