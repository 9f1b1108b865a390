//! Virtuoso tells `"x"^^xsd:string` from `"x"`, which are one term in a table here.
//!
//! Such strings may be shown, since a client reads both as the same term. They may not be matched,
//! joined, compared, sorted or counted as distinct. So a view of `?product :note ?note` serves
//! `SELECT ?note { :p7 :note ?note }`, and not `SELECT DISTINCT ?note { ... }`. It does serve
//! `SELECT DISTINCT ?product ?note { ... }`, since two equal results then come from one row of the view.

use super::Planned;
use super::remainder::occurrences;
use crate::store::Entry;
use crate::table::Kinds;
use qc_algebra::{Duplicates, Form, Node, Query, Select, Var};
use qc_plan::Read;
use std::sync::Arc;

/// Whether `select` does nothing with `var` but list it as a column, once its pattern has `sources` of it.
fn only_lists(select: &Select, var: Var, sources: usize) -> bool {
    occurrences(Node::Select(select), var) <= sources + usize::from(select.columns.contains(&var))
        && !select.counts_whole_solutions()
}

fn only_shows(select: &Select, var: Var, sources: usize) -> bool {
    only_lists(select, var, sources)
        && (select.duplicates == Duplicates::Keep || !select.columns.contains(&var))
}

/// Whether `var` meets itself only together with the rest of its row, and no two rows of `entry` are equal.
fn stays_with_its_row(
    select: &Select,
    planned: &Planned,
    (read, entry): (&Read, &Arc<Entry>),
    var: Var,
) -> bool {
    let columns = read.residual().parts().1;
    let is_whole_row =
        |select: &Select| columns.iter().all(|(_, var)| select.columns.contains(var));
    let reads = planned.plan.reads().iter().map(|own| own.residual().parts()).zip(&planned.entries);
    let sources = Vec::from_iter(reads.filter(|((rest, _), _)| rest.select.columns.contains(&var)));
    entry
        .answer
        .table()
        .is_some_and(|own| own.variables().len() == columns.len() && !own.has_repeats())
        && planned.plan.is_whole()
        && entry.on_disk.is_none()
        && sources.iter().all(|((rest, names), own)| {
            Arc::ptr_eq(own, entry) && *names == columns && is_whole_row(&rest.select)
        })
        && is_whole_row(select)
        && only_lists(select, var, sources.len())
}

/// Whether `planned`, which is the plan for `query`, does no more than show the strings in doubt.
pub(super) fn are_only_shown(query: &Query, planned: &Planned) -> bool {
    let is_safe = |(read, entry): (&Read, &Arc<Entry>)| {
        let (residual, is_alone) = (read.residual(), planned.plan.only_read().is_some());
        if !entry.has_typed_strings || (is_alone && residual.is_identity()) {
            return true;
        }
        let (rest, columns) = residual.parts();
        let has_strings = |name: &str| {
            let column = entry.answer.table().and_then(|table| table.column(name));
            let on_disk = entry.on_disk.as_ref().is_some_and(|rows| rows.may_have_strings(name));
            on_disk || column.is_none_or(|column| column.kinds().has(Kinds::PLAIN))
        };
        let mut in_doubt = columns.iter().filter(|(name, _)| has_strings(name));
        // A graph is a set, so building one compares its terms.
        residual.first().is_none()
            && !matches!(query.form, Form::Construct(_))
            && in_doubt.all(|&(_, var)| {
                only_shows(&rest.select, var, 0)
                    && (is_alone
                        || only_shows(&query.select, var, 1)
                        || stays_with_its_row(&query.select, planned, (read, entry), var))
            })
    };
    planned.plan.reads().iter().zip(&planned.entries).all(is_safe)
}
