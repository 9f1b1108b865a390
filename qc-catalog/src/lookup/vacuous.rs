//! The candidates for a query with no solution, which one mistyped variable can cause.
//!
//! No pattern narrows them down, and a proof for each of a million views would take a minute.

use super::found::Found;
use super::options::{Engine, Lookup, Matching};
use crate::Catalog;
use crate::group::Member;
use qc_algebra::{Form, Quad};
use qc_contain::{Prepared, Probes};
use qc_mvindex::Witness;

impl Catalog {
    /// The candidates, sorted and each once, and whether they are all.
    pub(super) fn vacuous_candidates(
        &self,
        query: &Prepared,
        lookup: &Lookup,
    ) -> (Vec<Member>, bool) {
        // A description needs the same graphs too.
        let is_whole =
            lookup.engine == Engine::Mv && !matches!(query.query().form, Form::Describe(_));
        let all = self.store.view_ids().map(|view| Member { view, is_whole });
        let has_the_form = |member: &Member| {
            let compiled = self.store.compiled(member.view);
            compiled.is_some_and(|compiled| compiled.outline.has_the_form_of(query))
        };
        match lookup.matching {
            Matching::Answers => self.related_views(query, lookup),
            Matching::Contains if is_whole => (all.filter(has_the_form).collect(), true),
            _ => (all.collect(), true),
        }
    }

    /// An empty result needs no view. So every engine tries only those whose triples occur in the
    /// query, and those that have no solution either.
    fn related_views(&self, query: &Prepared, lookup: &Lookup) -> (Vec<Member>, bool) {
        let (core, mut budget, mut found) = (query.core(), lookup.checker.budget(), Found::new());
        let probes = match lookup.checker.pattern_probes(&core) {
            Probes::Cases(probes) => probes,
            _ => Vec::new(),
        };
        let entries = query.index_entries();
        let own = entries.iter().map(|entry| entry.quads);
        let mut patterns = probes.iter().map(|probe| probe.quads()).chain(own).chain([&[][..]]);
        let walked = patterns.try_for_each(|quads: &[Quad]| {
            self.patterns.lookup(&Witness::new(quads), &mut budget, |id, _| {
                let gates = self.groups.get(id.0 as usize).map_or(&[][..], |group| group.gates());
                found.add(self.members(id));
                found.loose.extend(gates.iter().map(|gate| Member::unproven(gate.view)));
            })
        });
        let empty = self.store.views.iter().filter(|(_, stored)| stored.patterns.is_empty());
        found.loose.extend(empty.map(|(view, _)| Member::unproven(view)));
        (found.into_sorted(), walked.is_ok())
    }
}
