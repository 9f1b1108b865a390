//! Equivalence and containment among the queries of a log. Every link is proven.
//!
//! All distinct queries go into one catalog, and each is looked up in it. Two that contain each other
//! are equivalent: the two renamings together only permute the columns, and repeating a permutation
//! brings each column back.

use super::analyzer::Analysis;
use qc_algebra::{Form, Node, Pattern};
use qc_catalog::{Catalog, Lookup, Matches, Matching, View};
use qc_contain::{Checker, Effort};
use rayon::prelude::*;

/// The steps of one proof. A log asks for many, so each gets less than a single question would.
const STEPS: u64 = 50_000;
/// A log with a thousand bounds on one number has half a million containments. Each query keeps this many.
const MOST_CONTAINERS: usize = 64;

pub(super) fn checker() -> Checker {
    let checker = Checker::new().with_rename(true).with_effort(Effort::Quick);
    checker.without_mappings().with_budget(STEPS)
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

struct Links {
    /// Sorted. Whatever contains a query with no solution says nothing by that, so it has none.
    containers: Vec<usize>,
    has_no_solution: bool,
    is_covered: bool,
    is_exhaustive: bool,
}

impl Relations {
    /// Whether the query at `at` is the first of its class.
    pub(super) fn is_first(&self, at: usize) -> bool {
        self.class_of[at] == at
    }

    /// Whether a cache that forgets nothing misses the first record of the query at `at`.
    pub(super) fn is_miss(&self, at: usize) -> bool {
        self.is_first(at) && !self.is_covered[at]
    }

    pub(super) fn among(analysis: &Analysis) -> Self {
        let links = links(analysis);
        let (mut class_of, mut empty) = (Vec::with_capacity(links.len()), Vec::new());
        for (at, own) in links.iter().enumerate() {
            let is_equal = |other: &&usize| links[**other].containers.binary_search(&at).is_ok();
            let equal = own.containers.iter().take_while(|other| **other < at).find(is_equal);
            let form = |at: usize| analysis.queries[at].prepared.query().form.keyword();
            let as_empty =
                empty.iter().find(|other| own.has_no_solution && form(**other) == form(at));
            class_of.push(equal.or(as_empty).map_or(at, |earlier| class_of[*earlier]));
            if own.has_no_solution && as_empty.is_none() {
                empty.push(at);
            }
        }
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
            is_exhaustive: links.iter().all(|links| links.is_exhaustive),
        }
    }
}

fn positions(found: &Matches) -> Vec<usize> {
    found.matches.iter().filter_map(|view| view.key().parse().ok()).collect()
}

fn links(analysis: &Analysis) -> Vec<Links> {
    let (queries, mut catalog) = (&analysis.queries, Catalog::new());
    let compile = |at: usize| {
        // The copy's normal form is dropped at once. Most queries never need theirs again.
        let query = queries[at].prepared.clone();
        let select = &query.query().select;
        // A query that names nothing returns the whole dataset, which no cache holds.
        let names_something = Node::Select(select)
            .any(|node| matches!(node, Node::Constant(_) | Node::Pattern(Pattern::Path(..))));
        let is_table = query.query().form == Form::Select && !select.is_sliced();
        let few = queries[at].has_few_optionals();
        let view = View::prepared(at.to_string(), &query, analysis.text(at), &analysis.parser);
        (view, (few, few && is_table && names_something))
    };
    let (mut may_answer, mut may_be_answered, mut has_all) = (Vec::new(), Vec::new(), true);
    for chunk in Vec::from_iter(0..queries.len()).chunks(4096) {
        for (view, (as_query, as_view)) in
            chunk.par_iter().map(|at| compile(*at)).collect::<Vec<_>>()
        {
            has_all &= catalog.insert(view).is_ok();
            may_be_answered.push(as_query);
            may_answer.push(as_view);
        }
    }
    let lookup = Lookup::new().with_checker(checker());
    let contains = lookup.clone().with_matching(Matching::Contains).with_limit(MOST_CONTAINERS);
    let answers = lookup.with_matching(Matching::Answers).with_limit(1);
    let of_query = |at: usize| {
        let query = queries[at].prepared.clone();
        let found = catalog.lookup(&query, &contains);
        let mut containers = positions(&found);
        containers.sort_unstable();
        let is_earlier =
            |key: &str| key.parse().is_ok_and(|view: usize| view < at && may_answer[view]);
        let is_covered = containers.first().is_some_and(|first| *first < at)
            || (!found.is_vacuous
                && may_be_answered[at]
                && !catalog.lookup_among(&query, &answers, Some(&is_earlier)).matches.is_empty());
        containers.retain(|other| *other != at && !found.is_vacuous);
        let is_exhaustive = has_all && (found.is_vacuous || !found.is_incomplete);
        Links { containers, has_no_solution: found.is_vacuous, is_covered, is_exhaustive }
    };
    (0..queries.len()).into_par_iter().map(of_query).collect()
}
