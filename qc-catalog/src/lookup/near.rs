//! What a planner asks: which views may serve a part of a query, and whether one of them does.

use super::confirm::{Confirmer, Outcome};
use super::{Lookup, Match};
use crate::Catalog;
use crate::group::Member;
use qc_contain::{Prepared, Probes, Residual};
use qc_mvindex::{PatternId, Witness};

/// Which views are near a query.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Nearness {
    /// Their mandatory triples map into the query's, and their ranges may hold the query's.
    Containing,
    /// Their mandatory triples map into the query's, and they have ranges or lists of any values.
    Overlapping,
}

impl Catalog {
    /// The `most` narrowest views that are near `query`, each under one key. Nothing is proved.
    #[doc(hidden)]
    pub fn near<'a>(
        &'a self,
        query: &Prepared,
        lookup: &Lookup,
        nearness: Nearness,
        most: usize,
    ) -> Vec<Match<'a>> {
        let Probes::Cases(probes) = lookup.checker.pattern_probes(query) else { return Vec::new() };
        let (mut walking, mut guarding, mut found) =
            (lookup.checker.budget(), lookup.checker.budget(), Vec::new());
        // A view that serves a part has its triples in every branch, so one branch finds them all.
        // Running out of steps only loses views.
        for probe in probes.iter().take(1) {
            _ = self.patterns.lookup(&Witness::new(probe.quads()), &mut walking, |id, _| {
                let Some(group) = self.group(id) else { return };
                let enough = found.len() + 4 * most;
                found
                    .extend(group.members.iter().filter(|_| id != PatternId::EMPTY).take(4 * most));
                let mut add = |view| {
                    found.push(Member::unproven(view));
                    found.len() < enough + 4 * most
                };
                match (nearness, &group.guarded) {
                    (Nearness::Containing, Some(gates)) => {
                        let pattern = || self.patterns.pattern(id).unwrap_or_default();
                        _ = gates.passed_by(&probe.case, pattern, &mut guarding, add);
                    }
                    _ => _ = group.gates().iter().all(|gate| add(gate.view)),
                }
            });
        }
        let first_key = |Member { view, .. }| {
            let key = *self.store.keys_of(view).first()?;
            Some(Match { catalog: self, key, view, residual: None })
        };
        self.ranked(&found).filter_map(first_key).take(most).collect()
    }
}

impl Match<'_> {
    /// The residual of another query over this view. `lookup` must ask for answers, and remembers it.
    #[doc(hidden)]
    pub fn residual_for(&self, query: &Prepared, lookup: &Lookup) -> Option<Residual> {
        let mut confirmer = Confirmer::new(&self.catalog.store, (query, true), lookup, &|_| None);
        let Outcome::Match(residual) = confirmer.decide(Member { view: self.view, is_whole: true })
        else {
            return None;
        };
        residual?.get(|| Some(Residual::of_itself(query.query()))).cloned()
    }
}
