//! A page inside a sorted slice.
//!
//! Sound because the two queries are proved to have the same rows in the same order before their
//! slices. The view's result is then a stretch of a sequence that the query allows, and so is any
//! part of it. A slice is never filtered: the rows that would move up into it are not there.

use super::operations::{Found, Residual};
use qc_algebra::{Form, Query, Select};

/// `identity` proves that a query is the view in other words.
pub(super) fn within_slice(
    query: &Query,
    view: &Query,
    identity: impl FnOnce(Query) -> Found,
) -> Found {
    let (own, other) = (&query.select, &view.select);
    let end =
        |select: &Select| select.limit.map_or(usize::MAX, |n| select.offset.saturating_add(n));
    let is_inside = other.offset <= own.offset && end(own) <= end(other);
    if query.form != Form::Select || other.order.is_empty() || !is_inside {
        return Ok(None);
    }
    let mut widened = query.clone();
    (widened.select.offset, widened.select.limit) = (other.offset, other.limit);
    Ok(identity(widened)?.map(|same| {
        let (rest, columns) = same.parts();
        let mut rest = rest.clone();
        (rest.select.offset, rest.select.limit) = (own.offset - other.offset, own.limit);
        Residual::of_view(rest, view, columns.to_vec(), false)
    }))
}
