//! Conjunctive and disjunctive normal forms of [simplified](super::simplify) conditions.
//!
//! `&&` and `||` distribute over each other and absorb in three-valued logic too.

use crate::{Budget, Exhausted, Expr, Function};
use std::collections::BTreeSet;

/// The clauses of `condition`: it is true when each clause has a true member.
pub fn conjunctive_form(
    condition: &Expr,
    budget: &mut Budget,
) -> Result<Vec<Vec<Expr>>, Exhausted> {
    normal_form(condition, &Function::And, &Function::Or, budget).map(owned)
}

/// The cases of `condition`: it is true when all members of some case are.
pub fn disjunctive_form(
    condition: &Expr,
    budget: &mut Budget,
) -> Result<Vec<Vec<Expr>>, Exhausted> {
    normal_form(condition, &Function::Or, &Function::And, budget).map(owned)
}

type Groups<'a> = BTreeSet<BTreeSet<&'a Expr>>;

fn owned(groups: Groups) -> Vec<Vec<Expr>> {
    groups.into_iter().map(|group| group.into_iter().cloned().collect()).collect()
}

fn normal_form<'a>(
    expr: &'a Expr,
    outer: &Function,
    inner: &Function,
    budget: &mut Budget,
) -> Result<Groups<'a>, Exhausted> {
    let mut groups = Groups::new();
    if let Some(operands) = expr.arguments_of(outer) {
        for operand in operands {
            groups.extend(normal_form(operand, outer, inner, budget)?);
        }
    } else if let Some(operands) = expr.arguments_of(inner) {
        groups.insert(BTreeSet::new());
        for operand in operands {
            let right = normal_form(operand, outer, inner, budget)?;
            budget.spend(groups.iter().map(|left| (left.len() + 1) * right.len()).sum())?;
            groups = groups.iter().flat_map(|left| right.iter().map(move |r| left | r)).collect();
        }
    } else {
        return Ok([[expr].into()].into());
    }
    budget.spend(groups.len() * groups.len() / 16)?;
    let is_absorbed =
        |group: &BTreeSet<_>| groups.iter().any(|o| o.len() < group.len() && o.is_subset(group));
    Ok(groups.iter().filter(|group| !is_absorbed(group)).cloned().collect())
}
