//! One suite for every solver.

use std::ops::ControlFlow;
use std::sync::Arc;

use fastrand::Rng;
use petgraph::stable_graph::StableDiGraph;
use qc_isomorph::{Budget, Kind, Matcher, OutOfBudget, Outcome, QcSolver, Solver, solver_named};

use crate::graphs::*;
use crate::own_solver::Backtracking;

const KINDS: [Kind; 3] = [Kind::Monomorphism, Kind::Induced, Kind::Isomorphism];

pub(crate) fn all_solvers() -> Vec<Arc<dyn Solver>> {
    let mut solvers = ["qc", "petgraph", "vf2"].map(|name| solver_named(name).unwrap()).to_vec();
    solvers.push(Arc::new(Backtracking));
    solvers
}

fn solve(
    solver: &dyn Solver,
    kind: Kind,
    [pattern, target]: [&Graph; 2],
    budget: &Budget,
) -> (Mappings, Outcome) {
    let mut found = Vec::new();
    let outcome = Matcher::new(kind, pattern, target, subset, subset).solve(solver, budget, |m| {
        found.push(m.to_vec());
        ControlFlow::Continue(())
    });
    (found, outcome)
}

fn random_pair(seed: u64, most_nodes: u32) -> (Graph, Graph) {
    let rng = &mut Rng::with_seed(seed);
    let target = random(rng, most_nodes);
    let pattern = match seed % 4 {
        0 => random(rng, 4),
        n => part_of(rng, &target, (n - 1) as f32 * 0.15),
    };
    (pattern, target)
}

#[test]
fn solvers_agree_with_brute_force() {
    let mut matched = [0; 3];
    for seed in 0..1_500 {
        let (pattern, target) = random_pair(seed, 6);
        for (kind, matched) in KINDS.into_iter().zip(&mut matched) {
            let expected = (brute_force(kind, &pattern, &target), Outcome::Complete);
            *matched += usize::from(pattern.edge_count() > 1 && !expected.0.is_empty());
            for solver in all_solvers() {
                let mut found = solve(&*solver, kind, [&pattern, &target], &Budget::unlimited());
                found.0.sort();
                assert_eq!(found, expected, "{solver:?}, {kind:?}, seed {seed}");
            }
        }
    }
    assert!(matched.iter().all(|&cases| cases > 200), "too few cases match: {matched:?}");
}

#[test]
fn every_budget_gives_a_prefix_and_admits_what_it_missed() {
    for (seed, kind) in (0..150).zip(KINDS.into_iter().cycle()) {
        let (pattern, target) = random_pair(seed, 4);
        for solver in all_solvers() {
            let run = |budget: &Budget| solve(&*solver, kind, [&pattern, &target], budget);
            let ample = Budget::unlimited();
            let all = run(&ample);
            let needed = u64::MAX - ample.remaining();
            assert_eq!(run(&Budget::new(needed)), all);
            for steps in (0..needed).step_by(needed as usize / 40 + 1) {
                let (some, outcome) = run(&Budget::new(steps));
                assert_eq!(outcome, Outcome::OutOfBudget, "{solver:?}, seed {seed}");
                assert!(all.0.starts_with(&some), "{solver:?}, seed {seed}");
            }
        }
    }
}

#[test]
fn the_iterator_gives_what_the_solver_gives() {
    for (seed, kind) in (0..600).zip(KINDS.into_iter().cycle()) {
        let (pattern, target) = random_pair(seed, 5);
        let (found, outcome) = solve(&QcSolver, kind, [&pattern, &target], &Budget::new(seed / 2));
        let mut expected: Vec<_> = found.into_iter().map(Ok).collect();
        expected.extend((outcome == Outcome::OutOfBudget).then_some(Err(OutOfBudget)));
        let matcher = Matcher::new(kind, &pattern, &target, subset, subset);
        assert_eq!(matcher.mappings(&Budget::new(seed / 2)).collect::<Vec<_>>(), expected);
    }
}

