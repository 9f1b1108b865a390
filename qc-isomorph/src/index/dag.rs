//! The DAG of stored graphs. An edge says that its parent is a subgraph of its child.
//!
//! By transitivity, a child can occur only where all its parents do. Any set of true edges gives
//! the same answers, so a put may stop looking for parents whenever it likes.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::sync::Arc;

use petgraph::graph::DiGraph;
use slab::Slab;

use super::graph::{GraphRef, Labels};
use super::set_trie::{SetTries, TrieRoot, VertexId};
use super::tags::TagId;
use crate::topology::narrow;
use crate::{Budget, Problem, Solver, Topology, solver};

/// The empty graph, an ancestor of every other vertex. It has no keys.
pub(super) const ROOT: VertexId = VertexId(0);

// These bound the work of a put, whatever the index holds.
const TWINS_TRIED: usize = 4;
const PARENTS_TRIED: usize = 12;
const CHILDREN_TRIED: usize = 4;
const TRIE_STEPS: u64 = 32;
const STEPS_PER_ELEMENT: u64 = 32;
const PARENTS_KEPT: usize = 2;

#[derive(Clone)]
pub(super) struct Dag<K, N, E> {
    pub(super) vertices: Slab<Vertex<K, N, E>>,
    pub(super) tries: SetTries,
    pub(super) by_fingerprint: BTreeSet<(u64, VertexId)>,
    pub(super) labels: Labels<N, E>,
    pub(super) solver: Arc<dyn Solver>,
}

#[derive(Clone)]
pub(super) struct Vertex<K, N, E> {
    labels: DiGraph<N, E>,
    topology: Topology,
    pub(super) tags: Box<[TagId]>,
    fingerprints: [u64; 2],
    pub(super) members: Vec<Member<K>>,
    /// To distinct parents. Empty only at the root.
    pub(super) parents: Vec<Edge>,
    /// The trie of its children, each under the residual tags of its edge.
    pub(super) children: TrieRoot,
}

impl<K, N, E> Vertex<K, N, E> {
    pub(super) fn graph(&self) -> GraphRef<'_, N, E> {
        GraphRef { labels: &self.labels, topology: &self.topology }
    }
}

/// A key whose graph is equivalent to its vertex's.
#[derive(Clone)]
pub(super) struct Member<K> {
    pub(super) key: K,
    /// Counts the puts before this one.
    pub(super) serial: u64,
    /// The vertex's node for each node of the key's own graph.
    pub(super) numbering: Box<[u32]>,
}

#[derive(Clone)]
pub(super) struct Edge {
    pub(super) parent: VertexId,
    /// The child's node for each node of the parent.
    pub(super) isomorphism: Box<[u32]>,
    pub(super) residual: Residual,
    /// The child's tags that the parent lacks.
    residual_tags: Box<[TagId]>,
}

/// The part of a child that a match of its parent does not vouch for.
#[derive(Clone)]
pub(super) struct Residual {
    /// Nodes that are new or have a stricter label.
    pub(super) nodes: Box<[u32]>,
    /// Pairs of nodes with further or stricter edges between them.
    pub(super) links: Box<[[u32; 2]]>,
}

impl<K, N, E> Dag<K, N, E> {
    pub(super) fn new(labels: Labels<N, E>, solver: Arc<dyn Solver>) -> Self {
        let (vertices, tries, by_fingerprint) = Default::default();
        let mut dag = Self { vertices, tries, by_fingerprint, labels, solver };
        let empty = DiGraph::new();
        dag.add_vertex(Topology::of(&empty), empty, Box::default(), [0; 2]);
        dag
    }

    /// A vertex that matches the same targets as `graph`, and its node for each node of `graph`.
    pub(super) fn find_twin(
        &self,
        graph: &GraphRef<'_, N, E>,
        tags: &[TagId],
        fingerprints: [u64; 2],
    ) -> Option<(VertexId, Box<[u32]>)> {
        let alike =
            |print| self.by_fingerprint.range((print, ROOT)..=(print, VertexId(usize::MAX)));
        let mut tried = fingerprints.into_iter().flat_map(|print| alike(print).take(TWINS_TRIED));
        tried.find_map(|&(_, id)| {
            let twin = &self.vertices[id.0];
            if *twin.tags != *tags {
                return None;
            }
            let numbering = self.labels.with_equivalence(graph, &twin.graph(), |p| self.probe(p));
            Some((id, numbering?))
        })
    }

    /// Adds a graph below the most specific of its subgraphs that a short descent finds.
    pub(super) fn insert(
        &mut self,
        topology: Topology,
        labels: DiGraph<N, E>,
        tags: Box<[TagId]>,
        fingerprints: [u64; 2],
    ) -> VertexId {
        let parents = self.find_parents(&GraphRef { labels: &labels, topology: &topology }, &tags);
        let id = self.add_vertex(topology, labels, tags, fingerprints);
        self.by_fingerprint.extend(fingerprints.map(|print| (print, id)));
        self.vertices[id.0].parents.reserve_exact(parents.len());
        for (parent, isomorphism) in parents {
            self.connect(parent, id, isomorphism);
        }
        id
    }

