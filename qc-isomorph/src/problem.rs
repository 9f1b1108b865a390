//! What a solver is asked, and the meaning of a match.

use std::fmt;

use crate::topology::Link;
use crate::{Budget, Topology};

/// What counts as an occurrence of the pattern.
///
/// Each kind maps nodes one-to-one and gives every pattern edge a target edge of its own, with
/// matching labels. Mappings that differ only in their choice among parallel edges count as one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// The target may have any further nodes and edges.
    Monomorphism,
    /// The target may have further nodes, but no further edges between the mapped ones.
    Induced,
    /// The target has nothing further.
    Isomorphism,
}

/// Compares the labels of a numbered node or edge of the pattern and one of the target.
type LabelTest<'a> = &'a dyn Fn(usize, usize) -> bool;

/// A pattern to find in a target, as a [`Solver`](crate::Solver) receives it.
///
/// The pattern has at least one node and is no larger than the target. For
/// [`Kind::Isomorphism`] the two have the same numbers of nodes and edges.
///
/// The methods that take node numbers panic if a number is out of range.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub(crate) kind: Kind,
    pub(crate) pattern: &'a Topology,
    pub(crate) target: &'a Topology,
    pub(crate) node_labels: LabelTest<'a>,
    pub(crate) edge_labels: LabelTest<'a>,
}

impl<'a> Problem<'a> {
    /// The kind of mapping wanted.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// The graph to find.
    pub fn pattern(&self) -> &'a Topology {
        self.pattern
    }

    /// The graph to search.
    pub fn target(&self) -> &'a Topology {
        self.target
    }

    /// Whether the pattern node's label matches the target node's.
    #[inline]
    pub fn nodes_match(&self, pattern: usize, target: usize) -> bool {
        (self.node_labels)(pattern, target)
    }

    /// Whether the edges from one pattern node to another fit those between two target nodes.
    ///
    /// This covers labels, parallel edges and the [`Kind`]. Give a node twice to check its loops.
    /// Pairing parallel edges takes steps, and the answer is `false` if they run out.
    pub fn edges_fit(&self, pattern: [usize; 2], target: [usize; 2], budget: &Budget) -> bool {
        let wanted = self.pattern.edges_between(pattern[0], pattern[1]);
        self.bundles_fit(wanted, self.target.edges_between(target[0], target[1]), budget)
    }

    pub(crate) fn sizes_fit(&self) -> bool {
        let size = |graph: &Topology| (graph.node_count(), graph.edge_count());
        let (pattern, target) = (size(self.pattern), size(self.target));
        match self.kind {
            Kind::Isomorphism => pattern == target,
            _ => pattern.0 <= target.0 && pattern.1 <= target.1,
        }
    }

    #[inline]
    pub(crate) fn links_fit(&self, wanted: Link, offered: Link, budget: &Budget) -> bool {
        self.bundles_fit(self.pattern.edges(wanted), self.target.edges(offered), budget)
    }

    #[inline]
    fn bundles_fit(&self, wanted: &[u32], offered: &[u32], budget: &Budget) -> bool {
        match (wanted, offered) {
            (&[wanted], &[offered]) => (self.edge_labels)(wanted as usize, offered as usize),
            _ if wanted.len() > offered.len() => false,
            _ if wanted.len() < offered.len() && self.kind != Kind::Monomorphism => false,
            ([], _) => true,
            _ => self.pair_parallel_edges(wanted, offered, budget),
        }
    }

    /// Bipartite matching by augmenting paths. Pairing greedily would let a wildcard take the only
    /// edge that a stricter label can use.
    fn pair_parallel_edges(&self, wanted: &[u32], offered: &[u32], budget: &Budget) -> bool {
        let fits = |w: usize, o: usize| (self.edge_labels)(wanted[w] as usize, offered[o] as usize);
        if wanted.len() == 1 {
            return budget.spend(offered.len() as u64) && (0..offered.len()).any(|o| fits(0, o));
        }
        let mut owner = vec![None; offered.len()];
        let mut partner = vec![None; wanted.len()];
        for unpaired in 0..wanted.len() {
            let mut reached_from = vec![None; offered.len()];
            let mut frontier = vec![unpaired];
            let mut vacancy = None;
            while vacancy.is_none() {
                let Some(w) = frontier.pop() else { return false };
                if !budget.spend(offered.len() as u64) {
                    return false;
                }
                for o in 0..offered.len() {
                    if reached_from[o].is_none() && fits(w, o) {
                        reached_from[o] = Some(w);
                        let Some(rival) = owner[o] else {
                            vacancy = Some(o);
                            break;
                        };
                        frontier.push(rival);
                    }
                }
            }
            while let Some(o) = vacancy {
                owner[o] = reached_from[o];
                vacancy = reached_from[o].and_then(|w| partner[w].replace(o));
            }
        }
        true
    }
}

impl fmt::Debug for Problem<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Problem")
            .field("kind", &self.kind)
            .field("pattern", self.pattern)
            .field("target", self.target)
            .finish_non_exhaustive()
    }
}
