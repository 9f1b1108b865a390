//! Drops what nothing reads.
//!
//! A BIND, an aggregate and a subquery's column each leave the number of rows as it is, so they may
//! go once nothing reads them. An OPTIONAL keeps every row at least once, so it may go too where
//! copies do not count, as under DISTINCT. There an inner DISTINCT does nothing either.

use qc_algebra::AggregateFunction::{Max, Min};
use qc_algebra::{Duplicates, Node, Pattern, Select, Step, Var};
use std::collections::BTreeSet;

/// A longer group is left as it is, since each of its parts is compared with the others.
const MOST_PARTS: usize = 200;

/// `counts` says whether it matters how often a row of `select` comes.
pub(crate) fn drop(select: &mut Select, counts: bool) {
    let mut counts = match select.duplicates {
        Duplicates::Distinct => false,
        _ => counts || select.is_sliced(),
    };
    let mut read: BTreeSet<Var> = select.columns.iter().copied().collect();
    read.extend(select.order.iter().flat_map(|key| Node::Expr(&key.expr).variables()));
    if let Some(grouping) = &mut select.grouping {
        grouping.aggregates.retain(|(result, _)| read.contains(result));
        read = grouping.keys.iter().copied().collect();
        let ignores_copies = |(_, each): &(Var, qc_algebra::Aggregate)| {
            matches!(each.function, Min | Max)
                || (each.distinct && !each.function.leaves_a_choice())
        };
        counts = !grouping.aggregates.iter().all(ignores_copies);
        read.extend(select.expressions().flat_map(|expr| Node::Expr(expr).variables()));
        if select.counts_whole_solutions() {
            read.extend(select.pattern.in_scope());
        }
    }
    in_pattern(&mut select.pattern, read, counts);
}

fn in_pattern(pattern: &mut Pattern, mut read: BTreeSet<Var>, counts: bool) {
    match pattern {
        Pattern::Select(select) => {
            if !counts && !select.is_sliced() {
                select.duplicates = Duplicates::Keep;
            }
            if select.duplicates == Duplicates::Keep {
                select.columns.retain(|column| read.contains(column));
            }
            drop(select, counts);
        }
        Pattern::Union(operands) => {
            operands.iter_mut().for_each(|operand| in_pattern(operand, read.clone(), counts));
        }
        Pattern::Join(operands) if operands.len() <= MOST_PARTS => {
            let scopes: Vec<_> = operands.iter().map(Pattern::in_scope).collect();
            for (at, operand) in operands.iter_mut().enumerate() {
                let others = scopes[..at].iter().chain(&scopes[at + 1..]).flatten();
                in_pattern(operand, others.chain(&read).copied().collect(), counts);
            }
        }
        Pattern::Graph(name, inner) => {
            read.extend(name.as_var());
            in_pattern(inner, read, counts);
        }
        Pattern::Sequence(_, steps) if steps.len() <= MOST_PARTS => {
            *pattern = in_sequence(std::mem::take(pattern), read, counts);
        }
        _ => {}
    }
}

fn in_sequence(pattern: Pattern, mut read: BTreeSet<Var>, counts: bool) -> Pattern {
    let (mut first, mut steps) = pattern.into_sequence();
    let mut kept = Vec::new();
    while let Some(mut step) = steps.pop() {
        let before = || first.clone().then(steps.clone());
        let is_unused = match &step {
            Step::Bind(var, _) => !read.contains(var),
            Step::Optional(operand, _) if !counts => {
                (&operand.in_scope() - &before().certainly_bound()).is_disjoint(&read)
            }
            _ => false,
        };
        if is_unused {
            continue;
        }
        read.extend(step.expressions().iter().flat_map(|expr| Node::Expr(expr).variables()));
        let counts_operand = counts && !matches!(step, Step::Minus(_));
        if let Step::Join(operand) | Step::Optional(operand, _) | Step::Minus(operand) = &mut step {
            in_pattern(operand, &read | &before().in_scope(), counts_operand);
            read.extend(operand.in_scope());
        }
        kept.push(step);
    }
    in_pattern(&mut first, read, counts);
    first.then(kept.into_iter().rev())
}
