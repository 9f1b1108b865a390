//! The views that may match a query, as the index finds them.

use super::options::{Engine, Lookup, Matching};
use crate::Catalog;
use crate::group::{Group, Member};
use qc_algebra::{Exhausted, Form, Quad};
use qc_contain::{Case, Prepared, Probes, Signature};
use qc_mvindex::{PatternId, Witness};

/// A lookup with a limit takes no more views than this from one pattern.
const MOST_OF_A_GROUP: usize = 2048;

/// Views in no order, of which some may come twice.
pub(super) struct Candidates {
    pub(super) members: Vec<Member>,
    pub(super) is_complete: bool,
    most_of_a_group: usize,
}

impl Candidates {
    fn new(lookup: &Lookup) -> Self {
        let most_of_a_group = lookup.limit.map_or(usize::MAX, |limit| limit.max(MOST_OF_A_GROUP));
        Self { members: Vec::with_capacity(128), is_complete: true, most_of_a_group }
    }

    #[inline]
    fn add(&mut self, members: impl ExactSizeIterator<Item = Member>) {
        self.is_complete &= members.len() <= self.most_of_a_group;
        self.members.extend(members.take(self.most_of_a_group));
    }

    /// Keeps the views that `other` has too. One stays whole only if it is whole in both.
    fn intersect(&mut self, mut other: Self) {
        other.members.sort_unstable();
        self.is_complete &= other.is_complete;
        self.members.retain_mut(|own| {
            let end = other.members.partition_point(|member| member.view <= own.view);
            let same = other.members[..end].last().filter(|member| member.view == own.view);
            same.inspect(|member| own.is_whole &= member.is_whole).is_some()
        });
    }
}

impl Catalog {
    /// The views that the index finds from each case of the query, and that pass its signature.
    pub(super) fn candidates(&self, signature: &Signature, lookup: &Lookup) -> Candidates {
        let mut each = signature.cases().iter().map(|case| {
            let mut found = Candidates::new(lookup);
            found.is_complete &= match lookup.engine {
                Engine::Isomorph => {
                    let add = |view| found.members.push(Member::unproven(view));
                    self.isomorph().candidates(case.quads(), add)
                }
                _ => self.walk(case, signature, lookup, &mut found).is_ok() && found.is_complete,
            };
            found
        });
        let mut found = each.next().unwrap_or_else(|| Candidates::new(lookup));
        if signature.has_tests() && lookup.takes_short_cuts() {
            let outline =
                |member: &Member| self.store.compiled(member.view).map(|own| &own.outline);
            found.members.retain(|member| outline(member).is_none_or(|own| signature.passes(own)));
        }
        while let Some(other) = (!found.members.is_empty()).then(|| each.next()).flatten() {
            found.intersect(other);
        }
        found
    }

    /// Adds the views that one case finds, as whole only if that proves them for the case's branch.
    fn walk(
        &self,
        case: &Case,
        signature: &Signature,
        lookup: &Lookup,
        found: &mut Candidates,
    ) -> Result<(), Exhausted> {
        let add_members = |id, found: &mut Candidates| match (id == PatternId::EMPTY)
            .then(|| signature.mentions())
            .flatten()
        {
            Some(mentions) => self.bare().collect(mentions, &mut found.members),
            None => found.add(self.members(id).iter().copied()),
        };
        let (mut walking, mut guarding) = (lookup.checker.budget(), lookup.checker.budget());
        let mut guarded = Ok(());
        let walked = self.patterns.lookup(&Witness::new(case.quads()), &mut walking, |id, _| {
            add_members(id, found);
            if let Some(gates) = self.group(id).and_then(|group| group.guarded.as_ref()) {
                let pattern = || self.patterns.pattern(id).unwrap_or_default();
                let end = found.members.len().saturating_add(found.most_of_a_group);
                guarded = guarded.and(gates.passed_by(case, pattern, &mut guarding, |view| {
                    found.members.push(Member::unproven(view));
                    found.members.len() < end
                }));
                found.is_complete &= found.members.len() < end;
            }
        });
        if case.stated_quads().is_none_or(|stated| !std::ptr::eq(stated, case.quads())) {
            found.members.iter_mut().for_each(|member| member.is_whole = false);
            if let Some(stated) = case.stated_quads() {
                self.patterns
                    .lookup(&Witness::new(stated), &mut walking, |id, _| add_members(id, found))?;
            }
        }
        walked.and(guarded)
    }

    #[inline]
    pub(super) fn group(&self, pattern: PatternId) -> Option<&Group> {
        self.groups.get(pattern.0 as usize)
    }

    /// The candidates where there is no signature to look up: for the scan, and for a query with no cases.
    pub(super) fn candidates_without_cases(
        &self,
        query: &Prepared,
        probes: &Probes,
        lookup: &Lookup,
    ) -> Candidates {
        let (mut found, is_vacuous) =
            (Candidates::new(lookup), matches!(probes, Probes::NoSolution));
        // An empty result needs no view, so no engine looks beyond the related ones for a residual.
        let takes_all = if is_vacuous {
            lookup.matching != Matching::Answers
        } else {
            lookup.engine == Engine::Scan
        };
        if !takes_all {
            found.is_complete = !matches!(probes, Probes::Everything);
            self.add_related(&lookup.checker.parts(query), lookup, &mut found);
            found.members.iter_mut().for_each(|member| member.is_whole &= is_vacuous);
            return found;
        }
        // Every view matches a query with no solution, but a description needs the same graphs too.
        let is_whole = is_vacuous
            && lookup.engine == Engine::Mv
            && !matches!(query.query().form, Form::Describe(_));
        let has_the_form = |member: &Member| {
            let compiled = || self.store.compiled(member.view);
            !(is_whole && lookup.matching == Matching::Contains)
                || compiled().is_some_and(|compiled| compiled.outline.has_the_form_of(query))
        };
        let all = self.store.view_ids().map(|view| Member { view, is_whole }).filter(has_the_form);
        found.members.extend(all.take(if is_whole { found.most_of_a_group } else { usize::MAX }));
        found
    }

    /// Adds the views whose triples occur in one of `parts`, and those that have no solution.
    fn add_related(&self, parts: &[Vec<Quad>], lookup: &Lookup, found: &mut Candidates) {
        let mut budget = lookup.checker.budget();
        let walked = parts.iter().try_for_each(|quads| {
            self.patterns.lookup(&Witness::new(quads), &mut budget, |id, _| {
                let gates = self.group(id).map_or(&[][..], Group::gates);
                found.add(self.members(id).iter().copied());
                found.add(gates.iter().map(|gate| Member::unproven(gate.view)));
            })
        });
        found.is_complete &= walked.is_ok();
        found.add(self.without_solutions().iter().copied().map(Member::unproven));
    }
}
