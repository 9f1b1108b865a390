//! Optimisations and their near misses, each with its verdict. `optimised.txt` has one on each line:
//! the verdict under `same`, the two queries, and any facts about the data.

use crate::grammar::PROLOGUE;
use crate::rewrites::FACTS;
use qc_algebra::{Prefixes, Query};
use qc_contain::{Checker, Prepared, Relation, Verdict};
use qc_rdfs::Schema;

fn prepared(text: &str) -> Prepared {
    Query::parse(&format!("{PROLOGUE}{text}")).unwrap().into()
}

fn same() -> Checker {
    Checker::new().with_relation(Relation::Same)
}

#[test]
fn each_optimisation_gets_its_verdict_both_ways_round() {
    for line in include_str!("optimised.txt").lines().filter(|line| !line.starts_with('#')) {
        let fields: Vec<&str> = line.split(" ~ ").collect();
        let facts = fields.get(3).map(|facts| format!("{PROLOGUE}{FACTS}{facts} ."));
        let schema = Schema::parse_any(&facts.unwrap_or_default(), None).unwrap();
        let checker = same().with_constraints(schema.constraints().clone());
        let [left, right] = [fields[1], fields[2]].map(prepared);
        assert_eq!(checker.check(&left, &right).unwrap().name(), fields[0], "{line}");
        if fields[0] == "holds" {
            assert_eq!(checker.check(&right, &left).unwrap().name(), "holds", "reversed: {line}");
            let needs_no_facts = matches!(same().check(&left, &right), Ok(Verdict::Holds(_)));
            assert_eq!(needs_no_facts, fields.len() == 3, "without facts: {line}");
        }
    }
}

#[test]
fn only_a_verdict_takes_both_queries_to_run_at_one_instant() {
    for text in ["SELECT * { ?x :p ?y FILTER(?y < NOW()) }", "SELECT * { SERVICE :s { ?x :p ?y } }"]
    {
        let query = prepared(text);
        assert_eq!(same().check(&query, &query).unwrap().name(), "holds");
        assert_eq!(same().prove(&query, &query), Ok(None));
    }
}

#[test]
fn a_pair_that_fails_names_the_one_fact_that_it_needs() {
    let fact = |left: &str, right: &str| {
        let [left, right] = [left, right].map(prepared);
        let Ok(Verdict::Fails(Some(data))) = same().check(&left, &right) else { panic!() };
        same().missing_fact(&left, &right, &data).map(|fact| fact.to_string())
    };
    let functional = fact("SELECT ?x { ?x :p ?y }", "SELECT DISTINCT ?x { ?x :p ?y }");
    assert_eq!(functional.unwrap(), "<urn:p> a owl:FunctionalProperty");
    let required =
        fact("SELECT * { ?x a :C ; :l ?l }", "SELECT * { ?x a :C OPTIONAL { ?x :l ?l } }");
    assert_eq!(
        required.unwrap(),
        "[] sh:targetClass <urn:C> ; sh:property [ sh:path <urn:l> ; sh:minCount 1 ]"
    );
    assert_eq!(fact("SELECT ?x { ?x :p 1 }", "SELECT ?x { ?x :p 2 }"), None);
    // A symmetric property has no literal value, so both would count nothing.
    let count = |year| format!("SELECT (COUNT(*) AS ?n) {{ ?x :p ?d FILTER(YEAR(?d) > {year}) }}");
    assert_eq!(fact(&count(1900), &count(2000)), None);
}

#[test]
fn an_unknown_names_the_parts_that_had_no_match_and_the_data_that_was_tried() {
    let [left, right] = ["?a < ?b && ?b < ?c", "?a < ?b && ?b < ?c && ?a < ?c"].map(|test| {
        prepared(&format!(
            "SELECT * {{ ?x a :C OPTIONAL {{ {{ ?x :p ?a, ?b, ?c FILTER({test}) }} ?x :q ?z }} }}"
        ))
    });
    let (verdict, impasse) = same().examine(&left, &right, Prefixes::standard).unwrap();
    let impasse = impasse.unwrap_or_else(|| panic!("{verdict:?}"));
    let [own, other] = impasse.unmatched.clone().unwrap();
    assert!(
        other.contains("?a < ?c") && !own.contains("urn:q") && !other.contains("urn:C"),
        "{impasse}"
    );
    assert!(impasse.compared > 50 && impasse.datasets >= impasse.compared && impasse.largest > 4);
    assert_eq!(same().examine(&left, &left, Prefixes::standard).unwrap().1, None);
}

#[test]
fn copies_that_fill_a_larger_limit_refute_no_containment() {
    let left = prepared("SELECT ?x { { ?x :p ?y } UNION { ?x :p ?y } } ORDER BY ?x LIMIT 300");
    let right = prepared("SELECT ?x { ?x :p ?y } ORDER BY ?x LIMIT 200");
    assert_ne!(Checker::new().check(&left, &right).unwrap().name(), "fails");
}
