//! Pairs that turn on a scope, a choice or a dialect of regular expressions.

use crate::examples::{expect, query};
use crate::grammar::PROLOGUE;
use qc_algebra::{Dialect, Parser, Prefixes};
use qc_contain::{Checker, Prepared, Reason, Relation, Verdict};

fn same() -> Checker {
    Checker::new().with_relation(Relation::Same)
}

#[test]
fn nothing_rests_on_a_variable_that_engines_bind_differently() {
    for (text, other_reading) in [
        ("SELECT ?x (COUNT(*) AS ?n) { ?x :p ?y } GROUP BY ?x HAVING(?n > 1)", "?n > 9"),
        ("SELECT ?x (?y + 1 AS ?n) { ?x :p ?y } HAVING(?n > 1)", "?n > 9"),
        ("SELECT ?x { ?x :p ?n } GROUP BY ?x HAVING(?n > 1)", "?n > 9"),
        ("SELECT ?x { ?x :p ?n } GROUP BY ?x HAVING(EXISTS { FILTER(?n > 1) })", "?n > 9"),
        ("SELECT ?x { ?x :p ?n } GROUP BY ?x ORDER BY (?n > 1) LIMIT 1", "?n > 9"),
        ("SELECT ?x (COALESCE(?n > 1, 0) AS ?m) { ?x :p ?n } GROUP BY ?x", "?n > 9"),
        ("SELECT (?y + 1 AS ?n) (MAX(?n > 1) AS ?m) { ?x :p ?y } GROUP BY ?y", "?n > 9"),
        ("SELECT (MAX(?n > 1) AS ?m) { ?x :p ?y } GROUP BY (?y + 1 AS ?n)", "?n > 1 && true"),
        (
            "SELECT ?x { { SELECT ?x (SUM(?y) AS ?n) { ?x :p ?y } GROUP BY ?x HAVING(?n > 1) } }",
            "?n > 9",
        ),
    ] {
        let (own, other) = (query(text), query(&text.replace("?n > 1", other_reading)));
        assert_eq!(
            same().check(&own, &other),
            Ok(Verdict::Unknown(Reason::DisputedVariable)),
            "{text}"
        );
        assert!(Checker::new().residual(&own, &other).unwrap().is_none(), "{text}");
        let renamed = query(&text.replace("?n", "?k"));
        assert_eq!(
            same().with_rename(true).check(&own, &renamed).unwrap().name(),
            "holds",
            "{text}"
        );
    }
    expect(
        &Checker::new(),
        "
        holds: { ?x :p ?y } GROUP BY ?x HAVING(?y > 5) | { ?x :p ?y }
        unknown: { ?x :p ?y } GROUP BY ?x HAVING(?y > 5) | { ?x :q ?y }
        holds: { ?x :p ?y } GROUP BY ?x HAVING(?nowhere > 5) | { ?x :q ?y }
    ",
    );
}

#[test]
fn wikidata_reads_an_alias_in_having() {
    let parser = Parser::new().with_dialect(Dialect::Wikidata);
    let having = |test: &str| -> Prepared {
        let text = format!(
            "SELECT ?x (COUNT(*) AS ?n) (?n * 2 AS ?m) {{ ?x :p ?y }} GROUP BY ?x HAVING({test})"
        );
        parser.parse(&format!("{PROLOGUE}{text}")).unwrap().into()
    };
    let verdict = |a, b| same().check(&having(a), &having(b)).unwrap().name();
    assert_eq!(verdict("?n > 1", "COUNT(?y) > 1"), "holds");
    assert_eq!(verdict("?m > 2", "COUNT(*) * 2 > 2"), "holds");
    assert_eq!(verdict("?n > 1", "?n > 2"), "fails");
    assert_eq!(verdict("?y > 1", "?y > 2"), "unknown");
}

