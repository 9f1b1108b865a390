//! The subgraph-isomorphism index.

mod dag;
mod graph;
mod lookup;
mod set_trie;
mod tags;

use std::borrow::Borrow;
use std::fmt;
use std::hash::Hash;
use std::sync::Arc;

use ahash::AHashMap;
use petgraph::graph::DiGraph;

use self::dag::{Dag, Member};
use self::graph::{GraphRef, Labels};
pub use self::lookup::{Hit, Limits, Subgraphs};
use self::set_trie::VertexId;
use self::tags::Tags;
use crate::topology::narrow;
use crate::{QcSolver, Solver, Topology};

/// Graphs under keys `K`, with node labels `N`, edge labels `E` and tags `T`.
///
/// A stored graph *occurs* in a target when its tags are all among the target's and it has a
/// [monomorphism](crate::Kind::Monomorphism) into the target. Good tags are what every match must
/// preserve, such as constants: a lookup never touches a graph whose tags rule it out.
///
/// ```
/// use petgraph::graph::DiGraph;
/// use qc_isomorph::{Limits, SubgraphIndex};
///
/// fn path(labels: &str) -> DiGraph<char, ()> {
///     let mut graph = DiGraph::new();
///     let nodes: Vec<_> = labels.chars().map(|label| graph.add_node(label)).collect();
///     graph.extend_with_edges(nodes.windows(2).map(|pair| (pair[0], pair[1])));
///     graph
/// }
///
/// let mut index = SubgraphIndex::new(|p, t| *p == '?' || p == t, |_, _| true);
/// for key in ["a?", "??", "ba", "z?"] {
///     index.put(key, &path(key), key.chars().filter(|&label| label != '?'));
/// }
/// let found = index.subgraphs_of(&path("abc"), "abc".chars(), Limits::default());
/// let hits: Vec<_> = found.hits.iter().map(|hit| (*hit.key(), hit.mappings().len())).collect();
/// assert_eq!(hits, [("a?", 1), ("??", 2)]);
/// assert!(!found.incomplete);
/// ```
#[derive(Clone)]
pub struct SubgraphIndex<K, N, E, T> {
    dag: Dag<K, N, E>,
    tags: Tags<T>,
    /// Each key's vertex, and its position among that vertex's members.
    keys: AHashMap<K, (VertexId, usize)>,
    puts: u64,
}

impl<K, N, E, T> SubgraphIndex<K, N, E, T>
where
    K: Hash + Eq + Clone,
    N: Hash + Clone,
    E: Hash + Clone,
    T: Hash + Eq + Clone,
{
    /// An empty index that searches with [`QcSolver`].
    ///
    /// Each function takes a stored graph's label and a target's. Both must be **transitive**, or
    /// lookups give wrong answers. They need not be symmetric, nor agree with the labels' hashes.
    pub fn new(
        nodes_match: impl Fn(&N, &N) -> bool + Send + Sync + 'static,
        edges_match: impl Fn(&E, &E) -> bool + Send + Sync + 'static,
    ) -> Self {
        let labels = Labels { nodes: Arc::new(nodes_match), edges: Arc::new(edges_match) };
        let dag = Dag::new(labels, Arc::new(QcSolver));
        Self { dag, tags: Tags::new(), keys: AHashMap::new(), puts: 0 }
    }

    /// Searches with `solver` from now on. The stored graphs stay.
    pub fn set_solver(&mut self, solver: Arc<dyn Solver>) {
        self.dag.solver = solver;
    }

    /// Stores `graph` under `key`, and says whether that replaced a graph.
    ///
    /// The graph is compared with a bounded number of stored ones, and copied only if none of
    /// those is equivalent.
    pub fn put(
        &mut self,
        key: K,
        graph: &DiGraph<N, E>,
        tags: impl IntoIterator<Item = T>,
    ) -> bool {
        let replaced = self.remove(&key);
        let tags = self.tags.acquire(tags);
        let topology = Topology::of(graph);
        let prepared = GraphRef { labels: graph, topology: &topology };
        let fingerprints = prepared.fingerprints(&tags);
        let (id, numbering) = match self.dag.find_twin(&prepared, &tags, fingerprints) {
            Some(twin) => {
                self.tags.release(&tags);
                twin
            }
            None => {
                let id = self.dag.insert(topology, graph.clone(), tags, fingerprints);
                (id, (0..narrow(graph.node_count())).collect())
            }
        };
        let members = &mut self.dag.vertices[id.0].members;
        self.keys.insert(key.clone(), (id, members.len()));
        members.push(Member { key, serial: self.puts, numbering });
        self.puts += 1;
        replaced
    }

    /// Removes `key`, and says whether it was there.
    ///
    /// Removing a graph's last key takes time in proportion to the graphs filed directly below it.
    pub fn remove<Q>(&mut self, key: &Q) -> bool
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let Some((id, position)) = self.keys.remove(key) else { return false };
        let members = &mut self.dag.vertices[id.0].members;
        members.swap_remove(position);
        if let Some(moved) = members.get(position) {
            self.keys.insert(moved.key.clone(), (id, position));
        } else if members.is_empty() {
            self.tags.release(&self.dag.remove(id));
        }
        true
    }

    /// The keys whose graphs occur in `graph`, with their monomorphisms.
    pub fn subgraphs_of(
        &self,
        graph: &DiGraph<N, E>,
        tags: impl IntoIterator<Item = T>,
        limits: Limits,
    ) -> Subgraphs<'_, K> {
        let target = GraphRef { labels: graph, topology: &Topology::of(graph) };
        lookup::subgraphs(&self.dag, &target, &self.tags.known(tags), limits)
    }
}

impl<K, N, E, T> SubgraphIndex<K, N, E, T> {
    /// The number of keys.
    pub fn len(&self) -> usize {
        self.keys.len()
    }

    /// Whether there are no keys.
    pub fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    /// The number of graphs held, each for one or more keys.
    pub fn graph_count(&self) -> usize {
        self.dag.vertices.len() - 1
    }
}

impl<K, N, E, T> fmt::Debug for SubgraphIndex<K, N, E, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SubgraphIndex")
            .field("keys", &self.len())
            .field("graphs", &self.graph_count())
            .field("solver", &self.dag.solver.name())
            .finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn removing_every_key_leaves_nothing_behind() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut index = SubgraphIndex::<u32, (), (), u8>::new(|_, _| true, |_, _| true);
        for _ in 0..1_000 {
            let edges: Vec<_> = (0..rng.u8(..4)).map(|_| (rng.u32(..3), rng.u32(..3))).collect();
            let tags: Vec<_> = (0..rng.u8(..4)).map(|_| rng.u8(..5)).collect();
            index.put(rng.u32(..300), &DiGraph::from_edges(edges), tags);
        }
        assert!(index.dag.vertices.iter().any(|(_, vertex)| vertex.parents.len() > 1));
        for key in 0..300 {
            index.remove(&key);
        }
        assert_eq!((index.len(), index.graph_count()), (0, 0));
        assert_eq!(index.dag.tries.node_count(), 1);
        assert!(index.tags.is_empty());
        assert!(index.dag.by_fingerprint.is_empty());
    }
}
