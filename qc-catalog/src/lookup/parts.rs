//! What a planner asks: which views may serve a part of a query, and whether one of them does.

use super::confirm::Confirmer;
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
        let (mut walking, mut sifting, mut found) =
            (lookup.checker.budget(), lookup.checker.budget(), Vec::new());
        // A view that serves a part has its triples in every branch, so one branch finds them all.
        // Running out of steps only loses views.
        for probe in probes.iter().take(1) {
            _ = self.patterns.lookup(&Witness::new(probe.quads()), &mut walking, |id, _| {
                let Some(group) = self.groups.get(id.0 as usize) else { return };
                found
                    .extend(group.members.iter().filter(|_| id != PatternId::EMPTY).take(4 * most));
                match nearness {
                    Nearness::Containing => {
                        _ = group.sift(
                            probe,
                            || self.patterns.pattern(id).unwrap_or_default(),
                            &mut sifting,
                            &mut found,
                        );
                    }
                    Nearness::Overlapping => found.extend(
                        group.gates().iter().take(4 * most).map(|gate| Member::unproven(gate.view)),
                    ),
                }
            });
        }
        let mut views = Vec::from_iter(found.into_iter().map(|member| member.view));
        views.sort_by_cached_key(|view| self.rank(*view));
        views.dedup();
        let first_key = |view| {
            Some(Match {
                catalog: self,
                key: *self.store.keys_of(view).first()?,
                view,
                residual: None,
            })
        };
        views.into_iter().filter_map(first_key).take(most).collect()
    }
}

impl Match<'_> {
    /// The residual of another query over this view. `lookup` must ask for answers, and remembers it.
    #[doc(hidden)]
    pub fn residual_for(&self, query: &Prepared, lookup: &Lookup) -> Option<Residual> {
        let mut confirmer = Confirmer::new(&self.catalog.store, query, lookup);
        let verdict = confirmer.verdict(Member { view: self.view, is_whole: true })?;
        Some(confirmer.remainder(verdict)?.residual().clone())
    }
}
