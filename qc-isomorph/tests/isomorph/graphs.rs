//! Graphs to test with, and a brute-force oracle that shares no code with the solvers.

use fastrand::Rng;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;
use qc_isomorph::Kind;

/// A label is a set of bits, and matches its supersets: zero is a wildcard.
pub(crate) type Graph = DiGraph<u32, u32>;
pub(crate) type Mappings = Vec<Vec<NodeIndex>>;

pub(crate) fn subset(pattern: &u32, target: &u32) -> bool {
    pattern & target == *pattern
}

pub(crate) fn graph(nodes: &[u32], edges: impl IntoIterator<Item = (u32, u32, u32)>) -> Graph {
    let mut graph = Graph::new();
    for &label in nodes {
        graph.add_node(label);
    }
    graph.extend_with_edges(edges);
    graph
}

pub(crate) fn clique(size: u32) -> Graph {
    graph(&[], (0..size).flat_map(|a| (0..size).filter(move |&b| a != b).map(move |b| (a, b, 0))))
}

/// A path whose first node is marked.
pub(crate) fn long_path(nodes: u32) -> Graph {
    graph(&[1], (1..nodes).map(|node| (node - 1, node, 0)))
}

pub(crate) fn on_small_stack(test: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(256 << 10).spawn(test).unwrap().join().unwrap();
}

pub(crate) fn random(rng: &mut Rng, most_nodes: u32) -> Graph {
    let size = rng.u32(..=most_nodes);
    let labels = [1, 2, 4][rng.usize(..3)];
    let nodes: Vec<_> = (0..size).map(|_| rng.u32(..labels)).collect();
    let edges = 0..rng.u32(..=3 * size);
    graph(&nodes, edges.map(|_| (rng.u32(..size), rng.u32(..size), rng.u32(..labels))))
}

/// A renumbered copy. Each node, edge and label is dropped or loosened with probability `loss`.
pub(crate) fn part_of(rng: &mut Rng, whole: &Graph, loss: f32) -> Graph {
    let mut kept: Vec<_> = whole.node_indices().filter(|_| rng.f32() >= loss).collect();
    rng.shuffle(&mut kept);
    let mut edges: Vec<_> = whole.edge_references().filter(|_| rng.f32() >= loss).collect();
    rng.shuffle(&mut edges);
    let mut loosen = |label: u32| if rng.f32() < loss { label & rng.u32(..) } else { label };
    let nodes: Vec<_> = kept.iter().map(|&node| loosen(whole[node])).collect();
    let number = |node| kept.iter().position(|&other| other == node).map(|at| at as u32);
    let edges = edges.iter().filter_map(|edge| {
        Some((number(edge.source())?, number(edge.target())?, loosen(*edge.weight())))
    });
    graph(&nodes, edges)
}

/// Calls `visit` with each one-to-one function from `0..from` to `0..to`, in ascending order.
fn injections(from: usize, to: usize, chosen: &mut Vec<usize>, visit: &mut dyn FnMut(&[usize])) {
    if chosen.len() == from {
        return visit(chosen);
    }
    for next in 0..to {
        if !chosen.contains(&next) {
            chosen.push(next);
            injections(from, to, chosen, visit);
            chosen.pop();
        }
    }
}

fn can_pair(wanted: &[u32], offered: &[u32]) -> bool {
    let Some((first, rest)) = wanted.split_first() else { return true };
    (0..offered.len()).any(|at| {
        subset(first, &offered[at])
            && can_pair(rest, &[&offered[..at], &offered[at + 1..]].concat())
    })
}

/// All the mappings, sorted.
pub(crate) fn brute_force(kind: Kind, pattern: &Graph, target: &Graph) -> Mappings {
    let mut found = Vec::new();
    if kind == Kind::Isomorphism && pattern.node_count() != target.node_count() {
        return found;
    }
    let labels = |graph: &Graph, from, to| -> Vec<u32> {
        graph.edges_connecting(from, to).map(|edge| *edge.weight()).collect()
    };
    injections(pattern.node_count(), target.node_count(), &mut Vec::new(), &mut |images| {
        let image = |node: NodeIndex| NodeIndex::new(images[node.index()]);
        let edges_fit = |from, to| {
            let (wanted, offered) =
                (labels(pattern, from, to), labels(target, image(from), image(to)));
            (kind == Kind::Monomorphism || wanted.len() == offered.len())
                && can_pair(&wanted, &offered)
        };
        let nodes = || pattern.node_indices();
        if nodes().all(|node| subset(&pattern[node], &target[image(node)]))
            && nodes().all(|from| nodes().all(|to| edges_fit(from, to)))
        {
            found.push(nodes().map(image).collect());
        }
    });
    found
}
