//! Drops the modifiers that can change no result.

use crate::form::solutions;
use qc_algebra::{Duplicates, Expr, Pattern, Select};

/// One row has no order and no copies. A constant or unbound key ties all rows, and a key that has come before
/// ties those that it tied then.
pub(super) fn drop_idle(select: &mut Select) {
    if select.grouping.as_ref().is_some_and(|g| g.keys.is_empty() && g.values.is_none()) {
        select.order.clear();
        select.duplicates = Duplicates::Keep;
        select.limit = select.limit.filter(|limit| *limit == 0);
    }
    let mut seen: ahash::AHashSet<Expr> = ahash::AHashSet::new();
    let bound = solutions(select).in_scope();
    let is_constant = |key: &Expr| {
        key.as_term().is_some_and(|term| term.as_var().is_none_or(|var| !bound.contains(&var)))
    };
    select.order.retain(|key| !is_constant(&key.expr) && seen.insert(key.expr.clone()));
}

/// A query that only projects one subquery is that subquery with other columns. The standard would
/// forget its order, so it may have one only if it keeps a single row.
pub(super) fn lift(select: &mut Select) {
    let Pattern::Select(inner) = &select.pattern else { return };
    let only_projects = select.grouping.is_none() && select.order.is_empty() && !select.is_sliced();
    let is_one_row = inner.limit == Some(1);
    let keeps_all = inner.columns.iter().all(|column| select.columns.contains(column));
    if only_projects
        && inner.is_sliced()
        && (is_one_row || (inner.order.is_empty() && select.duplicates == Duplicates::Keep))
        && (keeps_all || inner.duplicates == Duplicates::Keep || (is_one_row && inner.offset == 0))
    {
        let mut lifted = Select::clone(inner);
        lifted.columns = std::mem::take(&mut select.columns);
        *select = lifted;
    }
}
