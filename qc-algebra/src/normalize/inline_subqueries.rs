//! `{ SELECT ?x { P } }` becomes `P`.
//!
//! Sound when the subquery only projects: a projection keeps duplicates, and the variables that it
//! hides are distinct from all others already. Not under `GRAPH`, where engines differ on what a
//! subquery sees.

use crate::{Duplicates, Pattern};

pub(super) fn apply(pattern: &mut Pattern) {
    if matches!(pattern, Pattern::Graph(..)) {
        return;
    }
    pattern.children_mut().into_iter().for_each(apply);
    if let Pattern::Select(select) = pattern
        && select.grouping.is_none()
        && select.order.is_empty()
        && select.duplicates == Duplicates::Keep
        && !select.is_sliced()
    {
        *pattern = std::mem::take(&mut select.pattern);
    }
}
