//! A query that only works on the result of its one subquery, as a `COUNT` over `DISTINCT` does.
//!
//! Sound because a subquery is evaluated on its own. The first stage is proved to give its rows,
//! each as often, and the second is the rest of the query as it was written.

use super::lift::is_local;
use super::operations::{Found, Residual};
use qc_algebra::{Form, Pattern, Query, Step};

/// `residual` finds what turns the view's result into that of a query.
pub(super) fn around_subquery(query: &Query, residual: impl FnOnce(Query) -> Found) -> Found {
    let (Pattern::Select(inner), steps) = query.select.pattern.as_sequence() else {
        return Ok(None);
    };
    let needs_no_data = |step: &Step| {
        step.expressions().iter().all(is_local)
            && matches!(step, Step::Filter(_) | Step::Bind(..) | Step::Join(Pattern::Values(_)))
    };
    let named = |var: &_| Some((query.variables.name(*var)?.to_owned(), *var));
    let columns: Option<Vec<_>> = inner.columns.iter().map(named).collect();
    let is_plain = steps.iter().all(needs_no_data) && query.select.expressions().all(is_local);
    let Some(columns) = columns.filter(|_| is_plain) else { return Ok(None) };
    Ok(residual(query.with_select(Form::Select, (**inner).clone()))?.map(|first| {
        let mut rest = query.clone();
        rest.select.pattern = Pattern::Sequence(Box::default(), steps.to_vec());
        Residual::over(rest, columns).after(first)
    }))
}
