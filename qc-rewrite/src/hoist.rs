//! One DISTINCT around a whole pattern, in place of one around each of its blocks.
//!
//! Virtuoso loses rows, or fails, where a subquery meets OPTIONAL, MINUS, EXISTS or FILTER. So
//! `{ DISTINCT A } OPTIONAL { DISTINCT B }` is written `DISTINCT { A OPTIONAL { B } }`.
//!
//! That is sound because any two solutions of a basic graph pattern disagree on a variable that
//! both bind. Joins, OPTIONAL, MINUS, FILTER and BIND keep this so, and therefore give no solution
//! twice. UNION and VALUES keep it so once their operands and rows are numbered.

use crate::parts::distinct;
use oxrdf::Literal;
use qc_algebra::{Node, Pattern, Step, Term, Var, Variables};

/// Whether `pattern` can and should have one DISTINCT.
pub(crate) fn applies(pattern: &Pattern) -> bool {
    // Bare joins run faster on operands without duplicates.
    let has_operator =
        any_part(pattern, |p| matches!(p, Pattern::Sequence(..) | Pattern::Values(_)));
    // A subquery may have duplicates that count, and RAND would tell two copies of a solution apart.
    has_operator
        && !any_part(pattern, |part| matches!(part, Pattern::Select(_)))
        && Node::Pattern(pattern).is_deterministic()
}

fn any_part(pattern: &Pattern, test: fn(&Pattern) -> bool) -> bool {
    test(pattern) || pattern.children().into_iter().any(|child| any_part(child, test))
}

/// The solutions of `original`, given `expanded`, which has a rewriting with duplicates in place
/// of each of its basic graph patterns.
pub(crate) fn deduplicated(
    original: &Pattern,
    mut expanded: Pattern,
    variables: &mut Variables,
) -> Pattern {
    let mut columns = Vec::from_iter(original.in_scope());
    number(original, &mut expanded, &mut || {
        let var = variables.add("case");
        columns.push(var);
        var
    });
    // Virtuoso's DISTINCT can miss copies of a row that OPTIONAL has left a gap in. A second finds them.
    if any_part(original, |p| p.as_sequence().1.iter().any(|s| matches!(s, Step::Optional(..))))
        && !columns.is_empty()
    {
        expanded = distinct(expanded, columns.clone());
    }
    distinct(expanded, columns)
}

fn number(original: &Pattern, expanded: &mut Pattern, new_column: &mut impl FnMut() -> Var) {
    if matches!(original, Pattern::Quads(_)) {
        return;
    }
    let excluded: Vec<&Pattern> = Vec::from_iter(original.as_sequence().1.iter().filter_map(
        |step| {
            if let Step::Minus(operand) = step { Some(operand) } else { None }
        },
    ));
    for (original, expanded) in original.children().into_iter().zip(expanded.children_mut()) {
        // The right side of MINUS gives no rows.
        if !excluded.iter().any(|operand| std::ptr::eq(*operand, original)) {
            number(original, expanded, new_column);
        }
    }
    let numbers = (0..).map(|at: i64| Term::from(Literal::from(at)));
    match expanded {
        Pattern::Union(operands) => {
            let var = new_column();
            for (operand, at) in operands.iter_mut().zip(numbers) {
                *operand = std::mem::take(operand).then([Step::Bind(var, at.into())]);
            }
        }
        Pattern::Values(values) if values.rows.len() > 1 => {
            values.columns.push(new_column());
            values.rows.iter_mut().zip(numbers).for_each(|(row, at)| row.push(Some(at)));
        }
        _ => {}
    }
}
