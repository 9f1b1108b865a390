//! One spelling for expressions that have the same value on every solution, errors included.
//!
//! It works on a branch's own variables, after mapping, so that an order of operands means the same
//! for the goal as for the facts.

use oxsdatatypes::{Date, DateTime, Decimal, Double, Float, TimezoneOffset};
use qc_algebra::filter::{Evaluation, evaluate, order};
use qc_algebra::oxrdf::vocab::xsd;
use qc_algebra::oxrdf::{Literal, NamedNode};
use qc_algebra::{Expr, Function, Node, Operator, Term};
use std::sync::Arc;

/// A longer chain of arithmetic is left flat, since nesting it takes stack.
const LONGEST_CHAIN: usize = 32;

pub(crate) fn respelled(expr: &Expr) -> Expr {
    let Expr::Call(function, arguments) = expr else { return expr.clone() };
    let mut arguments = arguments.iter().map(respelled);
    match function {
        // A chain is folded from the left. Rounding forbids any other grouping.
        Function::Arithmetic(operators) if operators.len() <= LONGEST_CHAIN => {
            let first = arguments.next().unwrap_or_else(Expr::error);
            operators.iter().zip(arguments).fold(first, |left, (operator, right)| {
                call(Function::Arithmetic(Arc::new(vec![*operator])), vec![left, right])
            })
        }
        _ => call(function.clone(), arguments.collect()),
    }
}

fn call(function: Function, mut arguments: Vec<Expr>) -> Expr {
    if matches!(function, Function::Equal | Function::Less | Function::LessOrEqual | Function::In) {
        for operand in &mut arguments {
            *operand = by_value(operand).unwrap_or_else(|| operand.clone());
        }
    }
    if commutes(&function) {
        arguments
            .sort_by(|a, b| (a.as_constant().is_some(), a).cmp(&(b.as_constant().is_some(), b)));
    }
    if let [inner] = &arguments[..]
        && changes_nothing(&function, inner)
    {
        return arguments.swap_remove(0);
    }
    let call = Expr::Call(function, arguments);
    match evaluate(&call) {
        Evaluation::Term(constant) => constant.into(),
        _ => by_definition(&call)
            .or_else(|| as_prefix_test(&call))
            .or_else(|| as_lower_case_test(&call))
            .unwrap_or(call),
    }
}

/// One spelling for a constant of which only the value is read: `07` and `7.0` become `7`. A float
/// stays one, since the other operand is rounded to its type.
fn by_value(operand: &Expr) -> Option<Expr> {
    let term = operand.as_term()?;
    // Only a well-typed literal that can be held has an order.
    let literal = term.as_literal().filter(|_| order(term, term).is_some())?;
    let (text, datatype) = (literal.value(), literal.datatype());
    let typed = |text: String, datatype| Literal::new_typed_literal(text, datatype);
    let respelled = match datatype {
        xsd::STRING | xsd::DATE => return None,
        xsd::BOOLEAN => Literal::from(matches!(text, "true" | "1")),
        xsd::FLOAT => typed(text.parse::<Float>().ok()?.to_string(), datatype),
        xsd::DOUBLE => typed(text.parse::<Double>().ok()?.to_string(), datatype),
        xsd::DATE_TIME => {
            let instant =
                text.parse::<DateTime>().ok().filter(|at| at.timezone_offset().is_some())?;
            let in_utc = instant.adjust(Some(TimezoneOffset::UTC)).filter(|at| at.year() >= 1)?;
            typed(in_utc.to_string(), datatype)
        }
        _ => {
            let value = text.parse::<Decimal>().ok()?.to_string();
            value.parse::<i64>().map_or_else(|_| typed(value, xsd::DECIMAL), Literal::from)
        }
    };
    let respelled = Term::from(respelled);
    order(term, &respelled)?.is_eq().then(|| respelled.into())
}

/// One sum or product rounds alike either way round, and the rest are symmetric by definition.
fn commutes(function: &Function) -> bool {
    match function {
        Function::Arithmetic(operators) => {
            matches!(operators[..], [Operator::Add | Operator::Multiply])
        }
        other => {
            matches!(other, Function::Equal | Function::SameTerm | Function::And | Function::Or)
        }
    }
}

/// Whether `inner` is already of the kind that `function` gives.
fn changes_nothing(function: &Function, inner: &Expr) -> bool {
    use Function as F;
    let Expr::Call(given, _) = inner else { return false };
    let is_text = matches!(given, F::Str | F::Lang | F::EncodeForUri);
    match function {
        F::Str => is_text,
        F::LCase | F::UCase | F::Abs | F::Ceil | F::Floor | F::Round => given == function,
        F::Custom(cast) if !function.is_extension() => {
            given == function
                || (**cast == xsd::STRING && is_text)
                || (**cast == xsd::INTEGER && inner.is_integer_or_error())
        }
        _ => false,
    }
}