#[test]
fn a_search_with_endless_mappings_stops_when_asked() {
    let (pattern, target) = (graph(&[0; 21], []), graph(&[0; 30], []));
    let matcher = Matcher::new(Kind::Monomorphism, &pattern, &target, subset, subset);
    assert_eq!(matcher.mappings(&Budget::unlimited()).take(3).flatten().count(), 3);
    for solver in all_solvers() {
        let mut seen = 0;
        let outcome = matcher.solve(&*solver, &Budget::unlimited(), |_| {
            seen += 1;
            if seen == 3 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        assert_eq!((seen, outcome), (3, Outcome::Stopped), "{solver:?}");
    }
}

#[test]
fn a_hopeless_search_ends_with_its_budget() {
    // Eleven classes of three nodes, with edges only between classes: no clique of twelve.
    let mut target = clique(33);
    target.retain_edges(|graph, edge| {
        graph.edge_endpoints(edge).is_some_and(|(a, b)| a.index() % 11 != b.index() % 11)
    });
    for solver in all_solvers() {
        let found = solve(&*solver, Kind::Induced, [&clique(12), &target], &Budget::new(5_000));
        assert_eq!(found, (vec![], Outcome::OutOfBudget), "{solver:?}");
    }
}

#[test]
fn parallel_edges_are_paired_one_to_one() {
    let bundle = |labels: &[u32]| graph(&[], labels.iter().map(|&label| (0, 1, label)));
    for (wanted, offered, mappings) in [
        (&[0, 1][..], &[1, 2][..], 1),
        (&[0, 2, 3], &[3, 2, 4], 1),
        (&[1, 1], &[1, 2], 0),
        (&[0, 1, 1], &[3, 2, 2], 0),
        (&[0], &[1, 2], 1),
    ] {
        for solver in all_solvers() {
            let graphs = [&bundle(wanted), &bundle(offered)];
            let (found, _) = solve(&*solver, Kind::Monomorphism, graphs, &Budget::unlimited());
            assert_eq!(found.len(), mappings, "{solver:?}: {wanted:?} in {offered:?}");
        }
    }
}

#[test]
fn graphs_may_have_holes_and_different_label_types() {
    let mut target = StableDiGraph::new();
    let [gone, a, b] = ["gone", "a", "bb"].map(|label| target.add_node(label));
    target.extend_with_edges([(gone, a, ()), (b, a, ())]);
    target.remove_node(gone);
    let pattern = graph(&[2, 1], [(0, 1, 0)]);
    let same_length = |length: &u32, label: &&str| label.len() == *length as usize;
    let matcher = Matcher::new(Kind::Isomorphism, &pattern, &target, same_length, |_, _| true);
    assert_eq!(matcher.mappings(&Budget::unlimited()).collect::<Vec<_>>(), [Ok(vec![b, a])]);
}

#[test]
fn ten_thousand_nodes_take_little_stack_and_few_steps() {
    on_small_stack(|| {
        let path = long_path(10_000);
        for kind in KINDS {
            let found = solve(&QcSolver, kind, [&path, &path], &Budget::new(200_000));
            assert_eq!(found, (vec![path.node_indices().collect()], Outcome::Complete));
        }
    });
}

#[test]
fn an_unknown_name_lists_the_solvers() {
    assert_eq!(
        solver_named("vf3").unwrap_err().to_string(),
        "there is no solver named \"vf3\"; this build has qc, petgraph, vf2"
    );
}

/// A chain of reified quads. Nodes 0 and 1, its predicate and its graph, touch every quad.
fn chain_of_quads(quads: u32, hubs: [u32; 2]) -> Graph {
    let edges = (0..quads).flat_map(|at| {
        let quad = 3 + 2 * at;
        [(quad, quad - 1, 1), (quad, 0, 2), (quad, quad + 1, 4), (quad, 1, 8)]
    });
    graph(&hubs, edges)
}

#[test]
fn hubs_do_not_turn_a_chain_into_a_cross_product() {
    for hubs in [[1, 2], [0, 2], [0, 0]] {
        let graphs = [&chain_of_quads(12, hubs), &chain_of_quads(20, [1, 2])];
        let (found, outcome) = solve(&QcSolver, Kind::Monomorphism, graphs, &Budget::new(20_000));
        assert_eq!((found.len(), outcome), (9, Outcome::Complete), "{hubs:?}");
    }
}
