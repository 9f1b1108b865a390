//! Equivalence and containment among the queries of a log. Every link is proven.

use super::analyzer::Logged;
use super::candidates::Candidates;
use qc_contain::{Checker, Relation};
use rayon::prelude::*;

/// The steps of one proof. A log asks for many, so each gets less than a single question would.
const STEPS: u64 = 50_000;

pub(super) fn checker() -> Checker {
    Checker::new().with_rename(true).without_mappings().with_budget(STEPS)
}

/// Queries are named by their positions, and a class by its first query.
pub(super) struct Relations {
    pub(super) class_of: Vec<usize>,
    /// Each class with one that it contains, sorted.
    pub(super) containments: Vec<(usize, usize)>,
    /// By query, whether an earlier one contains or answers it.
    pub(super) is_covered: Vec<bool>,
    /// Whether every pair that the index found was decided.
    pub(super) is_exhaustive: bool,
}

#[derive(Default)]
struct Links {
    equal: Option<usize>,
    containers: Vec<usize>,
    is_covered: bool,
    is_exhaustive: bool,
}

impl Relations {
    pub(super) fn among(queries: &[Logged]) -> Self {
        let containment = checker();
        let prover = Prover {
            queries,
            candidates: Candidates::new(queries, &containment),
            equivalence: containment.clone().with_relation(Relation::Equivalent),
            containment,
        };
        let links: Vec<Links> =
            (0..queries.len()).into_par_iter().map(|at| prover.links(at)).collect();
        let class_of = classes(&links);
        let mut containments = Vec::new();
        for (inner, links) in links.iter().enumerate() {
            let pairs = links.containers.iter().map(|outer| (class_of[*outer], class_of[inner]));
            containments.extend(pairs.filter(|(outer, inner)| outer != inner));
        }
        containments.par_sort_unstable();
        containments.dedup();
        Self {
            class_of,
            containments,
            is_covered: links.iter().map(|links| links.is_covered).collect(),
            is_exhaustive: !prover.candidates.skips_pairs()
                && links.iter().all(|links| links.is_exhaustive),
        }
    }
}

fn classes(links: &[Links]) -> Vec<usize> {
    let mut class_of = Vec::with_capacity(links.len());
    for (at, links) in links.iter().enumerate() {
        class_of.push(links.equal.map_or(at, |earlier| class_of[earlier]));
    }
    class_of
}

struct Prover<'a> {
    queries: &'a [Logged],
    candidates: Candidates<'a>,
    containment: Checker,
    equivalence: Checker,
}

impl Prover<'_> {
    fn links(&self, at: usize) -> Links {
        let (candidates, is_all) = self.candidates.of(at);
        let mut links = Links { is_exhaustive: is_all, ..Links::default() };
        let prepared = |at: usize| &self.queries[at].prepared;
        let mut proves = |checker: &Checker, other| {
            let proof = checker.prove(prepared(at), prepared(other));
            links.is_exhaustive &= proof.is_ok();
            matches!(proof, Ok(Some(_)))
        };
        for &other in &candidates {
            if !self.candidates.may_contain(other, at) || !proves(&self.containment, other) {
                continue;
            }
            links.is_covered |= other < at;
            if other < at
                && self.candidates.may_equal(other, at)
                && proves(&self.equivalence, other)
            {
                // The earlier query has the same containers, and finds them itself.
                links.equal = Some(other);
                break;
            }
            // Whatever contains a query with no solution says nothing by that.
            if !self.candidates.is_unbounded(at) {
                links.containers.push(other);
            }
        }
        let answers = |view: &usize| {
            self.candidates.may_answer(*view, at)
                && matches!(self.containment.residual(prepared(at), prepared(*view)), Ok(Some(_)))
        };
        links.is_covered =
            links.is_covered || candidates.iter().take_while(|view| **view < at).any(answers);
        links
    }
}
