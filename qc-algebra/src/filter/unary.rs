//! Whether one subject can meet a set of tests against constants.
//!
//! Each kind of value is tried in turn. The kind fixes which tests are errors; the others become
//! bounds, needles and language ranges, which are checked pair by pair. Sound because every
//! value has one of the kinds, and a test is learnt from only where the value alone decides it.

use super::Outcomes;
use super::atom::{Comparison, Facet, Test, Unary};
use super::domain::Domain;
use super::kind::{Kind, Kinds};
use super::text::{TextTest, language_matches};
use super::value::Value;
use crate::Term;

pub(super) type Demand<'a, 'b> = (&'b Unary<'a>, Outcomes);

pub(super) fn is_feasible(kinds: Kinds, demands: &[Demand]) -> bool {
    kinds.iter().any(|kind| Profile::of(kind, demands).is_some_and(|profile| profile.is_feasible()))
}

/// What is known of a subject of one kind.
#[derive(Default)]
struct Profile<'a> {
    value: Domain<'a>,
    text: Domain<'a>,
    language: Domain<'a>,
    /// The language but for its case, as a needle with a tag gives it.
    tag: Option<&'a str>,
    /// Language ranges, and whether each matches.
    ranges: Vec<(&'a str, bool)>,
    is_boolean: bool,
}

impl<'a> Profile<'a> {
    /// `None` if the kind alone rules out a demand.
    fn of(kind: Kind, demands: &[Demand<'a, '_>]) -> Option<Self> {
        let mut profile = Self { is_boolean: kind == Kind::Boolean, ..Self::default() };
        let language = demands.iter().find_map(|(unary, allowed)| match unary.test {
            Test::Text(_, language) if !allowed.meets(Outcomes::ERROR) => language,
            _ => None,
        });
        if kind == Kind::Tagged {
            let in_any_case =
                |tag| TextTest { ignores_case: true, ..TextTest::new(tag, true, true) };
            profile.tag = language;
            profile.language.passed.extend(language.map(in_any_case));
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
            Test::Language(range) => self.ranges.push((range, holds)),
            _ => domain.learn(&unary.test, holds, firm),
        }
    }

    fn is_feasible(&self) -> bool {
        [&self.value, &self.text, &self.language].into_iter().all(Domain::is_feasible)
            && (!self.is_boolean
                || [true, false].into_iter().any(|b| self.value.admits(Value::Boolean(b))))
            && self.ranges_are_feasible()
    }

    /// A known tag decides each range. Otherwise, a tag that matches a range matches its prefixes,
    /// and two ranges that one tag matches are prefixes one of the other.
    fn ranges_are_feasible(&self) -> bool {
        if let Some(tag) = self.language.exact_text().or(self.tag) {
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

/// The kind of `STR`, `LANG` or `DATATYPE` of a value of `kind`.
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
        Test::Compare(comparison, value) => match (comparison, value.kind()) {
            (Comparison::Equal, Some(its @ (Kind::Iri | Kind::Tagged))) => when(its == kind),
            (_, Some(Kind::Iri | Kind::Tagged | Kind::DateTime | Kind::Date))
                if value.kind() == Some(kind) =>
            {
                Outcomes::ANY
            }
            _ if value.kind() == Some(kind) => Outcomes::EITHER,
            (Comparison::Equal, _) if matches!(kind, Kind::Iri | Kind::Blank | Kind::Tagged) => {
                Outcomes::FALSE
            }
            (Comparison::Equal, _) => Outcomes::NOT_TRUE,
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
