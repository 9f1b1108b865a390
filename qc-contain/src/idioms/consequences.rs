//! What a true condition implies about other functions of the same term.
//!
//! The filter solver compares tests of one subject. These rules carry a test over to another
//! subject, such as from `?d` to `YEAR(?d)`.

use super::spelling::{as_text, text};
use crate::form::Branch;
use oxsdatatypes::{Date, DateTime, DayTimeDuration, TimezoneOffset};
use qc_algebra::filter::order;
use qc_algebra::oxrdf::vocab::xsd;
use qc_algebra::oxrdf::{Literal, NamedNode};
use qc_algebra::{Expr, Function, Node, Term};
use std::sync::Arc;

/// More conditions than this are a list, whose pairs are not worth trying.
const MOST_CONDITIONS: usize = 64;

/// Adds to `conditions`, which are simplified and all true, what follows from them.
pub(crate) fn add_consequences(conditions: &mut Vec<Expr>) {
    if conditions.len() > MOST_CONDITIONS {
        return;
    }
    let mut found: Vec<Expr> = conditions.iter().flat_map(of_one).collect();
    found.extend(super::chains::of(conditions));
    for first in conditions.iter().filter(|first| Node::Expr(first).is_deterministic()) {
        for second in conditions.iter() {
            found.extend(whole_term(first, second));
            found.extend(month_and_day(first, second));
            found.extend(instant_of_year(first, second));
            found.extend(each_between(first, second));
        }
    }
    for consequence in found.into_iter().flat_map(Expr::into_conjuncts) {
        if !conditions.contains(&consequence) {
            conditions.push(consequence);
        }
    }
}

/// Merges the terms that several conditions fix together. Returns whether there may be a solution.
pub(crate) fn merge_by_consequences(branch: &mut Branch) -> bool {
    let conditions = &branch.conditions[..branch.conditions.len().min(MOST_CONDITIONS)];
    let pairs =
        conditions.iter().flat_map(|first| conditions.iter().map(move |second| (first, second)));
    let merges: Vec<Expr> = pairs.filter_map(|(first, second)| whole_term(first, second)).collect();
    branch.conditions.extend(merges);
    branch.settle(&|_| false, &mut |_, _| {})
}

/// `goal`, or anything that implies it. A text test and its case-blind kin are errors on the same
/// terms, so where the weaker is false, the stronger is.
pub(crate) fn or_what_implies(goal: Expr) -> Expr {
    match goal {
        Expr::Call(Function::And, operands) => Expr::all(operands.into_iter().map(or_what_implies)),
        Expr::Call(Function::Or, operands) => Expr::any(operands.into_iter().map(or_what_implies)),
        _ => {
            let weaker = goal.arguments_of(&Function::Not).and_then(<[_]>::first).map(in_any_case);
            Expr::any(weaker.into_iter().flatten().map(Expr::negated).chain([goal]))
        }
    }
}

fn of_one(condition: &Expr) -> Vec<Expr> {
    if !Node::Expr(condition).is_deterministic() {
        return Vec::new();
    }
    if let Some(options) = condition.arguments_of(&Function::Or) {
        // Whichever option is true, its consequences are.
        let each: Vec<Vec<Expr>> = options.iter().take(MOST_CONDITIONS).map(of_one).collect();
        let is_covered = each.len() == options.len() && each.iter().all(|found| !found.is_empty());
        return Vec::from_iter(is_covered.then(|| Expr::any(each.into_iter().map(Expr::all))));
    }
    let mut found = Vec::from_iter(of_a_part(condition));
    let tests: Vec<Expr> = found.iter().chain([condition]).flat_map(on_the_text).collect();
    found.extend(tests);
    let cased: Vec<Expr> = found.iter().chain([condition]).flat_map(in_any_case).collect();
    found.extend(cased);
    found.extend(year(condition));
    found.extend(as_an_integer(condition));
    found
}