#[test]
fn an_aggregate_is_respelled_wherever_it_is_read() {
    expect(&Checker::new(), "
        unknown: { ?x :p ?y } GROUP BY ?x HAVING(EXISTS { ?x :q ?z FILTER(?z = AVG(?y)) }) | { ?x :r ?y }
        holds: { ?x :p ?y } GROUP BY ?x HAVING(EXISTS { ?x :q ?z FILTER(?z = SUM(1)) }) | { ?x :p ?y } GROUP BY ?x HAVING(EXISTS { ?x :q ?z FILTER(?z = COUNT(*)) })
        fails: SELECT DISTINCT ?x { ?x :p ?y } | { { SELECT ?x (AVG(?y) AS ?n) { ?x :p ?y } GROUP BY ?x } FILTER(BOUND(?n)) }
    ");
}

#[test]
fn two_choices_are_not_one() {
    let rows = "{ ?x :p ?w . ?y :p ?v FILTER(?x != ?y) }";
    let square = "{ ?x :p ?w . ?y :p ?v }";
    let diagonal = "{ ?x :p ?w . ?u :p ?v BIND(?x AS ?y) }";
    for f in ["SAMPLE", "GROUP_CONCAT"] {
        let both = format!("SELECT ({f}(?x) AS ?a) ({f}(?y) AS ?b)");
        expect(
            &Checker::new(),
            &format!(
                "
            unknown: SELECT ({f}(?x) AS ?a) ({f}(?x) AS ?b) {rows} | {both} {rows}
            unknown: {both} {diagonal} | {both} {square}
            holds: {both} {{ ?x :p ?y }} | SELECT ({f}(?o) AS ?b) ({f}(?s) AS ?a) {{ ?s :p ?o }}
        "
            ),
        );
    }
    expect(&Checker::new(), "
        unknown: SELECT ?x ?y { { SELECT ?x { ?x :p [] } LIMIT 1 } BIND(?x AS ?y) } | SELECT ?x ?y { { SELECT ?x { ?x :p [] } LIMIT 1 } { SELECT ?y { ?y :p [] } LIMIT 1 } }
    ");
}

#[test]
fn an_optional_may_be_present_and_absent_for_one_row() {
    let distinct = |optional: &str| {
        format!(
            "{{ {{ SELECT DISTINCT ?x ?z {{ ?x :p ?y OPTIONAL {{ {optional} BIND(1 AS ?z) }} }} }} }} | SELECT DISTINCT ?x {{ ?x :p ?y }}"
        )
    };
    expect(&same(), &format!("holds: {}", distinct("?x :q :c")));
    let both = distinct("?y :q :c");
    let (sub, sup) = both.split_once(" | ").unwrap();
    assert_ne!(same().check(&query(sub), &query(sup)).unwrap().name(), "holds");
}

#[test]
fn no_counterexample_rests_on_one_dialect_of_regular_expressions() {
    expect(
        &Checker::new(),
        r#"
        unknown: { ?x :p ?y FILTER(REGEX(?y, "^\\<")) } | { ?x :p ?y FILTER(STRSTARTS(?y, "<")) }
        unknown: { ?x :p ?y FILTER(REGEX(?y, "ab\\Q\\E*")) } | { ?x :p ?y FILTER(CONTAINS(?y, "ab")) }
        unknown: ASK { FILTER(REGEX("a\n", "^$", "m")) } | ASK { FILTER(false) }
        unknown: ASK { FILTER(REGEX("", "^", "m")) } | ASK { FILTER(false) }
        unknown: ASK { FILTER(REGEX("é", "\\w")) } | ASK { FILTER(false) }
        unknown: ASK { FILTER(REPLACE("a", "a", "$1") = "") } | ASK { FILTER(false) }
        fails: ASK { FILTER(REGEX("a\nb", "^b{1,2}$", "m")) } | ASK { FILTER(false) }
        fails: ASK { FILTER(REPLACE("ab", "(a)", "$1-") = "a-b") } | ASK { FILTER(false) }
    "#,
    );
}

#[test]
fn a_residual_prints_every_step_and_shows_no_hidden_variable() {
    let steps = |own: &str, view: &str| {
        let residual = Checker::new().residual(&query(own), &query(view)).unwrap()?;
        Some(Vec::from_iter(
            residual.operations(&Prefixes::default()).iter().map(ToString::to_string),
        ))
    };
    let listed = "SELECT ?x (COUNT(*) AS ?n) { ?x :p ?y } GROUP BY ?x VALUES ?x { :a }";
    assert!(steps(listed, "SELECT * { ?x :p ?y }").unwrap()[1].starts_with("JOIN { VALUES (?x)"));
    let counted =
        "SELECT (COUNT(DISTINCT *) AS ?n) { { SELECT ?x { ?x :p ?y VALUES ?z { 1 2 } } } }";
    assert_eq!(steps(counted, "{ ?x :p ?y }").unwrap()[1], "PROJECT ?x");
    let lowered =
        steps("SELECT ?n { ?x :n ?n } GROUP BY (LCASE(?n) AS ?n)", "SELECT ?n { ?x :n ?n }");
    assert!(lowered.unwrap().iter().any(|step| step.starts_with("BIND(LCASE(")));
}

#[test]
fn a_query_with_an_aggregate_in_a_subquery_is_its_own_view() {
    let own = query(
        "SELECT ?x ?z { { SELECT ?x { ?x :p ?y . ?x :q ?z } GROUP BY ?x ?y HAVING(COUNT(?z) = COUNT(*)) } VALUES ?z { 1 UNDEF } }",
    );
    assert!(Checker::new().prove_pattern(&own, &own).unwrap().is_some());
    assert!(Checker::new().with_rename(true).prove(&own, &own).unwrap().is_some());
}
