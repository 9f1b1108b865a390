//! One pass that splits a text into its shape and its constants.
//!
//! The pass knows no grammar, and may take for a constant what is none. An example is only kept
//! once the parser has confirmed each guess, so a wrong one costs time and nothing else.

use smallvec::SmallVec;
use std::ops::Range;

/// A longer text is parsed afresh. None this short comes near a limit by its constants alone.
const LONGEST: usize = 4096;
/// Stands for a constant in a shape. No UTF-8 text has this byte.
const HOLE: u8 = 0xFF;

/// How a constant is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Spelling {
    /// Between angle brackets.
    Iri,
    /// After a prefix, which stays in the shape.
    LocalName,
    /// Between quotes. A language or a datatype stays in the shape.
    String,
    /// As digits, without a point and with one. A sign stays in the shape.
    Integer,
    Decimal,
}

pub(super) struct Scanned<'a> {
    pub(super) text: &'a str,
    /// The text with a hole for each constant.
    pub(super) shape: SmallVec<[u8; 1024]>,
    pub(super) holes: SmallVec<[(Spelling, Range<usize>); 16]>,
    copied: usize,
}

const IN_IRI: u8 = 1;
const IN_VARIABLE: u8 = 2;
const IN_WORD: u8 = 4;
const IN_LOCAL_NAME: u8 = 8;
/// What a local name may have for it to be lifted.
const PLAIN: u8 = 16;

const CLASSES: [u8; 256] = {
    let (mut classes, mut at) = ([0; 256], 0);
    while at < classes.len() {
        classes[at] = match at as u8 {
            b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'_' => u8::MAX,
            0x80.. => !PLAIN,
            b'-' | b'.' => !IN_VARIABLE,
            b'%' => IN_IRI | IN_LOCAL_NAME | PLAIN,
            b':' => IN_IRI | IN_LOCAL_NAME,
            ..=b' ' | b'<' | b'>' | b'"' | b'{' | b'}' | b'|' | b'^' | b'`' | b'\\' => 0,
            _ => IN_IRI,
        };
        at += 1;
    }
    classes
};

fn is(class: u8, byte: u8) -> bool {
    CLASSES[usize::from(byte)] & class != 0
}

fn run(bytes: &[u8], from: usize, class: u8) -> usize {
    let rest = &bytes[from..];
    from + rest.iter().position(|byte| !is(class, *byte)).unwrap_or(rest.len())
}

/// Whether the name at `span` is that of a datatype or a function, which are no terms.
fn is_no_term(bytes: &[u8], span: Range<usize>) -> bool {
    bytes[..span.start].trim_ascii_end().ends_with(b"^^")
        || bytes[span.end..].trim_ascii_start().starts_with(b"(")
}

fn ends_with(bytes: &[u8], keyword: &[u8]) -> bool {
    bytes[bytes.len().saturating_sub(keyword.len())..].eq_ignore_ascii_case(keyword)
}

/// How the digits at `span` are spelled, if they are a whole number that the template has a place for.
/// It has none for the slice of a subquery.
fn number(bytes: &[u8], span: Range<usize>, is_in_braces: bool) -> Option<Spelling> {
    let before = bytes[..span.start].trim_ascii_end();
    let is_slice = ends_with(before, b"LIMIT") || ends_with(before, b"OFFSET");
    let mut parts = bytes[span].split(|byte| *byte == b'.');
    let are_digits = |part: &[u8]| !part.is_empty() && part.iter().all(u8::is_ascii_digit);
    match (parts.next().is_some_and(are_digits), parts.next(), parts.next()) {
        _ if before.ends_with(b".") || is_slice == is_in_braces => None,
        (true, None, _) => Some(Spelling::Integer),
        (true, Some(fraction), None) if are_digits(fraction) => Some(Spelling::Decimal),
        _ => None,
    }
}

