//! Constants as the values that operators compare.

use super::Outcomes;
use super::kind::{Kind, integer_range};
use crate::{Function, Operator, Term};
use oxrdf::{Literal, vocab::xsd};
use oxsdatatypes::{Date, DateTime, Decimal, Double, Float, Integer};
use std::cmp::Ordering;
use std::ops::RangeInclusive;

#[derive(Clone, Copy, Debug)]
pub(super) enum Value<'a> {
    Iri(&'a str),
    String(&'a str),
    Tagged(&'a str, &'a str),
    Number(Number),
    Boolean(bool),
    DateTime(DateTime),
    Date(Date),
    /// A literal of unknown value: ill-typed, too large or too fine to hold, not finite, or of
    /// another datatype.
    Opaque(&'a Literal),
}

/// A finite number, with the type that decides how it is promoted.
#[derive(Clone, Copy, Debug)]
pub(super) enum Number {
    Integer(Integer),
    Decimal(Decimal),
    Float(f32),
    Double(f64),
}

/// What `isNumeric` gives for an [opaque](Value::Opaque) literal: `"1200"^^xsd:byte` is ill-typed,
/// and an integer of fifty digits is not. Engines differ on spaces around a number.
pub(super) fn is_numeric(literal: &Literal) -> Option<bool> {
    let text = literal.value();
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    let are_digits = |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
    match literal.datatype() {
        _ if text.trim() != text => None,
        xsd::FLOAT | xsd::DOUBLE => matches!(text, "NaN" | "INF" | "-INF").then_some(true),
        xsd::DECIMAL => Some(are_digits(&digits.replacen('.', "", 1))),
        other => {
            let huge = if text.starts_with('-') { i128::MIN } else { i128::MAX };
            let is_within =
                |range: RangeInclusive<_>| range.contains(&text.parse().unwrap_or(huge));
            Some(are_digits(digits) && integer_range(other).is_some_and(is_within))
        }
    }
}

impl<'a> Value<'a> {
    /// The value of a constant.
    pub(super) fn of(term: &'a Term) -> Option<Self> {
        match term {
            Term::Var(_) => None,
            Term::Iri(iri) => Some(Self::Iri(iri.as_str())),
            Term::Literal(literal) => Some(Self::parse(literal).unwrap_or(Self::Opaque(literal))),
        }
    }

    fn parse(literal: &'a Literal) -> Option<Self> {
        let text = literal.value();
        if let Some(language) = literal.language() {
            return Some(Self::Tagged(text, language));
        }
        Some(match literal.datatype() {
            xsd::STRING => Self::String(text),
            xsd::BOOLEAN => Self::Boolean(text.parse::<oxsdatatypes::Boolean>().ok()?.into()),
            // XML Schema 1.0 has no year 0, and 1.1 has.
            xsd::DATE_TIME | xsd::DATE if text.trim_start_matches('-').starts_with("0000") => {
                return None;
            }
            xsd::DATE_TIME => Self::DateTime(text.parse().ok()?),
            xsd::DATE => Self::Date(text.parse().ok()?),
            xsd::DECIMAL => Self::Number(Number::Decimal(text.parse().ok()?)),
            xsd::FLOAT => {
                Self::Number(Number::Float(text.parse().ok().filter(|n: &f32| n.is_finite())?))
            }
            xsd::DOUBLE => {
                Self::Number(Number::Double(text.parse().ok().filter(|n: &f64| n.is_finite())?))
            }
            other => {
                let range = integer_range(other)?;
                let integer: i64 = text.parse().ok().filter(|n| range.contains(&i128::from(*n)))?;
                Self::Number(Number::Integer(integer.into()))
            }
        })
    }

    /// The kind, unless an engine may know more about the value than this module does.
    pub(super) fn kind(&self) -> Option<Kind> {
        Some(match self {
            Self::Iri(_) => Kind::Iri,
            Self::String(_) => Kind::String,
            Self::Tagged(..) => Kind::Tagged,
            Self::Number(_) => Kind::Number,
            Self::Boolean(_) => Kind::Boolean,
            Self::DateTime(_) => Kind::DateTime,
            Self::Date(_) => Kind::Date,
            Self::Opaque(_) => return None,
        })
    }

    fn is_nan(&self) -> bool {
        matches!(self, Self::Opaque(literal) if literal.value() == "NaN" && matches!(literal.datatype(), xsd::FLOAT | xsd::DOUBLE))
    }

    /// The order that `<` gives two values of one kind.
    pub(super) fn order(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (Self::String(a), Self::String(b)) => Some(a.cmp(b)),
            (Self::Number(a), Self::Number(b)) => a.order(*b),
            (Self::Boolean(a), Self::Boolean(b)) => Some(a.cmp(b)),
            (Self::DateTime(a), Self::DateTime(b)) => a.partial_cmp(b),
            (Self::Date(a), Self::Date(b)) => a.partial_cmp(b),
            _ => None,
        }
    }

    /// The outcomes of `=`, `<` or `<=`.
    ///
    /// Values that have an order follow it. An IRI or a tagged string equals only itself, NaN
    /// equals no number, and any other term equals itself. Across kinds `<` is an error, and `=`
    /// false or an error. What is left, such as two dates that may be the same instant, is open.
    pub(super) fn compare(&self, operator: &Function, other: &Self) -> Outcomes {
        if let Some(order) = self.order(other) {
            return Outcomes::of(match operator {
                Function::Equal => order.is_eq(),
                Function::Less => order.is_lt(),
                _ => order.is_le(),
            });
        }
        match (operator, self, other) {
            (Function::Equal, Self::Iri(a), Self::Iri(b)) => Outcomes::of(a == b),
            (Function::Equal, Self::Tagged(a, x), Self::Tagged(b, y)) => {
                Outcomes::of((a, x) == (b, y))
            }
            (Function::Equal, Self::Iri(_) | Self::Tagged(..), _)
            | (Function::Equal, _, Self::Iri(_) | Self::Tagged(..)) => Outcomes::FALSE,
            (Function::Equal, nan, other) | (Function::Equal, other, nan)
                if nan.is_nan() && (other.is_nan() || other.kind() == Some(Kind::Number)) =>
            {
                Outcomes::FALSE
            }
            (Function::Equal, Self::Opaque(a), Self::Opaque(b))
                if a == b && !a.value().eq_ignore_ascii_case("NaN") =>
            {
                Outcomes::TRUE
            }
            // Some engines order an IRI with itself.
            (_, Self::Iri(a), Self::Iri(b)) if a == b => Outcomes::ANY,
            (_, Self::Iri(_), _) | (_, _, Self::Iri(_)) => Outcomes::ERROR,
            _ => match (self.kind(), other.kind()) {
                (Some(a), Some(b)) if a != b && *operator == Function::Equal => Outcomes::NOT_TRUE,
                (Some(a), Some(b)) if a != b => Outcomes::ERROR,
                _ => Outcomes::ANY,
            },
        }
    }
}

/// The order that `<` gives two constants, where every engine agrees on it.
pub fn order(a: &Term, b: &Term) -> Option<Ordering> {
    Value::of(a)?.order(&Value::of(b)?)
}

impl Number {
    /// The place in the promotion order; integers and decimals are equally exact.
    const fn coarseness(self) -> u8 {
        match self {
            Self::Integer(_) | Self::Decimal(_) => 0,
            Self::Float(_) => 1,
            Self::Double(_) => 2,
        }
    }

    fn exact(self) -> Option<Decimal> {
        match self {
            Self::Integer(n) => Some(n.into()),
            Self::Decimal(n) => Some(n),
            Self::Float(_) | Self::Double(_) => None,
        }
    }

    pub(super) fn double(self) -> f64 {
        match self {
            Self::Integer(n) => Double::from(n).into(),
            Self::Decimal(n) => Double::from(n).into(),
            Self::Float(n) => n.into(),
            Self::Double(n) => n,
        }
    }

    fn float(self) -> f32 {
        match self {
            Self::Integer(n) => Float::from(n).into(),
            Self::Decimal(n) => Float::from(n).into(),
            Self::Float(n) => n,
            Self::Double(n) => n as f32,
        }
    }

    fn order(self, other: Self) -> Option<Ordering> {
        // Engines round a long decimal to different neighbours.
        let is_long = |n: Self| matches!(n, Self::Decimal(n) if n.to_string().len() > 15);
        let is_close = || (self.double() - other.double()).abs() <= self.double().abs() * 1e-6;
        match self.coarseness().max(other.coarseness()) {
            0 => self.exact()?.partial_cmp(&other.exact()?),
            _ if is_close() && (is_long(self) || is_long(other)) => None,
            1 => self.float().partial_cmp(&other.float()),
            _ => self.double().partial_cmp(&other.double()),
        }
    }

    /// Whether no number is both above `self` and below `upper`; the flags say "strictly".
    ///
    /// The number may be an `xsd:float`, to which both bounds are then rounded. So 100000001 and
    /// 100000000 are not apart, and neither bound can be taken at its exact value.
    pub(super) fn leaves_no_room(self, strict: bool, upper: Self, upper_strict: bool) -> bool {
        let (low, high) = (self.float(), upper.float());
        if self.coarseness() == upper.coarseness() {
            let in_order = self.order(upper).is_some_and(Ordering::is_ge);
            return in_order && (strict || upper_strict || low > high);
        }
        // Equal bounds of two types: the coarser one, if strict, excludes what the finer admits.
        let is_whole_float = |n: Self| {
            n.double().fract() == 0.0 && n.double().abs() < 1e7 && {
                n.exact().is_none_or(|exact| exact.checked_floor() == Some(exact))
            }
        };
        let coarser_is_strict =
            if self.coarseness() > upper.coarseness() { strict } else { upper_strict };
        low > high.next_up().next_up()
            || (low == high
                && is_whole_float(self)
                && is_whole_float(upper)
                && coarser_is_strict
                && self.coarseness().min(upper.coarseness()) == 0)
    }

    pub(super) fn negated(self) -> Option<Self> {
        Some(match self {
            Self::Integer(n) => Self::Integer(n.checked_neg()?),
            Self::Decimal(n) => Self::Decimal(n.checked_neg()?),
            Self::Float(n) => Self::Float(-n),
            Self::Double(n) => Self::Double(-n),
        })
    }

    /// The result, if it is exact and so the same on every engine.
    pub(super) fn apply(self, operator: Operator, other: Self) -> Option<Self> {
        if let (Self::Integer(a), Self::Integer(b)) = (self, other) {
            match operator {
                Operator::Add => return a.checked_add(b).map(Self::Integer),
                Operator::Subtract => return a.checked_sub(b).map(Self::Integer),
                Operator::Multiply => return a.checked_mul(b).map(Self::Integer),
                Operator::Divide => {}
            }
        }
        let (a, b) = (self.exact()?, other.exact()?);
        // Few digits keep a product within the precision that every engine has.
        let is_short = |n: &Decimal| n.to_string().len() <= 9;
        Some(Self::Decimal(match operator {
            Operator::Add => a.checked_add(b)?,
            Operator::Subtract => a.checked_sub(b)?,
            Operator::Multiply => a.checked_mul(b).filter(|_| is_short(&a) && is_short(&b))?,
            Operator::Divide => {
                a.checked_div(b).filter(|n| is_short(n) && n.checked_mul(b) == Some(a))?
            }
        }))
    }

    pub(super) fn to_term(self) -> Term {
        Term::from(match self {
            Self::Integer(n) => Literal::from(i64::from(n)),
            Self::Decimal(n) => Literal::new_typed_literal(n.to_string(), xsd::DECIMAL),
            Self::Float(n) => Literal::from(n),
            Self::Double(n) => Literal::from(n),
        })
    }
}
