//! Virtuoso tells `"x"^^xsd:string` from `"x"`, which are one term in a table here.
//!
//! Such strings may be shown, since a client reads both as the same term. They may not be matched,
//! joined, compared, sorted or counted as distinct. So a view of `?product :note ?note` serves
//! `SELECT ?note { :p7 :note ?note }`, and not `SELECT DISTINCT ?note { ... }`.

use super::Planned;
use super::remainder::occurrences;
use crate::store::Entry;
use crate::table::Kinds;
use qc_algebra::{Duplicates, Form, Node, Query, Select, Var};
use qc_plan::Read;
use std::sync::Arc;

/// Whether `select` does nothing with `var` but list it as a column, once its pattern has `sources` of it.
fn only_shows(select: &Select, var: Var, sources: usize) -> bool {
    let is_listed = select.columns.contains(&var);
    occurrences(Node::Select(select), var) <= sources + usize::from(is_listed)
        && (!is_listed || select.duplicates == Duplicates::Keep)
        && !select.counts_whole_solutions()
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
            column.is_none_or(|column| column.kinds().has(Kinds::PLAIN))
        };
        let mut in_doubt = columns.iter().filter(|(name, _)| has_strings(name));
        // A graph is a set, so building one compares its terms.
        residual.first().is_none()
            && !matches!(query.form, Form::Construct(_))
            && in_doubt.all(|&(_, var)| {
                only_shows(&rest.select, var, 0) && (is_alone || only_shows(&query.select, var, 1))
            })
    };
    planned.plan.reads().iter().zip(&planned.entries).all(is_safe)
}
