//! The index against a plain scan.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use fastrand::Rng;
use qc_isomorph::{Hit, Kind, Limits, SubgraphIndex};

use crate::graphs::*;
use crate::solvers::all_solvers;

type Index = SubgraphIndex<u32, u32, u32, u32>;

/// What was put, oldest first.
type Stored = Vec<(u32, Graph, Vec<u32>)>;

fn scan(stored: &Stored, target: &Graph, tags: &[u32]) -> Vec<(u32, Mappings)> {
    (stored.iter().filter(|(_, _, needed)| needed.iter().all(|tag| tags.contains(tag))))
        .map(|(key, graph, _)| (*key, brute_force(Kind::Monomorphism, graph, target)))
        .filter(|(_, mappings)| !mappings.is_empty())
        .collect()
}

fn sorted(hit: &Hit<'_, u32>) -> (u32, Mappings) {
    let mut mappings: Mappings = hit.mappings().collect();
    mappings.sort();
    (*hit.key(), mappings)
}

fn keys(index: &Index, target: &Graph, tags: &[u32], limits: Limits) -> (Vec<u32>, bool) {
    let found = index.subgraphs_of(target, tags.iter().copied(), limits);
    (found.hits.iter().map(|hit| *hit.key()).collect(), found.incomplete)
}

fn check_tight_limits(
    rng: &mut Rng,
    index: &Index,
    (target, tags): (&Graph, &[u32]),
    expected: &[(u32, Mappings)],
) {
    let mut limits = Limits::NONE;
    match rng.u8(..3) {
        0 => limits.steps = rng.u64(..600),
        1 => limits.steps_per_graph = rng.u64(..60),
        _ => limits.mappings_per_graph = rng.usize(..4),
    }
    let found = index.subgraphs_of(target, tags.iter().copied(), limits);
    assert!(found.incomplete || found.hits.iter().map(sorted).eq(expected.iter().cloned()));
    for hit in &found.hits {
        let (key, some) = sorted(hit);
        let (_, all) = expected.iter().find(|(other, _)| *other == key).unwrap();
        assert!(!some.is_empty() && some.iter().all(|mapping| all.contains(mapping)));
        assert!(!hit.is_complete() || some == *all);
    }
}

#[test]
fn lookups_equal_a_scan_under_puts_and_removes() {
    let mut hits = 0;
    for (seed, solver) in (0..60).zip(all_solvers().into_iter().cycle()) {
        let rng = &mut Rng::with_seed(seed);
        // Parts of a few graphs are often subgraphs of each other, which makes the DAG deep.
        let sources = [random(rng, 5), random(rng, 5), random(rng, 3)];
        let draw = |rng: &mut Rng, loss: f32, most_tags: u32| {
            let (source, loss) = (&sources[rng.usize(..3)], loss * rng.f32());
            let tags: Vec<_> = (0..rng.u32(..=most_tags)).map(|_| rng.u32(..4)).collect();
            (part_of(rng, source, loss), tags)
        };
        let (mut index, mut stored) = (Index::new(subset, subset), Stored::new());
        index.set_solver(solver);
        for round in 0..200 {
            let key = rng.u32(..50);
            let position = stored.iter().position(|entry| entry.0 == key);
            let present = position.map(|at| stored.remove(at)).is_some();
            if rng.u8(..3) == 0 {
                assert_eq!(index.remove(&key), present);
            } else {
                let (graph, tags) = draw(rng, 0.6, seed as u32 % 3);
                assert_eq!(index.put(key, &graph, tags.clone()), present);
                stored.push((key, graph, tags));
            }
            assert_eq!(index.len(), stored.len());
            if round % 5 == 0 {
                let (target, tags) = draw(rng, 0.2, 8);
                let expected = scan(&stored, &target, &tags);
                let found = index.subgraphs_of(&target, tags.clone(), Limits::NONE);
                assert!(!found.incomplete);
                assert_eq!(found.hits.iter().map(sorted).collect::<Vec<_>>(), expected, "{seed}");
                check_tight_limits(rng, &index, (&target, &tags), &expected);
                hits += expected.len();
            }
        }
    }
    assert!(hits > 10_000, "too few hits to tell: {hits}");
}