/// The function, the subject and the needle of CONTAINS, STRSTARTS or STRENDS.
fn text_test(test: &Expr) -> Option<(&Function, &Expr, &str)> {
    use Function::{Contains, StrEnds, StrStarts};
    let Expr::Call(function @ (Contains | StrStarts | StrEnds), arguments) = test else {
        return None;
    };
    let [subject, needle] = &arguments[..] else { return None };
    Some((function, subject, as_text(needle)?))
}

/// Changing case maps each ASCII character to one, whatever is around it, and so keeps a match.
fn in_any_case(test: &Expr) -> Vec<Expr> {
    let Some((function, subject, needle)) = text_test(test) else { return Vec::new() };
    if !needle.is_ascii() || matches!(subject, Expr::Call(Function::LCase | Function::UCase, _)) {
        return Vec::new();
    }
    let cases =
        [(Function::LCase, needle.to_lowercase()), (Function::UCase, needle.to_uppercase())];
    Vec::from(cases.map(|(case, needle)| {
        Expr::call(function.clone(), [Expr::call(case, [subject.clone()]), text(needle)])
    }))
}

/// A string passes the same text tests as its STR, and is at least as long as what it holds.
fn on_the_text(test: &Expr) -> Vec<Expr> {
    let Some((function, subject, needle)) = text_test(test) else { return Vec::new() };
    let bare = match subject {
        Expr::Term(_) => Some(Expr::call(Function::Str, [subject.clone()])),
        Expr::Call(case @ (Function::LCase | Function::UCase), inner)
            if inner.iter().all(|e| e.as_term().is_some()) =>
        {
            Some(Expr::call(case.clone(), [Expr::Call(Function::Str, inner.clone())]))
        }
        _ => None,
    };
    let least = Expr::integer(needle.chars().count().try_into().unwrap_or(0));
    let lengths = bare
        .iter()
        .chain([subject])
        .map(|subject| at_most(least.clone(), Expr::call(Function::StrLen, [subject.clone()])));
    let tests = bare.iter().map(|bare| Expr::call(function.clone(), [bare.clone(), text(needle)]));
    tests.chain(lengths).collect()
}

/// What SUBSTR, STRBEFORE or STRAFTER holds, the whole holds. The last two give a text that is not
/// empty only if they found their separator.
fn of_a_part(condition: &Expr) -> Option<Expr> {
    use Function::{
        Contains, Equal, Not, SameTerm, StrAfter, StrBefore, StrEnds, StrStarts, SubStr,
    };
    let (is_negated, test) = match condition.arguments_of(&Not) {
        Some([test]) => (true, test),
        _ => (false, condition),
    };
    let Expr::Call(function, operands) = test else { return None };
    let [Expr::Call(cut @ (SubStr | StrBefore | StrAfter), arguments), needle] = &operands[..]
    else {
        return None;
    };
    let (needle, separator) = (as_text(needle)?, arguments.get(1).and_then(as_text));
    let is_equality = matches!(function, Equal | SameTerm);
    let (test, needle) = match (cut, separator) {
        (StrBefore | StrAfter, Some(separator))
            if is_negated && is_equality && needle.is_empty() =>
        {
            (Contains, separator.to_owned())
        }
        _ if is_negated || needle.is_empty() => return None,
        (StrBefore, Some(separator)) if is_equality => (StrStarts, format!("{needle}{separator}")),
        (StrAfter, Some(separator)) if is_equality => (StrEnds, format!("{separator}{needle}")),
        _ if is_equality || text_test(test).is_some() => (Contains, needle.to_owned()),
        _ => return None,
    };
    Some(Expr::call(test, [arguments.first()?.clone(), text(needle)]))
}

/// The subject and the constant of `function(subject) = constant`.
fn facet<'a>(function: &Function, condition: &'a Expr) -> Option<(&'a Expr, &'a Term)> {
    let [call, value] = condition.arguments_of(&Function::SameTerm)? else { return None };
    Some((call.arguments_of(function)?.first()?, value.as_constant()?))
}

