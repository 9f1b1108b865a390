//! Reads an atomic condition as a test of one subject against a constant.
//!
//! The test has the atom's outcome on every solution, errors included. An atom that cannot be read
//! so stays opaque, which loses proofs and never adds one.

use super::Outcomes;
use super::kind::{Kind, Kinds};
use super::text::{TextTest, constant_regex, is_basic_range};
use super::value::{Number, Value};
use crate::{Expr, Function, Term};

/// The part of its subject that a test looks at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Facet {
    Itself,
    Str,
    Lang,
    Datatype,
}

/// How a subject stands to a constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Comparison {
    Equal,
    /// The subject is above the constant; `true` for strictly.
    Above(bool),
    Below(bool),
}

#[derive(Clone, Debug)]
pub(super) enum Test<'a> {
    Same(&'a Term),
    Compare(Comparison, Value<'a>),
    /// With the language of the needle, if it has one.
    Text(TextTest<'a>, Option<&'a str>),
    Language(&'a str),
    Is(Kinds),
    Bound,
}

#[derive(Clone, Debug)]
pub(super) struct Unary<'a> {
    pub(super) subject: &'a Expr,
    pub(super) facet: Facet,
    pub(super) test: Test<'a>,
}

impl<'a> Unary<'a> {
    pub(super) fn of(atom: &'a Expr) -> Option<Self> {
        let Expr::Call(function, arguments) = atom else { return None };
        let string = |expr: &'a Expr| expr.as_term()?.as_string();
        let (operand, test) = match (function, arguments.as_slice()) {
            (Function::SameTerm, [a, b]) => (a, Test::Same(b.as_constant()?)),
            (Function::Equal, [a, b]) => (a, Test::Compare(Comparison::Equal, known(b)?)),
            (Function::Less | Function::LessOrEqual, [a, b]) => {
                let strict = *function == Function::Less;
                match known(b) {
                    Some(value) => (a, Test::Compare(Comparison::Below(strict), value)),
                    None => (b, Test::Compare(Comparison::Above(strict), known(a)?)),
                }
            }
            (Function::Contains | Function::StrStarts | Function::StrEnds, [text, needle]) => {
                let (needle, language) = match known(needle)? {
                    Value::String(needle) => (needle, None),
                    Value::Tagged(needle, language) => (needle, Some(language)),
                    _ => return None,
                };
                let ends = (*function == Function::StrStarts, *function == Function::StrEnds);
                (text, Test::Text(TextTest::new(needle, ends.0, ends.1), language))
            }
            (Function::Regex, [text, pattern, flags @ ..]) => {
                let (pattern, flags) = constant_regex(pattern, flags)?;
                (text, Test::Text(TextTest::from_regex(pattern, flags)?, None))
            }
            (Function::LangMatches, [tag @ Expr::Call(Function::Lang, _), range]) => {
                (tag, Test::Language(string(range).filter(|range| is_basic_range(range))?))
            }
            (Function::IsIri, [a]) => (a, Test::Is(Kinds::IRI)),
            (Function::IsBlank, [a]) => (a, Test::Is(Kinds::of(&[Kind::Blank]))),
            (Function::IsLiteral, [a]) => (a, Test::Is(Kinds::LITERAL)),
            (Function::IsNumeric, [a]) => (a, Test::Is(Kinds::NUMERIC)),
            (Function::Bound, [a]) => (a, Test::Bound),
            _ => return None,
        };
        Self::on(operand, test)
    }

    /// A test with an outcome in `allowed` whenever `atom` has: its own, or else a weaker one.
    pub(super) fn claimed_by(atom: &'a Expr, allowed: Outcomes) -> Option<Self> {
        match Self::of(atom) {
            None if allowed == Outcomes::TRUE => Self::required_by(atom),
            own => own,
        }
    }

    /// A true `REGEX` has found its literal start. A false one says nothing of it.
    fn required_by(atom: &'a Expr) -> Option<Self> {
        let [text, pattern, flags @ ..] = atom.arguments_of(&Function::Regex)? else { return None };
        let (pattern, flags) = constant_regex(pattern, flags)?;
        let test = TextTest::required_by_regex(pattern, flags)?;
        Self::on(text, Test::Text(test, None))
    }

    /// The same comparison with the next integer as its bound: `>= 11` for `> 10`.
    ///
    /// Sound only for a function that gives integers, since none lies between the two bounds.
    pub(super) fn shifted(&self) -> Option<Self> {
        let Test::Compare(comparison, Value::Number(Number::Integer(bound))) = self.test else {
            return None;
        };
        let comparison = match comparison {
            Comparison::Above(true) => Comparison::Above(false),
            Comparison::Below(false) => Comparison::Below(true),
            _ => return None,
        };
        let test = Test::Compare(comparison, Value::Number(Number::Integer(bound.checked_add(1)?)));
        (self.subject.is_integer_or_error() && self.facet == Facet::Itself)
            .then_some(Self { test, ..*self })
    }

    fn on(operand: &'a Expr, test: Test<'a>) -> Option<Self> {
        let (facet, subject) = match operand {
            Expr::Call(Function::Str, inner) => (Facet::Str, inner.first()?),
            Expr::Call(Function::Lang, inner) => (Facet::Lang, inner.first()?),
            Expr::Call(Function::Datatype, inner) => (Facet::Datatype, inner.first()?),
            // Where two values are known and their order is not, bounds would not settle it.
            itself if known(itself).is_some() => return None,
            itself => (Facet::Itself, itself),
        };
        Some(Self { subject, facet, test })
    }

    /// Whether all that this says is "not that constant", as each item of `NOT IN` does.
    pub(super) fn only_excludes(&self, allowed: Outcomes) -> bool {
        matches!(self.test, Test::Same(_) | Test::Compare(Comparison::Equal, _))
            && !allowed.meets(Outcomes::TRUE)
    }
}

fn known(expr: &Expr) -> Option<Value<'_>> {
    Value::of(expr.as_term()?).filter(|value| value.kind().is_some())
}

