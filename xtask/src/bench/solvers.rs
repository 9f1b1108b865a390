//! The subgraph-isomorphism solvers on the same seeded work.
//!
//! Graphs are prepared before the clock starts, and every solver enumerates all the mappings
//! through the same trait and label functions. An adapter's own translation is part of its time.
//! Patterns are numbered so that each node touches an earlier one, which suits the solvers that
//! match in that order.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use fastrand::Rng;
use petgraph::graph::{DiGraph, NodeIndex};
use qc_isomorph::{Budget, Kind, Matcher, Outcome, solvers};

/// Each solver's fastest round counts. The solvers take turns, so they share any noise.
const ROUNDS: usize = 5;

/// Node labels. Any above these two is a constant.
const QUAD: u32 = 0;
const VARIABLE: u32 = 1;

type Graph = DiGraph<u32, u32>;

/// One workload's result.
#[derive(Debug)]
struct SolverTimes {
    workload: &'static str,
    pairs: usize,
    mappings: usize,
    /// Each solver's name and its time for all the pairs, `qc` first.
    times: Vec<(String, Duration)>,
}

impl SolverTimes {
    /// How many times faster `qc` is than the better of the others.
    fn speedup(&self) -> f64 {
        let seconds = |(_, time): &(String, Duration)| time.as_secs_f64();
        self.times[1..].iter().map(seconds).fold(f64::INFINITY, f64::min) / seconds(&self.times[0])
    }
}

pub(super) fn run(_: &super::Options, report: &mut super::Report) -> Result<()> {
    for found in compare_solvers(1)? {
        let each = |(name, time): &(String, Duration)| {
            format!("{name} {:.1} ms", time.as_secs_f64() * 1e3)
        };
        let times: Vec<String> = found.times.iter().map(each).collect();
        report.target(
            format!("{}: {} pairs, {} mappings", found.workload, found.pairs, found.mappings),
            format!("{:.1}× ({})", found.speedup(), times.join(", ")),
            "≥ 2×",
            found.speedup() >= 2.0,
        );
    }
    Ok(())
}

/// Times every solver on every workload. It is an error if they disagree on any pair.
fn compare_solvers(seed: u64) -> Result<Vec<SolverTimes>> {
    ensure!(solvers().len() == 3, "qc-isomorph needs its petgraph-solver and vf2-solver features");
    let rng = &mut Rng::with_seed(seed);
    let queries: Vec<_> = (0..2_000).map(|_| view_and_query(rng)).collect();
    let mut sparse_pairs = |count, nodes, pattern_nodes| -> Vec<_> {
        (0..count).map(|_| part_and_whole(rng, nodes, pattern_nodes)).collect()
    };
    let (parts, copies) = (sparse_pairs(20, 500, 10), sparse_pairs(20, 200, 200));
    [
        ("queries, monomorphisms", Kind::Monomorphism, &queries),
        ("queries, induced", Kind::Induced, &queries),
        ("10 nodes in 500, monomorphisms", Kind::Monomorphism, &parts),
        ("10 nodes in 500, induced", Kind::Induced, &parts),
        ("200 nodes, isomorphisms", Kind::Isomorphism, &copies),
    ]
    .into_iter()
    .map(|(workload, kind, pairs)| measure(workload, kind, pairs))
    .collect()
}

