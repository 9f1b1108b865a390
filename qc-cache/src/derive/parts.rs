//! Chooses the parts of a cover.

use super::conjunction::{Conjunction, QuadSet, quads_of};
use super::portable;
use super::proof::{self, Candidate, MOST_PROOFS, Prover};
use crate::Table;
use crate::store::Entry;
use qc_algebra::{Budget, Duplicates, Quad, Step, Term, Var};
use qc_contain::Residual;
use qc_graph::{Mapping, for_each_homomorphism};
use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::sync::Arc;

/// A way that an entry may answer a part.
struct Offer<'a> {
    candidate: &'a Candidate<'a>,
    set: QuadSet,
    /// The variables of the part that the entry has a column for.
    columns: BTreeSet<Var>,
    /// The rows expected to be left after the part's constants.
    rows: usize,
}

/// Some of the query's triple patterns, with the filters on them, and the entry that answers them.
pub(super) struct Part {
    pub(super) entry: Arc<Entry>,
    pub(super) residual: Residual,
    pub(super) set: QuadSet,
}

/// Chooses greedily, by the fewest rows for each triple pattern that a part adds.
pub(super) fn choose(
    prover: Prover<'_>,
    query: &Conjunction,
    candidates: &[Candidate<'_>],
) -> Vec<Part> {
    let mut open = Vec::new();
    candidates.iter().take(256).for_each(|candidate| offers(query, candidate, &mut open));
    let mut parts: Vec<Part> = Vec::new();
    let (mut covered, mut used, mut hidden) = (0, BTreeSet::new(), BTreeSet::new());
    for _ in 0..MOST_PROOFS {
        open.retain(|offer| {
            let (entry, vars) = (offer.candidate.0, query.vars_in(offer.set));
            // A triple that matches twice would be counted in each part that has it.
            let may_repeat = || {
                entry.profile.repeats_triples
                    && entry.answer.table().is_some_and(Table::has_repeats)
            };
            offer.set & !covered != 0
                && parts.iter().all(|part| part.entry.profile == entry.profile)
                && !(offer.set & covered != 0 && may_repeat())
                && vars.is_disjoint(&hidden)
                && (&vars - &offer.columns).is_disjoint(&used)
        });
        let cost = |offer: &Offer<'_>| {
            (offer.rows + 16) / (offer.set & !covered).count_ones().pow(2) as usize
        };
        let Some(best) = (0..open.len()).min_by_key(|at| cost(&open[*at])) else { break };
        let Offer { candidate: (entry, view), set, columns, .. } = open.remove(best);
        let subquery = query.subquery(set, &columns).into();
        if let Some(residual) = proof::residual(prover, &subquery, view, entry.profile)
            && residual.first().is_none()
            && portable::may_allow(&residual, entry, prover.permit)
        {
            let vars = query.vars_in(set);
            hidden.extend(&vars - &columns);
            used.extend(vars);
            covered |= set;
            parts.push(Part { entry: Arc::clone(entry), residual, set });
        }
    }
    // A later part can make an earlier one redundant.
    for at in (0..parts.len()).rev() {
        let others = parts.iter().enumerate().filter(|(other, _)| *other != at);
        if others.fold(0, |all, (_, part)| all | part.set) == covered {
            parts.remove(at);
        }
    }
    parts
}

/// An offer is only a guess, which is proved once it is chosen.
fn offers<'a>(query: &Conjunction, candidate: &'a Candidate<'a>, found: &mut Vec<Offer<'a>>) {
    let (entry, view) = (candidate.0, candidate.1.query());
    let select = &view.select;
    let (quads, steps) = select.pattern.as_sequence();
    let Some(quads) = quads_of(quads) else { return };
    if select.grouping.is_some() || !steps.iter().all(|step| matches!(step, Step::Filter(_))) {
        return;
    }
    let mut offer = |mapping: &Mapping| {
        let is_image = |target: &Quad| {
            quads.iter().any(|quad| {
                let image = |term: &Term| {
                    term.as_var().and_then(|var| mapping.get(var)).unwrap_or(term).clone()
                };
                quad.terms().map(image).eq(target.terms().cloned())
            })
        };
        let places = query.quads.iter().enumerate().filter(|(_, target)| is_image(target));
        let set: QuadSet = places.map(|(at, _)| 1 << at).sum();
        let images = || select.columns.iter().filter_map(|column| mapping.get(*column));
        let columns: BTreeSet<Var> = images().filter_map(|term| term.as_var()).collect();
        let constants = images().filter(|term| term.is_constant()).count().min(8);
        let keeps_copies = select.duplicates == Duplicates::Keep || columns == query.vars_in(set);
        if set != 0
            && set != query.all()
            && keeps_copies
            && query.needed_of(set).is_subset(&columns)
        {
            // A constant is taken to leave an eighth of the rows.
            let rows = entry.answer.len() >> (3 * constants);
            found.push(Offer { candidate, set, columns, rows });
        }
    };
    // Running out of steps only loses offers.
    let (start, budget) = (Mapping::new(), &mut Budget::new(1_000));
    _ = for_each_homomorphism(
        &quads,
        &query.quads,
        &start,
        &|_| true,
        budget,
        |mapping, budget| {
            offer(&mapping);
            budget.spend(50).map(ControlFlow::<()>::Continue)
        },
    );
}
