//! Whether one subject can meet a set of tests against constants.
//!
//! Each kind of value is tried in turn. The kind fixes which tests are errors; the others become
//! bounds, needles and language ranges, which are checked pair by pair.

use super::Outcomes;
use super::atom::{Facet, Relation, Test, Unary};
use super::kind::{Kind, Kinds};
use super::text::{TextTest, language_matches};
use super::value::Value;
use crate::{Function, Term};
use std::cmp::Ordering;

pub(super) type Demand<'a, 'b> = (&'b Unary<'a>, Outcomes);

pub(super) fn is_feasible(kinds: Kinds, demands: &[Demand]) -> bool {
    kinds.iter().any(|kind| Profile::of(kind, demands).is_some_and(|profile| profile.is_feasible()))
}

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

/// What is known of a subject of one kind.
#[derive(Default)]
pub(super) struct Profile<'a> {
    pub(super) value: Domain<'a>,
    pub(super) text: Domain<'a>,
    language: Domain<'a>,
    /// Language ranges, and whether each matches.
    ranges: Vec<(&'a str, bool)>,
    is_boolean: bool,
}

impl<'a> Profile<'a> {
    /// `None` if the kind alone rules out a demand.
    pub(super) fn of(kind: Kind, demands: &[Demand<'a, '_>]) -> Option<Self> {
        let mut profile = Self { is_boolean: kind == Kind::Boolean, ..Self::default() };
        let language = demands.iter().find_map(|(unary, allowed)| match unary.test {
            Test::Text(_, language) if !allowed.meets(Outcomes::ERROR) => language,
            _ => None,
        });
        if kind == Kind::Tagged {
            language.into_iter().for_each(|tag| profile.language.equal(Value::String(tag), true));
            profile.language.equal(Value::String(""), false);
        } else {
            profile.language.equal(Value::String(""), true);
        }
        for (unary, allowed) in demands {
            let seen = facet_kind(kind, unary.facet);
            let possible = outcomes(seen, &unary.test, language);
            let possible = possible.and(datatype_outcomes(kind, unary));
            match possible.and(*allowed) {
                Outcomes::NONE => return None,
                left if possible.meets(Outcomes::TRUE) && is_decided_by_value(seen, possible) => {
                    profile.learn(seen, unary, left);
                }
                _ => {}
            }
        }
        Some(profile)
    }

    fn learn(&mut self, seen: Kind, unary: &Unary<'a>, outcome: Outcomes) {
        let firm = !outcome.meets(Outcomes::ERROR);
        let holds = match outcome.and(Outcomes::EITHER) {
            Outcomes::TRUE => true,
            Outcomes::FALSE => false,
            _ => return,
        };
        let domain = match (unary.facet, seen) {
            (Facet::Datatype, _) => return,
            (Facet::Lang, _) => &mut self.language,
            (_, Kind::String | Kind::Tagged) => &mut self.text,
            _ => &mut self.value,
        };
        match unary.test {
            Test::Same(term) => {
                if let Some(text) = term.as_string() {
                    domain.equal(Value::String(text), holds);
                }
            }
            // `!= "a"@en` says nothing about the text alone.
            Test::Compare(_, Value::Tagged(..) | Value::Iri(_)) => {}
            Test::Compare(Relation::Equal, _) if holds && !firm => {}
            Test::Compare(Relation::Equal, value) => domain.equal(value, holds),
            Test::Compare(
                relation @ (Relation::Above(strict) | Relation::Below(strict)),
                value,
            ) => {
                let is_lower = matches!(relation, Relation::Above(_)) == holds;
                let side = if is_lower { &mut domain.lower } else { &mut domain.upper };
                side.push(Bound { value, strict: strict == holds, firm });
            }
            Test::Text(ref test, _) if holds => domain.passed.push(test.clone()),
            Test::Text(ref test, _) => domain.failed.push(test.clone()),
            Test::Language(range) => self.ranges.push((range, holds)),
            Test::Is(_) | Test::Bound => {}
        }
    }

    fn is_feasible(&self) -> bool {
        [&self.value, &self.text, &self.language].into_iter().all(Domain::is_feasible)
            && (!self.is_boolean
                || [true, false].into_iter().any(|b| self.value.admits(Value::Boolean(b))))
            && self.ranges_are_feasible()
    }

