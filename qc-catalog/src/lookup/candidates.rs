//! The views that may match a query, as an index and the query's screen find them.

use super::options::{Engine, Lookup, Matching};
use crate::Catalog;
use crate::group::Member;
use crate::store::ViewId;
use qc_algebra::Exhausted;
use qc_contain::{Prepared, Probe, Probes, Screen};
use qc_mvindex::{PatternId, Witness};

fn unproven(view: ViewId) -> Member {
    Member { view, is_whole: false }
}

impl Catalog {
    /// The candidates, sorted and each once, and whether they are all.
    pub(super) fn candidates(&self, query: &Prepared, lookup: &Lookup) -> (Vec<Member>, bool) {
        let checker = &lookup.checker;
        let probes = match (lookup.engine, lookup.matching) {
            (Engine::Scan, _) => {
                self.store.keep_all_parsed();
                Probes::Everything
            }
            (_, Matching::Contains) => checker.result_probes(query),
            _ => checker.pattern_probes(query),
        };
        let Probes::Cases(probes) = probes else {
            return (self.store.view_ids().map(unproven).collect(), true);
        };
        let screen = match (lookup.engine, lookup.matching) {
            (Engine::Mv, Matching::Contains) => {
                Some(Screen::for_containment(checker, query, &probes))
            }
            (Engine::Mv, Matching::Answers) => Some(Screen::for_residual(checker, query, &probes)),
            _ => None,
        };
        let mut is_complete = true;
        let each = probes.iter().map(|probe| {
            let mut found = Vec::with_capacity(256);
            is_complete &= match lookup.engine {
                Engine::Isomorph => {
                    self.isomorph().candidates(probe.quads(), |view| found.push(unproven(view)))
                }
                _ => self.walk(probe, screen.as_ref(), lookup, &mut found).is_ok(),
            };
            if let Some(screen) = &screen {
                found.retain_mut(|member| {
                    let compiled = self.store.compiled(member.view);
                    let matches = compiled.and_then(|compiled| screen.decide(&compiled.outline));
                    member.is_whole |= matches == Some(true);
                    matches != Some(false)
                });
            }
            // The members of each group come sorted, and this sort merges such runs.
            found.sort_by_key(|member| member.view);
            found.dedup_by(|later, first| {
                first.is_whole |= later.view == first.view && later.is_whole;
                later.view == first.view
            });
            found
        });
        (each.reduce(common).unwrap_or_default(), is_complete)
    }

    /// Adds the views that one probe finds, as whole only if that proves them for its branch.
    fn walk(
        &self,
        probe: &Probe,
        screen: Option<&Screen>,
        lookup: &Lookup,
        found: &mut Vec<Member>,
    ) -> Result<(), Exhausted> {
        let (mut walking, mut sifting) = (lookup.checker.budget(), lookup.checker.budget());
        let mut sifted = Ok(());
        let walked = self.patterns.lookup(&Witness::new(probe.quads()), &mut walking, |id, _| {
            self.add_members(id, screen, found);
            if let Some(group) = self.groups.get(id.0 as usize) {
                let pattern = || self.patterns.pattern(id).unwrap_or_default();
                sifted = sifted.and(group.sift(probe, pattern, &mut sifting, found));
            }
        });
        if probe.stated_quads() != Some(probe.quads()) {
            found.iter_mut().for_each(|member| member.is_whole = false);
            if let Some(stated) = probe.stated_quads() {
                self.patterns.lookup(&Witness::new(stated), &mut walking, |id, _| {
                    self.add_members(id, screen, found);
                })?;
            }
        }
        walked.and(sifted)
    }

    /// Adds the views that have this pattern and no guard.
    #[inline]
    fn add_members(&self, id: PatternId, screen: Option<&Screen>, found: &mut Vec<Member>) {
        match screen.and_then(Screen::mentions).filter(|_| id == PatternId::EMPTY) {
            Some(mentions) => self.bare().collect(mentions, found),
            None => found.extend_from_slice(self.members(id)),
        }
    }
}

/// The views in both sorted lists, whole if they are in both.
fn common(mut first: Vec<Member>, second: Vec<Member>) -> Vec<Member> {
    let mut others = second.into_iter().peekable();
    first.retain_mut(|member| {
        while others.next_if(|other| other.view < member.view).is_some() {}
        others
            .next_if(|other| other.view == member.view)
            .inspect(|other| member.is_whole &= other.is_whole)
            .is_some()
    });
    first
}
