//! Finds the entries that may answer a query, or a part of it.

use super::proof::{Candidate, Prover};
use super::trust;
use crate::freshness::Staleness;
use crate::store::{Entry, Shelf, Store};
use qc_catalog::Lookup;
use qc_contain::{Prepared, Probes};
use std::sync::Arc;

/// The store, as one request may use it.
pub(super) struct Search<'a> {
    pub(super) store: &'a Store,
    pub(super) prover: Prover<'a>,
    pub(super) lookup: &'a Lookup,
    pub(super) scope: &'a Arc<str>,
    pub(super) format: &'a str,
    pub(super) staleness: Staleness,
    /// Whether the request may write `"x"^^xsd:string`.
    pub(super) types_strings: bool,
    /// A query is forwarded if it needs more cells than this in an intermediate result.
    pub(super) most_cells: usize,
}

impl<'a> Search<'a> {
    /// The entries on `shelf` that `is_wanted` accepts, the smallest first.
    pub(super) fn on(
        &self,
        shelf: &Shelf,
        query: &Prepared,
        is_wanted: impl Fn(&Entry) -> bool,
    ) -> Vec<Candidate<'a>> {
        let permit = self.prover.permit;
        let mut found = self.store.candidates(shelf, query, self.lookup);
        found.retain(|(entry, _)| {
            is_wanted(entry)
                && entry.life.is_usable(self.staleness)
                && !(self.types_strings && permit.may_type_strings(entry.profile))
        });
        found.sort_by_key(|(entry, _)| (!entry.suits(self.format), entry.answer.len()));
        let viewed = found.into_iter().filter_map(|(entry, found)| Some((entry, found.view()?)));
        viewed
            .filter(|(e, view)| trust::holds(query.query(), view.query(), e.profile, permit))
            .collect()
    }

    /// The whole tables.
    pub(super) fn tables(&self, query: &Prepared) -> Vec<Candidate<'a>> {
        self.on(&Shelf::of_tables(self.scope), query, |_| true)
    }

    /// A query with no solutions matches every entry, and each would be proved.
    pub(super) fn matches_everything(&self, query: &Prepared) -> bool {
        !matches!(self.prover.checker.pattern_probes(query), Probes::Cases(_))
    }
}
