//! Labelled graphs as the index compares them.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use petgraph::graph::DiGraph;

use super::tags::TagId;
use crate::{Kind, Problem, Topology};

/// Enough for a node of a reified query to see the predicates of the quads around it.
const REFINEMENT_ROUNDS: usize = 3;

pub(super) struct GraphRef<'a, N, E> {
    pub(super) labels: &'a DiGraph<N, E>,
    pub(super) topology: &'a Topology,
}

impl<N, E> GraphRef<'_, N, E> {
    pub(super) fn node(&self, node: usize) -> &N {
        &self.labels.raw_nodes()[node].weight
    }

    pub(super) fn edge(&self, edge: usize) -> &E {
        &self.labels.raw_edges()[edge].weight
    }

    /// Two hashes that ignore the numbering: one with the labels and one without. The first tells
    /// apart graphs of one shape; the second brings together labels that are only equivalent.
    pub(super) fn fingerprints(&self, tags: &[TagId]) -> [u64; 2]
    where
        N: Hash,
        E: Hash,
    {
        let nodes = self.labels.node_weights().map(hash).collect();
        let edges: Vec<_> = self.labels.edge_weights().map(hash).collect();
        let labelled = self.refine(nodes, |edge| edges[edge]);
        let bare = self.refine(vec![1; self.labels.node_count()], |_| 1);
        [labelled, bare].map(|colours| hash(&(colours, tags)))
    }

    /// Colour refinement, summed over the nodes.
    fn refine(&self, mut colours: Vec<u64>, edge_colour: impl Fn(usize) -> u64) -> u64 {
        let mut previous = colours.clone();
        for _ in 0..REFINEMENT_ROUNDS {
            previous.copy_from_slice(&colours);
            for (number, edge) in self.labels.raw_edges().iter().enumerate() {
                let (from, to) = (edge.source().index(), edge.target().index());
                let colour = edge_colour(number);
                colours[from] = colours[from].wrapping_add(mix(previous[to].wrapping_add(colour)));
                colours[to] = colours[to].wrapping_add(mix(!previous[from].wrapping_add(colour)));
            }
        }
        colours.into_iter().map(mix).fold(0, u64::wrapping_add)
    }
}

/// Unkeyed, so that the index takes the same shape on every run.
fn hash(value: &impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

fn mix(value: u64) -> u64 {
    let product = u128::from(value) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

pub(super) type LabelTest<L> = Arc<dyn Fn(&L, &L) -> bool + Send + Sync>;

/// The caller's transitive relations between a pattern's labels and a target's.
#[derive(Clone)]
pub(super) struct Labels<N, E> {
    pub(super) nodes: LabelTest<N>,
    pub(super) edges: LabelTest<E>,
}

impl<N, E> Labels<N, E> {
    /// The problem of finding `pattern` in `target`.
    pub(super) fn with_monomorphism<R>(
        &self,
        pattern: &GraphRef<'_, N, E>,
        target: &GraphRef<'_, N, E>,
        work: impl FnOnce(&Problem<'_>) -> R,
    ) -> R {
        work(&Problem {
            kind: Kind::Monomorphism,
            pattern: pattern.topology,
            target: target.topology,
            node_labels: &|p, t| (self.nodes)(pattern.node(p), target.node(t)),
            edge_labels: &|p, t| (self.edges)(pattern.edge(p), target.edge(t)),
        })
    }

    /// The problem of showing that two graphs match exactly the same targets.
    pub(super) fn with_equivalence<R>(
        &self,
        left: &GraphRef<'_, N, E>,
        right: &GraphRef<'_, N, E>,
        work: impl FnOnce(&Problem<'_>) -> R,
    ) -> R {
        work(&Problem {
            kind: Kind::Isomorphism,
            pattern: left.topology,
            target: right.topology,
            node_labels: &|l, r| both_ways(&self.nodes, left.node(l), right.node(r)),
            edge_labels: &|l, r| both_ways(&self.edges, left.edge(l), right.edge(r)),
        })
    }
}

fn both_ways<L>(relation: &LabelTest<L>, left: &L, right: &L) -> bool {
    relation(left, right) && relation(right, left)
}