/// A term is fixed by its text, and its language, its datatype `xsd:string` or its being an IRI.
fn whole_term(first: &Expr, second: &Expr) -> Option<Expr> {
    if let Some(options) = first.arguments_of(&Function::Or) {
        return options
            .iter()
            .map(|option| whole_term(option, second))
            .collect::<Option<Vec<_>>>()
            .map(Expr::any);
    }
    let (subject, value) =
        facet(&Function::Str, first).filter(|(subject, _)| subject.as_term().is_some())?;
    let value = value.as_string()?;
    let of_subject =
        |function| Some(facet(&function, second).filter(|(own, _)| *own == subject)?.1);
    let term: Term = if let Some(tag) = of_subject(Function::Lang) {
        let tag = tag.as_string().filter(|tag| !tag.contains(char::is_uppercase))?;
        Literal::new_language_tagged_literal(value, tag).ok()?.into()
    } else if of_subject(Function::Datatype) == Some(&xsd::STRING.into_owned().into()) {
        Literal::from(value).into()
    } else if second.arguments_of(&Function::IsIri) == Some(std::slice::from_ref(subject)) {
        NamedNode::new(value).ok()?.into()
    } else {
        return None;
    };
    Some(Expr::same_term(subject.clone(), term))
}

fn at_most(low: Expr, high: Expr) -> Expr {
    Expr::call(Function::LessOrEqual, [low, high])
}

/// The subject of `<`, `<=` or `=` with a constant, the constant, and whether that is a lower bound.
fn bounds(condition: &Expr) -> Vec<(&Expr, &Term, bool)> {
    let Expr::Call(function, operands) = condition else { return Vec::new() };
    match (function, &operands[..]) {
        (Function::Less | Function::LessOrEqual, [low, high]) => {
            let lower = low.as_constant().map(|bound| (high, bound, true));
            Vec::from_iter(lower.or(high.as_constant().map(|bound| (low, bound, false))))
        }
        (Function::Equal, [subject, Expr::Term(bound)]) if bound.is_constant() => {
            vec![(subject, bound, true), (subject, bound, false)]
        }
        _ => Vec::new(),
    }
}

/// The earliest or the latest that a clock anywhere shows at `bound`. A zone is up to 14 hours from
/// UTC, and a bound with no zone may itself be in any.
fn on_any_clock(bound: &Term, is_lower: bool) -> Option<DateTime> {
    let literal = bound.as_literal()?;
    let instant: DateTime = match literal.datatype() {
        xsd::DATE_TIME => literal.value().parse().ok()?,
        xsd::DATE => literal.value().parse::<Date>().ok()?.try_into().ok()?,
        _ => return None,
    };
    let hours = if instant.timezone_offset().is_some() { 14 } else { 28 };
    let margin = DayTimeDuration::new(if is_lower { -hours } else { hours } * 3600);
    let moved = instant.adjust(Some(TimezoneOffset::UTC))?.checked_add_day_time_duration(margin)?;
    // Editions of XML Schema differ on the years before 1.
    (moved.year() >= 1).then_some(moved)
}

fn part_within(part: Function, subject: &Expr, bound: i64, is_lower: bool) -> Expr {
    let part = Expr::call(part, [subject.clone()]);
    if is_lower { at_most(Expr::integer(bound), part) } else { at_most(part, Expr::integer(bound)) }
}

/// A bound on an instant bounds its year, which is read off the instant's own clock.
fn year(condition: &Expr) -> Vec<Expr> {
    let bound_year = |(subject, bound, is_lower)| {
        Some(part_within(Function::Year, subject, on_any_clock(bound, is_lower)?.year(), is_lower))
    };
    bounds(condition).into_iter().filter_map(bound_year).collect()
}

/// Two bounds within one year bound the month, and within one month the day.
fn month_and_day(first: &Expr, second: &Expr) -> Option<Expr> {
    let (subject, low, _) = bounds(first).into_iter().find(|bound| bound.2)?;
    let (_, high, _) = bounds(second).into_iter().find(|bound| !bound.2 && bound.0 == subject)?;
    let (low, high) = (on_any_clock(low, true)?, on_any_clock(high, false)?);
    let mut parts = Vec::new();
    if low.year() == high.year() {
        parts.push((Function::Month, low.month(), high.month()));
        parts.extend((low.month() == high.month()).then(|| (Function::Day, low.day(), high.day())));
    }
    let within = parts.into_iter().flat_map(|(part, low, high)| {
        [(low, true), (high, false)]
            .map(|(bound, is_lower)| part_within(part.clone(), subject, bound.into(), is_lower))
    });
    Some(Expr::all(within)).filter(|all| all.as_boolean().is_none())
}

