//! Drops the modifiers that can change no result.

use qc_algebra::{Duplicates, Expr, Select};

/// One row has no order and no copies. A constant key ties all rows, and a key that has come before
/// ties those that it tied then.
pub(super) fn drop_idle(select: &mut Select) {
    if select.grouping.as_ref().is_some_and(|g| g.keys.is_empty() && g.values.is_none()) {
        select.order.clear();
        select.duplicates = Duplicates::Keep;
        select.limit = select.limit.filter(|limit| *limit == 0);
    }
    let mut seen: ahash::AHashSet<Expr> = ahash::AHashSet::new();
    select.order.retain(|key| key.expr.as_constant().is_none() && seen.insert(key.expr.clone()));
}
