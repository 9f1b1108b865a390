//! The index against a scan with the plain homomorphism search.

use fastrand::Rng;
use qc_algebra::oxrdf::Literal;
use qc_algebra::{Pattern, Query};
use qc_graph::{Mapping, homomorphism};
use qc_mvindex::{Budget, Inserted, MvIndex, PatternId, Quad, Term, Var, Witness};
use std::collections::BTreeSet;

fn quads(triples: &str) -> Vec<Quad> {
    match Query::parse(&format!("PREFIX : <urn:> ASK {{ {triples} }}")).unwrap().select.pattern {
        Pattern::Quads(quads) => quads,
        other => panic!("{other:?}"),
    }
}

/// The example of docs/architecture.md.
#[test]
fn the_manual_shows_the_tree_as_it_is() {
    let mut index = MvIndex::new();
    let (on, name, by) = (Term::iri("urn:on"), Term::iri("urn:name"), Term::iri("urn:by"));
    let edge = |from, predicate: &Term, to| Quad::triple(Var(from), predicate.clone(), Var(to));
    for (view, tokens) in [
        ("?song :on ?album . ?album :name ?title", vec![edge(0, &name, 1), edge(2, &on, 0)]),
        ("?album :name ?title", vec![edge(0, &name, 1)]),
        ("?album :name ?title ; :by ?artist", vec![edge(0, &by, 1), edge(0, &name, 2)]),
        ("?album :by :queen", vec![Quad::triple(Var(0), by.clone(), Term::iri("urn:queen"))]),
    ] {
        let id = index.insert(&quads(view)).unwrap().id;
        assert_eq!(index.pattern(id), Some(tokens));
    }
    assert_eq!(index.node_count(), 5);
    let query = quads("?s :on ?a, ?b . ?a :name 'Help' . ?b :by :beatles");
    assert_eq!(Witness::new(&query).nd_degree(), 2);
}

fn random_pattern(rng: &mut Rng, most: usize) -> Vec<Quad> {
    let count = rng.usize(0..=most);
    let mut quad = || {
        let has_graph = rng.u8(0..8) == 0;
        let mut term = |variables, constants| match rng.u32(0..10) {
            chance if chance < variables => Term::Var(Var(rng.u32(0..5))),
            9 if constants == 4 => Literal::from(format!("urn:{}", rng.u8(0..2))).into(),
            _ => Term::iri(format!("urn:{}", rng.u8(0..constants))),
        };
        Quad {
            graph: has_graph.then(|| term(5, 2)),
            ..Quad::triple(term(8, 3), term(1, 3), term(7, 4))
        }
    };
    (0..count).map(|_| quad()).collect()
}

fn lookup(index: &MvIndex, query: &[Quad]) -> Vec<(PatternId, Vec<Term>)> {
    let mut found = Vec::new();
    let report =
        |id, images: qc_mvindex::Images| found.push((id, images.iter().cloned().collect()));
    index.lookup(&Witness::new(query), &mut Budget::default(), report).unwrap();
    found
}

#[test]
fn lookups_equal_the_scan_through_inserts_removals_and_snapshots() {
    let mut matches = 0;
    for seed in 0..30 {
        let mut rng = Rng::with_seed(seed);
        let mut index = MvIndex::new();
        let mut stored: Vec<(Inserted, Vec<Quad>)> = Vec::new();
        for _ in 0..400 {
            match rng.u8(0..20) {
                0..9 => {
                    let pattern = random_pattern(&mut rng, 4);
                    stored.push((index.insert(&pattern).unwrap(), pattern));
                }
                9..13 if !stored.is_empty() => {
                    let id = stored[rng.usize(..stored.len())].0.id;
                    assert!(index.remove(id) && !index.remove(id));
                    stored.retain(|(inserted, _)| inserted.id != id);
                }
                13 => index = MvIndex::from_snapshot(&index.to_snapshot()).unwrap(),
                _ => matches += check_lookup(&index, &stored, &random_pattern(&mut rng, 9)),
            }
        }
        stored.iter().for_each(|(inserted, _)| _ = index.remove(inserted.id));
        assert_eq!((index.len(), index.node_count(), index.term_count()), (0, 1, 0));
    }
    assert!(matches > 10_000, "{matches}");
}

/// Many patterns go on from one quad, so that its node gains a fork, and loses it again.
#[test]
fn lookups_equal_the_scan_below_a_node_with_many_children() {
    let start = Quad::triple(Var(0), Term::iri("urn:0"), Term::iri("urn:start"));
    let below = |rng: &mut Rng, most| {
        let mut pattern = random_pattern(rng, most);
        pattern.retain(|quad| !quad.subject.is_constant() && !quad.object.is_constant());
        [vec![start.clone()], pattern].concat()
    };
    for seed in 0..4 {
        let (rng, mut index, mut stored) = (&mut Rng::with_seed(seed), MvIndex::new(), Vec::new());
        for size in [600, 1, 300, 0] {
            while stored.len() != size {
                if stored.len() < size {
                    let pattern = below(rng, 3);
                    stored.push((index.insert(&pattern).unwrap(), pattern));
                } else {
                    let id = stored.swap_remove(rng.usize(..stored.len())).0.id;
                    let is_last = stored.iter().all(|(other, _)| other.id != id);
                    assert!(!is_last || index.remove(id));
                }
                match rng.u8(..100) {
                    0 => index.shrink_to_fit(),
                    1 => index = MvIndex::from_snapshot(&index.to_snapshot()).unwrap(),
                    2..6 => _ = check_lookup(&index, &stored, &below(rng, 12)),
                    _ => {}
                }
            }
        }
        assert_eq!((index.len(), index.node_count(), index.term_count()), (0, 1, 0));
    }
}

