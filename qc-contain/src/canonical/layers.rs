//! The steps of a group that may change places.
//!
//! Two steps commute if neither can bind a variable that the other mentions, beyond those that the
//! group's first pattern always binds. Each then sees the same values, whichever comes first.

use qc_algebra::{Node, Pattern, Step, Var};
use std::collections::BTreeSet;

/// A longer group keeps its order, since each of its steps is compared with the others.
const MOST_STEPS: usize = 400;

/// For each step, how many steps in a row must come before it.
fn depths(first: &Pattern, steps: &[Step]) -> Vec<usize> {
    if steps.len() < 2 || steps.iter().all(|step| matches!(step, Step::Filter(_))) {
        return vec![0; steps.len()];
    }
    if steps.len() > MOST_STEPS {
        return (0..steps.len()).collect();
    }
    let certain = first.certainly_bound();
    let mut earlier: Vec<(BTreeSet<Var>, Vec<Var>, usize)> = Vec::new();
    for step in steps {
        let mut binds = match step {
            Step::Join(operand) | Step::Optional(operand, _) => operand.in_scope(),
            Step::Bind(var, _) => [*var].into(),
            _ => BTreeSet::new(),
        };
        binds.retain(|var| !certain.contains(var));
        let parts = step
            .pattern()
            .map(Node::Pattern)
            .into_iter()
            .chain(step.expressions().iter().map(Node::Expr));
        let mentions: Vec<Var> =
            parts.flat_map(Node::variables).chain(binds.iter().copied()).collect();
        let meets = |binds: &BTreeSet<Var>, mentions: &[Var]| {
            mentions.iter().any(|var| binds.contains(var))
        };
        let before =
            earlier.iter().filter(|other| meets(&other.0, &mentions) || meets(&binds, &other.1));
        let depth = before.map(|other| other.2 + 1).max().unwrap_or(0);
        earlier.push((binds, mentions, depth));
    }
    earlier.into_iter().map(|(.., depth)| depth).collect()
}

/// The group with each step as early as it can be. A join that can come first joins the first pattern.
pub(super) fn hoisted(pattern: Pattern) -> Pattern {
    let (mut first, mut steps) = pattern.into_sequence();
    loop {
        let mut ranked: Vec<(usize, Step)> =
            depths(&first, &steps).into_iter().zip(steps).collect();
        ranked.sort_by_key(|(depth, step)| (*depth, !matches!(step, Step::Join(_))));
        let has_join = matches!(ranked.first(), Some((_, Step::Join(_))));
        (first, steps) = first.then(ranked.into_iter().map(|(_, step)| step)).into_sequence();
        if !has_join {
            return first.then(steps);
        }
    }
}

/// The lengths of the runs of steps within which any order will do.
pub(super) fn runs(first: &Pattern, steps: &[Step]) -> Vec<usize> {
    depths(first, steps).chunk_by(|a, b| a == b).map(<[_]>::len).collect()
}
