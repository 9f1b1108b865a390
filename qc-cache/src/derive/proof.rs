//! The proof that an entry has the rows of a query, each as often as the endpoint gives it.

use super::logic::{self, Logic};
use crate::Profile;
use crate::grants::Permit;
use crate::store::Entry;
use qc_algebra::{Node, Pattern, Prefixes, Query, Variables};
use qc_contain::{Checker, Prepared, Probes, Residual};
use std::borrow::Cow;
use std::sync::Arc;

/// The proofs tried for one query before it is forwarded, so that a miss stays cheap.
pub(super) const MOST_PROOFS: usize = 24;

/// An entry, and the query that it is the result of.
pub(super) type Candidate<'a> = (&'a Arc<Entry>, Cow<'a, Prepared>);

/// The checker, and what it may assume of the endpoint.
#[derive(Clone, Copy)]
pub(super) struct Prover<'a> {
    pub(super) checker: &'a Checker,
    pub(super) permit: &'a Permit,
}

/// What turns the result of `view` into that of `query`, at an endpoint with this `profile`.
pub(super) fn residual(
    Prover { checker, permit }: Prover<'_>,
    query: &Prepared,
    view: &Prepared,
    profile: Profile,
) -> Option<Residual> {
    let under = |logic| {
        let [own, other] =
            [query, view].map(|side| logic::restrict(side.query(), logic, permit, profile));
        let is_restricted = other.query.is_some();
        let [query, view] = [(own.query, query), (other.query, view)].map(|(restricted, whole)| {
            restricted.map_or(Cow::Borrowed(whole), |own| Cow::Owned(own.into()))
        });
        // Two queries that are empty in theory may each have rows on the endpoint, and not the same.
        let is_empty = |side: &Prepared| matches!(checker.result_probes(side), Probes::NoSolution);
        let mut found = counted_residual(checker, &query, &view, profile)
            .filter(|_| !is_empty(&query) && !is_empty(&view));
        if let Some(residual) = &mut found {
            residual.for_each_stage_mut(&logic::reinterpret);
            // The query's own conditions are checked where the residual evaluates them.
            let is_premise = !other.uses.is_empty() && !residual.is_identity();
            permit.note(own.uses.into_iter().chain(other.uses).filter(|_| is_premise));
        }
        (found, is_restricted)
    };
    match under(Logic::Granted) {
        (None, true) if logic::has_range(view.query()) => under(Logic::Ranges).0,
        (found, _) => found,
    }
}

/// Where a triple matches once for each graph that holds it, `?s :p ?o` has the rows that the
/// standard gives `GRAPH [] { ?s :p ?o }`. So both queries are written that way, and the prover
/// counts as the endpoint does: it takes no basic graph pattern to be free of duplicates, and no
/// triple pattern to be redundant.
fn counted_residual(
    checker: &Checker,
    query: &Prepared,
    view: &Prepared,
    profile: Profile,
) -> Option<Residual> {
    let by_the_standard = || checker.residual_if_sums_are_exact(query, view).ok().flatten();
    if !profile.for_query(query.query()).repeats_triples {
        return by_the_standard();
    }
    let (own, other) = (query.query(), view.query());
    if own.dataset != other.dataset {
        return None;
    }
    let any =
        |test: fn(Node<'_>) -> bool| [own, other].iter().any(|q| Node::Select(&q.select).any(test));
    // `COUNT(DISTINCT *)` would count the graphs too.
    if any(|node| matches!(node, Node::Select(select) if select.counts_whole_solutions())) {
        return if own.select == other.select { by_the_standard() } else { None };
    }
    let found = checker.residual_if_sums_are_exact(&per_graph(own), &per_graph(other)).ok()??;
    // The graphs that a query names need not be those of its default graph, as the proof assumed.
    if any(names_a_graph) {
        let operations = |residual: &Residual| residual.operations(&Prefixes::new());
        return by_the_standard().filter(|residual| operations(residual) == operations(&found));
    }
    Some(found)
}

fn names_a_graph(node: Node<'_>) -> bool {
    match node {
        Node::Pattern(Pattern::Quads(quads)) => quads.iter().any(|quad| quad.graph.is_some()),
        other => matches!(other, Node::Pattern(Pattern::Graph(..))),
    }
}

fn per_graph(query: &Query) -> Prepared {
    let mut query = query.clone();
    query.dataset = None;
    add_graphs(&mut query.select.pattern, &mut query.variables);
    query.into()
}

/// `EXISTS` is left as it is, since it does not count.
fn add_graphs(pattern: &mut Pattern, variables: &mut Variables) {
    match pattern {
        Pattern::Graph(..) => {}
        Pattern::Quads(quads) => {
            for quad in quads {
                quad.graph.get_or_insert_with(|| variables.add_anonymous().into());
            }
        }
        Pattern::Path(..) => {
            let path = Box::new(std::mem::take(pattern));
            *pattern = Pattern::Graph(variables.add_anonymous().into(), path);
        }
        _ => pattern.children_mut().into_iter().for_each(|child| add_graphs(child, variables)),
    }
}
