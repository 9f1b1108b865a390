//! Splits a query into tokens. Their inner syntax is left for spargebra to check.

use super::error::{ParseError, ParseErrorKind, excerpt};
use super::keyword::Keyword;
use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Iri,
    /// A prefixed name.
    Name,
    Var,
    /// A string, a language tag, a number or a blank node label.
    Atom,
    Keyword(Keyword),
    Punctuation(u8),
    /// A word that only a dialect may have, or `%name`.
    Word,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub(super) kind: Kind,
    pub(super) text: &'a str,
    pub(super) start: usize,
}

impl<'a> Token<'a> {
    pub(super) fn end(&self) -> usize {
        self.start + self.text.len()
    }

    pub(super) fn span(&self) -> Range<usize> {
        self.start..self.end()
    }

    /// An IRI without its angle brackets.
    pub(super) fn inside(&self) -> &'a str {
        &self.text[1..self.text.len() - 1]
    }
}

const fn table(also: &[u8], alphanumeric: bool) -> [bool; 256] {
    let mut table = [false; 256];
    let mut byte = 0;
    while byte < table.len() {
        table[byte] = if alphanumeric {
            byte >= 0x80 || (byte as u8).is_ascii_alphanumeric()
        } else {
            byte <= 0x20
        };
        byte += 1;
    }
    let mut at = 0;
    while at < also.len() {
        table[also[at] as usize] = true;
        at += 1;
    }
    table
}

const IN_VARIABLE: [bool; 256] = table(b"_", true);
const IN_PREFIX: [bool; 256] = table(b"_-.", true);
const IN_LOCAL_NAME: [bool; 256] = table(b"_-.:%", true);
const ENDS_IRI: [bool; 256] = table(b"<>\"{}|^`", false);

pub(super) struct Lexer<'a> {
    text: &'a str,
    at: usize,
    /// No prefixed name starts before here. Without it, `a.a.a.a` would take quadratic time.
    no_name_before: usize,
    takes_any_word: bool,
}

