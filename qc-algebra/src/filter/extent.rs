//! Conditions as intervals, so that an index can find the few that some facts may imply.
//!
//! The promise is one-sided. If [`Facts::implies`] proves a condition, then one of the condition's
//! [required](Extent::required_by) extents holds one of the facts' [known](Facts::extents) ones.

use super::atom::{Facet, Relation, Test, Unary};
use super::text::TextTest;
use super::value::Value;
use super::{Facts, Outcomes};
use crate::{Budget, Expr, Function, Term, Var};
use oxsdatatypes::{DateTime, Double};

/// What the keys of an [`Extent`] measure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Scale {
    /// The value of a number.
    Number,
    /// The instant of a date or a time.
    Time,
    /// The text of a string or an IRI.
    Text,
    /// A suffix of that text, in lower case.
    Suffix,
}

/// A closed interval of byte strings, which sort as the values that they stand for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Extent {
    /// What is measured.
    pub scale: Scale,
    /// The least key.
    pub low: Vec<u8>,
    /// The greatest key.
    pub high: Vec<u8>,
}

/// Above every key: no UTF-8 text and no finite number starts with two of these bytes.
const TOP: [u8; 2] = [0xFF; 2];
/// Needles are cut to this many bytes, which bounds the keys that a long text gives.
const SUFFIX_BYTES: usize = 24;

fn number_key(number: f64) -> Vec<u8> {
    let bits = (number + 0.0).to_bits();
    (if bits >> 63 == 0 { bits | 1 << 63 } else { !bits }).to_be_bytes().to_vec()
}

impl Extent {
    fn everything(scale: Scale) -> Self {
        Self { scale, low: Vec::new(), high: TOP.to_vec() }
    }

    fn point(scale: Scale, key: &[u8]) -> Self {
        Self { scale, low: key.to_vec(), high: key.to_vec() }
    }

    fn starting_with(scale: Scale, prefix: &[u8]) -> Self {
        Self { scale, low: prefix.to_vec(), high: [prefix, &TOP].concat() }
    }

    /// The extent of one value. With `slack`, it covers what rounding can add.
    fn of_value(value: Value, slack: bool) -> Option<Self> {
        let around = |scale, middle: f64, radius: f64| {
            let radius = if slack { radius } else { 0.0 };
            Some(Self {
                scale,
                low: number_key(middle - radius),
                high: number_key(middle + radius),
            })
        };
        let instant = |time: DateTime| {
            // Only values more than fourteen hours apart compare across a missing timezone, so
            // reading it as UTC keeps every order that holds.
            let epoch = if time.timezone_offset().is_some() {
                "2000-01-01T00:00:00Z"
            } else {
                "2000-01-01T00:00:00"
            };
            let seconds = time.checked_sub(epoch.parse::<DateTime>().ok()?)?.as_seconds();
            around(Scale::Time, Double::from(seconds).into(), 1.0)
        };
        match value {
            Value::String(text) => Some(Self::point(Scale::Text, text.as_bytes())),
            Value::Number(n) => around(Scale::Number, n.double(), n.double().abs() * 1e-6 + 1e-36),
            Value::DateTime(time) => instant(time),
            Value::Date(date) => instant(date.try_into().ok()?),
            _ => None,
        }
    }

    fn of_text(test: &TextTest) -> Option<Self> {
        let needle = test.needle.as_bytes();
        (test.at_start && !test.ignores_case).then(|| match test.at_end {
            true => Self::point(Scale::Text, needle),
            false => Self::starting_with(Scale::Text, needle),
        })
    }

    /// The interval that an atom with this outcome confines its subject to.
    fn of_claim(unary: &Unary, holds: bool, slack: bool) -> Option<Self> {
        if !matches!(unary.facet, Facet::Itself | Facet::Str) {
            return None;
        }
        match unary.test {
            Test::Same(term) if holds => Some(Self::point(Scale::Text, term.text()?.as_bytes())),
            Test::Compare(Relation::Equal, value) if holds => Self::of_value(value, slack),
            Test::Compare(relation @ (Relation::Above(_) | Relation::Below(_)), value) => {
                let bound = Self::of_value(value, slack)?;
                let open = Self::everything(bound.scale);
                Some(match matches!(relation, Relation::Above(_)) == holds {
                    true => Self { low: bound.low, ..open },
                    false => Self { high: bound.high, ..open },
                })
            }
            Test::Text(ref test, _) if holds => Self::of_text(test),
            _ => None,
        }
    }

    fn narrow(&mut self, other: Self) {
        self.low = std::mem::take(&mut self.low).max(other.low);
        self.high = std::mem::take(&mut self.high).min(other.high);
    }

    /// How well this tells conditions apart: points first, half-open intervals last.
    fn sharpness(&self) -> u8 {
        u8::from(self.low == self.high)
            + u8::from(!self.low.is_empty())
            + u8::from(self.high != TOP)
    }

