//! Common conditions on one term, tested in place. The general evaluator copies each term, which
//! would be half the time of a derived answer.
//!
//! Sound because a value is given only where every operand has one, by the standard's own operators
//! on integers and strings. Anything else, errors included, is left to the evaluator.

use oxrdf::vocab::xsd;
use oxrdf::{LiteralRef, TermRef};
use qc_algebra::{Expr, Function};

/// The value of `condition` when its only variable is `term`. `None` if that is an error, or is not
/// plain to see.
pub(super) fn truth(condition: &Expr, term: TermRef<'_>) -> Option<bool> {
    let Expr::Call(function, arguments) = condition else { return None };
    let integers = |a, b| Some(integer(a, term)?.cmp(&integer(b, term)?));
    let mut truths = arguments.iter().map(|argument| truth(argument, term));
    Some(match (function, &arguments[..]) {
        (Function::And, _) => truths.try_fold(true, |all, next| Some(all & next?))?,
        (Function::Or, _) => truths.try_fold(false, |any, next| Some(any | next?))?,
        (Function::Not, [inner]) => !truth(inner, term)?,
        (Function::Less, [a, b]) => integers(a, b)?.is_lt(),
        (Function::LessOrEqual, [a, b]) => integers(a, b)?.is_le(),
        (Function::Equal, [a, b]) => match integers(a, b) {
            Some(order) => order.is_eq(),
            None => string(a, term)? == string(b, term)?,
        },
        (Function::Contains, [a, b]) => text(a, term)?.contains(string(b, term)?),
        (Function::StrStarts, [a, b]) => text(a, term)?.starts_with(string(b, term)?),
        (Function::StrEnds, [a, b]) => text(a, term)?.ends_with(string(b, term)?),
        (Function::LangMatches, [tag, range]) => match (string(tag, term)?, string(range, term)?) {
            (tag, "*") => !tag.is_empty(),
            (tag, range) => tag.split_at_checked(range.len()).is_some_and(|(head, rest)| {
                head.eq_ignore_ascii_case(range) && (rest.is_empty() || rest.starts_with('-'))
            }),
        },
        _ => return None,
    })
}

fn literal<'a>(operand: &'a Expr, term: TermRef<'a>) -> Option<LiteralRef<'a>> {
    match (operand.as_var(), term) {
        (Some(_), TermRef::Literal(literal)) => Some(literal),
        _ => Some(operand.as_constant()?.as_literal()?.as_ref()),
    }
}

fn integer(operand: &Expr, term: TermRef<'_>) -> Option<i64> {
    literal(operand, term)
        .filter(|literal| literal.datatype() == xsd::INTEGER)?
        .value()
        .parse()
        .ok()
}

/// A string with or without a language.
fn text<'a>(operand: &'a Expr, term: TermRef<'a>) -> Option<&'a str> {
    let tagged = literal(operand, term).filter(|literal| literal.language().is_some());
    tagged.map(LiteralRef::value).or_else(|| string(operand, term))
}

/// A string with no language.
fn string<'a>(operand: &'a Expr, term: TermRef<'a>) -> Option<&'a str> {
    let Expr::Call(function, arguments) = operand else {
        return literal(operand, term)
            .filter(|l| l.datatype() == xsd::STRING)
            .map(LiteralRef::value);
    };
    match (function, &arguments[..], term) {
        (Function::Str, [inner], TermRef::NamedNode(iri)) if inner.as_var().is_some() => {
            Some(iri.as_str())
        }
        // The evaluator respells numbers and dates, so STR is left to it for those.
        (Function::Str, [inner], _) => text(inner, term),
        (Function::Lang, [inner], _) => Some(literal(inner, term)?.language().unwrap_or_default()),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::truth;
    use qc_algebra::{Expr, Query};
    use qc_eval::{Answer, evaluate};

    const TERMS: [&str; 17] = [
        "'*'",
        "'EN-gb'",
        "'ab'@en-gb",
        "5",
        "+05",
        "-7",
        "5.0",
        "99999999999999999999",
        "'x'^^<http://www.w3.org/2001/XMLSchema#integer>",
        "'5'",
        "''",
        "'en'",
        "'urn:ab'",
        "'ab'@en",
        "'ab'^^<urn:type>",
        "<urn:ab>",
        "true",
    ];

    fn condition(rng: &mut fastrand::Rng, depth: u8) -> String {
        let [a, b] = [(); 2].map(|()| {
            let term = if rng.bool() { "?v" } else { TERMS[rng.usize(..TERMS.len())] };
            format!("{}({term})", ["", "", "", "STR", "LANG"][rng.usize(..5)])
        });
        match rng.usize(..if depth == 0 { 9 } else { 12 }) {
            kind @ 0..5 => format!("({a} {} {b})", ["<", "<=", ">", "=", "!="][kind]),
            kind @ 5..9 => format!(
                "{}({a}, {b})",
                ["CONTAINS", "STRSTARTS", "STRENDS", "LANGMATCHES"][kind - 5]
            ),
            9 => format!("(!{})", condition(rng, depth - 1)),
            kind => {
                let [a, b] = [(); 2].map(|()| condition(rng, depth - 1));
                format!("({a} {} {b})", ["&&", "||"][kind - 10])
            }
        }
    }

    #[test]
    fn a_plain_truth_is_the_evaluators() {
        let (rng, mut seen) = (&mut fastrand::Rng::with_seed(1), [0; 2]);
        for _ in 0..1500 {
            let (values, condition) = (TERMS.join(" "), condition(rng, 1));
            let text =
                format!("SELECT ?v ?t {{ VALUES ?v {{ {values} }} BIND({condition} AS ?t) }}");
            let query = Query::parse(&text).unwrap();
            let parsed: &Expr = &query.select.pattern.as_sequence().1[0].expressions()[0];
            let Ok(Answer::Rows(table)) = evaluate(&query, &oxrdf::Dataset::new()) else {
                panic!()
            };
            for row in table.rows {
                if let Some(value) = truth(parsed, row[0].as_ref().unwrap().as_ref()) {
                    assert_eq!(
                        row[1],
                        Some(oxrdf::Literal::from(value).into()),
                        "{condition} {row:?}"
                    );
                    seen[usize::from(value)] += 1;
                }
            }
        }
        assert!(seen.iter().all(|count| *count > 500), "{seen:?}");
    }
}
