//! petgraph's VF2, which finds only induced subgraphs of graphs without parallel edges.

use petgraph::algo::subgraph_isomorphisms_iter;
use petgraph::graph::{DiGraph, NodeIndex};

use crate::topology::Link;
use crate::{Budget, Kind, Problem, Solver, Topology, Visitor};

/// petgraph allocates an adjacency matrix, of one bit a cell. Each cache line of it costs a step.
const MATRIX_CELLS_PER_STEP: u64 = 512;

/// petgraph's VF2, named `petgraph`.
///
/// Each bundle of parallel edges becomes one edge. For a monomorphism it becomes a node between
/// its two ends instead: the original nodes are then never adjacent, so an induced subgraph is
/// free to leave any bundle out.
#[derive(Clone, Copy, Debug, Default)]
pub struct PetgraphSolver;

enum Part {
    Node(usize),
    Bundle(Link),
}

fn simple_graph(topology: &Topology, kind: Kind) -> DiGraph<Part, Option<Link>> {
    let (nodes, edges) = (topology.node_count(), topology.edge_count());
    let mut graph = DiGraph::with_capacity(nodes + edges, 2 * edges);
    for node in 0..nodes {
        graph.add_node(Part::Node(node));
    }
    for (from, link) in topology.all_links() {
        let (from, to) = (NodeIndex::new(from), NodeIndex::new(link.neighbour()));
        if kind == Kind::Monomorphism {
            let middle = graph.add_node(Part::Bundle(link));
            graph.add_edge(from, middle, None);
            graph.add_edge(middle, to, None);
        } else {
            graph.add_edge(from, to, Some(link));
        }
    }
    graph
}

impl Solver for PetgraphSolver {
    fn name(&self) -> &str {
        "petgraph"
    }

    fn solve(&self, problem: &Problem<'_>, budget: &Budget, visit: &mut Visitor<'_>) {
        let pattern = &simple_graph(problem.pattern, problem.kind);
        let target = &simple_graph(problem.target, problem.kind);
        if !budget.spend((target.node_count() as u64).pow(2) / MATRIX_CELLS_PER_STEP) {
            return;
        }
        let links_fit = |wanted, offered| problem.links_fit(wanted, offered, budget);
        // Once the budget is gone nothing matches, which unwinds petgraph's search.
        let mut parts_match = |wanted: &Part, offered: &Part| {
            budget.spend(1)
                && match (wanted, offered) {
                    (&Part::Node(node), &Part::Node(image)) => problem.nodes_match(node, image),
                    (&Part::Bundle(wanted), &Part::Bundle(offered)) => links_fit(wanted, offered),
                    _ => false,
                }
        };
        let mut edges_match = |wanted: &Option<Link>, offered: &Option<Link>| {
            wanted.zip(*offered).is_none_or(|(wanted, offered)| links_fit(wanted, offered))
        };
        let mappings =
            subgraph_isomorphisms_iter(&pattern, &target, &mut parts_match, &mut edges_match);
        for mapping in mappings.into_iter().flatten() {
            if visit(&mapping[..problem.pattern.node_count()]).is_break() {
                return;
            }
        }
    }
}
