//! Conditions as intervals, so that an index can find the few that some facts may imply.
//!
//! The promise is one-sided. If [`Facts::implies`] proves a condition, then one of the condition's
//! [required](Extent::required_by) extents holds one of the facts' [known](Facts::extents) ones.
//! Both are read off the [`Domain`]s that such a proof finds its conflict in. Where a proof could
//! rest on anything else, the known extent is one that all others hold.

use super::atom::{Comparison, Facet, Test, Unary};
use super::domain::{Bound, Domain};
use super::value::Value;
use super::{Facts, Outcomes};
use crate::{Budget, Expr, Function, Term, Var};
use oxrdf::vocab::xsd;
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

/// What a test looks at: a variable, or a few functions of one, as in `LCASE(STR(?label))`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Subject {
    /// The variable.
    pub variable: Var,
    /// A hexadecimal digit for each function, the outermost last. Index files have these numbers.
    pub functions: u32,
}

impl Subject {
    fn of(expr: &Expr) -> Option<Self> {
        use Function::{Abs, LCase, Month, Str, StrLen, UCase, Year};
        let Expr::Call(function, arguments) = expr else {
            return Some(Self { variable: expr.as_var()?, functions: 0 });
        };
        let casts =
            [xsd::DOUBLE, xsd::FLOAT, xsd::DECIMAL, xsd::INTEGER, xsd::DATE_TIME, xsd::STRING];
        let number = match function {
            Function::Custom(iri) => 7 + casts.iter().position(|cast| **iri == *cast)?,
            _ => {
                [Str, LCase, UCase, StrLen, Year, Month, Abs].iter().position(|f| f == function)?
            }
        };
        let [operand] = &arguments[..] else { return None };
        let inner = Self::of(operand)?;
        Some(Self { functions: inner.functions.checked_mul(16)? + 1 + number as u32, ..inner })
    }

    /// Whether this is computed from `inner`, as `LCASE(STR(?x))` is from `STR(?x)`.
    fn is_function_of(self, inner: Self) -> bool {
        let parts =
            std::iter::successors(Some(self.functions), |own| (*own > 0).then_some(own / 16));
        self.variable == inner.variable && parts.skip(1).any(|part| part == inner.functions)
    }
}

/// A closed interval of byte strings, which sort as the values that they stand for.
///
/// One extent holds another if its `low` is no greater and its `high` no less. That goes for ends
/// that cross too, as those of `!(?x < 7) && !(?x > 3)` do, which NaN passes.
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

/// The seconds from the year 2000, within a range where a double is exact to a second.
pub(super) fn instant(time: DateTime) -> f64 {
    const FAR: f64 = 1e15;
    // Only values more than fourteen hours apart compare across a missing timezone, so reading it
    // as UTC keeps every order that holds.
    let zone = if time.timezone_offset().is_some() { "Z" } else { "" };
    let epoch = format!("2000-01-01T00:00:00{zone}").parse::<DateTime>().ok();
    match epoch.and_then(|epoch| time.checked_sub(epoch)) {
        Some(since) => f64::from(Double::from(since.as_seconds())).clamp(-FAR, FAR),
        None => FAR.copysign(time.year() as f64),
    }
}

/// What a claim says of the value or the text of its subject.
fn learn<'a>(domain: &mut Domain<'a>, unary: &Unary<'a>, holds: bool) {
    match (unary.facet, &unary.test) {
        (Facet::Lang | Facet::Datatype, _) => {}
        (_, Test::Same(constant)) if holds => pin(domain, constant),
        (_, test) => domain.learn(test, holds, true),
    }
}

/// The prover evaluates tests on a constant, which gives what its text and its value would.
fn pin<'a>(domain: &mut Domain<'a>, constant: &'a Term) {
    let value = Value::of(constant).filter(|value| !matches!(value, Value::String(_)));
    for value in constant.text().map(Value::String).into_iter().chain(value) {
        domain.equal(value, true);
    }
}

impl Extent {
    fn everything(scale: Scale) -> Self {
        Self { scale, low: Vec::new(), high: TOP.to_vec() }
    }

