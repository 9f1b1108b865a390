//! What the head of a view rules out: a test that it must pass to contain a query.

use super::probes::Probe;
use crate::form::{Branch, Prepared, TableKind};
use qc_algebra::Form;
use std::mem::{Discriminant, discriminant};

/// The form of a view, the widths of its rows, and its slice.
#[derive(Clone, Debug)]
pub(crate) struct Head {
    form: Discriminant<Form>,
    /// Each row binds at least the first, and at most the second, number of columns.
    widths: [u32; 2],
    window: [u64; 2],
}

/// What a query asks of a [`Head`].
#[derive(Clone, Debug)]
pub(crate) struct HeadTest {
    form: Discriminant<Form>,
    /// Some row binds at most the first, and some row at least the second, number of columns.
    widths: [u32; 2],
    window: [u64; 2],
}

const ANY_WINDOW: [u64; 2] = [0, u64::MAX];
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

/// Whether the rows of the result are those of the pattern, cut down to the columns.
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
    /// Whether the view must have the query's very rows, as a slice must to hold another.
    pub(crate) fn needs_equal_rows(&self, view: &Head) -> bool {
        view.window != ANY_WINDOW && self.window != NO_WINDOW
    }

    /// `probes` are those of the query's result, so each of their branches has a row.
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
            // A subquery's slice may be the view's, and a group's one row may never come.
            window: if slices_inside || !is_plain_table(query) { NO_WINDOW } else { window(query) },
        }
    }

    /// A renaming keeps the number of columns that a row binds, and a slice holds only the slices
    /// that lie within it.
    #[inline]
    pub(crate) fn passes(&self, view: &Head) -> bool {
        self.form == view.form
            && view.widths[0] <= self.widths[0]
            && self.widths[1] <= view.widths[1]
            && view.window[0] <= self.window[0]
            && self.window[1] <= view.window[1]
    }
}
