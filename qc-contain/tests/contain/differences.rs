//! What helps to score a generated query: its differences, its emptiness and its extra columns.

use crate::grammar::PROLOGUE;
use qc_algebra::{Prefixes, Query};
use qc_contain::{Checker, Container, Prepared, Relation};

fn prepared(text: &str) -> Prepared {
    Query::parse(&format!("{PROLOGUE}{text}")).unwrap().into()
}

fn checker() -> Checker {
    Checker::new().with_relation(Relation::Same).with_rename(true)
}

#[test]
fn each_kind_of_difference_is_named_with_both_parts() {
    let mut prefixes = Prefixes::new();
    prefixes.read_from_query(PROLOGUE);
    let gold = prepared(
        "SELECT ?x { ?x a :City ; :in :Italy ; :size ?n FILTER(?n > 5) } ORDER BY ?n LIMIT 3",
    );
    for (other, expected) in [
        (
            "SELECT ?c { ?c :size ?s ; :near :Italy ; a :City FILTER(5 < ?s) } ORDER BY ?s LIMIT 3",
            &["predicate: `?x :in :Italy` in SUB, `?c :near :Italy` in SUPER"][..],
        ),
        (
            "SELECT ?c { ?c a :Town ; :in :Italy ; :size ?s FILTER(?s > 5) } ORDER BY ?s LIMIT 3",
            &["constant: `?x a :City` in SUB, `?c a :Town` in SUPER"],
        ),
        (
            "SELECT ?c { ?c a :City ; :size ?s . :Italy :in ?c FILTER(?s > 5) } ORDER BY ?s LIMIT 3",
            &["reversed: `?x :in :Italy` in SUB, `:Italy :in ?c` in SUPER"],
        ),
        (
            "SELECT ?c { ?c a :City ; :size ?s } ORDER BY ?s LIMIT 3",
            &["missing-pattern: `?x :in :Italy`", "missing-filter: `FILTER(?n > 5)`"],
        ),
        (
            "SELECT ?c ?l { ?c a :City ; :in :Italy ; :size ?s FILTER(?s > 6) OPTIONAL { ?c :l ?l } } ORDER BY ?s LIMIT 3",
            &[
                "extra-pattern: `OPTIONAL { ?c :l ?l }`",
                "filter: `FILTER(?n > 5)` in SUB, `FILTER(?s > 6)` in SUPER",
                "extra-column: `?l`",
            ],
        ),
        (
            "SELECT DISTINCT ?c { ?c a :City ; :in :Italy ; :size ?s FILTER(?s > 5) } ORDER BY DESC(?s)",
            &[
                "modifier: `ORDER BY ASC(?n)` in SUB, `ORDER BY DESC(?s)` in SUPER",
                "missing-modifier: `LIMIT 3`",
                "extra-modifier: `DISTINCT`",
            ],
        ),
        (
            "SELECT (COUNT(?c) AS ?k) { ?c a :City ; :in :Italy ; :size ?s FILTER(?s > 5) } LIMIT 3",
            &[
                "column: `?x` in SUB, `(COUNT(?c) AS ?k)` in SUPER",
                "missing-modifier: `ORDER BY ASC(?n)`",
            ],
        ),
    ] {
        let found = checker().differences(&gold, &prepared(other), &prefixes);
        assert_eq!(Vec::from_iter(found.iter().map(ToString::to_string)), expected, "{other}");
    }
}

#[test]
fn a_query_is_empty_only_if_it_has_no_result_on_any_data() {
    let [typed, counted, plain] = [
        "SELECT ?x { ?x :p ?age FILTER(?aeg > 1) }",
        "SELECT (COUNT(*) AS ?n) { FILTER(false) }",
        "SELECT ?x { ?x :p ?y FILTER(?y > 1) }",
    ]
    .map(prepared);
    assert_eq!(checker().empty_side(&typed, &typed), Some(Container::Both));
    assert_eq!(checker().empty_side(&plain, &typed), Some(Container::Super));
    assert_eq!(checker().empty_side(&counted, &plain), None);
}

#[test]
fn extra_columns_are_cut_but_a_query_for_everything_still_fails() {
    let gold = prepared("SELECT ?x { ?x :p ?y . ?y :p ?z }");
    let verdict = |checker: Checker, text| {
        let cut = checker.without_extra_columns(&gold, &prepared(text)).unwrap();
        checker.check(&gold, &cut).unwrap().name()
    };
    assert_eq!(verdict(checker(), "SELECT ?c ?b ?a { ?a :p ?b . ?b :p ?c }"), "holds");
    assert_eq!(verdict(checker(), "SELECT * { ?s ?p ?o }"), "fails");
    assert_eq!(
        verdict(checker().with_rename(false), "SELECT ?z ?x { ?x :p ?y . ?y :p ?z }"),
        "holds"
    );
    assert_eq!(
        verdict(checker().with_rename(false), "SELECT ?z ?x { ?z :p ?y . ?y :p ?x }"),
        "fails"
    );
    assert!(checker().without_extra_columns(&gold, &gold).is_none());
}