    /// The extent that every other holds.
    fn nothing(scale: Scale) -> Self {
        Self { scale, low: TOP.to_vec(), high: Vec::new() }
    }

    fn point(scale: Scale, key: &[u8]) -> Self {
        Self { scale, low: key.to_vec(), high: key.to_vec() }
    }

    fn starting_with(scale: Scale, prefix: &[u8]) -> Self {
        Self { scale, low: prefix.to_vec(), high: [prefix, &TOP].concat() }
    }

    /// The extent of one value. If it `is_required`, it covers what rounding can add.
    fn of_value(value: Value, scale: Scale, is_required: bool) -> Option<Self> {
        let (middle, radius) = match (scale, value) {
            (Scale::Text, Value::String(text)) => return Some(Self::point(scale, text.as_bytes())),
            (Scale::Number, Value::Number(n)) => (n.double(), n.double().abs() * 1e-6 + 1e-36),
            (Scale::Time, Value::DateTime(time)) => (instant(time), 1.0),
            (Scale::Time, Value::Date(date)) => (instant(date.try_into().ok()?), 1.0),
            _ => return None,
        };
        let radius = if is_required { radius } else { 0.0 };
        Some(Self { scale, low: number_key(middle - radius), high: number_key(middle + radius) })
    }

    /// The interval between the bounds of `domain`, and within its prefixes.
    fn of_domain(domain: &Domain, scale: Scale, is_required: bool) -> Self {
        let mut range = Self::everything(scale);
        let extent = |value| Self::of_value(value, scale, is_required);
        for bound in domain.lower.iter().filter_map(|bound| extent(bound.value)) {
            range.low = range.low.max(bound.low);
        }
        for bound in domain.upper.iter().filter_map(|bound| extent(bound.value)) {
            range.high = range.high.min(bound.high);
        }
        // A prefix in any case requires no interval, but implies the prefixes that have no letter.
        for test in &domain.passed {
            if scale == Scale::Text && test.at_start && !(is_required && test.ignores_case) {
                let extent = if test.at_end { Self::point } else { Self::starting_with };
                range.narrow(extent(scale, test.needle.as_bytes()));
            }
        }
        range
    }

    /// The extents on `scale` that a value in `domain` is known to lie in.
    fn known(domain: &Domain, scale: Scale) -> Vec<Self> {
        match scale {
            Scale::Suffix => domain.passed.iter().flat_map(|test| suffixes(&test.needle)).collect(),
            _ => vec![Self::of_domain(domain, scale, false)],
        }
    }