impl<'a> Lexer<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { text, at: 0, no_name_before: 0, takes_any_word: false }
    }

    pub(super) fn for_dialect(text: &'a str) -> Self {
        Self { takes_any_word: true, ..Self::new(text) }
    }

    /// The next token. `after_operand` says that `<` compares here and starts no IRI.
    #[inline]
    pub(super) fn next_token(
        &mut self,
        after_operand: bool,
    ) -> Result<Option<Token<'a>>, ParseError> {
        self.skip_space();
        let start = self.at;
        let Some(first) = self.byte(start) else { return Ok(None) };
        let second = self.byte(start + 1).unwrap_or(b' ');
        let (kind, end) = match first {
            b'<' if !after_operand => (Kind::Iri, self.iri_end(start)?),
            b'?' | b'$' if IN_VARIABLE[usize::from(second)] => {
                (Kind::Var, self.run(start + 1, &IN_VARIABLE))
            }
            b'%' if self.takes_any_word => (Kind::Word, self.run(start + 1, &IN_VARIABLE)),
            b'"' | b'\'' => (Kind::Atom, self.string_end(start, first)?),
            b'@' => {
                (Kind::Atom, self.until(start + 1, |b| !b.is_ascii_alphanumeric() && b != b'-'))
            }
            b'_' if second == b':' => {
                (Kind::Atom, self.before_dots(self.run(start + 2, &IN_PREFIX)))
            }
            b'0'..=b'9' => (Kind::Atom, self.number_end(start)),
            b'.' if second.is_ascii_digit() => (Kind::Atom, self.number_end(start)),
            b':' | b'a'..=b'z' | b'A'..=b'Z' | 0x80.. => self.name_or_keyword(start)?,
            b'\\' => {
                let (kind, message) = (ParseErrorKind::Syntax, "unexpected `\\`");
                return Err(ParseError::new(kind, self.text, start..start + 1, message));
            }
            _ => (Kind::Punctuation(first), start + 1),
        };
        self.at = end;
        Ok(Some(Token { kind, text: &self.text[start..end], start }))
    }

    fn byte(&self, at: usize) -> Option<u8> {
        self.text.as_bytes().get(at).copied()
    }

    fn until(&self, from: usize, stop: impl Fn(u8) -> bool) -> usize {
        let rest = &self.text.as_bytes()[from..];
        from + rest.iter().position(|byte| stop(*byte)).unwrap_or(rest.len())
    }

    fn run(&self, from: usize, allowed: &[bool; 256]) -> usize {
        self.until(from, |byte| !allowed[usize::from(byte)])
    }

    /// A name never ends in a dot: that dot ends the triple.
    fn before_dots(&self, end: usize) -> usize {
        let kept = self.text[..end].trim_end_matches('.').len();
        if self.text[..kept].ends_with('\\') { (kept + 1).min(end) } else { kept }
    }

    fn skip_space(&mut self) {
        loop {
            self.at = self.until(self.at, |byte| !matches!(byte, b' ' | b'\t' | b'\r' | b'\n'));
            if self.byte(self.at) != Some(b'#') {
                return;
            }
            self.at = self.until(self.at, |byte| byte == b'\n' || byte == b'\r');
        }
    }

    fn iri_end(&self, start: usize) -> Result<usize, ParseError> {
        let stop = self.until(start + 1, |byte| ENDS_IRI[usize::from(byte)]);
        let (kind, message, help) = match self.byte(stop) {
            Some(b'>') => return Ok(stop + 1),
            Some(b'<') if stop == start + 1 => (
                ParseErrorKind::Unsupported,
                "quoted triples are not part of SPARQL 1.1".to_owned(),
                None,
            ),
            None => (ParseErrorKind::InvalidIri, "this IRI has no closing `>`".to_owned(), None),
            Some(byte) => (
                ParseErrorKind::InvalidIri,
                format!("an IRI cannot hold {:?}", char::from(byte)),
                Some(format!("write it as %{byte:02X}, or close the IRI with `>` before it")),
            ),
        };
        let error = ParseError::new(kind, self.text, start..stop, message);
        Err(help.into_iter().fold(error, ParseError::with_help))
    }

    fn string_end(&self, start: usize, quote: u8) -> Result<usize, ParseError> {
        let bytes = self.text.as_bytes();
        let width = if bytes[start..].starts_with(&[quote; 3]) { 3 } else { 1 };
        let mut at = start + width;
        while let Some(&byte) = bytes.get(at) {
            match byte {
                b'\\' => at += 1,
                b'\n' | b'\r' if width == 1 => break,
                _ if byte == quote && bytes[at..].starts_with(&[quote; 3][..width]) => {
                    return Ok(at + width);
                }
                _ => {}
            }
            at += 1;
        }
        let message = "this string has no closing quote";
        Err(ParseError::new(ParseErrorKind::Syntax, self.text, start..start + width, message))
    }

    fn number_end(&self, start: usize) -> usize {
        let digits = |from| self.until(from, |byte| !byte.is_ascii_digit());
        let exponent = |at: usize| {
            if !matches!(self.byte(at), Some(b'e' | b'E')) {
                return None;
            }
            let first = at + 1 + usize::from(matches!(self.byte(at + 1), Some(b'+' | b'-')));
            Some(digits(first)).filter(|end| *end > first)
        };
        let whole = digits(start);
        let fraction = if self.byte(whole) == Some(b'.') { digits(whole + 1) } else { whole };
        exponent(fraction).unwrap_or(if fraction > whole + 1 { fraction } else { whole })
    }

    fn name_or_keyword(&mut self, start: usize) -> Result<(Kind, usize), ParseError> {
        if start >= self.no_name_before {
            let colon = self.run(start, &IN_PREFIX);
            if self.byte(colon) == Some(b':') && !self.text[start..colon].ends_with('.') {
                return Ok((Kind::Name, self.local_name_end(colon + 1)));
            }
            self.no_name_before = colon;
        }
        let word = &self.text[start..self.run(start, &IN_VARIABLE)];
        match Keyword::of(word).map(|found| (found, word.len())).or_else(|| Keyword::opening(word))
        {
            Some((keyword, length)) => Ok((Kind::Keyword(keyword), start + length)),
            None if self.takes_any_word => Ok((Kind::Word, start + word.len())),
            None => Err(unknown_word(self.text, start, word)),
        }
    }

    fn local_name_end(&self, start: usize) -> usize {
        if matches!(self.byte(start), Some(b'.' | b'-')) {
            return start;
        }
        let mut end = self.run(start, &IN_LOCAL_NAME);
        while self.byte(end) == Some(b'\\')
            && self.byte(end + 1).is_some_and(|byte| b"_~.-!$&'()*+,;=/?#@%".contains(&byte))
        {
            end = self.run(end + 2, &IN_LOCAL_NAME);
        }
        self.before_dots(end)
    }
}

fn unknown_word(text: &str, start: usize, word: &str) -> ParseError {
    const DIALECT: [&str; 6] = ["DEFINE", "OPTION", "LATERAL", "ADJUST", "VERSION", "INCLUDE"];
    let span = start..start + word.len();
    let shown = excerpt(word);
    if DIALECT.iter().any(|known| known.eq_ignore_ascii_case(word)) {
        let message = format!("`{shown}` is an extension, not part of SPARQL 1.1");
        return ParseError::new(ParseErrorKind::Unsupported, text, span, message);
    }
    let message = format!("`{shown}` is not a SPARQL keyword or function");
    ParseError::new(ParseErrorKind::Syntax, text, span, message)
        .with_help("a variable starts with `?`, a name has a prefix, and a string has quotes")
}

/// Where each token of a query stands, up to the first that cannot be read.
#[doc(hidden)]
pub fn token_spans(text: &str) -> Vec<Range<usize>> {
    let (mut lexer, mut spans) = (Lexer::for_dialect(text), Vec::new());
    loop {
        let start = lexer.at;
        // `?a<?b&&?c>1` also spells an IRI, which no one would write.
        let is_iri = |token: &Token| {
            token.kind != Kind::Iri || !token.text.contains("&&") || token.text.contains("://")
        };
        let token =
            lexer.next_token(false).ok().filter(|token| token.as_ref().is_none_or(is_iri)).or_else(
                || {
                    lexer.at = start;
                    lexer.next_token(true).ok()
                },
            );
        match token.flatten() {
            Some(token) => spans.push(token.span()),
            None => return spans,
        }
    }
}
