//! The store as the planner sees it: the entries that one request may use, and the proofs for them.

use super::proof::{self, MOST_PROOFS, Prover};
use super::{portable, trust};
use crate::Table;
use crate::freshness::Staleness;
use crate::store::{Entry, Shelf, Store};
use qc_algebra::{Form, Node, Pattern, Query, Term};
use qc_catalog::{Lookup, Match, Nearness};
use qc_contain::{Prepared, Probes, Residual};
use qc_plan::{Candidate, Cost, Views};
use std::sync::Arc;

/// How many entries are weighed for the pieces of one join.
const MOST_NEAR: usize = 128;
/// Counts as rows of an entry whose terms may be spelled for another format, so that it comes last.
const OTHER_FORMAT: f64 = 1e9;

pub(super) struct Search<'a> {
    pub(super) store: &'a Store,
    pub(super) prover: Prover<'a>,
    pub(super) lookup: &'a Lookup,
    pub(super) scope: &'a Arc<str>,
    pub(super) format: &'a str,
    pub(super) staleness: Staleness,
    /// Whether the request may write `"x"^^xsd:string`.
    pub(super) types_strings: bool,
    /// Whether the query [has `IF` or `COALESCE`](crate::reuse::has_choice).
    pub(super) has_choice: bool,
}

impl<'a> Search<'a> {
    /// Those of `matches` that this request may use and `is_wanted` accepts, the smallest first.
    fn usable(
        &self,
        matches: Vec<Match<'a>>,
        is_wanted: impl Fn(&Entry) -> bool,
    ) -> impl Iterator<Item = (&'a Arc<Entry>, Candidate<'a>)> {
        let mut found = Vec::from_iter(
            matches.into_iter().filter_map(|found| Some((self.store.listed(found.key())?, found))),
        );
        found.retain(|(entry, _)| {
            is_wanted(entry)
                && entry.life.is_usable(self.staleness)
                && !(self.types_strings && self.prover.permit.may_type_strings(entry.profile))
                && !(self.has_choice && entry.profile.computes_loosely)
        });
        found.sort_by_key(|(entry, _)| (!entry.suits(self.format), entry.rows()));
        found
            .into_iter()
            .filter_map(|(entry, found)| Some((entry, Candidate { view: found.view()?, found })))
    }

    /// The entries on `shelf` whose patterns contain that of `query`.
    pub(super) fn on(
        &self,
        shelf: &Shelf,
        query: &Prepared,
        is_wanted: impl Fn(&Entry) -> bool,
    ) -> impl Iterator<Item = (&'a Arc<Entry>, Candidate<'a>)> {
        let matches =
            self.store.catalog(shelf).map(|catalog| catalog.lookup(query, self.lookup).matches);
        self.usable(matches.unwrap_or_default(), is_wanted)
    }

    /// A query with no solutions matches every entry, and each would be proved.
    pub(super) fn matches_everything(&self, query: &Prepared) -> bool {
        !matches!(self.prover.checker.pattern_probes(query), Probes::Cases(_))
    }

    /// What the standard and this endpoint agree to turn the rows of `entry` into those of `query`.
    pub(super) fn proved(
        &self,
        query: &Prepared,
        entry: &Entry,
        view: &Prepared,
    ) -> Option<Residual> {
        trust::holds(query.query(), view.query(), entry.profile, self.prover.permit)
            .then_some(())?;
        proof::residual(self.prover, query, view, entry.profile)
    }

    /// The residual that only renames `entry`, or takes a page of it, if it is `query` but for its
    /// slice. Nothing is computed then, and the rows have the endpoint's own order, ties included.
    fn page_of(&self, query: &Query, entry: &Entry, view: &Prepared) -> Option<Residual> {
        let select = &query.select;
        // An entry that fell short of its LIMIT is listed without it.
        let has_same_limit = select.offset == 0 && select.limit == entry.limit;
        let is_ordered =
            !select.order.is_empty() && view.query().select.order.len() == select.order.len();
        (select.is_sliced() && query.form == Form::Select && (has_same_limit || is_ordered))
            .then_some(())?;
        let mut whole = query.clone();
        (whole.select.offset, whole.select.limit) = (0, None);
        let mut same = self.proved(&whole.into(), entry, view).filter(Residual::is_identity)?;
        if !has_same_limit {
            same.change_modifiers(|own| (own.offset, own.limit) = (select.offset, select.limit));
        }
        Some(same)
    }
}