fn measure(workload: &'static str, kind: Kind, pairs: &[(Graph, Graph)]) -> Result<SolverTimes> {
    let nodes_match = |p: &u32, t: &u32| p == t || (*p == VARIABLE && *t != QUAD);
    let matchers: Vec<_> = (pairs.iter())
        .map(|(pattern, target)| Matcher::new(kind, pattern, target, nodes_match, u32::eq))
        .collect();
    let solvers = solvers();

    let mut mappings = 0;
    for (pair, matcher) in matchers.iter().enumerate() {
        let mut expected = None;
        for solver in &solvers {
            let mut found = Vec::new();
            let outcome = matcher.solve(&**solver, &Budget::unlimited(), |mapping| {
                found.push(mapping.to_vec());
                ControlFlow::Continue(())
            });
            found.sort();
            let agrees = *expected.get_or_insert_with(|| found.clone()) == found;
            let name = solver.name();
            ensure!(agrees && outcome == Outcome::Complete, "{workload}: {name} differs on {pair}");
        }
        mappings += expected.map_or(0, |found| found.len());
    }
    ensure!(mappings > 0, "{workload}: nothing matches");

    let mut times: Vec<_> = solvers.iter().map(|s| (s.name().to_owned(), Duration::MAX)).collect();
    for _ in 0..ROUNDS {
        for (solver, (name, best)) in solvers.iter().zip(&mut times) {
            let (start, mut count) = (Instant::now(), 0);
            for matcher in &matchers {
                let _ = matcher.solve(&**solver, &Budget::unlimited(), |_| {
                    count += 1;
                    ControlFlow::Continue(())
                });
            }
            *best = start.elapsed().min(*best);
            ensure!(count == mappings, "{workload}: {name} changed its answer");
        }
    }
    Ok(SolverTimes { workload, pairs: pairs.len(), mappings, times })
}

/// A term is its label and, to tell variables apart, a number.
type Term = (u32, usize);

/// Connected quads in one graph, over few predicates so that near misses are common.
fn random_quads(rng: &mut Rng, count: usize) -> Vec<[Term; 4]> {
    let mut variables = 1;
    let mut quad = |_| {
        let subject = (VARIABLE, rng.usize(..variables));
        let object = match rng.u8(..10) {
            0..2 => (rng.u32(20..25), 0),
            2 => (VARIABLE, rng.usize(..variables)),
            _ => {
                variables += 1;
                (VARIABLE, variables - 1)
            }
        };
        [subject, (rng.u32(10..16), 0), object, (2, 0)]
    };
    (0..count).map(&mut quad).collect()
}

/// One node for each quad and each distinct term, with edges labelled by position.
fn reify(quads: &[[Term; 4]]) -> Graph {
    let mut graph = Graph::new();
    let mut nodes = std::collections::BTreeMap::new();
    for terms in quads {
        let quad = graph.add_node(QUAD);
        for (position, term) in (0..).zip(terms) {
            let node = *nodes.entry(term).or_insert_with(|| graph.add_node(term.0));
            graph.add_edge(quad, node, position);
        }
    }
    graph
}

/// A view of 1 to 4 quads and a query of 4 to 10. Half the views generalise part of their query.
fn view_and_query(rng: &mut Rng) -> (Graph, Graph) {
    let (view_size, query_size) = (rng.usize(1..=4), rng.usize(4..=10));
    let mut query = random_quads(rng, query_size);
    let mut view =
        if rng.bool() { query[..view_size].to_vec() } else { random_quads(rng, view_size) };
    for term in view.iter_mut().flatten().filter(|term| term.0 >= 10 && rng.u8(..5) == 0) {
        *term = (VARIABLE, term.0 as usize + 100);
    }
    rng.shuffle(&mut query);
    (reify(&view), reify(&query))
}

/// A connected graph with two edges a node, and a connected induced part of it.
fn part_and_whole(rng: &mut Rng, nodes: usize, part_nodes: usize) -> (Graph, Graph) {
    let mut whole = Graph::new();
    for _ in 0..nodes {
        whole.add_node(rng.u32(10..14));
    }
    for node in 1..nodes {
        for (from, to) in [(node, rng.usize(..node)), (rng.usize(..nodes), rng.usize(..nodes))] {
            whole.add_edge(NodeIndex::new(from), NodeIndex::new(to), rng.u32(..2));
        }
    }
    let mut chosen = vec![NodeIndex::new(rng.usize(..nodes))];
    while chosen.len() < part_nodes {
        let neighbours: Vec<_> =
            whole.neighbors_undirected(chosen[rng.usize(..chosen.len())]).collect();
        chosen.extend(rng.choice(neighbours).filter(|node| !chosen.contains(node)));
    }
    let mut part = Graph::new();
    for &node in &chosen {
        part.add_node(whole[node]);
    }
    let number = |node| chosen.iter().position(|&other| other == node).map(NodeIndex::new);
    for edge in whole.raw_edges() {
        if let Some((from, to)) = number(edge.source()).zip(number(edge.target())) {
            part.add_edge(from, to, edge.weight);
        }
    }
    (part, whole)
}
