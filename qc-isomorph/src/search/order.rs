//! The order in which pattern nodes are matched: the most constrained first.

use std::collections::BinaryHeap;
use std::ops::Range;

use crate::topology::{DIRECTIONS, Link, narrow};
use crate::{Budget, Kind, Problem, Topology};

/// Comparisons that the survey may make beyond one pass over the target. That covers graphs of a
/// query's size in full, and keeps the survey linear on large ones.
const SURVEY_ALLOWANCE: usize = 512;
/// An image with more links than this in one direction is not expected to determine a neighbour.
const LINKS_SAMPLED: usize = 8;

/// Hands out the pattern's nodes one at a time, so a search that fails early plans little.
pub(super) struct Order {
    nodes: Vec<Node>,
    /// [`Node::priority`] values. A node is queued again whenever its priority rises.
    queue: BinaryHeap<u64>,
}

#[derive(Clone, Copy)]
struct Node {
    /// How many target nodes it could map to, or `usize::MAX` if they were not all counted.
    candidates: usize,
    /// No target node below this one is a candidate.
    first_candidate: usize,
    /// Its links to nodes that are already placed.
    bonds: usize,
    /// Whether one of those bonds left it at most one image when the bond was made.
    determined: bool,
    placed: bool,
}

impl Node {
    /// Forced nodes first, then determined ones, then by bonds, rarity and degree. The low half is
    /// the inverted number.
    ///
    /// Bonds alone would mislead: every neighbour of two hubs has two, and placing those before the
    /// nodes that join them would enumerate their cross product.
    fn priority(&self, number: usize, pattern: &Topology) -> u64 {
        const CAP: usize = (1 << 10) - 1;
        let [successors, predecessors] = pattern.degrees(number);
        let rank = usize::from(self.candidates == 1) << 31
            | usize::from(self.determined) << 30
            | self.bonds.min(CAP) << 20
            | (CAP - self.candidates.min(CAP)) << 10
            | (successors as usize + predecessors as usize).min(CAP);
        (rank as u64) << 32 | u64::from(!narrow(number))
    }
}

/// A link from a node to one that precedes it in the order, or to itself.
#[derive(Clone, Copy)]
pub(super) struct Bond {
    pub(super) direction: petgraph::Direction,
    pub(super) link: Link,
}

impl Order {
    /// Surveys the target for each node's candidates. `None` if a node has none or steps run out.
    pub(super) fn new(problem: &Problem<'_>, budget: &Budget) -> Option<Self> {
        let (size, target_size) = (problem.pattern.node_count(), problem.target.node_count());
        let unknown = Node {
            candidates: usize::MAX,
            first_candidate: 0,
            bonds: 0,
            determined: false,
            placed: false,
        };
        let mut nodes = vec![unknown; size];
        let mut allowance = target_size + SURVEY_ALLOWANCE;
        // Counting stops once a node is known to be neither forced nor the rarest so far.
        let mut enough = usize::MAX;
        for (number, node) in nodes.iter_mut().enumerate() {
            let degrees = problem.pattern.degrees(number);
            let (mut count, mut compared) = (0, 0);
            while compared < target_size && count < enough {
                if is_candidate(problem, number, degrees, compared) {
                    if count == 0 {
                        node.first_candidate = compared;
                    }
                    count += 1;
                }
                compared += 1;
            }
            if !budget.spend(compared as u64) || count == 0 {
                return None;
            }
            if compared == target_size {
                node.candidates = count;
                enough = count.max(2);
            }
            let Some(rest) = allowance.checked_sub(compared) else { break };
            allowance = rest;
        }
        let mut queue = Vec::with_capacity(size + problem.pattern.edge_count());
        queue.extend(nodes.iter().enumerate().map(|(n, node)| node.priority(n, problem.pattern)));
        Some(Self { nodes, queue: queue.into() })
    }

    /// Places the next node and appends its bonds.
    pub(super) fn next(&mut self, pattern: &Topology, bonds: &mut Vec<Bond>) -> Option<usize> {
        let number = std::iter::from_fn(|| self.queue.pop())
            .map(|priority| !(priority as u32) as usize)
            .find(|&number| !self.nodes[number].placed)?;
        self.nodes[number].placed = true;
        for direction in DIRECTIONS {
            let links = pattern.links(number, direction).iter();
            let placed = links.filter(|link| self.nodes[link.neighbour()].placed);
            bonds.extend(placed.map(|&link| Bond { direction, link }));
        }
        Some(number)
    }

    /// Moves up the neighbours of the node placed last, judging by its first `image`.
    pub(super) fn promote_neighbours(
        &mut self,
        problem: &Problem<'_>,
        number: usize,
        image: usize,
        budget: &Budget,
    ) {
        for direction in DIRECTIONS {
            let offered = problem.target.links(image, direction);
            for &link in problem.pattern.links(number, direction) {
                let neighbour = &mut self.nodes[link.neighbour()];
                if neighbour.placed || neighbour.candidates == 1 {
                    continue;
                }
                let mut fitting = offered.iter().filter(|&&o| problem.links_fit(link, o, budget));
                neighbour.determined = neighbour.determined
                    || (offered.len() <= LINKS_SAMPLED && fitting.nth(1).is_none());
                neighbour.bonds += 1;
                self.queue.push(neighbour.priority(link.neighbour(), problem.pattern));
            }
        }
    }

    /// A range of target nodes that holds all the candidates of a pattern node.
    pub(super) fn candidates(&self, number: usize, target: &Topology) -> Range<usize> {
        let Node { candidates, first_candidate, .. } = self.nodes[number];
        first_candidate..if candidates == 1 { first_candidate + 1 } else { target.node_count() }
    }
}

/// Whether degrees and labels allow mapping `node`, which has `degrees`, to `image`.
#[inline]
pub(super) fn is_candidate(
    problem: &Problem<'_>,
    node: usize,
    degrees: [u32; 2],
    image: usize,
) -> bool {
    let offered = problem.target.degrees(image);
    let degrees_fit = match problem.kind {
        Kind::Isomorphism => degrees == offered,
        _ => degrees[0] <= offered[0] && degrees[1] <= offered[1],
    };
    degrees_fit && problem.nodes_match(node, image)
}
