//! What an index is asked for a query: one case of each of its first branches.
//!
//! `?s :p ?o FILTER(?o = :a || ?o = :b)` has the cases `?s :p :a` and `?s :p :b`. A view that matches
//! the query maps into both, so looking up either one finds it.

use super::cases::some_case;
use super::checker::Checker;
use crate::form::{Branch, Formula, Prepared, Setting, Table};
use qc_algebra::filter::{Extent, Facts, Scale, Subject};
use qc_algebra::template::Vocabulary;
use qc_algebra::{Budget, Quad, Substitution, Term};
use qc_rdfs::Schema;
use std::borrow::Cow;

/// Further branches of a query would narrow its candidates by little.
const MOST_PROBES: usize = 8;

/// What to look up for a query.
#[derive(Clone, Debug)]
pub enum Probes<'a> {
    /// Each matching view is found from every one of these. There is at least one.
    Cases(Vec<Probe<'a>>),
    /// The query has no solution on any data.
    NoSolution,
    /// The query has a subquery that aggregates with no `GROUP BY`, or no case that narrows the views
    /// down. Each matching view is found from some of its [parts](Checker::parts).
    Parts,
    /// The query is too large to be split. Its [parts](Checker::parts) may miss a view.
    Everything,
}

/// One case of one branch of a query, and that branch.
#[derive(Clone, Debug)]
pub struct Probe<'a> {
    /// The case.
    pub case: Case<'a>,
    pub(crate) branch: &'a Branch,
}

/// All that an index reads of a [`Probe`].
#[derive(Clone, Debug)]
pub struct Case<'a> {
    pub(crate) facts: Cow<'a, Branch>,
    stated: Stated<'a>,
    /// The properties that a schema puts above those of its paths.
    implied: Vec<Term>,
}

/// The quads that every case of a branch has, where finding a view in them proves that it matches.
#[derive(Clone, Debug)]
enum Stated<'a> {
    ProveNothing,
    AsInTheCase,
    These(Cow<'a, [Quad]>),
}

impl Probe<'_> {
    /// The quads of the case.
    pub fn quads(&self) -> &[Quad] {
        self.case.quads()
    }
}

impl Case<'_> {
    /// The quads that the case matches, with all that the schema adds.
    pub fn quads(&self) -> &[Quad] {
        &self.facts.quads
    }

    /// Quads that every case of the branch matches. If [whole](super::IndexEntry::is_whole) entries of a
    /// view map into those of each probe, it matches by pattern with no need to ask the prover.
    pub fn stated_quads(&self) -> Option<&[Quad]> {
        match &self.stated {
            Stated::ProveNothing => None,
            Stated::AsInTheCase => Some(self.quads()),
            Stated::These(quads) => Some(quads),
        }
    }

    /// The extents on `scale` that a view's `subject` lies in, if its variable is sent to `term`.
    pub fn extents(
        &self,
        term: &Term,
        subject: Subject,
        scale: Scale,
        budget: &mut Budget,
    ) -> Vec<Extent> {
        Facts::new(&self.facts.conditions, &|var| self.facts.kinds(var)).extents_of(
            (term, subject),
            scale,
            budget,
        )
    }

    /// Calls `visit` with the text of each constant, and of each predicate that a path implies.
    pub fn for_each_mention(&self, visit: &mut impl FnMut(&str)) {
        self.facts.terms().chain(&self.implied).filter_map(Term::text).for_each(&mut *visit);
        for condition in &self.facts.conditions {
            condition.contains(&mut |inner| {
                inner.as_term().and_then(Term::text).into_iter().for_each(&mut *visit);
                false
            });
        }
        self.facts.paths().for_each(|atom| atom.path.for_each_iri(&mut |iri| visit(iri.as_str())));
    }

    /// The case of another instance of the query's template, which has the same predicates.
    pub(crate) fn substituted(&self, substitution: &Substitution) -> Case<'static> {
        let Branch { quads, atoms, conditions, .. } = &*self.facts;
        let (quads, atoms, conditions) = (quads.clone(), atoms.clone(), conditions.clone());
        let mut facts = Branch { quads, atoms, conditions, ..Branch::default() };
        facts.for_each_term_mut(&mut |term| substitution.term(term));
        let stated = match &self.stated {
            Stated::ProveNothing => Stated::ProveNothing,
            Stated::AsInTheCase => Stated::AsInTheCase,
            Stated::These(quads) => {
                let mut quads = quads.to_vec();
                quads.iter_mut().flat_map(Quad::terms_mut).for_each(|term| substitution.term(term));
                Stated::These(quads.into())
            }
        };
        Case { facts: Cow::Owned(facts), stated, implied: self.implied.clone() }
    }
}