fn check_lookup(index: &MvIndex, stored: &[(Inserted, Vec<Quad>)], query: &[Quad]) -> usize {
    let terms = index.term_count();
    let found = lookup(index, query);
    let maps = |pattern: &[Quad]| {
        homomorphism(pattern, query, &Mapping::new(), &mut Budget::default()).unwrap().is_some()
    };
    let expected: BTreeSet<_> =
        stored.iter().filter(|(_, pattern)| maps(pattern)).map(|(i, _)| i.id).collect();
    let mut ids: Vec<_> = found.iter().map(|(id, _)| *id).collect();
    ids.sort();
    assert_eq!(ids, Vec::from_iter(expected), "{query:?}");
    for (id, images) in &found {
        for (inserted, pattern) in stored.iter().filter(|(inserted, _)| inserted.id == *id) {
            let mapping: Mapping =
                inserted.variables.iter().copied().zip(images.iter().cloned()).collect();
            assert!(pattern.iter().all(|quad| query.contains(&mapping.apply_to_quad(quad))));
        }
    }
    assert_eq!(index.term_count(), terms);
    found.len()
}

#[test]
fn a_witness_merges_to_a_fixpoint() {
    let degree = |triples| Witness::new(&quads(triples)).nd_degree();
    assert!(Witness::new(&quads("?x :p ?y ; :q ?z . ?y :p ?z")).is_f_graph());
    assert_eq!(degree("?alb :artist ?art . ?sng :artist ?art"), 2);
    assert_eq!(degree("?x :p ?a, ?b . ?a :q ?c . ?b :q ?d . ?c :r :A . ?d :r :B"), 8);
}

#[test]
fn a_match_in_the_witness_alone_is_not_reported() {
    let mut index = MvIndex::new();
    index.insert(&quads("?x :p ?a . ?a :q ?c ; :r ?d")).unwrap();
    index.insert(&quads("?x :p ?x")).unwrap();
    assert_eq!(lookup(&index, &quads("?x :p ?a, ?b . ?a :q ?c . ?b :r ?d . ?a :p ?b")), []);
}

#[test]
fn spelling_does_not_change_the_id() {
    let mut index = MvIndex::new();
    let first = index.insert(&quads("?x :p ?y . ?y :q :a")).unwrap();
    let second = index.insert(&quads("?b :q :a . ?a :p ?b, ?b")).unwrap();
    assert_eq!((first.id, first.is_new, second.is_new), (second.id, true, false));
}

#[test]
fn a_long_pattern_is_found_from_many_threads_with_small_stacks() {
    let link = |at: u32| Quad::triple(Var(at), Term::iri(format!("urn:{at}")), Var(at + 1));
    let chain: Vec<Quad> = (0..2500).map(link).collect();
    let mut index = MvIndex::new();
    index.insert(&chain).unwrap();
    std::thread::scope(|scope| {
        for _ in 0..3 {
            let thread = std::thread::Builder::new().stack_size(512 << 10);
            thread.spawn_scoped(scope, || assert_eq!(lookup(&index, &chain).len(), 1)).unwrap();
        }
    });
}

#[test]
fn a_hard_lookup_ends_with_the_budget() {
    let clique = |size: u32| -> Vec<Quad> {
        let pairs = (0..size).flat_map(|a| (0..size).map(move |b| (a, b))).filter(|(a, b)| a != b);
        pairs.map(|(a, b)| Quad::triple(Var(a), Term::iri("urn:p"), Var(b))).collect()
    };
    let mut index = MvIndex::new();
    index.insert(&clique(13)).unwrap();
    assert!(
        index
            .lookup(&Witness::new(&clique(12)), &mut Budget::new(100_000), |_, _| panic!())
            .is_err()
    );
}

#[test]
fn a_damaged_snapshot_never_panics() {
    let mut rng = Rng::with_seed(7);
    let mut index = MvIndex::new();
    let ids: Vec<_> =
        (0..30).map(|_| index.insert(&random_pattern(&mut rng, 4)).unwrap().id).collect();
    let snapshot = index.to_snapshot();
    let mut refused = 0;
    for _ in 0..3000 {
        let mut bytes = snapshot.clone();
        let at = rng.usize(..bytes.len());
        bytes[at] = if rng.bool() { rng.u8(..) } else { rng.u8(..8) };
        let Some(mut damaged) = MvIndex::from_snapshot(&bytes) else {
            refused += 1;
            continue;
        };
        lookup(&damaged, &random_pattern(&mut rng, 9));
        damaged.insert(&random_pattern(&mut rng, 4)).unwrap();
        ids.iter().for_each(|id| _ = damaged.remove(*id));
    }
    assert!(refused > 500);
}
