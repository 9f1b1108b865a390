//! Drops the modifiers that can change no result.

use crate::form::solutions;
use qc_algebra::{Duplicates, Expr, Select};

/// One row has no order and no copies. A constant or unbound key ties all rows, and a key that has come before
/// ties those that it tied then.
pub(crate) fn drop_idle(select: &mut Select) {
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
