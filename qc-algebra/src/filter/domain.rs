//! What tests against constants say of one value: bounds, exclusions and needles.
//!
//! This is the one reading of a test. The prover looks for a conflict in a [`Domain`], and an index
//! takes its [extents](super::Extent) from the same bounds and needles.

use super::Outcomes;
use super::atom::{Comparison, Test};
use super::text::TextTest;
use super::value::Value;
use crate::Function;
use std::cmp::Ordering;

#[derive(Clone, Copy)]
pub(super) struct Bound<'a> {
    pub(super) value: Value<'a>,
    strict: bool,
    /// Whether a comparison came out true or false. A date with no timezone can leave one
    /// undecided, and two undecided comparisons never conflict.
    firm: bool,
}

/// What is known of one ordered value or one text.
#[derive(Default)]
pub(super) struct Domain<'a> {
    pub(super) lower: Vec<Bound<'a>>,
    pub(super) upper: Vec<Bound<'a>>,
    excluded: Vec<Value<'a>>,
    pub(super) passed: Vec<TextTest<'a>>,
    failed: Vec<TextTest<'a>>,
}

impl<'a> Domain<'a> {
    /// Notes that `test` came out as `holds`, or if it is not `firm`, that or an error.
    pub(super) fn learn(&mut self, test: &Test<'a>, holds: bool, firm: bool) {
        match *test {
            Test::Same(term) => {
                if let Some(text) = term.as_string() {
                    self.equal(Value::String(text), holds);
                }
            }
            // `!= "a"@en` says nothing about the text alone.
            Test::Compare(_, Value::Tagged(..) | Value::Iri(_)) => {}
            Test::Compare(Comparison::Equal, _) if holds && !firm => {}
            Test::Compare(Comparison::Equal, value) => self.equal(value, holds),
            Test::Compare(
                comparison @ (Comparison::Above(strict) | Comparison::Below(strict)),
                value,
            ) => {
                let is_lower = matches!(comparison, Comparison::Above(_)) == holds;
                let side = if is_lower { &mut self.lower } else { &mut self.upper };
                side.push(Bound { value, strict: strict == holds, firm });
            }
            Test::Text(ref test, _) if holds => self.passed.push(test.clone()),
            Test::Text(ref test, _) => self.failed.push(test.clone()),
            Test::Language(_) | Test::Is(_) | Test::Bound => {}
        }
    }

    pub(super) fn equal(&mut self, value: Value<'a>, holds: bool) {
        if !holds {
            return self.excluded.push(value);
        }
        let bound = Bound { value, strict: false, firm: true };
        self.lower.push(bound);
        self.upper.push(bound);
        if let Value::String(text) = value {
            self.passed.push(TextTest::new(text, true, true));
        }
    }

    pub(super) fn exact_text(&self) -> Option<&str> {
        self.passed
            .iter()
            .find(|test| test.is_whole() && !test.ignores_case)
            .map(|test| &*test.needle)
    }

    /// Whether the bounds and exclusions allow a value of a totally ordered kind.
    pub(super) fn admits(&self, value: Value) -> bool {
        let is_past = |a: &Value, b: &Value, strict: bool| match a.order(b) {
            Some(Ordering::Less) => false,
            Some(Ordering::Equal) => !strict,
            _ => true,
        };
        self.lower.iter().all(|bound| is_past(&value, &bound.value, bound.strict))
            && self.upper.iter().all(|bound| is_past(&bound.value, &value, bound.strict))
            && self
                .excluded
                .iter()
                .all(|other| value.compare(&Function::Equal, other) != Outcomes::TRUE)
    }

    /// False only if no value is in the domain.
    ///
    /// A known text is simply tested. Otherwise it takes one of these: bounds that cross, where a
    /// prefix is a lower bound; bounds that close on an excluded value; a failed needle that is
    /// empty or within a passed one; two needles that disagree at one end.
    pub(super) fn is_feasible(&self) -> bool {
        if let Some(text) = self.exact_text() {
            return self.admits(Value::String(text))
                && self.passed.iter().all(|test| test.on(text).meets(Outcomes::TRUE))
                && self.failed.iter().all(|test| test.on(text).meets(Outcomes::FALSE));
        }
        let is_pinned_to = |value: &Value| {
            let point = Bound { value: *value, strict: true, firm: false };
            self.lower.iter().any(|lower| conflict(lower, &point))
                && self.upper.iter().any(|upper| conflict(&point, upper))
                && self.lower.iter().chain(&self.upper).all(|bound| bound.firm)
        };
        let prefixes = self.passed.iter().filter(|test| test.at_start && !test.ignores_case);
        let least = prefixes.map(|test| Bound {
            value: Value::String(&test.needle),
            strict: false,
            firm: true,
        });
        !least
            .chain(self.lower.iter().copied())
            .any(|low| self.upper.iter().any(|high| conflict(&low, high)))
            && !self.excluded.iter().any(is_pinned_to)
            && !self.failed.iter().any(|test| test.needle.is_empty() && !test.is_whole())
            && self.passed.iter().all(|test| {
                !self.failed.iter().any(|failed| test.entails(failed))
                    && !self.passed.iter().any(|other| test.excludes(other))
            })
    }
}

/// Whether no value lies above `lower` and below `upper`, since `<` is transitive on one kind.
fn conflict(lower: &Bound, upper: &Bound) -> bool {
    if let (Value::Number(low), Value::Number(high)) = (lower.value, upper.value) {
        return low.leaves_no_room(lower.strict, high, upper.strict);
    }
    (lower.firm || upper.firm)
        && match lower.value.order(&upper.value) {
            Some(Ordering::Greater) => true,
            Some(Ordering::Equal) => lower.strict || upper.strict,
            _ => false,
        }
}
