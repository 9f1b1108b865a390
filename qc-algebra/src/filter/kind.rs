use oxrdf::{NamedNodeRef, vocab::rdf, vocab::xsd};
use std::ops::RangeInclusive;

/// The classes of value that the operators tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// An unbound variable, or a failed expression.
    Error,
    Iri,
    Blank,
    String,
    /// A string with a language tag.
    Tagged,
    Number,
    NotANumber,
    Boolean,
    DateTime,
    Date,
    /// Any other literal, ill-typed ones included.
    Other,
}

/// What a variable may be bound to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kinds(u16);

impl Kinds {
    /// Any term, or nothing.
    pub const ANY: Self = Self((1 << 11) - 1);
    /// Any term.
    pub const TERM: Self = Self::ANY.without(Self::of(&[Kind::Error]));
    /// An IRI or a blank node, as in subject position.
    pub const RESOURCE: Self = Self::of(&[Kind::Iri, Kind::Blank]);
    /// An IRI, as in predicate position.
    pub const IRI: Self = Self::of(&[Kind::Iri]);
    pub(super) const LITERAL: Self = Self::TERM.without(Self::RESOURCE);
    pub(super) const TEXT: Self = Self::of(&[Kind::String, Kind::Tagged]);
    pub(super) const NUMERIC: Self = Self::of(&[Kind::Number, Kind::NotANumber]);

    pub(super) const fn of(kinds: &[Kind]) -> Self {
        let (mut bits, mut at) = (0, 0);
        while at < kinds.len() {
            bits |= 1 << kinds[at] as u16;
            at += 1;
        }
        Self(bits)
    }

    const fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    /// What both allow.
    #[must_use]
    pub const fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    /// Whether `other` allows all that this does.
    pub const fn is_within(self, other: Self) -> bool {
        self.0 & !other.0 == 0
    }

    pub(super) const fn has(self, kind: Kind) -> bool {
        self.0 & (1 << kind as u16) != 0
    }

    pub(super) fn iter(self) -> impl Iterator<Item = Kind> {
        use Kind::{
            Blank, Boolean, Date, DateTime, Error, Iri, NotANumber, Number, Other, String, Tagged,
        };
        [Iri, Tagged, String, Number, Error, Blank, NotANumber, Boolean, DateTime, Date, Other]
            .into_iter()
            .filter(move |kind| self.has(*kind))
    }
}

impl Kind {
    /// The kinds of literal that have `datatype`.
    pub(super) fn with_datatype(datatype: NamedNodeRef) -> Kinds {
        Kinds::of(match datatype {
            xsd::STRING => &[Self::String],
            rdf::LANG_STRING => &[Self::Tagged],
            xsd::BOOLEAN => &[Self::Boolean, Self::Other],
            xsd::DATE_TIME | xsd::DATE_TIME_STAMP => &[Self::DateTime, Self::Other],
            xsd::DATE => &[Self::Date, Self::Other],
            xsd::FLOAT | xsd::DOUBLE => &[Self::Number, Self::NotANumber, Self::Other],
            xsd::DECIMAL => &[Self::Number, Self::Other],
            other if integer_range(other).is_some() => &[Self::Number, Self::Other],
            _ => &[Self::Other],
        })
    }
}

/// The values of an integer datatype. The ends of `i128` stand for no bound.
pub(super) fn integer_range(datatype: NamedNodeRef) -> Option<RangeInclusive<i128>> {
    let signed = |bits: u32| -(1 << (bits - 1))..=(1 << (bits - 1)) - 1;
    let unsigned = |bits: u32| 0..=(1 << bits) - 1;
    Some(match datatype {
        xsd::INTEGER => i128::MIN..=i128::MAX,
        xsd::LONG => signed(64),
        xsd::INT => signed(32),
        xsd::SHORT => signed(16),
        xsd::BYTE => signed(8),
        xsd::NON_NEGATIVE_INTEGER => 0..=i128::MAX,
        xsd::POSITIVE_INTEGER => 1..=i128::MAX,
        xsd::NON_POSITIVE_INTEGER => i128::MIN..=0,
        xsd::NEGATIVE_INTEGER => i128::MIN..=-1,
        xsd::UNSIGNED_LONG => unsigned(64),
        xsd::UNSIGNED_INT => unsigned(32),
        xsd::UNSIGNED_SHORT => unsigned(16),
        xsd::UNSIGNED_BYTE => unsigned(8),
        _ => return None,
    })
}
