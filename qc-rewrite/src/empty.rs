//! Removes the patterns that can have no solution, such as one on a hidden predicate.
//!
//! Virtuoso misreads `{ FILTER(false) }` as an operand, so it stays only as a whole WHERE clause.

use qc_algebra::{Expr, NodeMut, Pattern, Select, Step};

pub(crate) fn remove(select: &mut Select) {
    NodeMut::Select(select).walk(&mut |node| match node {
        NodeMut::Pattern(pattern) => *pattern = simplified(std::mem::take(pattern)),
        NodeMut::Expr(expr) if matches!(&*expr, Expr::Exists(pattern) if is_empty(pattern)) => {
            *expr = Expr::boolean(false);
        }
        _ => {}
    });
}

fn is_empty(pattern: &Pattern) -> bool {
    matches!(pattern, Pattern::Union(operands) if operands.is_empty())
}

/// `pattern` without its empty operands, given that those are simplified already.
fn simplified(pattern: Pattern) -> Pattern {
    let nothing = Pattern::union([]);
    let ends_all = |step: &Step| match step {
        Step::Join(operand) => is_empty(operand),
        Step::Filter(condition) => condition.as_boolean() == Some(false),
        _ => false,
    };
    match pattern {
        Pattern::Union(operands) => Pattern::union(operands),
        Pattern::Join(operands) if operands.iter().any(is_empty) => nothing,
        // An aggregate has a row even for no solution.
        Pattern::Select(select) if select.grouping.is_none() && is_empty(&select.pattern) => {
            nothing
        }
        Pattern::Sequence(first, steps) if is_empty(&first) || steps.iter().any(ends_all) => {
            nothing
        }
        Pattern::Sequence(first, steps) => {
            first.then(steps.into_iter().filter(|step| !step.pattern().is_some_and(is_empty)))
        }
        other => other,
    }
}
