//! What a goal must do to bind the same columns as the facts.

use super::Task;
use crate::form::Branch;
use qc_graph::Mapping;

pub(super) enum Agreement {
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

pub(super) fn agreement(facts: &Branch, goal: &Branch, task: Task, may_extend: bool) -> Agreement {
    let mut seed = task.outer.clone();
    let mut optionals: Vec<(usize, Option<usize>)> = Vec::new();
    let (mut present, mut split) = (None, None);
    for (own, other) in task.columns {
        let (own_optional, other_optional) = (facts.optional_for(*own), goal.optional_for(*other));
        match (facts.head.get(*own), own_optional, goal.head.get(*other), other_optional) {
            (Some(term), _, Some(source), _) if seed.unify(source, term) => {}
            (Some(_), _, None, Some(optional)) => present = present.or(Some(optional)),
            (Some(_), ..) => return Agreement::Never,
            (None, Some(own), _, None) => split = split.or(Some(own)),
            (None, None, ..) if may_extend => {}
            (None, None, Some(_), _) => return Agreement::Never,
            (None, _, _, None) => {}
            (None, own, _, Some(other)) => {
                let is_taken =
                    own.is_some() && optionals.iter().any(|pair| pair.1 == own && pair.0 != other);
                match optionals.iter_mut().find(|pair| pair.0 == other) {
                    _ if is_taken => split = split.or(own),
                    Some((_, known @ None)) => *known = own,
                    Some((_, known)) if own.is_some() && *known != own => split = split.or(own),
                    Some(_) => {}
                    None => optionals.push((other, own)),
                }
            }
        }
    }
    match (present, split) {
        (Some(optional), _) => Agreement::NeedsPresent(optional),
        (None, Some(optional)) => Agreement::NeedsSplit(optional),
        (None, None) => Agreement::Possible { seed, optionals },
    }
}
