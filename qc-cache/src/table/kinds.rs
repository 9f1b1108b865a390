//! The kinds of term that engines treat differently. What an endpoint may be trusted with is
//! recorded for each operator and each of these kinds.

use oxrdf::vocab::xsd;
use oxrdf::{LiteralRef, TermRef};
use qc_algebra::Term;
use qc_algebra::filter::has_simple_case;
use qc_eval::{is_misread, is_respelled};
use std::ops::{BitAnd, BitOr, Sub};

/// A set of kinds. A term has one kind, and may have marks besides.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Kinds(u32);

impl Kinds {
    pub(crate) const NONE: Self = Self(0);
    /// No term: an unbound variable, or an error.
    pub(crate) const UNBOUND: Self = Self(1);
    pub(crate) const BLANK: Self = Self(1 << 1);
    pub(crate) const ASCII_IRI: Self = Self(1 << 2);
    const WIDE_IRI: Self = Self(1 << 3);
    // Strings, by the most awkward character that they hold.
    pub(crate) const ASCII: Self = Self(1 << 4);
    /// With a character beyond ASCII, such as `é` or `日`.
    const ACCENTED: Self = Self(1 << 5);
    /// With a line break or another control character.
    const MULTILINE: Self = Self(1 << 6);
    /// With a letter whose case does not map one to one, a combining mark, or a character past 16 bits.
    const EXOTIC: Self = Self(1 << 7);
    /// The same four with a language tag.
    pub(crate) const TAGGED: Self = Self(Self::PLAIN.0 << 4);
    /// An `xsd:integer` in its usual spelling.
    pub(crate) const INTEGER: Self = Self(1 << 12);
    /// Any other exact number: a decimal, an `xsd:int`, `01`.
    pub(crate) const DECIMAL: Self = Self(1 << 13);
    pub(crate) const FINITE_FLOAT: Self = Self(1 << 14);
    /// NaN, an infinity or a negative zero.
    pub(crate) const SPECIAL_FLOAT: Self = Self(1 << 15);
    pub(crate) const BOOLEAN: Self = Self(1 << 16);
    /// An `xsd:date` with no time zone.
    pub(crate) const DATE: Self = Self(1 << 17);
    pub(crate) const ZONED_DATE_TIME: Self = Self(1 << 18);
    pub(crate) const LOCAL_DATE_TIME: Self = Self(1 << 19);
    /// Any other literal of an XSD type, such as a duration or an ill-typed number.
    pub(crate) const OTHER_XSD: Self = Self(1 << 20);
    pub(crate) const UNKNOWN_TYPE: Self = Self(1 << 21);
    /// A mark: a value that the evaluator here would spell otherwise.
    pub(crate) const RESPELLED: Self = Self(1 << 22);
    /// A language tag with a capital, which the parser here would not have left.
    pub(crate) const CAPITAL_TAG: Self = Self(1 << 23);
    /// A mark: an exact number so long that a sum or a product may overflow here.
    pub(crate) const LONG: Self = Self(1 << 24);
    /// A mark: a literal in which some engines find a value and others none.
    pub(crate) const DISPUTED: Self = Self(1 << 25);

    pub(crate) const IRI: Self = Self::ASCII_IRI.and(Self::WIDE_IRI);
    pub(crate) const PLAIN: Self = Self::COMMON_PLAIN.and(Self::MULTILINE).and(Self::EXOTIC);
    pub(crate) const COMMON_PLAIN: Self = Self::ASCII.and(Self::ACCENTED);
    pub(crate) const COMMON_TAGGED: Self = Self(Self::COMMON_PLAIN.0 << 4);
    pub(crate) const STRING: Self = Self::PLAIN.and(Self::TAGGED);
    pub(crate) const FLOAT: Self = Self::FINITE_FLOAT.and(Self::SPECIAL_FLOAT);
    pub(crate) const NUMBER: Self = Self::INTEGER.and(Self::DECIMAL).and(Self::FLOAT);
    pub(crate) const DATE_TIME: Self = Self::ZONED_DATE_TIME.and(Self::LOCAL_DATE_TIME);
    /// The values that have several spellings.
    pub(crate) const RESPELLABLE: Self =
        Self::FLOAT.and(Self::DECIMAL).and(Self::DATE_TIME).and(Self::OTHER_XSD);
    pub(crate) const VALUE: Self =
        Self::RESPELLABLE.and(Self::INTEGER).and(Self::BOOLEAN).and(Self::DATE);
    pub(crate) const LITERAL: Self =
        Self::STRING.and(Self::VALUE).and(Self::UNKNOWN_TYPE).and(Self::RESPELLED);
    pub(crate) const TERM: Self = Self::LITERAL.and(Self::IRI).and(Self::BLANK);
    /// Every kind that a probe can be sent for.
    pub(crate) const ANY: Self = Self::TERM.and(Self::UNBOUND);
    /// How many kinds [`Kinds::ANY`] has.
    pub(crate) const COUNT: usize = Self::ANY.0.count_ones() as usize;

