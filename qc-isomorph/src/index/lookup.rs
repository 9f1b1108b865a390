//! Walking the DAG from the root to find the stored subgraphs of a target.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::Arc;

use ahash::AHashMap;
use petgraph::graph::NodeIndex;

use super::dag::{Dag, Edge, Member, ROOT, Vertex};
use super::graph::GraphRef;
use super::set_trie::VertexId;
use super::tags::TagId;
use crate::{Budget, Outcome, Problem, solver};

/// Past this many mappings of a parent, searching afresh costs less than checking each of them.
const MAPPINGS_FILTERED: usize = 32;

/// Bounds on one lookup. Reaching any of them makes the result [incomplete](Subgraphs::incomplete).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// Steps for the whole lookup. The default is 20,000,000.
    pub steps: u64,
    /// Steps for one stored graph, so that a hard one cannot starve the rest. The default is
    /// 1,000,000.
    pub steps_per_graph: u64,
    /// Mappings kept for one stored graph. The default is 10,000.
    pub mappings_per_graph: usize,
}

impl Limits {
    /// No bounds: time and memory can be exponential.
    pub const NONE: Self =
        Self { steps: u64::MAX, steps_per_graph: u64::MAX, mappings_per_graph: usize::MAX };
}

impl Default for Limits {
    fn default() -> Self {
        Self { steps: 20_000_000, steps_per_graph: 1_000_000, mappings_per_graph: 10_000 }
    }
}

/// The result of [`SubgraphIndex::subgraphs_of`](crate::SubgraphIndex::subgraphs_of).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Subgraphs<'a, K> {
    /// The keys whose graphs occur, in the order in which they were put.
    pub hits: Vec<Hit<'a, K>>,
    /// Whether a limit was reached. The hits are right, but keys or mappings may be missing.
    pub incomplete: bool,
    /// The steps that the lookup took.
    pub steps: u64,
}

/// A key whose graph occurs in the target.
#[derive(Clone, Debug)]
pub struct Hit<'a, K> {
    key: &'a K,
    serial: u64,
    numbering: &'a [u32],
    found: Arc<Found>,
}

impl<'a, K> Hit<'a, K> {
    /// The key.
    pub fn key(&self) -> &'a K {
        self.key
    }

    /// The monomorphisms, at least one. In each, `mapping[node.index()]` is the target's node for
    /// `node` of the graph that was put under this key.
    pub fn mappings(&self) -> impl ExactSizeIterator<Item = Vec<NodeIndex>> {
        self.found.mappings().map(|mapping| {
            self.numbering.iter().map(|&node| NodeIndex::new(mapping[node as usize])).collect()
        })
    }

    /// Whether [`mappings`](Self::mappings) gives all the monomorphisms of this key's graph.
    pub fn is_complete(&self) -> bool {
        self.found.complete
    }
}

/// The mappings of one vertex, shared by all its keys.
#[derive(Debug)]
struct Found {
    /// `count` mappings of `width` nodes each.
    images: Vec<usize>,
    width: usize,
    count: usize,
    complete: bool,
}

impl Found {
    fn mappings(&self) -> impl ExactSizeIterator<Item = &[usize]> {
        (0..self.count).map(|at| &self.images[at * self.width..][..self.width])
    }

    /// The image of `node`, if it is the same in all the mappings.
    fn only_image(&self, node: usize) -> Option<usize> {
        let first = *self.images.get(node)?;
        self.mappings().all(|mapping| mapping[node] == first).then_some(first)
    }
}

/// What the walk knows of a vertex that it has reached.
#[derive(Default)]
struct Visit {
    /// How many of its parents may occur in the target.
    arrivals: usize,
    found: Option<Arc<Found>>,
    /// [`Found::only_image`] for each node, once a child has needed it.
    pins: Option<Vec<Option<usize>>>,
}

