//! The proof that an entry has the rows of a query, each as often as the endpoint gives it.

use super::logic::{self, Logic};
use crate::Profile;
use crate::grants::Permit;
use qc_contain::{Checker, Prepared, Probes, Residual};
use std::borrow::Cow;

/// The proofs tried for one query before it is forwarded, so that a miss stays cheap.
pub(super) const MOST_PROOFS: usize = 24;

/// The checker, and what it may assume of the endpoint.
#[derive(Clone, Copy)]
pub(super) struct Prover<'a> {
    pub(super) checker: &'a Checker,
    pub(super) permit: &'a Permit,
}

/// What turns the result of `view` into that of `query`, at an endpoint with this `profile`.
pub(super) fn residual(
    Prover { checker, permit }: Prover<'_>,
    query: &Prepared,
    view: &Prepared,
    profile: Profile,
) -> Option<Residual> {
    let checker =
        checker.clone().with_repeated_triples(profile.for_query(query.query()).repeats_triples);
    let under = |logic| {
        let [own, other] =
            [query, view].map(|side| logic::restrict(side.query(), logic, permit, profile));
        let is_restricted = other.query.is_some();
        let [query, view] = [(own.query, query), (other.query, view)].map(|(restricted, whole)| {
            restricted.map_or(Cow::Borrowed(whole), |own| Cow::Owned(own.into()))
        });
        // Two queries that are empty in theory may each have rows on the endpoint, and not the same.
        let is_empty = |side: &Prepared| matches!(checker.result_probes(side), Probes::NoSolution);
        let mut found = checker
            .residual_if_sums_are_exact(&query, &view)
            .ok()
            .flatten()
            .filter(|_| !is_empty(&query) && !is_empty(&view));
        if let Some(residual) = &mut found {
            residual.for_each_stage_mut(&logic::reinterpret);
            // The query's own conditions are checked where the residual evaluates them.
            let is_premise = !other.uses.is_empty() && !residual.is_identity();
            permit.note(own.uses.into_iter().chain(other.uses).filter(|_| is_premise));
        }
        (found, is_restricted)
    };
    match under(Logic::Granted) {
        (None, true) if logic::has_range(view.query()) => under(Logic::Ranges).0,
        (found, _) => found,
    }
}