    /// The union, for constants.
    pub(crate) const fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(crate) fn of(term: Option<TermRef<'_>>) -> Self {
        match term {
            None => Self::UNBOUND,
            Some(TermRef::BlankNode(_)) => Self::BLANK,
            Some(TermRef::Literal(literal)) => Self::of_literal(literal),
            Some(TermRef::NamedNode(iri)) if iri.as_str().is_ascii() => Self::ASCII_IRI,
            Some(_) => Self::WIDE_IRI,
        }
    }

    fn of_literal(literal: LiteralRef<'_>) -> Self {
        let text = literal.value();
        let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
        // Engines differ on the spelling of an earlier year, and on its calendar.
        let is_day = |text: &str| {
            text.len() == 10
                && text >= "1583"
                && text.split('-').map(str::len).eq([4, 2, 2])
                && text.split('-').all(is_digits)
        };
        let magnitude = text.strip_prefix('-').unwrap_or(text);
        match (literal.language(), literal.datatype()) {
            (Some(tag), _) if tag.bytes().any(|b| b.is_ascii_uppercase()) => Self::CAPITAL_TAG,
            (Some(_), _) => Self::of_text(text).tagged(),
            (_, xsd::STRING) => Self::of_text(text),
            (_, xsd::INTEGER) if text == "0" || (is_digits(magnitude) && magnitude >= "1") => {
                Self::INTEGER
            }
            (_, xsd::BOOLEAN) if matches!(text, "true" | "false") => Self::BOOLEAN,
            (_, xsd::BOOLEAN) => Self::BOOLEAN | Self::OTHER_XSD,
            (_, xsd::DATE) if is_day(text) => Self::DATE,
            (_, xsd::DATE_TIME) => {
                match text.split_once('T').filter(|(day, time)| is_day(day) && *time < "24") {
                    // Some engines keep no more than microseconds.
                    Some((_, time))
                        if time.bytes().skip(9).take_while(u8::is_ascii_digit).count() > 6 =>
                    {
                        Self::OTHER_XSD
                    }
                    Some((_, time)) if time.contains(['Z', '+', '-']) => Self::ZONED_DATE_TIME,
                    Some(_) => Self::LOCAL_DATE_TIME,
                    None => Self::OTHER_XSD,
                }
            }
            (_, xsd::FLOAT | xsd::DOUBLE) => match text.parse::<f64>() {
                Ok(number)
                    if number.is_finite() && (number != 0.0 || number.is_sign_positive()) =>
                {
                    Self::FINITE_FLOAT
                }
                Ok(_) => Self::SPECIAL_FLOAT,
                Err(_) => Self::SPECIAL_FLOAT | Self::OTHER_XSD,
            },
            (_, other) if qc_algebra::is_xsd(other) => {
                let name = other.as_str();
                let is_exact = ["nteger", "ecimal", "nt", "ong", "hort", "yte"]
                    .iter()
                    .any(|end| name.ends_with(end));
                if is_exact && text.parse::<f64>().is_ok() {
                    Self::DECIMAL
                } else {
                    Self::OTHER_XSD
                }
            }
            _ => Self::UNKNOWN_TYPE,
        }
    }

    fn of_text(text: &str) -> Self {
        if text.bytes().fold(true, |is_plain, byte| is_plain & (b' '..=b'~').contains(&byte)) {
            return Self::ASCII;
        }
        let class = |c: char| match c {
            '\u{300}'..='\u{36f}' | '\u{10000}'.. => Self::EXOTIC.0,
            _ if !has_simple_case(c) => Self::EXOTIC.0,
            '\u{2028}' | '\u{2029}' => Self::MULTILINE.0,
            _ if c.is_control() => Self::MULTILINE.0,
            _ => Self::ACCENTED.0,
        };
        // Looking up the case of a character is slow, and the scripts of East Asia have none.
        let awkward = text.chars().filter(|c| !matches!(c, ' '..='~' | '\u{3000}'..='\u{9fff}'));
        Self(awkward.map(class).max().unwrap_or(Self::ACCENTED.0))
    }

    /// The kind and the marks of a constant. A variable counts as unbound.
    pub(crate) fn of_constant(term: &Term) -> Self {
        match term {
            Term::Iri(iri) => Self::of(Some(iri.as_ref().as_ref().into())),
            _ => Self::marked(term.as_literal().map(|literal| literal.as_ref().into())),
        }
    }

