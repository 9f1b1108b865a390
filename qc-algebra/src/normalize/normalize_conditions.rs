//! Filters become clauses (CNF), which can be placed one by one. The clauses with `||` that end up
//! on one leaf are then merged into a single disjunction of cases (DNF).
//!
//! Sound because a filter only asks whether its condition is true, and both forms keep that. A
//! disjunction never becomes a UNION, which would repeat rows. A condition whose form is past the
//! budget is only simplified.

use crate::filter::{Kinds, conjunctive_form, disjunctive_form, simplify};
use crate::{Budget, Expr, Function, Pattern, Step};

/// The steps that one condition's normal form may take.
const STEPS: u64 = 2_000;

pub(super) fn to_clauses(pattern: Pattern) -> Pattern {
    let Pattern::Sequence(first, steps) = pattern else { return pattern };
    let steps = steps.into_iter().flat_map(|step| match step {
        Step::Filter(condition) => clauses([condition]).into_iter().map(Step::Filter).collect(),
        Step::Optional(operand, conditions) => vec![Step::Optional(operand, clauses(conditions))],
        other => vec![other],
    });
    first.then(steps)
}

pub(super) fn merge_on_leaf(pattern: Pattern) -> Pattern {
    let (leaf, mut steps) = pattern.into_sequence();
    if !matches!(leaf, Pattern::Quads(_)) {
        return leaf.then(steps);
    }
    let count = steps.iter().take_while(|step| matches!(step, Step::Filter(_))).count();
    let conditions = steps.drain(..count).flat_map(|step| step.expressions().to_vec());
    let (mut remainder, units): (Vec<_>, Vec<_>) = clauses(conditions)
        .into_iter()
        .partition(|clause| clause.arguments_of(&Function::Or).is_some());
    if remainder.len() > 1
        && let Ok(cases) = disjunctive_form(&Expr::all(remainder.clone()), &mut Budget::new(STEPS))
    {
        remainder = vec![Expr::any(cases.into_iter().map(Expr::all))];
    }
    leaf.filtered(units.into_iter().chain(remainder)).then(steps)
}

fn clauses(conditions: impl IntoIterator<Item = Expr>) -> Vec<Expr> {
    let condition = simplify(&Expr::all(conditions), &|_| Kinds::ANY);
    if condition.as_boolean() == Some(true) {
        return Vec::new();
    }
    match conjunctive_form(&condition, &mut Budget::new(STEPS)) {
        Ok(clauses) => clauses.into_iter().map(Expr::any).collect(),
        Err(_) => condition.into_conjuncts(),
    }
}
