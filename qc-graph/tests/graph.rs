//! Homomorphisms against brute force, and examples of cores, shapes and reification.

use qc_algebra::{Budget, Pattern, Quad, Query, Term, Var, Writer};
use qc_graph::{
    Interned, Label, Mapping, Reified, Shape, core, for_each_homomorphism, homomorphism,
};
use std::collections::BTreeSet;
use std::ops::ControlFlow;

fn quads(triples: &str) -> Vec<Quad> {
    match Query::parse(&format!("PREFIX : <urn:> ASK {{ {triples} }}")).unwrap().select.pattern {
        Pattern::Quads(quads) => quads,
        other => panic!("{other:?}"),
    }
}

fn random_quads(rng: &mut fastrand::Rng, count: usize) -> Vec<Quad> {
    let mut term = |variables| match rng.u32(0..10) < variables {
        true => Term::Var(Var(rng.u32(0..4))),
        false => Term::iri(format!("urn:{}", rng.u8(0..2))),
    };
    (0..count).map(|_| Quad::triple(term(9), term(1), term(9))).collect()
}

#[test]
fn every_image_of_the_watched_variables_is_found_and_no_other() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut satisfiable = 0;
    for round in 0..1500 {
        let (size, target_size) =
            if round % 50 == 0 { (18, 60) } else { (rng.usize(1..6), rng.usize(1..10)) };
        let (pattern, target) = (random_quads(&mut rng, size), random_quads(&mut rng, target_size));
        let occurs = |var: &Var| pattern.iter().flat_map(Quad::variables).any(|v| v == *var);
        let watched: Vec<Var> = (0..4).map(Var).filter(occurs).filter(|_| rng.bool()).collect();
        let image = |mapping: &Mapping| {
            watched.iter().map(|var| mapping.get(*var).cloned()).collect::<Vec<_>>()
        };
        let is_homomorphism =
            |mapping: &Mapping| pattern.iter().all(|q| target.contains(&mapping.apply_to_quad(q)));

        let terms: Vec<&Term> =
            target.iter().flat_map(Quad::terms).collect::<BTreeSet<_>>().into_iter().collect();
        let nth = |n: usize| {
            (0..4)
                .map(|var| (Var(var), terms[n / terms.len().pow(var) % terms.len()].clone()))
                .collect()
        };
        let expected: BTreeSet<_> =
            (0..terms.len().pow(4)).map(nth).filter(is_homomorphism).map(|m| image(&m)).collect();

        let mut found = BTreeSet::new();
        let is_watched = |var| watched.contains(&var);
        for_each_homomorphism(
            &pattern,
            &target,
            &Mapping::new(),
            &is_watched,
            &mut Budget::default(),
            |mapping, _| {
                assert!(is_homomorphism(&mapping));
                found.insert(image(&mapping));
                Ok(ControlFlow::<()>::Continue(()))
            },
        )
        .unwrap();
        assert_eq!(found, expected, "{pattern:?} into {target:?}");
        satisfiable += usize::from(!found.is_empty());
    }
    assert!(satisfiable > 300);
}

#[test]
fn a_long_path_is_refuted_in_a_layered_graph_without_trying_every_walk() {
    let edge = |from, to| Quad::triple(Var(from), Term::iri("urn:p"), Var(to));
    let path: Vec<Quad> = (0..41).map(|at| edge(at, at + 1)).collect();
    let layers: Vec<Quad> =
        (0..120).flat_map(|node| (0..3).map(move |to| edge(node, node / 3 * 3 + 3 + to))).collect();
    assert_eq!(homomorphism(&path, &layers, &Mapping::new(), &mut Budget::default()), Ok(None));
    assert!(
        homomorphism(&path[1..], &layers, &Mapping::new(), &mut Budget::default())
            .unwrap()
            .is_some()
    );
    assert!(homomorphism(&path, &layers, &Mapping::new(), &mut Budget::new(100)).is_err());
}

#[test]
fn a_core_keeps_what_the_fixed_variables_need() {
    let star = quads("?x :p ?a, ?b, ?c . ?b :q ?d");
    let object = |at: &usize| star[*at].object.as_var().unwrap();
    let size =
        |fixed: &[usize]| core(&star, fixed.iter().map(object), &mut Budget::default()).len();
    assert_eq!([size(&[]), size(&[0]), size(&[0, 2])], [2, 3, 4]);
}

#[test]
fn shapes() {
    for (triples, shape) in [
        ("?x :p ?y, ?z . ?u :p ?v", Shape::Tree),
        ("?x :p :a ; :q ?y . ?y :p :a", Shape::Tree),
        ("?x :p ?y ; :q ?y", Shape::Dag),
        ("?x :p ?y . ?y :p ?x", Shape::Cycle),
        ("?x :p ?x", Shape::Cycle),
    ] {
        assert_eq!(Interned::new(&quads(triples)).shape(), shape, "{triples}");
    }
}

#[test]
fn reification_shares_terms_and_leaves_out_the_needle() {
    let query =
        Query::parse(r#"SELECT * { ?s ?p ?o FILTER(?p = <urn:label> && CONTAINS(?o, "Lu")) }"#)
            .unwrap();
    let (Pattern::Quads(quads), steps) = query.select.pattern.as_sequence() else { panic!() };
    let filters: Vec<_> = steps.iter().flat_map(|step| step.expressions().to_vec()).collect();
    let reified = Reified::new(quads, &filters);
    let terms =
        reified.graph().node_weights().filter(|label| matches!(label, Label::Term(_))).count();
    assert_eq!((terms, reified.graph().node_count(), reified.graph().edge_count()), (4, 8, 9));
    assert!(!Reified::to_dot(&[reified], &Writer::for_query(&query)).contains("Lu"));
}

#[test]
fn text_stays_text_in_a_drawing() {
    let query = Query::parse(r#"ASK { ?s ?p "\"] evil [label=\"\\N &lt;" }"#).unwrap();
    let Pattern::Quads(quads) = &query.select.pattern else { panic!() };
    let dot = Reified::to_dot(&[Reified::new(quads, &[])], &Writer::for_query(&query));
    assert!(
        dot.contains(r#"[label="\"\\\"] evil [label=\\\"\\\\N &amp;lt;\"", shape=box]"#),
        "{dot}"
    );
}