    fn ranges_are_feasible(&self) -> bool {
        if let Some(tag) = self.language.exact_text() {
            return self.ranges.iter().all(|(range, holds)| language_matches(tag, range) == *holds);
        }
        // The tag is not empty here, so `*` matches it.
        let matched = self.ranges.iter().filter(|(range, holds)| *holds && *range != "*");
        !self.ranges.contains(&("*", false))
            && matched.into_iter().all(|(known, _)| {
                self.ranges.iter().all(|(other, holds)| match holds {
                    true => {
                        language_matches(known, other)
                            || language_matches(other, known)
                            || *other == "*"
                    }
                    false => !language_matches(known, other),
                })
            })
    }
}

impl<'a> Domain<'a> {
    fn equal(&mut self, value: Value<'a>, holds: bool) {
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

    fn exact_text(&self) -> Option<&str> {
        self.passed
            .iter()
            .find(|test| test.is_whole() && !test.ignores_case)
            .map(|test| &*test.needle)
    }

    /// Whether the bounds and exclusions allow a value of a totally ordered kind.
    fn admits(&self, value: Value) -> bool {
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

    fn is_feasible(&self) -> bool {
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

/// Whether no value lies above `lower` and below `upper`.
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

fn facet_kind(kind: Kind, facet: Facet) -> Kind {
    match facet {
        Facet::Itself => kind,
        Facet::Str if !matches!(kind, Kind::Error | Kind::Blank) => Kind::String,
        Facet::Lang if Kinds::LITERAL.has(kind) => Kind::String,
        Facet::Datatype if Kinds::LITERAL.has(kind) => Kind::Iri,
        _ => Kind::Error,
    }
}

/// Whether the outcome follows from the value alone, and not from what an engine supports.
fn is_decided_by_value(kind: Kind, possible: Outcomes) -> bool {
    possible == Outcomes::EITHER || matches!(kind, Kind::DateTime | Kind::Date)
}

/// The outcomes of `test` on some value of `kind`. `language` is the subject's, if known.
fn outcomes(kind: Kind, test: &Test, language: Option<&str>) -> Outcomes {
    let when = |possible| if possible { Outcomes::EITHER } else { Outcomes::FALSE };
    match *test {
        Test::Bound => Outcomes::of(kind != Kind::Error),
        _ if kind == Kind::Error => Outcomes::ERROR,
        Test::Is(kinds) => Outcomes::of(kinds.has(kind)),
        Test::Same(term) => when(match Value::of(term).and_then(|value| value.kind()) {
            Some(its_kind) => its_kind == kind,
            None => Kinds::LITERAL.has(kind) && !Kinds::TEXT.has(kind),
        }),
        Test::Compare(relation, value) => match (relation, value.kind()) {
            (Relation::Equal, Some(its @ (Kind::Iri | Kind::Tagged))) => when(its == kind),
            (_, Some(Kind::Iri | Kind::Tagged | Kind::DateTime | Kind::Date))
                if value.kind() == Some(kind) =>
            {
                Outcomes::ANY
            }
            _ if value.kind() == Some(kind) => Outcomes::EITHER,
            (Relation::Equal, _) if matches!(kind, Kind::Iri | Kind::Blank | Kind::Tagged) => {
                Outcomes::FALSE
            }
            (Relation::Equal, _) => Outcomes::NOT_TRUE,
            (_, Some(Kind::Number)) if kind == Kind::NotANumber => Outcomes::NOT_TRUE,
            _ => Outcomes::ERROR,
        },
        Test::Text(_, None) if Kinds::TEXT.has(kind) => Outcomes::EITHER,
        Test::Text(_, tag @ Some(_)) if kind == Kind::Tagged => match language {
            None => Outcomes::ANY,
            known if known == tag => Outcomes::EITHER,
            Some(_) => Outcomes::ERROR,
        },
        Test::Text(..) => Outcomes::ERROR,
        Test::Language(_) => Outcomes::EITHER,
    }
}

/// What the subject's kind says about `sameTerm(DATATYPE(subject), iri)`.
fn datatype_outcomes(kind: Kind, unary: &Unary) -> Outcomes {
    match (unary.facet, &unary.test) {
        (Facet::Datatype, Test::Same(Term::Iri(datatype))) if Kinds::LITERAL.has(kind) => {
            match Kind::with_datatype(datatype.as_ref().as_ref()).has(kind) {
                true if Kinds::TEXT.has(kind) => Outcomes::TRUE,
                true => Outcomes::EITHER,
                false => Outcomes::FALSE,
            }
        }
        _ => Outcomes::ANY,
    }
}