fn has_no_keys(table: &&Table) -> bool {
    table.select.grouping.as_ref().is_some_and(|grouping| grouping.keys.is_empty())
}

impl Checker {
    /// The IRIs that the schema gives a meaning, if there is one.
    #[doc(hidden)]
    pub fn vocabulary(&self) -> Vocabulary {
        self.schema().into_iter().flat_map(Schema::vocabulary).collect()
    }

    /// The probes for [`Checker::prove_pattern`].
    #[doc(hidden)]
    pub fn pattern_probes<'a>(&self, query: &'a Prepared) -> Probes<'a> {
        self.probes(query.pattern(), true)
    }

    /// The probes for [`Checker::prove`].
    #[doc(hidden)]
    pub fn result_probes<'a>(&self, query: &'a Prepared) -> Probes<'a> {
        let of_the_pattern = || match self.probes(query.pattern(), false) {
            // A schema can leave a view with no solution too, though the two have no part in common.
            Probes::NoSolution if self.schema().is_some() => Probes::Everything,
            Probes::NoSolution => Probes::Parts,
            probes => probes,
        };
        match self.probes(query.result(false), false) {
            // The pattern of an aggregate over no keys is no part of the result's own branches.
            Probes::Cases(_) if query.pattern().tables.iter().any(|t| has_no_keys(&t)) => {
                Probes::Parts
            }
            // A template's blank nodes are only ever matched by the same text.
            _ if query.builds_blank_nodes() => of_the_pattern(),
            Probes::Cases(_) if query.is_one_group() => of_the_pattern(),
            probes => probes,
        }
    }

    /// Quads to look up for a query that has no probes: those of its branches, of its pattern without
    /// its filters, and of each subquery that aggregates with no `GROUP BY`.
    #[doc(hidden)]
    pub fn parts(&self, query: &Prepared) -> Vec<Vec<Quad>> {
        let (core, setting) = (query.core(), Setting::of(query.query()));
        let mut inner: Vec<Formula> = Vec::new();
        let keyless = |formula: &Formula| {
            let tables = formula.tables.iter().filter(has_no_keys);
            Vec::from_iter(tables.map(|table| Formula::of(&table.select.pattern, &setting)))
        };
        let mut pending = keyless(query.pattern());
        while let Some(formula) = pending.pop().filter(|_| inner.len() < MOST_PROBES) {
            pending.extend(keyless(&formula));
            inner.push(formula);
        }
        let mut parts = vec![Vec::new()];
        for formula in [query.pattern(), core.pattern()].into_iter().chain(&inner) {
            parts.extend(formula.branches.iter().take(MOST_PROBES).map(|own| own.quads.clone()));
            if let Probes::Cases(probes) = self.probes(formula, false) {
                parts.extend(probes.iter().map(|probe| probe.quads().to_vec()));
            }
        }
        parts.sort_unstable();
        parts.dedup();
        parts
    }

    /// A case of each of the first branches that may have a solution.
    fn probes<'a>(&self, formula: &'a Formula, may_prove: bool) -> Probes<'a> {
        let (mut budget, schema) = (self.budget(), self.schema());
        let may_prove = may_prove && formula.branches.len() <= MOST_PROBES;
        let mut probes = Vec::with_capacity(1);
        for branch in &formula.branches {
            let Ok(facts) = some_case(branch, formula.unused(), schema, &mut budget) else {
                return Probes::Everything;
            };
            let Some(facts) = facts else { continue };
            let stated = match may_prove {
                false => Stated::ProveNothing,
                true if branch.is_conjunctive() || branch.quads == facts.quads => {
                    Stated::AsInTheCase
                }
                true => Stated::These(Cow::Borrowed(&branch.quads)),
            };
            let mut implied = Vec::new();
            for (atom, schema) in facts.paths().flat_map(|atom| Some((atom, schema?))) {
                atom.path.for_each_iri(&mut |iri| {
                    implied.extend(schema.super_properties(iri).iter().cloned().map(Term::Iri));
                });
            }
            probes.push(Probe { case: Case { facts, stated, implied }, branch });
            if probes.len() == MOST_PROBES {
                break;
            }
        }
        if formula.is_approximate {
            Probes::Everything
        } else if probes.is_empty() {
            Probes::NoSolution
        } else {
            Probes::Cases(probes)
        }
    }
}