    /// As [`Kinds::of`], with the marks, which take a parse to find.
    pub(crate) fn marked(term: Option<TermRef<'_>>) -> Self {
        let kind = Self::of(term);
        let Some(TermRef::Literal(literal)) = term else { return kind };
        let is_long = literal.value().len() >= 10 && kind.has(Self::INTEGER | Self::DECIMAL);
        if !is_long && !kind.has(Self::RESPELLABLE | Self::DATE) {
            return kind;
        }
        let term = literal.into_owned().into();
        let mark = |holds, mark| if holds { mark } else { Self::NONE };
        kind | mark(is_long, Self::LONG)
            | mark(is_misread(&term), Self::DISPUTED)
            | mark(is_respelled(&term), Self::RESPELLED)
    }

    /// The kinds of plain string that a part of the text of these terms may be.
    pub(crate) fn texts(self) -> Self {
        let any_text = Self::WIDE_IRI | Self::OTHER_XSD | Self::UNKNOWN_TYPE;
        let classes =
            if self.has(any_text) { Self::PLAIN.0 } else { (self.0 | self.0 >> 4) & Self::PLAIN.0 };
        let worst = 1 << (classes | Self::ASCII.0).ilog2();
        Self((2 * worst - 1) & Self::PLAIN.0)
    }

    /// These kinds of plain string, with a language tag.
    pub(crate) fn tagged(self) -> Self {
        Self((self.0 & Self::PLAIN.0) << 4)
    }

    /// The position in [`Kinds::ANY`] of each kind.
    pub(crate) fn positions(self) -> impl Iterator<Item = usize> {
        let mut left = self.0 & Self::ANY.0;
        std::iter::from_fn(move || {
            let next = (left != 0).then(|| left.trailing_zeros() as usize)?;
            left &= left - 1;
            Some(next)
        })
    }

    pub(crate) fn at(position: usize) -> Self {
        Self(1 << position)
    }

    /// Whether there are terms of `kinds`, and no others.
    pub(crate) fn is_only(self, kinds: Self) -> bool {
        self.has(kinds) && !self.has_other_than(kinds | Self::LONG)
    }

    pub(crate) fn has(self, any: Self) -> bool {
        self.0 & any.0 != 0
    }

    pub(crate) fn has_other_than(self, kinds: Self) -> bool {
        self.0 & !kinds.0 != 0
    }

    pub(crate) fn has_values(self) -> bool {
        self.has(Self::VALUE)
    }

    /// Whether all engines agree on which of these terms match which of those. Many store values
    /// and not spellings, so that `01` matches `1`, or even `1.0`.
    pub(crate) fn matches_by_term(self, other: Self) -> bool {
        !self.has_values()
            || !other.has_values()
            || [Self::INTEGER, Self::BOOLEAN, Self::DATE].contains(&((self | other) & Self::VALUE))
    }

    /// The kinds in words, for the log.
    pub(crate) fn names(self) -> Vec<&'static str> {
        const NAMES: [(Kinds, &str); 22] = [
            (Kinds::UNBOUND, "unbound"),
            (Kinds::BLANK, "blank nodes"),
            (Kinds::IRI, "IRIs"),
            (Kinds::ASCII_IRI, "ASCII IRIs"),
            (Kinds::STRING, "all strings"),
            (Kinds::PLAIN, "plain strings"),
            (Kinds::TAGGED, "tagged strings"),
            (Kinds::COMMON_PLAIN, "common plain strings"),
            (Kinds::COMMON_TAGGED, "common tagged strings"),
            (Kinds::ASCII, "ASCII strings"),
            (Kinds(Kinds::ASCII.0 << 4), "tagged ASCII strings"),
            (Kinds::NUMBER, "numbers"),
            (Kinds::INTEGER, "integers"),
            (Kinds::DECIMAL, "decimals"),
            (Kinds::FINITE_FLOAT, "finite floats"),
            (Kinds::BOOLEAN, "booleans"),
            (Kinds::DATE, "dates"),
            (Kinds::DATE_TIME, "dateTimes"),
            (Kinds::ZONED_DATE_TIME, "zoned dateTimes"),
            (Kinds::LOCAL_DATE_TIME, "local dateTimes"),
            (Kinds::OTHER_XSD, "other XSD types"),
            (Kinds::UNKNOWN_TYPE, "unknown types"),
        ];
        if !Self::TERM.has_other_than(self) {
            return vec!["every term"];
        }
        let mut left = self;
        let mut take = |kinds: Self| {
            let has_all = !kinds.has_other_than(left);
            left = if has_all { left - kinds } else { left };
            has_all
        };
        NAMES.iter().filter(|(kinds, _)| take(*kinds)).map(|(_, name)| *name).collect()
    }
}

impl BitOr for Kinds {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        self.and(other)
    }
}

impl BitAnd for Kinds {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for Kinds {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}
