//! A filter moves down to the quads that it tests, and into each branch of a union.
//!
//! Sound when the operand certainly binds all of the filter's variables: later joins, OPTIONAL,
//! MINUS and BIND then never change what the filter sees. A filter with `EXISTS` stays, since it
//! reads whatever is bound where it stands. Into a union it may always go.

use crate::{Budget, Expr, Node, Pattern, Step, Var};
use std::collections::BTreeSet;

pub(super) fn apply(pattern: Pattern, budget: &mut Budget) -> Pattern {
    let Pattern::Sequence(first, steps) = pattern else { return pattern };
    let bound = first.certainly_bound();
    let (mut moved, mut kept) = (Vec::new(), Vec::new());
    for step in steps {
        match step {
            Step::Filter(condition) if kept.is_empty() || can_move(&condition, &bound) => {
                moved.push(condition)
            }
            Step::Optional(operand, conditions) if !conditions.is_empty() => {
                // A condition on the optional part alone is a filter on that part.
                let bound = operand.certainly_bound();
                let (inside, outside) = conditions.into_iter().partition(|c| can_move(c, &bound));
                kept.push(Step::Optional(place(operand, inside, budget), outside));
            }
            other => kept.push(other),
        }
    }
    place(*first, moved, budget).then(kept)
}

fn can_move(condition: &Expr, bound: &BTreeSet<Var>) -> bool {
    !condition.has_exists()
        && Node::Expr(condition).variables().iter().all(|var| bound.contains(var))
}

fn place(pattern: Pattern, mut conditions: Vec<Expr>, budget: &mut Budget) -> Pattern {
    let size: usize = conditions.iter().map(|condition| Node::Expr(condition).size()).sum();
    match pattern {
        _ if conditions.is_empty() => pattern,
        Pattern::Union(branches) if budget.spend(size * branches.len()).is_ok() => Pattern::union(
            branches.into_iter().map(|branch| place(branch, conditions.clone(), budget)),
        ),
        Pattern::Join(operands) => {
            let placed = Pattern::join(operands.into_iter().map(|operand| {
                let bound = operand.certainly_bound();
                let inside =
                    conditions.extract_if(.., |condition| can_move(condition, &bound)).collect();
                place(operand, inside, budget)
            }));
            placed.filtered(conditions)
        }
        Pattern::Sequence(..) => apply(pattern.filtered(conditions), budget),
        other => other.filtered(conditions),
    }
}