impl<'a> Views<'a> for Search<'a> {
    fn answering(&self, part: &Prepared) -> Vec<(Candidate<'a>, Residual)> {
        let (own, tables) = (Shelf::of(self.scope, part.query()), Shelf::of_tables(self.scope));
        let is_special = own != tables && own != Shelf::of_pages(self.scope);
        let shelves = is_special
            .then_some(own)
            .into_iter()
            .chain([tables])
            .filter(|_| !self.matches_everything(part));
        let found = shelves.into_iter().find_map(|shelf| {
            let candidates = self.on(&shelf, part, |_| true).map(|(_, candidate)| candidate);
            let mut plausible = candidates
                .filter(|own| is_plausible(part.query(), own.view.query()))
                .take(MOST_PROOFS);
            plausible.find_map(|candidate| {
                self.residual(part, &candidate).map(|residual| (candidate, residual))
            })
        });
        Vec::from_iter(found)
    }

    fn near(&self, part: &Prepared, nearness: Nearness) -> Vec<Candidate<'a>> {
        let Some(catalog) = self.store.catalog(&Shelf::of_tables(self.scope)) else {
            return Vec::new();
        };
        let near = catalog.near(part, self.lookup, nearness, MOST_NEAR);
        self.usable(near, |_| true).map(|(_, candidate)| candidate).collect()
    }

    fn residual(
        &self,
        part: &Prepared,
        Candidate { found, view }: &Candidate<'a>,
    ) -> Option<Residual> {
        let (entry, permit) = (self.store.listed(found.key())?, self.prover.permit);
        let is_sorted = !view.query().select.order.is_empty();
        if is_sorted && !portable::sorts_alike(entry, view.query(), &part.query().select, permit) {
            return None;
        }
        let residual = self.proved(part, entry, view)?;
        if residual.is_identity() {
            return Some(residual);
        }
        self.page_of(part.query(), entry, view)
            .or_else(|| portable::may_allow(&residual, entry, permit).then_some(residual))
    }

    fn is_within(&self, part: &Prepared, other: &Prepared, candidate: &Candidate<'a>) -> bool {
        self.store
            .listed(candidate.found.key())
            .is_some_and(|entry| self.proved(part, entry, other).is_some())
    }

    /// An index makes a large entry nearly as quick as a small one, and a client is waiting.
    fn settles_for_one_view(&self) -> bool {
        true
    }

    fn may_repeat_triples(&self, candidate: &Candidate<'a>) -> bool {
        let entry = self.store.listed(candidate.found.key());
        entry.is_none_or(|entry| {
            entry.profile.repeats_triples
                && (entry.on_disk.is_some() || entry.answer.table().is_some_and(Table::has_repeats))
        })
    }
}

impl Cost for Search<'_> {
    fn rows(&self, key: &str) -> Option<f64> {
        let entry = self.store.listed(key)?;
        Some(entry.rows() as f64 + if entry.suits(self.format) { 0.0 } else { OTHER_FORMAT })
    }
}

/// The predicate of each triple pattern, or `None` for a variable or a path.
fn predicates(query: &Query) -> Vec<Option<&Term>> {
    let mut found = Vec::new();
    Node::Select(&query.select).walk(&mut |node| match node {
        Node::Pattern(Pattern::Quads(quads)) => {
            found.extend(quads.iter().map(|quad| Some(&quad.predicate).filter(|p| p.is_constant())))
        }
        Node::Pattern(Pattern::Path(..)) => found.push(None),
        _ => {}
    });
    found
}

/// Rules out most candidates before a proof is tried.
fn is_plausible(query: &Query, view: &Query) -> bool {
    let offered = predicates(view);
    offered.contains(&None) || predicates(query).iter().all(|p| p.is_none() || offered.contains(p))
}
