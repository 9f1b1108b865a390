//! Matching one petgraph graph against another.

use std::ops::ControlFlow;

use petgraph::Directed;
use petgraph::visit::{
    EdgeRef, GraphProp, IntoEdgeReferences, IntoNodeReferences, NodeIndexable, NodeRef,
};

use crate::search::Search;
use crate::{Budget, Kind, OutOfBudget, Outcome, Problem, Solver, Topology, solver};

/// A graph's topology, and the nodes and edges that its numbers stand for.
struct Numbered<G: IntoNodeReferences + IntoEdgeReferences> {
    topology: Topology,
    nodes: Vec<G::NodeRef>,
    edges: Vec<G::EdgeRef>,
}

impl<G: IntoNodeReferences + IntoEdgeReferences + NodeIndexable> Numbered<G> {
    fn new(graph: G) -> Self {
        let nodes: Vec<_> = graph.node_references().collect();
        let topology = Topology::of(graph);
        Self { topology, nodes, edges: graph.edge_references().collect() }
    }
}

/// A pattern and a target, prepared for searching. See the [crate example](crate).
///
/// A mapping lists the target node of each pattern node, in the order in which the pattern lists
/// its nodes. For a `DiGraph`, the image of `node` is `mapping[node.index()]`.
pub struct Matcher<P, T, NodesMatch, EdgesMatch>
where
    P: IntoNodeReferences + IntoEdgeReferences,
    T: IntoNodeReferences + IntoEdgeReferences,
{
    kind: Kind,
    pattern: Numbered<P>,
    target: Numbered<T>,
    nodes_match: NodesMatch,
    edges_match: EdgesMatch,
}

impl<P, T, NodesMatch, EdgesMatch> Matcher<P, T, NodesMatch, EdgesMatch>
where
    P: IntoNodeReferences + IntoEdgeReferences + NodeIndexable + GraphProp<EdgeType = Directed>,
    T: IntoNodeReferences + IntoEdgeReferences + NodeIndexable + GraphProp<EdgeType = Directed>,
    NodesMatch: Fn(&P::NodeWeight, &T::NodeWeight) -> bool,
    EdgesMatch: Fn(&P::EdgeWeight, &T::EdgeWeight) -> bool,
{
    /// Prepares a search. The two functions take the pattern's label first, and can be any relation.
    ///
    /// # Panics
    ///
    /// Possibly, if a graph has 2<sup>31</sup> or more nodes or edges.
    pub fn new(
        kind: Kind,
        pattern: P,
        target: T,
        nodes_match: NodesMatch,
        edges_match: EdgesMatch,
    ) -> Self {
        let (pattern, target) = (Numbered::new(pattern), Numbered::new(target));
        Self { kind, pattern, target, nodes_match, edges_match }
    }

    /// The mappings, found on demand by this crate's VF2.
    ///
    /// If `budget` runs out, the last item is an error.
    pub fn mappings(
        &self,
        budget: &Budget,
    ) -> impl Iterator<Item = Result<Vec<T::NodeId>, OutOfBudget>> {
        let possible = self.with_problem(|problem| problem.sizes_fit());
        let is_empty = self.pattern.nodes.is_empty();
        let mut empty_mapping = (possible && is_empty).then(|| Ok(Vec::new()));
        let mut searching = possible && !is_empty;
        let mut search = None;
        std::iter::from_fn(move || {
            if !searching {
                return empty_mapping.take();
            }
            let mapping = self.with_problem(|problem| {
                let search = search.get_or_insert_with(|| Search::start(problem, budget));
                Some(self.node_ids(search.as_mut()?.next(problem, budget)?).collect())
            });
            searching = mapping.is_some();
            mapping.map(Ok).or_else(|| budget.is_exhausted().then_some(Err(OutOfBudget)))
        })
    }

    /// Passes each mapping that `solver` finds to `visit`, until that breaks or `budget` runs out.
    pub fn solve(
        &self,
        solver: &dyn Solver,
        budget: &Budget,
        mut visit: impl FnMut(&[T::NodeId]) -> ControlFlow<()>,
    ) -> Outcome {
        let mut ids = Vec::new();
        self.with_problem(|problem| {
            solver::run(solver, problem, budget, |mapping| {
                ids.clear();
                ids.extend(self.node_ids(mapping));
                visit(&ids)
            })
        })
    }

    fn node_ids(&self, mapping: &[usize]) -> impl Iterator<Item = T::NodeId> {
        mapping.iter().map(|&image| self.target.nodes[image].id())
    }

    fn with_problem<R>(&self, work: impl FnOnce(&Problem<'_>) -> R) -> R {
        let Self { kind, pattern, target, nodes_match, edges_match } = self;
        work(&Problem {
            kind: *kind,
            pattern: &pattern.topology,
            target: &target.topology,
            node_labels: &|p, t| nodes_match(pattern.nodes[p].weight(), target.nodes[t].weight()),
            edge_labels: &|p, t| edges_match(pattern.edges[p].weight(), target.edges[t].weight()),
        })
    }
}
