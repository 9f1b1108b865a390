//! The kinds of term whose comparison differs from engine to engine.

use oxrdf::TermRef;
use oxrdf::vocab::xsd;
use qc_algebra::Term;
use qc_eval::{is_misread, is_respelled};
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
    /// A literal in which some engines find a value and others none: ill-typed, or of too many digits.
    pub(crate) const DISPUTED: Self = Self(1 << 12);
    /// A value that the evaluator here would spell otherwise.
    pub(crate) const RESPELLED: Self = Self(1 << 13);
    /// The values that have several spellings.
    pub(crate) const RESPELLABLE: Self = Self(Self::FLOAT.0 | Self::OTHER_VALUE.0);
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
                Self::INTEGER
            }
            (_, xsd::BOOLEAN) if matches!(text, "true" | "false") => Self::BOOLEAN,
            (_, xsd::BOOLEAN) => Self::BOOLEAN | Self::OTHER_VALUE,
            (_, xsd::DATE) if text.len() == 10 && text.split('-').all(is_digits) => Self::DATE,
            (_, xsd::FLOAT | xsd::DOUBLE) => Self::FLOAT,
            (_, other) if qc_algebra::is_xsd(other) => Self::OTHER_VALUE,
            _ => Self::UNKNOWN_TYPE,
        }
    }

    /// The kind and the marks of a constant. A variable counts as unbound.
    pub(crate) fn of_constant(term: &Term) -> Self {
        match term {
            Term::Iri(_) => Self::IRI,
            _ => Self::marked(term.as_literal().map(|literal| literal.as_ref().into())),
        }
    }

    /// As [`Kinds::of`], with the marks, which take a parse to find.
    pub(crate) fn marked(term: Option<TermRef<'_>>) -> Self {
        let kind = Self::of(term);
        let Some(TermRef::Literal(literal)) = term else { return kind };
        let is_long = literal.value().len() >= 10 && kind.has(Self::INTEGER | Self::OTHER_VALUE);
        if !is_long && !kind.has(Self::RESPELLABLE) {
            return kind;
        }
        let term = literal.into_owned().into();
        let mark = |holds, mark| if holds { mark } else { Self::default() };
        kind | mark(is_long, Self::LONG)
            | mark(is_misread(&term), Self::DISPUTED)
            | mark(is_respelled(&term), Self::RESPELLED)
    }

    /// Whether there are terms of `kind`, and no others.
    pub(crate) fn is_only(self, kind: Self) -> bool {
        self.0 & !Self::LONG.0 == kind.0
    }

    pub(crate) fn has(self, any: Self) -> bool {
        self.0 & any.0 != 0
    }

    pub(crate) fn has_other_than(self, kind: Self) -> bool {
        self.0 & !kind.0 != 0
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