pub(super) fn subgraphs<'a, K, N, E>(
    dag: &'a Dag<K, N, E>,
    target: &GraphRef<'_, N, E>,
    tags: &[TagId],
    limits: Limits,
) -> Subgraphs<'a, K> {
    let budget = Budget::new(limits.steps);
    let (mut hits, mut incomplete) = (Vec::new(), false);
    let mut visits: AHashMap<VertexId, Visit> = AHashMap::new();
    let mut ready = VecDeque::from([ROOT]);
    while let Some(id) = ready.pop_front().filter(|_| !budget.is_exhausted()) {
        let vertex = &dag.vertices[id.0];
        if id != ROOT {
            let allowed = limits.steps_per_graph.min(budget.remaining());
            let share = Budget::new(allowed);
            let found = dag.labels.with_monomorphism(&vertex.graph(), target, |problem| {
                find(dag, vertex, problem, &mut visits, &share, limits.mappings_per_graph)
            });
            budget.spend((allowed - share.remaining()).max(1));
            incomplete |= !found.complete;
            // An undecided vertex rules nothing out, so its children are still tried.
            if found.count == 0 && found.complete {
                continue;
            }
            let found = Arc::new(found);
            if found.count > 0 {
                hits.extend(vertex.members.iter().map(|Member { key, serial, numbering }| Hit {
                    key,
                    serial: *serial,
                    numbering,
                    found: Arc::clone(&found),
                }));
            }
            visits.entry(id).or_default().found = Some(found);
        }
        dag.tries.for_subsets(vertex.children, tags, &budget, |child| {
            let visit = visits.entry(child).or_default();
            visit.arrivals += 1;
            if visit.arrivals == dag.vertices[child.0].parents.len() {
                ready.push_back(child);
            }
        });
    }
    hits.sort_unstable_by_key(|hit| hit.serial);
    incomplete |= budget.is_exhausted();
    Subgraphs { hits, incomplete, steps: limits.steps - budget.remaining() }
}

/// The mappings of a vertex. Each extends a mapping of its parent, so it reuses those if it can.
fn find<K, N, E>(
    dag: &Dag<K, N, E>,
    vertex: &Vertex<K, N, E>,
    problem: &Problem<'_>,
    visits: &mut AHashMap<VertexId, Visit>,
    budget: &Budget,
    most: usize,
) -> Found {
    let width = problem.pattern.node_count();
    let (mut images, mut count) = (Vec::new(), 0);
    // Paying for each stored node makes the steps a bound on memory too.
    let keep = |mapping: &[usize]| {
        if count == most || !budget.spend(width as u64) {
            return ControlFlow::Break(());
        }
        images.extend_from_slice(mapping);
        count += 1;
        ControlFlow::Continue(())
    };
    let edge = &vertex.parents[0];
    let outcome = match visits.get_mut(&edge.parent) {
        Some(Visit { found: Some(parent), pins, .. }) if parent.complete => {
            if parent.width == width && parent.count <= MAPPINGS_FILTERED {
                filter_by_residual(problem, edge, parent, budget, keep)
            } else {
                let pins = pins.get_or_insert_with(|| {
                    (0..parent.width).map(|node| parent.only_image(node)).collect()
                });
                let mut pinned = vec![None; width];
                for (&node, &image) in edge.isomorphism.iter().zip(&*pins) {
                    pinned[node as usize] = image;
                }
                let node_labels = &|node: usize, image| {
                    pinned[node].is_none_or(|pin| pin == image) && problem.nodes_match(node, image)
                };
                solver::run(&*dag.solver, &Problem { node_labels, ..*problem }, budget, keep)
            }
        }
        _ => solver::run(&*dag.solver, problem, budget, keep),
    };
    Found { images, width, count, complete: outcome == Outcome::Complete }
}

/// With no new nodes there is nothing to search for: only the residual is left to check.
fn filter_by_residual(
    problem: &Problem<'_>,
    edge: &Edge,
    parent: &Found,
    budget: &Budget,
    mut keep: impl FnMut(&[usize]) -> ControlFlow<()>,
) -> Outcome {
    let mut mapping = vec![0; parent.width];
    for inherited in parent.mappings() {
        if !budget.spend((mapping.len() + edge.residual.links.len()) as u64) {
            break;
        }
        for (&node, &image) in edge.isomorphism.iter().zip(inherited) {
            mapping[node as usize] = image;
        }
        let mut nodes = edge.residual.nodes.iter().map(|&node| node as usize);
        let mut links = edge.residual.links.iter().map(|ends| ends.map(|node| node as usize));
        if nodes.all(|node| problem.nodes_match(node, mapping[node]))
            && links.all(|ends| problem.edges_fit(ends, ends.map(|node| mapping[node]), budget))
            && keep(&mapping).is_break()
        {
            return Outcome::Stopped;
        }
    }
    if budget.is_exhausted() { Outcome::OutOfBudget } else { Outcome::Complete }
}