/// A bound on the year bounds the instant, to within the two days that zones can account for.
/// Engines take the year of other types too, so `second` must show that it is an `xsd:dateTime`.
fn instant_of_year(first: &Expr, second: &Expr) -> Vec<Expr> {
    let date_time = Term::from(xsd::DATE_TIME.into_owned());
    let Some((subject, _)) = facet(&Function::Datatype, second).filter(|(_, is)| **is == date_time)
    else {
        return Vec::new();
    };
    let is_strict = i64::from(first.arguments_of(&Function::Less).is_some());
    let bound_instant = |(year, bound, is_lower): (&Expr, &Term, bool)| {
        let bound = bound.as_literal().filter(|bound| bound.datatype() == xsd::INTEGER)?;
        let bound = bound.value().parse::<i64>().ok().filter(|year| (3..9998).contains(year))?;
        if year.arguments_of(&Function::Year)? != std::slice::from_ref(subject) {
            return None;
        }
        let instant = |day| {
            Expr::Term(
                Literal::new_typed_literal(format!("{day}T00:00:00Z"), xsd::DATE_TIME).into(),
            )
        };
        Some(match is_lower {
            true => {
                at_most(instant(format!("{:04}-12-30", bound + is_strict - 1)), subject.clone())
            }
            false => {
                at_most(subject.clone(), instant(format!("{:04}-01-03", bound - is_strict + 1)))
            }
        })
    };
    bounds(first).into_iter().filter_map(bound_instant).collect()
}

/// An integer between two close bounds is one of those between. A month has bounds of its own.
fn each_between(first: &Expr, second: &Expr) -> Option<Expr> {
    let bound = |condition, wanted: bool| {
        let (subject, bound, _) = bounds(condition).into_iter().find(|bound| bound.2 == wanted)?;
        let bound = bound.as_literal().filter(|bound| bound.datatype() == xsd::INTEGER)?;
        Some((subject, bound.value().parse::<i32>().ok()?))
    };
    let of_month =
        |(subject, _): (&'_ Expr, i32), end| subject.arguments_of(&Function::Month).map(|_| end);
    let (subject, low, high) = match (bound(first, true), bound(second, false)) {
        (Some((own, low)), Some((other, high))) if own == other => (own, low, high),
        (Some(low), _) if first == second => (low.0, low.1, of_month(low, 12)?),
        (_, Some(high)) if first == second => (high.0, of_month(high, 1)?, high.1),
        _ => return None,
    };
    let is =
        |value: i32| Expr::call(Function::Equal, [subject.clone(), Expr::integer(value.into())]);
    (subject.is_integer_or_error() && (1..=24).contains(&high.checked_sub(low)?))
        .then(|| Expr::any((low..=high).map(is)))
}

/// A cast to `xsd:int` or one of its kin that succeeds has the value of the cast to `xsd:integer`.
fn as_an_integer(condition: &Expr) -> Option<Expr> {
    let Expr::Call(function @ (Function::Less | Function::LessOrEqual | Function::Equal), operands) =
        condition
    else {
        return None;
    };
    let is_derived = |datatype: &NamedNode| {
        let holds = |n: &str| {
            let sample = Term::from(Literal::new_typed_literal(n, datatype.clone()));
            order(&sample, &Literal::from(0).into()).is_some()
        };
        *datatype != xsd::INTEGER && (holds("1") || holds("-1")) && !holds("0.5")
    };
    let widened = operands.iter().map(|operand| match operand {
        Expr::Call(Function::Custom(cast), inner) if inner.len() == 1 && is_derived(cast) => {
            Expr::Call(Function::Custom(Arc::new(xsd::INTEGER.into())), inner.clone())
        }
        other => other.clone(),
    });
    Some(Expr::call(function.clone(), widened)).filter(|widened| widened != condition)
}
