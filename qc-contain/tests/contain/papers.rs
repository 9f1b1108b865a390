//! The worked examples of the subgraph-isomorphism paper.

use crate::examples::{query, residual};
use qc_algebra::Budget;
use qc_contain::{Checker, Operator, Tree, TreeMapping, map_trees};

fn mapped(view: &str, text: &str) -> (Tree, Tree, Vec<TreeMapping>) {
    let (view, query) = (Tree::new(query(view).query()), Tree::new(query(text).query()));
    let found = map_trees(&view, &query, &mut Budget::default()).unwrap();
    (view, query, found)
}

#[test]
fn figure_1_needs_a_renaming_a_filter_a_projection_and_distinct() {
    assert_eq!(
        residual("SELECT DISTINCT ?x { ?x ?y ?z FILTER(?y = :type) }", "SELECT ?s ?p { ?s ?p ?o }")
            .unwrap(),
        "RENAME (?s AS ?x) (?p AS ?y); FILTER(?y = :type); PROJECT ?x; DISTINCT"
    );
}

#[test]
fn figure_2_has_three_matchings_of_leaves() {
    let (view, query, found) = mapped(
        "{ { ?x a :A } UNION { ?x a :B } }",
        "{ { ?x a :A } UNION { ?x a :A, :B } UNION { ?x a :B } }",
    );
    let place = |node| query.leaves().position(|leaf| leaf == node);
    let matchings: Vec<Vec<usize>> = found
        .iter()
        .map(|one| one.pairs.iter().filter_map(|pair| place(pair.1)).collect())
        .collect();
    assert_eq!(matchings, [[0, 1], [0, 2], [1, 2]]);
    assert!(found.iter().all(|one| one.pairs.last() == Some(&(view.root(), query.root()))));
}

#[test]
fn table_1_gives_one_normal_form() {
    let normal = |text| query(text).query().normalized().to_string();
    assert_eq!(
        normal("SELECT ?s { ?s :type ?o FILTER(?o = :Bakery || ?o = :Cafe) }"),
        normal("SELECT ?s { ?s ?p ?o FILTER(?p = :type) FILTER(:Cafe = ?o || ?o IN (:Bakery)) }")
    );
}

#[test]
fn a_longer_needle_is_covered_by_a_shorter_one() {
    let (short, long) = (
        "SELECT * { ?s :label ?v FILTER(CONTAINS(?v, 'a')) }",
        "SELECT * { ?s :label ?v FILTER(CONTAINS(?v, 'ab')) }",
    );
    assert_eq!(residual(long, short).unwrap(), "FILTER(CONTAINS(?v, \"ab\")); PROJECT ?s ?v");
    assert_eq!((mapped(short, long).2.len(), mapped(long, short).2.len()), (1, 0));
    assert!(Checker::new().prove(&query(short), &query(long)).unwrap().is_none());
}

#[test]
fn a_view_can_match_a_subtree() {
    let (_, query, found) = mapped(
        "SELECT * { ?a :p ?b OPTIONAL { ?b :q ?c } }",
        "{ ?x :r ?w MINUS { ?x :p ?y OPTIONAL { ?y :q ?z } } }",
    );
    let top = found[0].pairs.last().unwrap().1;
    assert!(matches!(query.operator(top), Operator::Optional(_)) && found.len() == 1);
    assert_eq!(query.operator(query.parent(top).unwrap()), &Operator::Minus);
}

#[test]
fn leaves_must_agree_on_one_mapping_and_keep_their_sides() {
    let view = "SELECT * { ?a :p ?b OPTIONAL { ?b :q ?c } }";
    assert!(mapped(view, "{ ?x :p ?y OPTIONAL { ?x :q ?z } }").2.is_empty());
    assert!(mapped(view, "{ ?y :q ?z OPTIONAL { ?x :p ?y } }").2.is_empty());
}