impl<'a> Scanned<'a> {
    /// `None` for a text with escapes or long strings, or with a clause whose constants are
    /// instructions to an engine.
    pub(super) fn of(text: &'a str) -> Option<Self> {
        let bytes = Some(text.as_bytes()).filter(|bytes| bytes.len() <= LONGEST)?;
        let mut scanned = Self { text, shape: SmallVec::new(), holes: SmallVec::new(), copied: 0 };
        // The declarations stay in the shape.
        let (mut at, mut is_in_body, mut depth) = (0, false, 0);
        // After GROUP BY or ORDER BY, a dialect may read an integer as the number of a column.
        let mut is_after_by = false;
        while let Some(&first) = bytes.get(at) {
            let start = at;
            at += 1;
            match first {
                b'\\' => return None,
                b'{' => (is_in_body, depth) = (true, depth + 1),
                b'}' => depth -= 1,
                b'#' => {
                    // An escape may end the comment.
                    at += bytes[at..].iter().take_while(|b| !b"\n\r\\".contains(b)).count()
                }
                b'?' | b'$' => at = run(bytes, at, IN_VARIABLE),
                b'@' => at = run(bytes, at, IN_WORD),
                b'<' => {
                    let end = run(bytes, at, IN_IRI);
                    if bytes.get(end) == Some(&b'>') {
                        at = end + 1;
                        if is_in_body && !is_no_term(bytes, start..at) {
                            scanned.lift(Spelling::Iri, start + 1..end);
                        }
                    }
                }
                b'"' | b'\'' => {
                    let stops = |byte: &u8| *byte == first || matches!(byte, b'\\' | b'\n' | b'\r');
                    let end = at + bytes[at..].iter().position(stops)?;
                    if bytes[end] != first || bytes[start..].starts_with(&[first; 3]) {
                        return None;
                    }
                    scanned.lift(Spelling::String, at..end);
                    at = end + 1;
                }
                b'0'..=b'9' => {
                    at = run(bytes, at, IN_WORD);
                    let is_column = is_after_by && depth > 0;
                    if let Some(spelling) =
                        number(bytes, start..at, depth > 0).filter(|_| !is_column)
                    {
                        scanned.lift(spelling, start..at);
                    }
                }
                b':' | b'_' | b'a'..=b'z' | b'A'..=b'Z' | 0x80.. => {
                    at = run(bytes, start, IN_WORD);
                    let is_word = |word: &[u8]| bytes[start..at].eq_ignore_ascii_case(word);
                    if bytes.get(at) == Some(&b':') {
                        at = scanned.name(start, at + 1, is_in_body && first != b'_');
                    } else if is_word(b"SERVICE") || is_word(b"DEFINE") || is_word(b"OPTION") {
                        return None;
                    } else {
                        is_in_body |= is_word(b"DESCRIBE");
                        is_after_by |= ends_with(&bytes[start..at], b"BY");
                    }
                }
                _ => {}
            }
        }
        scanned.shape.extend_from_slice(&bytes[scanned.copied..]);
        Some(scanned)
    }

    /// Returns the end of the prefixed name at `start`, whose local part begins at `local`.
    fn name(&mut self, start: usize, local: usize, may_lift: bool) -> usize {
        let bytes = self.text.as_bytes();
        let end = run(bytes, local, IN_LOCAL_NAME);
        let name = self.text[local..end].trim_end_matches('.');
        if may_lift
            && name.starts_with(|first| first != '.' && first != '-')
            && name.bytes().all(|byte| is(PLAIN, byte))
            && !is_no_term(bytes, start..end)
        {
            self.lift(Spelling::LocalName, local..local + name.len());
        }
        end
    }

    fn lift(&mut self, spelling: Spelling, span: Range<usize>) {
        self.shape.extend_from_slice(&self.text.as_bytes()[self.copied..span.start]);
        // The shape says which holes are alike, since those fill one slot.
        let written = |span: &Range<usize>| &self.text.as_bytes()[span.clone()];
        let first = self.holes.iter().position(|(_, own)| written(own) == written(&span));
        let [low, high] = (first.unwrap_or(self.holes.len()) as u16).to_le_bytes();
        self.shape.extend_from_slice(&[HOLE, spelling as u8, low, high]);
        self.copied = span.end;
        self.holes.push((spelling, span));
    }

    /// What is written in each hole.
    pub(super) fn constants(&self) -> impl Iterator<Item = (Spelling, &'a str)> {
        self.holes.iter().map(|(spelling, span)| (*spelling, &self.text[span.clone()]))
    }
}
