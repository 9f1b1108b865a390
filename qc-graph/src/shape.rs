use crate::Interned;
use petgraph::graph::DiGraph;
use petgraph::unionfind::UnionFind;
use qc_algebra::Term;

/// The shape of the graph that has a node for each variable, and an edge from subject to object
/// for each triple pattern. A constant joins nothing, so each occurrence is a leaf of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Shape {
    /// No cycle, even if edges are followed backwards. It may have several components.
    Tree,
    /// A cycle only if edges are followed backwards too.
    Dag,
    /// A directed cycle or a self-loop.
    Cycle,
}

impl Interned<'_> {
    /// The shape of the query.
    pub fn shape(&self) -> Shape {
        let is_var = |number| self.term(number).and_then(Term::as_var).is_some();
        let links = self.edges().iter().map(|[subject, _, object, _]| (*subject, *object));
        let links = links.filter(|(subject, object)| is_var(*subject) && is_var(*object));
        let mut connected = UnionFind::new(self.terms().len() + 1);
        if links.clone().all(|(subject, object)| connected.union(subject, object)) {
            return Shape::Tree;
        }
        match petgraph::algo::toposort(&DiGraph::<(), ()>::from_edges(links), None) {
            Ok(_) => Shape::Dag,
            Err(_) => Shape::Cycle,
        }
    }
}
