//! The `vf2` crate, which takes no parallel edges and does not compare loops.

use petgraph::Direction::{Incoming, Outgoing};

use crate::topology::Link;
use crate::{Budget, Kind, Problem, Solver, Topology, Visitor};

/// The `vf2` crate, named `vf2`.
///
/// Each bundle of parallel edges is shown to it as one edge, and loops are checked with the label
/// of their node.
#[derive(Clone, Copy, Debug, Default)]
pub struct Vf2CrateSolver;

#[derive(Debug)]
struct SimpleGraph<'a> {
    topology: &'a Topology,
    /// `0, 1, 2, …`: the crate borrows labels, and a node's label is its number.
    numbers: &'a [usize],
}

impl vf2::Graph for SimpleGraph<'_> {
    type NodeLabel = usize;
    type EdgeLabel = Link;

    fn is_directed(&self) -> bool {
        true
    }

    fn node_count(&self) -> usize {
        self.topology.node_count()
    }

    fn node_label(&self, node: usize) -> Option<&usize> {
        self.numbers.get(node)
    }

    fn neighbors(&self, node: usize, direction: vf2::Direction) -> impl Iterator<Item = usize> {
        let direction = if direction == vf2::Direction::Outgoing { Outgoing } else { Incoming };
        self.topology.neighbours(node, direction)
    }

    fn contains_edge(&self, source: usize, target: usize) -> bool {
        self.edge_label(source, target).is_some()
    }

    fn edge_label(&self, source: usize, target: usize) -> Option<&Link> {
        self.topology.link(source, Outgoing, target)
    }
}

impl Solver for Vf2CrateSolver {
    fn name(&self) -> &str {
        "vf2"
    }

    fn solve(&self, problem: &Problem<'_>, budget: &Budget, visit: &mut Visitor<'_>) {
        let numbers: Vec<_> = (0..problem.target.node_count()).collect();
        let pattern = SimpleGraph { topology: problem.pattern, numbers: &numbers };
        let target = SimpleGraph { topology: problem.target, numbers: &numbers };
        let builder = match problem.kind {
            Kind::Monomorphism => vf2::subgraph_isomorphisms(&pattern, &target),
            Kind::Induced => vf2::induced_subgraph_isomorphisms(&pattern, &target),
            Kind::Isomorphism => vf2::isomorphisms(&pattern, &target),
        };
        // Once the budget is gone nothing matches, which unwinds the crate's search.
        let mut mappings = builder
            .node_eq(|&node, &image| {
                budget.spend(1)
                    && problem.nodes_match(node, image)
                    && problem.edges_fit([node, node], [image, image], budget)
            })
            .edge_eq(|&wanted, &offered| problem.links_fit(wanted, offered, budget))
            .iter();
        while mappings.next_ref().is_some_and(|mapping| visit(mapping).is_continue()) {}
    }
}
