//! A graph's nodes and edges without their labels, in flat arrays.

use std::ops::Range;

use petgraph::Direction::{self, Incoming, Outgoing};
use petgraph::visit::{EdgeRef, IntoEdgeReferences, IntoNodeReferences, NodeIndexable, NodeRef};

pub(crate) const DIRECTIONS: [Direction; 2] = [Outgoing, Incoming];

/// The unlabelled form of a graph that a [`Solver`](crate::Solver) sees. Nodes count from zero.
#[derive(Clone, Debug)]
pub struct Topology {
    /// Where each node's outgoing links start in `links`, then its incoming ones; last, the end.
    starts: Box<[u32]>,
    /// Sorted by neighbour for each node and direction.
    links: Box<[Link]>,
    /// The edges' positions in the original graph, with parallel edges side by side.
    edges: Box<[u32]>,
}

/// All the parallel edges to or from one neighbour.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Link {
    neighbour: u32,
    first_edge: u32,
    edge_count: u32,
}

impl Link {
    pub(crate) fn neighbour(self) -> usize {
        self.neighbour as usize
    }
}

impl Topology {
    /// Numbers nodes and edges in the order in which `graph` lists them.
    pub(crate) fn of<G>(graph: G) -> Self
    where
        G: IntoNodeReferences + IntoEdgeReferences + NodeIndexable,
    {
        let mut numbers = vec![0; graph.node_bound()];
        let mut node_count = 0;
        for node in graph.node_references() {
            numbers[graph.to_index(node.id())] = narrow(node_count);
            node_count += 1;
        }
        let number = |node| numbers[graph.to_index(node)];
        let edges = graph.edge_references().enumerate();
        let edges = edges.map(|(at, edge)| (number(edge.source()), number(edge.target()), at));
        Self::from_edges(node_count, edges.collect())
    }

    fn from_edges(node_count: usize, mut edges: Vec<(u32, u32, usize)>) -> Self {
        edges.sort_unstable();
        let bundles = || edges.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1));

        // A counting sort, shifted by one slot so that filling turns each start into an end.
        let mut starts = vec![0; 2 * node_count + 1];
        for bundle in bundles() {
            starts[slot(bundle[0].0 as usize, Outgoing) + 1] += 1;
            starts[slot(bundle[0].1 as usize, Incoming) + 1] += 1;
        }
        let mut link_count = 0;
        for start in &mut starts {
            link_count += std::mem::replace(start, narrow(link_count)) as usize;
        }
        let mut links = vec![Link::default(); narrow(link_count) as usize];
        let mut first_edge = 0;
        for bundle in bundles() {
            let (from, to, _) = bundle[0];
            let edge_count = narrow(bundle.len());
            for (node, direction, neighbour) in [(from, Outgoing, to), (to, Incoming, from)] {
                let next = &mut starts[slot(node as usize, direction) + 1];
                links[*next as usize] = Link { neighbour, first_edge, edge_count };
                *next += 1;
            }
            first_edge += edge_count;
        }
        let edges = edges.iter().map(|edge| narrow(edge.2)).collect();
        Self { starts: starts.into(), links: links.into(), edges }
    }

    /// The number of nodes.
    #[inline]
    pub fn node_count(&self) -> usize {
        self.starts.len() / 2
    }

    /// The number of edges, each loop and parallel edge counted once.
    pub fn edge_count(&self) -> usize {
        self.edges.len()
    }

    /// The distinct neighbours of `node`, ascending. A loop makes a node its own neighbour.
    ///
    /// # Panics
    ///
    /// If `node` is not below [`node_count`](Self::node_count).
    pub fn neighbours(
        &self,
        node: usize,
        direction: Direction,
    ) -> impl ExactSizeIterator<Item = usize> {
        self.links(node, direction).iter().map(|link| link.neighbour())
    }

    /// The positions of a node's links, for [`link_at`](Self::link_at).
    #[inline]
    pub(crate) fn span(&self, node: usize, direction: Direction) -> Range<usize> {
        let slot = slot(node, direction);
        self.starts[slot] as usize..self.starts[slot + 1] as usize
    }

    #[inline]
    pub(crate) fn link_at(&self, position: usize) -> Link {
        self.links[position]
    }

    #[inline]
    pub(crate) fn links(&self, node: usize, direction: Direction) -> &[Link] {
        &self.links[self.span(node, direction)]
    }

    #[inline]
    pub(crate) fn link(&self, node: usize, direction: Direction, other: usize) -> Option<&Link> {
        let links = self.links(node, direction);
        links.binary_search_by_key(&other, |link| link.neighbour()).ok().map(|at| &links[at])
    }

    /// Each link once, with its source.
    pub(crate) fn all_links(&self) -> impl Iterator<Item = (usize, Link)> {
        (0..self.node_count())
            .flat_map(|from| self.links(from, Outgoing).iter().map(move |&link| (from, link)))
    }

    /// The numbers of distinct successors and predecessors.
    #[inline]
    pub(crate) fn degrees(&self, node: usize) -> [u32; 2] {
        let starts = &self.starts[2 * node..2 * node + 3];
        [starts[1] - starts[0], starts[2] - starts[1]]
    }

    #[inline]
    pub(crate) fn edges(&self, link: Link) -> &[u32] {
        &self.edges[link.first_edge as usize..][..link.edge_count as usize]
    }

    pub(crate) fn edges_between(&self, from: usize, to: usize) -> &[u32] {
        self.link(from, Outgoing, to).map_or(&[], |&link| self.edges(link))
    }
}

#[inline]
fn slot(node: usize, direction: Direction) -> usize {
    2 * node + direction.index()
}

pub(crate) fn narrow(count: usize) -> u32 {
    u32::try_from(count).expect("a graph has fewer than 2^31 nodes and edges")
}