    /// An extent that holds a known one of each domain that implies `domain`.
    fn required(domain: &Domain) -> Option<Self> {
        let ranges = [Scale::Text, Scale::Number, Scale::Time]
            .into_iter()
            .map(|scale| Self::of_domain(domain, scale, true));
        let needles = domain.passed.iter().map(|test| {
            let needle = test.needle.as_bytes().to_ascii_lowercase();
            Self::starting_with(Scale::Suffix, &needle[..needle.len().min(SUFFIX_BYTES)])
        });
        ranges.chain(needles).find(|extent| extent.sharpness() > 0)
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

    /// Some subjects, each with extents of which `conditions` require it to lie in one. Those that tell
    /// conditions apart best come first.
    pub fn required_by(conditions: &[Expr]) -> Vec<(Subject, Vec<Self>)> {
        let mut found: Vec<(Subject, Vec<Self>)> = Vec::new();
        for (subject, mut extents) in conditions.iter().filter_map(required_by_one) {
            let is_range = |extents: &[Self], scale| matches!(extents, [e] if e.scale == scale && scale != Scale::Suffix);
            let scale = extents[0].scale;
            match found.iter_mut().find(|(own, known)| *own == subject && is_range(known, scale)) {
                Some((_, known)) if extents.len() == 1 => known[0].narrow(extents.swap_remove(0)),
                _ => found.push((subject, extents)),
            }
            if found.len() > 16 {
                break;
            }
        }
        found.sort_by_key(|(_, extents)| std::cmp::Reverse(extents[0].sharpness()));
        found
    }

    /// The extents on `scale` that a constant lies in.
    pub fn of_constant(constant: &Term, scale: Scale) -> Vec<Self> {
        let mut domain = Domain::default();
        pin(&mut domain, constant);
        Self::known(&domain, scale)
    }
}

fn suffixes(text: &str) -> impl Iterator<Item = Extent> {
    let lower = text.as_bytes().to_ascii_lowercase();
    (0..lower.len())
        .map(move |at| Extent::point(Scale::Suffix, &lower[at..lower.len().min(at + SUFFIX_BYTES)]))
}

fn required_by_one(condition: &Expr) -> Option<(Subject, Vec<Extent>)> {
    let of_atom = |literal: &Expr| {
        let negated = literal.arguments_of(&Function::Not).and_then(<[_]>::first);
        let unary = Unary::of(negated.unwrap_or(literal))?;
        let (var, holds, mut domain) =
            (Subject::of(unary.subject)?, negated.is_none(), Domain::default());
        learn(&mut domain, &unary, holds);
        let mut extent = Extent::required(&domain)?;
        // `YEAR(?d) > 2000` implies `YEAR(?d) >= 2001`, so a bound on an integer is widened by one.
        if extent.scale == Scale::Number && unary.subject.is_integer_or_error() {
            let moved = |bounds: &[Bound], step: f64| match bounds.first()?.value {
                Value::Number(n) => {
                    Some(number_key(n.double() + step * (1.0 + n.double().abs() * 1e-6)))
                }
                _ => None,
            };
            extent.low = moved(&domain.lower, -1.001).unwrap_or(extent.low);
            extent.high = moved(&domain.upper, 1.001).unwrap_or(extent.high);
        }
        let is_point = matches!(unary.test, Test::Same(_) | Test::Compare(Comparison::Equal, _));
        Some(((var, extent), holds && is_point))
    };
    let Some(options) = condition.arguments_of(&Function::Or) else {
        return of_atom(condition).map(|((var, extent), _)| (var, vec![extent]));
    };
    // Ranges can cover together what none covers alone, so only lists of constants count.
    let points =
        options.iter().map(|option| of_atom(option).filter(|found| found.1).map(|found| found.0));
    let (vars, extents): (Vec<Subject>, Vec<Extent>) = points.collect::<Option<_>>()?;
    vars.iter().all(|var| *var == vars[0]).then(|| (vars[0], extents))
}

impl Facts<'_> {
    /// The extents on `scale` that `subject` lies in, for one way that the facts can be true.
    #[doc(hidden)]
    pub fn extents(&self, subject: Subject, scale: Scale, budget: &mut Budget) -> Vec<Extent> {
        // A contradiction implies every condition, and a case that was not finished may.
        let Some(claims) = self.whole_case(budget) else { return vec![Extent::nothing(scale)] };
        let mut domain = Domain::default();
        for (atom, allowed) in claims {
            let Some(unary) = Unary::claimed_by(atom, allowed) else { continue };
            let is_pin = matches!(unary.test, Test::Same(_)) && unary.facet != Facet::Lang;
            match Subject::of(unary.subject) {
                Some(own) if own == subject => {
                    learn(&mut domain, &unary, allowed == Outcomes::TRUE)
                }
                // The prover evaluates a function of a known term.
                Some(own) if is_pin && allowed == Outcomes::TRUE && subject.is_function_of(own) => {
                    return vec![Extent::nothing(scale)];
                }
                _ => {}
            }
        }
        Extent::known(&domain, scale)
    }

    /// As [`Facts::extents`], with `term` in place of the subject's variable.
    #[doc(hidden)]
    pub fn extents_of(
        &self,
        (term, subject): (&Term, Subject),
        scale: Scale,
        budget: &mut Budget,
    ) -> Vec<Extent> {
        match term.as_var() {
            Some(variable) => self.extents(Subject { variable, ..subject }, scale, budget),
            // The facts may state what evaluation leaves open, as `STR(01) = "1"` does.
            None if self.mention(term) || self.whole_case(budget).is_none() => {
                vec![Extent::nothing(scale)]
            }
            None if subject.functions != 0 => vec![Extent::nothing(scale)],
            None => Extent::of_constant(term, scale),
        }
    }
}