fn integer(value: usize) -> Option<Expr> {
    Some(Expr::Term(Literal::from(i64::try_from(value).ok()?).into()))
}

/// The shorter spelling of a call, by the definition of its function.
fn by_definition(call: &Expr) -> Option<Expr> {
    use Function as F;
    let Expr::Call(function, arguments) = call else { return None };
    let is_empty = |length: &Expr| match length.arguments_of(&F::StrLen)? {
        [string @ Expr::Call(F::Str | F::Lang, _)] => {
            Some(Expr::call(F::Equal, [string.clone(), text("")]))
        }
        _ => None,
    };
    match (function, &arguments[..]) {
        // Resolving against a base would also remove dot segments.
        (F::Iri(None), [iri]) => {
            let iri = as_text(iri).filter(|iri| !iri.contains("/."))?;
            Some(Term::from(NamedNode::new(iri).ok()?).into())
        }
        (F::StrLang, [value, tag]) => {
            let tag =
                as_text(tag).filter(|tag| tag.bytes().all(|byte| byte.is_ascii_lowercase()))?;
            Some(
                Term::from(Literal::new_language_tagged_literal(as_text(value)?, tag).ok()?).into(),
            )
        }
        (F::Custom(cast), [date]) if **cast == xsd::DATE => {
            let date = as_text(date)
                .filter(|date| date.parse::<Date>().is_ok_and(|read| read.to_string() == *date))?;
            Some(Term::from(Literal::new_typed_literal(date, xsd::DATE)).into())
        }
        (F::If, [test, then, otherwise]) if test.as_boolean().is_some() => {
            Some(if test.as_boolean()? { then } else { otherwise }.clone())
        }
        (F::Concat, parts) => {
            let inner = |part: &Expr| {
                part.arguments_of(&F::Concat).filter(|inner| !inner.is_empty()).map(<[_]>::to_vec)
            };
            Some(Expr::call(
                F::Concat,
                parts.iter().flat_map(|part| inner(part).unwrap_or_else(|| vec![part.clone()])),
            ))
        }
        (
            F::If,
            [
                test @ Expr::Call(F::Equal | F::Less | F::LessOrEqual | F::Not | F::And | F::Or, _),
                then,
                otherwise,
            ],
        ) => (then.as_boolean()? && !otherwise.as_boolean()?).then(|| test.clone()),
        (F::Equal, [length, zero]) if *zero == integer(0)? => is_empty(length),
        (F::Less, [zero, length]) if *zero == integer(0)? => Some(is_empty(length)?.negated()),
        _ => None,
    }
}

pub(super) fn text(value: impl Into<String>) -> Expr {
    Term::from(Literal::from(value.into())).into()
}

pub(super) fn as_text(expr: &Expr) -> Option<&str> {
    expr.as_term()?.as_string()
}

/// The first `n` characters are a text of that length exactly if the whole starts with it. SUBSTR
/// keeps a language tag, and then equals no plain string.
fn as_prefix_test(test: &Expr) -> Option<Expr> {
    let Expr::Call(Function::Equal | Function::SameTerm, operands) = test else { return None };
    let [part, prefix] = &operands[..] else { return None };
    let [whole, start, length] = part.arguments_of(&Function::SubStr)? else { return None };
    if *start != integer(1)?
        || *length != integer(as_text(prefix)?.chars().count())?
        || !Node::Expr(whole).is_deterministic()
    {
        return None;
    }
    let starts = Expr::call(Function::StrStarts, [whole.clone(), prefix.clone()]);
    if whole.arguments_of(&Function::Str).is_some() {
        return Some(starts);
    }
    // A term that is no string makes STRSTARTS an error, and has no tag that could hide that.
    let is_plain = Expr::same_term(Expr::call(Function::Lang, [whole.clone()]), text(""));
    Some(Expr::all([starts, is_plain]))
}

/// A case-blind search for plain letters is a search of the lower-cased text. That fails only for
/// `i`, `k` and `s`, which letters outside ASCII fold to.
fn as_lower_case_test(test: &Expr) -> Option<Expr> {
    let [searched, pattern, flags] = test.arguments_of(&Function::Regex)? else { return None };
    let pattern = as_text(pattern)?.to_ascii_lowercase();
    let (function, needle) = match pattern.strip_prefix('^') {
        Some(rest) => (Function::StrStarts, rest),
        None => (Function::Contains, &*pattern),
    };
    let is_safe =
        |byte: u8| (byte.is_ascii_alphanumeric() || byte == b' ') && !b"iks".contains(&byte);
    if as_text(flags)? != "i" || !needle.bytes().all(is_safe) {
        return None;
    }
    Some(Expr::call(function, [call(Function::LCase, vec![searched.clone()]), text(needle)]))
}
