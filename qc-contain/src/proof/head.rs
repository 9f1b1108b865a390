//! Rules out a view as a container by its head alone: its form, its number of columns and its
//! slice.
//!
//! `SELECT ?x ?y { ... } LIMIT 20` is contained in no ASK, in no view with one column, and in no
//! view with `LIMIT 10`, whatever their patterns are.

use super::probes::Probe;
use crate::form::{Branch, Prepared, TableKind};
use qc_algebra::Form;
use std::mem::{Discriminant, discriminant};

/// The form of a view, the widths of its rows, and its slice.
#[derive(Clone, Debug)]
pub(crate) struct Head {
    form: Discriminant<Form>,
    /// The fewest and the most columns that a row of the view may bind.
    widths: [u32; 2],
    /// The position of the first row that the slice keeps, and the one past its last.
    window: [u64; 2],
}

/// What a query asks of a [`Head`].
#[derive(Clone, Debug)]
pub(crate) struct HeadTest {
    form: Discriminant<Form>,
    /// Some row of the query binds at most `widths[0]` columns, and some row at least `widths[1]`.
    widths: [u32; 2],
    /// The positions that the view's slice must include.
    window: [u64; 2],
}

/// The window of a view with no slice, which holds every other.
const ANY_WINDOW: [u64; 2] = [0, u64::MAX];
/// A window that every other holds, for a query whose slice rules out no view.
const NO_WINDOW: [u64; 2] = [u64::MAX, 0];

/// How many columns of `query` the branch always binds, and how many it may bind.
fn widths(query: &Prepared, branch: &Branch) -> [u32; 2] {
    let columns = || query.query().select.columns.iter();
    let always = columns().filter(|name| branch.head.get(**name).is_some()).count();
    [always as u32, columns().filter(|name| branch.may_bind(**name)).count() as u32]
}

fn window(query: &Prepared) -> [u64; 2] {
    let (start, end) = query.window();
    [start as u64, end.try_into().unwrap_or(u64::MAX)]
}

/// Whether `query` is a SELECT with no grouping, so that its rows are its pattern's solutions cut
/// down to its columns.
pub(crate) fn is_plain_table(query: &Prepared) -> bool {
    query.query().form == Form::Select && query.query().select.grouping.is_none()
}

impl Head {
    pub(crate) fn has_the_form_of(&self, query: &Prepared) -> bool {
        self.form == discriminant(&query.query().form)
    }

    pub(crate) fn of(view: &Prepared) -> Self {
        let (form, columns) = (&view.query().form, &view.query().select.columns);
        let branches = view.pattern().branches.iter().filter(|_| is_plain_table(view));
        let least = branches.map(|branch| widths(view, branch)[0]).min().unwrap_or(0);
        Self {
            form: discriminant(form),
            widths: [least, columns.len() as u32],
            window: if *form == Form::Select { window(view) } else { ANY_WINDOW },
        }
    }
}

impl HeadTest {
    /// Whether the view must have the same rows as the query before either is sliced. A view with a
    /// slice contains a query only if both are slices of the same rows.
    pub(crate) fn needs_equal_rows(&self, view: &Head) -> bool {
        view.window != ANY_WINDOW && self.window != NO_WINDOW
    }

    /// The test for `query`. `probes` must be those of its result, so that each probed branch
    /// stands for rows of it.
    pub(crate) fn of(query: &Prepared, probes: &[Probe]) -> Self {
        let each = probes.iter().filter(|_| is_plain_table(query));
        let each = each.map(|probe| widths(query, probe.branch));
        let slices_inside =
            query.result(false).tables.iter().any(|table| table.kind == TableKind::Slice);
        Self {
            form: discriminant(&query.query().form),
            widths: each.fold([u32::MAX, 0], |[narrow, wide], [always, at_most]| {
                [narrow.min(at_most), wide.max(always)]
            }),
            // The final slice proves nothing if the view's may match that of a subquery, or if a
            // grouping may give too few rows to reach it.
            window: if slices_inside || !is_plain_table(query) { NO_WINDOW } else { window(query) },
        }
    }

    /// False only if the view cannot contain the query. A renaming keeps the number of columns that
    /// a row binds, and a slice contains only the slices that lie within it.
    #[inline]
    pub(crate) fn passes(&self, view: &Head) -> bool {
        self.form == view.form
            && view.widths[0] <= self.widths[0]
            && self.widths[1] <= view.widths[1]
            && view.window[0] <= self.window[0]
            && self.window[1] <= view.window[1]
    }
}
