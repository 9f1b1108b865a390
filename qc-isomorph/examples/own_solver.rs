//! Plugs a plain backtracking solver into the index: `cargo run -p qc-isomorph --example own_solver`

use std::sync::Arc;

use qc_isomorph::petgraph::graph::DiGraph;
use qc_isomorph::{Budget, Limits, Problem, Solver, SubgraphIndex, Visitor};

/// Tries every target node for each pattern node in turn.
#[derive(Debug)]
pub(crate) struct Backtracking;

impl Solver for Backtracking {
    fn name(&self) -> &str {
        "backtracking"
    }

    fn solve(&self, problem: &Problem<'_>, budget: &Budget, visit: &mut Visitor<'_>) {
        let mut mapping = vec![0];
        while let Some(&image) = mapping.last() {
            if !budget.spend(1) {
                return;
            }
            if image == problem.target().node_count() {
                mapping.pop();
            } else if last_node_fits(problem, &mapping, budget) {
                if mapping.len() < problem.pattern().node_count() {
                    mapping.push(0);
                    continue;
                }
                if visit(&mapping).is_break() {
                    return;
                }
            }
            if let Some(image) = mapping.last_mut() {
                *image += 1;
            }
        }
    }
}

/// `edges_fit` deals with labels, loops, parallel edges and the kind of mapping.
fn last_node_fits(problem: &Problem<'_>, mapping: &[usize], budget: &Budget) -> bool {
    let node = mapping.len() - 1;
    let fit = |from, to| problem.edges_fit([from, to], [mapping[from], mapping[to]], budget);
    !mapping[..node].contains(&mapping[node])
        && problem.nodes_match(node, mapping[node])
        && (0..=node).all(|other| fit(node, other) && fit(other, node))
}

fn main() {
    let graph = |edges: &[(u32, u32)]| DiGraph::<(), ()>::from_edges(edges);
    let mut index = SubgraphIndex::<_, _, _, ()>::new(|_, _| true, |_, _| true);
    index.set_solver(Arc::new(Backtracking));
    index.put("path", &graph(&[(0, 1), (1, 2)]), []);
    index.put("fork", &graph(&[(0, 1), (0, 2)]), []);
    index.put("loop", &graph(&[(0, 0)]), []);

    let target = graph(&[(0, 1), (1, 2), (1, 3)]);
    for hit in index.subgraphs_of(&target, [], Limits::default()).hits {
        for mapping in hit.mappings() {
            let nodes: Vec<_> = mapping.iter().map(|node| node.index()).collect();
            println!("{} at {nodes:?}", hit.key());
        }
    }
}
