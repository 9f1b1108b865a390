//! The kinds of term whose comparison differs from engine to engine.

use oxrdf::vocab::xsd;
use oxrdf::{LiteralRef, NamedNodeRef, TermRef};
use oxsdatatypes::Decimal;
use qc_algebra::Term;
use std::ops::BitOr;

/// A set of kinds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Kinds(u16);

impl Kinds {
    pub(crate) const UNBOUND: Self = Self(1);
    pub(crate) const BLANK: Self = Self(1 << 1);
    /// A language tag with a capital, which the parser here would not have left.
    pub(crate) const CAPITAL_TAG: Self = Self(1 << 2);
    pub(crate) const FLOAT: Self = Self(1 << 3);
    /// Any string, with a language or without.
    pub(crate) const STRING: Self = Self(1 << 4);
    // The next three are values in their one usual spelling.
    pub(crate) const INTEGER: Self = Self(1 << 5);
    pub(crate) const BOOLEAN: Self = Self(1 << 6);
    const DATE: Self = Self(1 << 7);
    pub(crate) const OTHER_VALUE: Self = Self(1 << 8);
    pub(crate) const IRI: Self = Self(1 << 9);
    const UNKNOWN_TYPE: Self = Self(1 << 10);
    // The last three are marks, which a term has besides its kind.
    /// An exact number so long that a sum or a product may overflow here.
    pub(crate) const LONG: Self = Self(1 << 11);
    /// An exact number that engines do not all take for one: ill-typed, or of too many digits.
    pub(crate) const DISPUTED: Self = Self(1 << 12);
    /// A value that the evaluator here would spell otherwise.
    pub(crate) const RESPELLED: Self = Self(1 << 13);
    const VALUES: u16 =
        Self::FLOAT.0 | Self::INTEGER.0 | Self::BOOLEAN.0 | Self::DATE.0 | Self::OTHER_VALUE.0;

    pub(crate) fn of(term: Option<TermRef<'_>>) -> Self {
        let literal = match term {
            None => return Self::UNBOUND,
            Some(TermRef::BlankNode(_)) => return Self::BLANK,
            Some(TermRef::Literal(literal)) => literal,
            Some(_) => return Self::IRI,
        };
        let text = literal.value();
        let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
        let magnitude = text.strip_prefix('-').unwrap_or(text);
        match (literal.language(), literal.datatype()) {
            (Some(tag), _) if tag.bytes().any(|b| b.is_ascii_uppercase()) => Self::CAPITAL_TAG,
            (Some(_), _) | (_, xsd::STRING) => Self::STRING,
            (_, xsd::INTEGER) if text == "0" || (is_digits(magnitude) && magnitude >= "1") => {
                Self::INTEGER | Self::range(literal)
            }
            (_, xsd::BOOLEAN) if matches!(text, "true" | "false") => Self::BOOLEAN,
            (_, xsd::BOOLEAN) => Self::BOOLEAN | Self::OTHER_VALUE | Self::RESPELLED,
            (_, xsd::DATE) if text.len() == 10 && text.split('-').all(is_digits) => Self::DATE,
            (_, xsd::FLOAT | xsd::DOUBLE) => Self::FLOAT | Self::respelling(literal),
            (_, other) if other.as_str().starts_with("http://www.w3.org/2001/XMLSchema#") => {
                Self::OTHER_VALUE | Self::range(literal) | Self::respelling(literal)
            }
            _ => Self::UNKNOWN_TYPE,
        }
    }

    /// The kind of a constant. A variable counts as unbound.
    pub(crate) fn of_constant(term: &Term) -> Self {
        match term {
            Term::Iri(_) => Self::IRI,
            _ => Self::of(term.as_literal().map(|literal| literal.as_ref().into())),
        }
    }

    fn range(literal: LiteralRef<'_>) -> Self {
        let text = literal.value();
        let is_agreed = match integer_range(literal.datatype()) {
            Some((least, most)) => text.parse().is_ok_and(|value| (least..=most).contains(&value)),
            None if literal.datatype() == xsd::DECIMAL => text.parse::<Decimal>().is_ok(),
            None => return Self::default(),
        };
        match (is_agreed, text.len()) {
            (false, _) => Self::DISPUTED,
            (true, 10..) => Self::LONG,
            (true, _) => Self::default(),
        }
    }

    fn respelling(literal: LiteralRef<'_>) -> Self {
        let term = oxrdf::Term::from(literal.into_owned());
        let is_kept = oxrdf::Term::from(spareval::ExpressionTerm::from(term.clone())) == term;
        if is_kept { Self::default() } else { Self::RESPELLED }
    }

    /// Whether there are terms of `kind`, and no others.
    pub(crate) fn is_only(self, kind: Self) -> bool {
        self.0 & !Self::LONG.0 == kind.0
    }

    pub(crate) fn has(self, any: Self) -> bool {
        self.0 & any.0 != 0
    }

    pub(crate) fn has_values(self) -> bool {
        self.0 & Self::VALUES != 0
    }

    /// Whether all engines agree on which of these terms match which of those. Many store values
    /// and not spellings, so that `01` matches `1`, or even `1.0`.
    pub(crate) fn matches_by_term(self, other: Self) -> bool {
        let values = Self((self.0 | other.0) & Self::VALUES);
        !self.has_values()
            || !other.has_values()
            || [Self::INTEGER, Self::BOOLEAN, Self::DATE].contains(&values)
    }
}

impl BitOr for Kinds {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// The values of an integer type that fit in 64 bits.
fn integer_range(datatype: NamedNodeRef<'_>) -> Option<(i64, i64)> {
    let signed = |bits: u32| (i64::MIN >> (64 - bits), i64::MAX >> (64 - bits));
    Some(match datatype {
        xsd::INTEGER | xsd::LONG => signed(64),
        xsd::INT => signed(32),
        xsd::SHORT => signed(16),
        xsd::BYTE => signed(8),
        xsd::NON_NEGATIVE_INTEGER | xsd::UNSIGNED_LONG => (0, i64::MAX),
        xsd::POSITIVE_INTEGER => (1, i64::MAX),
        xsd::NON_POSITIVE_INTEGER => (i64::MIN, 0),
        xsd::NEGATIVE_INTEGER => (i64::MIN, -1),
        xsd::UNSIGNED_INT => (0, u32::MAX.into()),
        xsd::UNSIGNED_SHORT => (0, u16::MAX.into()),
        xsd::UNSIGNED_BYTE => (0, u8::MAX.into()),
        _ => return None,
    })
}
