//! All that filter implication reads of a constant which is only compared.
//!
//! `?n > 80` implies `?n > 18` because 80 is above 18, and `CONTAINS(?s, "abc")` implies
//! `CONTAINS(?s, "b")` because the one text holds the other. Remembered verdicts rest on this list
//! being whole: a rule that reads anything else of such a constant must add it here.

use super::extent::instant;
use super::regex::SPECIAL;
use super::value::{Number, Value};
use crate::Term;

/// Rounding to `xsd:float` cannot change the order of numbers that differ by this share.
const ROUNDING: f64 = 1e-6;
/// An instant with no timezone has an order only with those that are over fourteen hours away.
const ANY_TIMEZONE: f64 = 15.0 * 3600.0;

/// A number, an instant or a text, ready to be compared with others.
#[derive(Clone, Debug)]
pub(crate) enum Operand {
    Number {
        value: f64,
        is_integer: bool,
    },
    Instant {
        seconds: f64,
        has_timezone: bool,
    },
    /// For a regular expression, `anchors` says whether `^` and `$` stood around the text.
    Text {
        text: Box<str>,
        anchors: [bool; 2],
    },
}

fn bits(flags: &[bool]) -> u16 {
    flags.iter().fold(0, |all, flag| all << 1 | u16::from(*flag))
}

/// Whether `text` is `part`, starts with it, ends with it, and has it anywhere.
fn occurrences(text: &str, part: &str) -> [bool; 4] {
    let is_inside = part.len() <= text.len() && text.contains(part);
    let at_an_end = [text == part, text.starts_with(part), text.ends_with(part), true];
    at_an_end.map(|is_there| is_inside && is_there)
}

impl Operand {
    /// `None` for a boolean, a value that is not understood, and a pattern that is more than a text.
    pub(crate) fn of(constant: &Term, is_pattern: bool) -> Option<Self> {
        let of_time = |time: oxsdatatypes::DateTime| {
            let has_timezone = time.timezone_offset().is_some();
            Some(Self::Instant { seconds: instant(time), has_timezone })
        };
        match Value::of(constant)? {
            Value::String(pattern) if is_pattern => {
                let rest = pattern.strip_prefix('^').unwrap_or(pattern);
                let text = rest.strip_suffix('$').unwrap_or(rest);
                let anchors = [rest.len() < pattern.len(), text.len() < rest.len()];
                (!text.contains(|c| SPECIAL.contains(c)))
                    .then(|| Self::Text { text: text.into(), anchors })
            }
            Value::Iri(text) | Value::String(text) | Value::Tagged(text, _) => {
                Some(Self::Text { text: text.into(), anchors: [false; 2] })
            }
            Value::Number(number) => {
                let (value, is_integer) = (number.double(), matches!(number, Number::Integer(_)));
                Some(Self::Number { value, is_integer })
            }
            Value::DateTime(time) => of_time(time),
            Value::Date(date) => of_time(date.try_into().ok()?),
            Value::Boolean(_) | Value::Opaque(_) => None,
        }
    }

    pub(crate) fn is_text(&self) -> bool {
        matches!(self, Self::Text { .. })
    }

    pub(crate) fn is_zero(&self) -> bool {
        matches!(self, Self::Number { value: 0.0, .. })
    }

    /// Whether it is a text that cannot be an IRI.
    pub(crate) fn is_plain_text(&self) -> bool {
        matches!(self, Self::Text { text, .. } if !text.contains(':'))
    }

    /// What a proof reads of it alone. Zero is false as a condition, and counts start at zero or one.
    pub(crate) fn traits(&self) -> u16 {
        match *self {
            Self::Number { value: n, .. } => bits(&[n < 0.0, n == 0.0, n < 1.0, n == 1.0, n > 1.0]),
            Self::Instant { has_timezone, .. } => has_timezone.into(),
            Self::Text { ref text, anchors: [at_start, at_end] } => {
                let has_letter = text.bytes().any(|byte| byte.is_ascii_alphabetic());
                bits(&[text.is_empty(), text.is_ascii(), has_letter, at_start, at_end])
            }
        }
    }

    /// What a proof reads of the two together. `None` if they are so close that their digits decide.
    pub(crate) fn against(&self, other: &Self) -> Option<u16> {
        match (self, other) {
            (
                &Self::Number { value: a, is_integer },
                &Self::Number { value: b, is_integer: is_other_integer },
            ) => {
                // No year lies between 2000 and 2001, so a bound on an integer may move by one.
                let shift = if is_integer || is_other_integer { 1.0 } else { 0.0 };
                let (gap, size) = ((a - b).abs(), a.abs().max(b.abs()));
                // Outside this range, an `xsd:float` has too few digits or none.
                let is_apart = |gap: f64| gap > ROUNDING * size && (1e-30..1e30).contains(&size);
                let are_neighbours = is_integer && is_other_integer && gap == 1.0;
                (is_apart(gap) && (are_neighbours || is_apart((gap - shift).abs())))
                    .then(|| bits(&[a < b, gap < shift, are_neighbours]))
            }
            (
                &Self::Instant { seconds: a, has_timezone },
                &Self::Instant { seconds: b, has_timezone: other_has },
            ) => {
                let least = if has_timezone == other_has { 0.5 } else { ANY_TIMEZONE };
                ((a - b).abs() > least).then_some((a < b).into())
            }
            (Self::Text { text: a, .. }, Self::Text { text: b, .. }) => {
                let (short, long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
                let folded = occurrences(&long.to_ascii_lowercase(), &short.to_ascii_lowercase());
                let exact = if folded[3] { occurrences(long, short) } else { [false; 4] };
                let is_first_shorter = folded[3] && a.len() < b.len();
                Some(bits(&folded) << 6 | bits(&exact) << 2 | bits(&[is_first_shorter, a < b]))
            }
            _ => Some(0),
        }
    }
}