    /// Removes a vertex and returns its tags. Children left without a parent move up to its first.
    pub(super) fn remove(&mut self, id: VertexId) -> Box<[TagId]> {
        let vertex = self.vertices.remove(id.0);
        for print in vertex.fingerprints {
            self.by_fingerprint.remove(&(print, id));
        }
        for edge in &vertex.parents {
            self.tries.remove(self.vertices[edge.parent.0].children, &edge.residual_tags, id);
        }
        let upper = &vertex.parents[0];
        for child in self.tries.dissolve(vertex.children) {
            let parents = &mut self.vertices[child.0].parents;
            let at = parents.iter().position(|edge| edge.parent == id);
            let lower = parents.remove(at.expect("a child has an edge to its parent"));
            if parents.is_empty() {
                let composed = upper.isomorphism.iter().map(|&n| lower.isomorphism[n as usize]);
                self.connect(upper.parent, child, composed.collect());
            }
        }
        vertex.tags
    }

    fn add_vertex(
        &mut self,
        topology: Topology,
        labels: DiGraph<N, E>,
        tags: Box<[TagId]>,
        fingerprints: [u64; 2],
    ) -> VertexId {
        let (members, parents) = (Vec::with_capacity(1), Vec::new());
        let children = self.tries.new_root();
        let vertex = Vertex { labels, topology, tags, fingerprints, members, parents, children };
        VertexId(self.vertices.insert(vertex))
    }

    fn find_parents(
        &self,
        graph: &GraphRef<'_, N, E>,
        tags: &[TagId],
    ) -> Vec<(VertexId, Box<[u32]>)> {
        let mut parents = Vec::new();
        let mut tried = Vec::new();
        let mut pending = vec![(ROOT, Box::default())];
        while let Some((id, isomorphism)) = pending.pop() {
            let (tried_before, pending_before) = (tried.len(), pending.len());
            let room = PARENTS_TRIED.min(tried_before + CHILDREN_TRIED);
            let budget = Budget::new(TRIE_STEPS);
            self.tries.for_subsets(self.vertices[id.0].children, tags, &budget, |child| {
                if tried.len() < room && !tried.contains(&child) {
                    tried.push(child);
                }
            });
            pending.extend(tried[tried_before..].iter().filter_map(|&child| {
                let pattern = self.vertices[child.0].graph();
                Some((child, self.labels.with_monomorphism(&pattern, graph, |p| self.probe(p))?))
            }));
            if pending.len() == pending_before {
                parents.push((id, isomorphism));
            }
        }
        parents.sort_by_key(|&(id, _)| {
            Reverse((self.vertices[id.0].topology.edge_count(), self.vertices[id.0].tags.len()))
        });
        parents.truncate(PARENTS_KEPT);
        parents
    }

    /// The first mapping, if it is found in a number of steps linear in the target.
    fn probe(&self, problem: &Problem<'_>) -> Option<Box<[u32]>> {
        let mut first = None;
        let _ = solver::run(&*self.solver, problem, &linear_budget(problem.target), |mapping| {
            first = Some(mapping.iter().copied().map(narrow).collect());
            ControlFlow::Break(())
        });
        first
    }

    fn connect(&mut self, parent: VertexId, child: VertexId, isomorphism: Box<[u32]>) {
        let (above, below) = (&self.vertices[parent.0], &self.vertices[child.0]);
        let is_new = |tag: &TagId| above.tags.binary_search(tag).is_err();
        let residual_tags: Box<[_]> = below.tags.iter().copied().filter(is_new).collect();
        let residual = self.residual(&above.graph(), &below.graph(), &isomorphism);
        self.tries.insert(above.children, &residual_tags, child);
        self.vertices[child.0].parents.push(Edge { parent, isomorphism, residual, residual_tags });
    }

    /// Whatever in the child matches back onto the parent is, by transitivity, matched with it.
    fn residual(
        &self,
        parent: &GraphRef<'_, N, E>,
        child: &GraphRef<'_, N, E>,
        isomorphism: &[u32],
    ) -> Residual {
        let mut origins = vec![None; child.topology.node_count()];
        for (origin, &node) in isomorphism.iter().enumerate() {
            origins[node as usize] = Some(origin);
        }
        // Running out of steps only makes the residual larger than it need be.
        let budget = linear_budget(child.topology);
        self.labels.with_monomorphism(child, parent, |back| {
            let nodes = (0..origins.len())
                .filter(|&node| !origins[node].is_some_and(|at| back.nodes_match(node, at)));
            let links = child.topology.all_links().map(|(from, link)| [from, link.neighbour()]);
            let links = links.filter(|&[from, to]| {
                let ends = origins[from].zip(origins[to]);
                !ends.is_some_and(|ends| back.edges_fit([from, to], ends.into(), &budget))
            });
            Residual {
                nodes: nodes.map(narrow).collect(),
                links: links.map(|ends| ends.map(narrow)).collect(),
            }
        })
    }
}

fn linear_budget(graph: &Topology) -> Budget {
    Budget::new(STEPS_PER_ELEMENT * (graph.node_count() + graph.edge_count()) as u64)
}
