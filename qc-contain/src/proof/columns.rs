//! What a goal must do to bind the same columns as the facts.

use super::prover::Task;
use crate::form::Branch;
use qc_algebra::{Term, Var};
use qc_graph::Mapping;

pub(super) enum Agreement {
    /// Some solution of the facts differs from every solution of the goal.
    Never,
    /// The facts bind a column that this optional of the goal would.
    NeedsPresent(usize),
    /// This optional of the facts has no single counterpart in the goal.
    NeedsSplit(usize),
    Possible {
        seed: Mapping,
        /// Each optional of the goal that matters, and that of the facts which it must mirror.
        /// With none, it must bind nothing.
        optionals: Vec<(usize, Option<usize>)>,
    },
}

/// How a branch binds a column.
#[derive(Clone, Copy)]
enum Binding<'a> {
    Always(&'a Term),
    /// Where this optional is present.
    Sometimes(usize),
    Never,
}

fn binding(branch: &Branch, name: Var) -> Binding<'_> {
    match branch.head.get(name) {
        Some(term) => Binding::Always(term),
        None => branch.optional_for(name).map_or(Binding::Never, Binding::Sometimes),
    }
}

/// Concludes what remains to be shown for the two to agree on every column.
///
/// Two rows are equal if each column is the same term in both, or unbound in both. So a column that
/// both always bind fixes part of the mapping, and one in an optional is left to the proof that the
/// optionals mirror each other. Only `Possible` leads to a proof; the rest ask for cases or give up.
pub(super) fn agreement(facts: &Branch, goal: &Branch, task: Task, may_extend: bool) -> Agreement {
    use Binding::{Always, Never, Sometimes};
    let mut seed = task.outer.clone();
    let mut optionals = Vec::new();
    let (mut present, mut split) = (None, None);
    for (own, other) in task.columns {
        match (binding(facts, *own), binding(goal, *other)) {
            // The mapping must send the goal's term to that of the facts.
            (Always(term), Always(source)) if seed.unify(source, term) => {}
            // Only a solution in which the goal's optional is present has a value there.
            (Always(_), Sometimes(optional)) => present = present.or(Some(optional)),
            // The goal has another value there, or none.
            (Always(_), _) => return Agreement::Never,
            // The goal can agree with at most one of the facts' two cases, so each is proved apart.
            (Sometimes(own), Always(_) | Never) => split = split.or(Some(own)),
            // Each optional can mirror only one, since its columns come and go together.
            (Sometimes(own), Sometimes(other)) => {
                if !pair_up(&mut optionals, other, Some(own)) {
                    split = split.or(Some(own));
                }
            }
            // A row that extends another may bind what that one leaves unbound.
            (Never, _) if may_extend => {}
            (Never, Never) => {}
            (Never, Always(_)) => return Agreement::Never,
            // The goal's optional must be shown to leave this column unbound.
            (Never, Sometimes(other)) => _ = pair_up(&mut optionals, other, None),
        }
    }
    match (present, split) {
        (Some(optional), _) => Agreement::NeedsPresent(optional),
        (None, Some(optional)) => Agreement::NeedsSplit(optional),
        (None, None) => Agreement::Possible { seed, optionals },
    }
}

/// Notes that the goal's optional `other` mirrors `own`, unless either has another partner.
fn pair_up(pairs: &mut Vec<(usize, Option<usize>)>, other: usize, own: Option<usize>) -> bool {
    if own.is_some() && pairs.iter().any(|pair| pair.1 == own && pair.0 != other) {
        return false;
    }
    match pairs.iter_mut().find(|pair| pair.0 == other) {
        Some((_, known @ None)) => *known = own,
        Some((_, known)) => return own.is_none() || *known == own,
        None => pairs.push((other, own)),
    }
    true
}
