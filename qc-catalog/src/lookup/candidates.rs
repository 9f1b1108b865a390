//! The views that may match a query, as an index and the query's screen find them.

use super::found::Found;
use super::options::{Engine, Lookup, Matching};
use crate::Catalog;
use crate::group::Member;
use qc_algebra::Exhausted;
use qc_contain::{Anchor, Prepared, Probe, Probes, Screen};
use qc_mvindex::{PatternId, Witness};

impl Catalog {
    /// The candidates, sorted and each once, and whether they are all.
    pub(super) fn candidates(
        &self,
        query: &Prepared,
        probes: Probes,
        lookup: &Lookup,
    ) -> (Vec<Member>, bool) {
        let checker = &lookup.checker;
        if lookup.engine == Engine::Scan {
            self.store.keep_all_parsed();
        }
        let probes = match probes {
            Probes::NoSolution => return self.vacuous_candidates(query, lookup),
            Probes::Cases(probes) if lookup.engine != Engine::Scan => probes,
            _ => return (self.store.view_ids().map(Member::unproven).collect(), true),
        };
        let screen = (lookup.engine == Engine::Mv).then(|| match lookup.matching {
            Matching::Pattern => Screen::for_pattern(checker, query, &probes),
            Matching::Contains => Screen::for_containment(checker, query, &probes),
            Matching::Answers => Screen::for_residual(checker, query, &probes),
        });
        let mentions = screen.as_ref().and_then(Screen::mentions);
        let mut is_complete = true;
        let each = probes.iter().map(|probe| {
            let mut found = Found::new();
            is_complete &= match lookup.engine {
                Engine::Isomorph => {
                    let add = |view| found.loose.push(Member::unproven(view));
                    self.isomorph().candidates(probe.quads(), add)
                }
                _ => self.walk(probe, mentions.as_deref(), lookup, &mut found).is_ok(),
            };
            found
        });
        let mut found =
            each.reduce(|first, others| first.common(&others)).unwrap_or_else(Found::new);
        if lookup.matching == Matching::Pattern {
            // One whole entry spares a view the screen.
            found.merge();
        }
        if let Some(screen) = &screen {
            found.retain(|member| {
                if member.is_whole && lookup.matching == Matching::Pattern {
                    return true;
                }
                let compiled = self.store.compiled(member.view);
                let matches = compiled.and_then(|compiled| screen.decide(&compiled.outline));
                member.is_whole |= matches == Some(true);
                matches != Some(false)
            });
        }
        (found.into_sorted(), is_complete)
    }

    /// Adds the views that one probe finds, as whole only if that proves them for its branch.
    fn walk(
        &self,
        probe: &Probe,
        mentions: Option<&[Anchor]>,
        lookup: &Lookup,
        found: &mut Found,
    ) -> Result<(), Exhausted> {
        let (mut walking, mut sifting) = (lookup.checker.budget(), lookup.checker.budget());
        let mut sifted = Ok(());
        let walked = self.patterns.lookup(&Witness::new(probe.quads()), &mut walking, |id, _| {
            self.add_members(id, mentions, found);
            if let Some(group) = self.groups.get(id.0 as usize) {
                let pattern = || self.patterns.pattern(id).unwrap_or_default();
                sifted = sifted.and(group.sift(probe, pattern, &mut sifting, &mut found.loose));
            }
        });
        if probe.stated_quads() != Some(probe.quads()) {
            found.retain(|member| {
                member.is_whole = false;
                true
            });
            if let Some(stated) = probe.stated_quads() {
                self.patterns.lookup(&Witness::new(stated), &mut walking, |id, _| {
                    self.add_members(id, mentions, found);
                })?;
            }
        }
        walked.and(sifted)
    }

    /// Adds the views that have this pattern and no guard.
    #[inline]
    fn add_members(&self, id: PatternId, mentions: Option<&[Anchor]>, found: &mut Found) {
        match mentions.filter(|_| id == PatternId::EMPTY) {
            Some(mentions) => self.bare().collect(mentions, &mut found.loose),
            None => found.add(self.members(id)),
        }
    }
}