/// Reports what the subexpressions of `expr` must be for it not to be an error.
///
/// A strict function fails on an argument that fails or is outside its signature. Arithmetic and
/// the parts of a date ask only for a literal, since engines extend them to other types.
pub(super) fn demands<'a>(expr: &'a Expr, report: &mut impl FnMut(&'a Expr, Kinds)) {
    use Function as F;
    let Expr::Call(function, arguments) = expr else { return };
    if !function.is_strict() {
        return;
    }
    let kinds = match function {
        F::Arithmetic(_) | F::Plus | F::Negate | F::Lang | F::Datatype => Kinds::LITERAL,
        F::Year | F::Month | F::Day | F::Hours | F::Minutes | F::Seconds => Kinds::LITERAL,
        F::Abs | F::Ceil | F::Floor | F::Round => Kinds::NUMERIC,
        F::Contains | F::StrStarts | F::StrEnds | F::StrBefore | F::StrAfter | F::Regex => {
            Kinds::TEXT
        }
        F::StrLen | F::UCase | F::LCase | F::Concat | F::Replace | F::EncodeForUri => Kinds::TEXT,
        _ => Kinds::TERM,
    };
    for argument in arguments.iter().filter(|argument| argument.as_constant().is_none()) {
        report(argument, kinds);
        demands(argument, report);
    }
}

/// Whether `expr` is a boolean, unless it is an error.
pub(super) fn is_boolean(expr: &Expr) -> bool {
    use Function as F;
    let Expr::Call(function, _) = expr else { return matches!(expr, Expr::Exists(_)) };
    matches!(function, F::And | F::Or | F::Not | F::Equal | F::Less | F::LessOrEqual | F::In)
        || matches!(function, F::SameTerm | F::Bound | F::LangMatches | F::Regex)
        || matches!(function, F::Contains | F::StrStarts | F::StrEnds)
        || matches!(function, F::IsIri | F::IsBlank | F::IsLiteral | F::IsNumeric)
}

/// What a call can give, errors included.
pub(super) fn result_kinds(function: &Function) -> Kinds {
    use Function as F;
    use Kind::{Error, Number, String, Tagged};
    match function {
        F::UCase | F::LCase | F::Concat | F::SubStr | F::Replace | F::StrBefore | F::StrAfter => {
            Kinds::of(&[Error, String, Tagged])
        }
        F::Str | F::Lang | F::EncodeForUri => Kinds::of(&[Error, String]),
        F::StrLen | F::Year | F::Month | F::Day | F::Hours | F::Minutes => {
            Kinds::of(&[Error, Number])
        }
        _ => Kinds::ANY,
    }
}