#[test]
fn renumbered_copies_share_one_graph() {
    let rng = &mut Rng::with_seed(0);
    let mut index = Index::new(subset, subset);
    for key in 0..900 {
        // Nine graphs of one shape and with the same tags.
        let path = graph(&[key % 3, 7, key / 3 % 3], [(0, 1, 0), (1, 2, 0)]);
        index.put(key, &part_of(rng, &path, 0.0), [1]);
    }
    assert_eq!((index.len(), index.graph_count()), (900, 9));
}

#[test]
fn equivalent_labels_share_one_graph() {
    let mut index = Index::new(|p, t| p % 2 == t % 2, subset);
    for key in 0..100 {
        index.put(key, &graph(&[key, 1], [(0, 1, 0)]), []);
    }
    assert_eq!(index.graph_count(), 2);
}

#[test]
fn a_put_compares_few_labels_however_many_siblings_it_has() {
    for shared_tags in [false, true] {
        let compared = Arc::new(AtomicUsize::new(0));
        let counter = Arc::clone(&compared);
        let nodes_match = move |p: &u32, t: &u32| {
            counter.fetch_add(1, Relaxed);
            *p == 0 || p == t
        };
        let mut index = Index::new(nodes_match, subset);
        // The general graph goes in first, and again when it could be a parent of all the others.
        for key in (0..3_000).chain([0]) {
            index.put(key, &graph(&[key], [(0, 1, 0)]), (key > 0 && !shared_tags).then_some(key));
            assert!(compared.swap(0, Relaxed) < 100 || key == 0);
        }
        assert_eq!(keys(&index, &graph(&[7], [(0, 1, 0)]), &[7], Limits::NONE).0, [7, 0]);
    }
}

#[test]
fn a_lookup_skips_other_tags_and_the_children_of_a_miss() {
    let mut index = Index::new(|p, t| *p == 0 || p == t, subset);
    index.put(0, &graph(&[], [(0, 0, 0)]), []);
    for key in 1..2_000 {
        index.put(key, &graph(&[key], [(0, 1, 0)]), [key]);
        index.put(2_000 + key, &graph(&[key], [(0, 0, 0)]), []);
    }
    let mut limits = Limits::NONE;
    limits.steps = 50;
    assert_eq!(keys(&index, &graph(&[7], [(0, 1, 0)]), &[7], limits), (vec![7], false));
}

#[test]
fn a_graph_with_endless_mappings_hides_neither_children_nor_siblings() {
    let mut index = Index::new(subset, subset);
    index.put(0, &graph(&[0; 12], []), []);
    index.put(1, &graph(&[0; 12], [(0, 0, 0)]), []);
    index.put(2, &graph(&[1], []), []);
    let mut target = graph(&[0; 20], [(19, 19, 0)]);
    target.add_node(1);
    assert_eq!(keys(&index, &target, &[], Limits::default()), (vec![0, 1, 2], true));
}

#[test]
fn ten_thousand_nodes_and_tags_take_little_stack() {
    on_small_stack(|| {
        let mut index = Index::new(subset, subset);
        for (key, size) in [(0, 5_000), (1, 10_000), (2, 10_000)] {
            index.put(key, &long_path(size), 0..size);
        }
        assert_eq!(index.graph_count(), 2);
        let (target, tags) = (long_path(10_001), Vec::from_iter(0..10_000));
        assert_eq!(keys(&index, &target, &tags, Limits::default()), (vec![0, 1, 2], false));
        index.remove(&0);
        assert_eq!(keys(&index, &target, &tags, Limits::default()), (vec![1, 2], false));
    });
}

#[test]
fn threads_can_share_an_index() {
    let mut index = Index::new(subset, subset);
    index.put(0, &clique(2), []);
    let lookup = || keys(&index, &clique(3), &[], Limits::default());
    assert_eq!(std::thread::scope(|scope| scope.spawn(lookup).join().unwrap()), (vec![0], false));
}