    /// A variable, and extents of which `conditions` require it to lie in one.
    pub fn required_by(conditions: &[Expr]) -> Option<(Var, Vec<Self>)> {
        let mut found: Vec<(Var, Vec<Self>)> = Vec::new();
        for (var, mut extents) in conditions.iter().filter_map(required_by_one) {
            let is_range = |extents: &[Self], scale| matches!(extents, [e] if e.scale == scale && scale != Scale::Suffix);
            let scale = extents[0].scale;
            match found.iter_mut().find(|(v, known)| *v == var && is_range(known, scale)) {
                Some((_, known)) if extents.len() == 1 => known[0].narrow(extents.swap_remove(0)),
                _ => found.push((var, extents)),
            }
            if found.len() > 16 {
                break;
            }
        }
        found.into_iter().rev().max_by_key(|(_, extents)| extents[0].sharpness())
    }

    /// The extents on `scale` that a constant lies in.
    pub fn of_constant(constant: &Term, scale: Scale) -> Vec<Self> {
        let text = constant.text().unwrap_or_default();
        let of_value =
            || Self::of_value(Value::of(constant)?, false).filter(|extent| extent.scale == scale);
        match scale {
            Scale::Text => vec![Self::point(scale, text.as_bytes())],
            Scale::Suffix => suffixes(text).collect(),
            Scale::Number | Scale::Time => of_value().into_iter().collect(),
        }
    }
}

fn suffixes(text: &str) -> impl Iterator<Item = Extent> {
    let lower = text.as_bytes().to_ascii_lowercase();
    (0..lower.len())
        .map(move |at| Extent::point(Scale::Suffix, &lower[at..lower.len().min(at + SUFFIX_BYTES)]))
}

fn required_by_one(condition: &Expr) -> Option<(Var, Vec<Extent>)> {
    let of_atom = |literal: &Expr| {
        let negated = literal.arguments_of(&Function::Not).and_then(<[_]>::first);
        let unary = Unary::of(negated.unwrap_or(literal))?;
        let extent =
            Extent::of_claim(&unary, negated.is_none(), true).or_else(|| match &unary.test {
                Test::Text(test, _)
                    if negated.is_none()
                        && !test.needle.is_empty()
                        && unary.facet != Facet::Lang =>
                {
                    let needle = test.needle.as_bytes().to_ascii_lowercase();
                    Some(Extent::starting_with(
                        Scale::Suffix,
                        &needle[..needle.len().min(SUFFIX_BYTES)],
                    ))
                }
                _ => None,
            });
        unary
            .subject
            .as_var()
            .zip(extent)
            .map(|found| (found, negated.is_none() && is_equality(&unary)))
    };
    let Some(options) = condition.arguments_of(&Function::Or) else {
        return of_atom(condition).map(|((var, extent), _)| (var, vec![extent]));
    };
    // Ranges can cover together what none covers alone, so only lists of constants count.
    let points =
        options.iter().map(|option| of_atom(option).filter(|found| found.1).map(|found| found.0));
    let (vars, extents): (Vec<Var>, Vec<Extent>) = points.collect::<Option<_>>()?;
    vars.iter().all(|var| *var == vars[0]).then(|| (vars[0], extents))
}

fn is_equality(unary: &Unary) -> bool {
    matches!(unary.test, Test::Same(_) | Test::Compare(Relation::Equal, _))
}

impl Facts<'_> {
    /// The extents on `scale` that `var` lies in, for one way that the facts can be true.
    pub fn extents(&self, var: Var, scale: Scale, budget: &mut Budget) -> Vec<Extent> {
        let mut range = Extent::everything(scale);
        let mut extents = Vec::new();
        for (atom, allowed) in self.some_case(budget).ok().flatten().unwrap_or_default() {
            let unary = Unary::claimed_by(atom, allowed);
            let Some(unary) = unary.filter(|unary| unary.subject.as_var() == Some(var)) else {
                continue;
            };
            let holds = allowed == Outcomes::TRUE;
            match (&unary.test, scale) {
                _ if !holds => {}
                (Test::Same(constant), _) => extents.extend(Extent::of_constant(constant, scale)),
                (Test::Text(test, _), Scale::Suffix) => extents.extend(suffixes(&test.needle)),
                (Test::Compare(Relation::Equal, Value::String(text)), Scale::Suffix) => {
                    extents.extend(suffixes(text))
                }
                _ => {}
            }
            if let Some(extent) =
                Extent::of_claim(&unary, holds, false).filter(|extent| extent.scale == scale)
            {
                range.narrow(extent);
            }
        }
        // Rounding can leave room between bounds that cross.
        if range.low > range.high {
            std::mem::swap(&mut range.low, &mut range.high);
        }
        extents.push(range);
        extents
    }
}
