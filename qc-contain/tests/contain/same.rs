//! The relation `same`, and the rewrites that people make every day.

use crate::examples::{expect, query};
use qc_contain::{Checker, Difference, Relation, Verdict};

fn same() -> Checker {
    Checker::new().with_relation(Relation::Same)
}

#[test]
fn unions_of_conjunctive_queries() {
    expect(&same(), "
        holds: { ?x :p ?y ; :q ?z } | { ?x :q [] ; :p ?a }
        holds: { ?x :p ?y { ?x :q :a } UNION { ?x :r ?z } } | { { ?x :r ?b ; :p ?a } UNION { ?x :q :a ; :p ?c } }
        holds: SELECT DISTINCT ?x { ?x :p ?y, ?z } | SELECT DISTINCT ?x { ?x :p ?y }
        holds: SELECT DISTINCT ?x ?y { ?x :p ?y, ?z } | SELECT * { ?x :p ?y }
        holds: SELECT DISTINCT * { { ?x :p :a } UNION { ?y :p :a } } | SELECT * { { ?x :p :a } UNION { ?y :p :a } }
        holds: SELECT REDUCED * { ?x :p ?y } | SELECT * { ?x :p ?y }
        holds: { ?x :p ?y } LIMIT 0 | { ?x :q ?y FILTER(false) }
        fails: { ?x :p ?y, ?z } | { ?x :p ?y }
        fails: { ?x :p ?y . ?y :p ?z . ?x :p ?w } | { ?x :p ?y . ?y :p ?z, ?w }
        fails: SELECT DISTINCT ?x { { ?x :p :a } UNION { ?x :q :a } } | { { ?x :p :a } UNION { ?x :q :a } }
        fails: { { ?x :p :a } UNION { ?x :p :a } } | { ?x :p :a }
        unknown: SELECT REDUCED ?x { ?x :p ?y } | { ?x :p ?y }
    ");
}

#[test]
fn orders_and_slices() {
    expect(&same(), "
        holds: { ?x :p ?y } ORDER BY ?y | { ?x :p ?z } ORDER BY ASC(?z) DESC(?z) (1)
        holds: SELECT DISTINCT * { ?x :p ?y } ORDER BY ?y LIMIT 5 | SELECT * { ?x :p ?y } ORDER BY ?y LIMIT 5
        holds: SELECT DISTINCT (COUNT(*) AS ?n) { ?x :p ?y } ORDER BY ?n LIMIT 1 | SELECT (COUNT(?y) AS ?n) { ?x :p ?y }
        fails: { ?x :p ?y } ORDER BY ?x | { ?x :p ?y } ORDER BY ?y
        fails: SELECT * { ?x :p ?y } ORDER BY ?x | SELECT * { ?x :p ?y } ORDER BY ?x ?y
        fails: { ?x :p ?y } LIMIT 5 | { ?x :p ?y } LIMIT 10
        fails: { ?x :p ?y } ORDER BY ?x OFFSET 1 | { ?x :p ?y } ORDER BY ?x
        unknown: { ?x :p ?y } ORDER BY ?x LIMIT 1 | { ?x :p ?y } LIMIT 1
        unknown: { { SELECT * { ?x :p ?y } ORDER BY ?y } } | { ?x :p ?y }
    ");
}

#[test]
fn a_counterexample_says_how_the_results_differ() {
    for (sub, sup, difference) in [
        ("{ ?x :p ?y, ?z }", "{ ?x :p ?y }", Difference::Sub),
        ("SELECT DISTINCT ?x { ?x :p ?y }", "{ ?x :p ?y }", Difference::Super),
        ("{ ?x :p ?y ; a :A }", "{ ?x :p ?y }", Difference::Super),
        ("{ ?x :p ?y } ORDER BY ?x", "{ ?x :p ?y }", Difference::Order),
    ] {
        for checker in [same(), same().with_rename(true)] {
            let verdict = checker.check(&query(sub), &query(sup)).unwrap();
            let Verdict::Fails(Some(data)) = verdict else { panic!("{sub}: {verdict:?}") };
            assert_eq!(data.difference(), difference, "{sub}");
        }
    }
}

#[test]
fn tests_on_counts() {
    expect(&same(), "
        holds: { ?x :p ?y } GROUP BY ?x HAVING(COUNT(*) >= 1) | SELECT DISTINCT ?x { ?x :p [] }
        holds: { ?x a :A OPTIONAL { ?x :p ?y } } GROUP BY ?x HAVING(COUNT(?y) != 0) | { ?x a :A FILTER EXISTS { ?x :p ?y } }
        holds: { ?x a :A OPTIONAL { ?x :p ?y } } GROUP BY ?x HAVING(COUNT(DISTINCT ?y) < 1) | { ?x a :A MINUS { ?x :p ?y } }
        holds: { ?x :p ?y } GROUP BY ?x HAVING(COUNT(*) >= 2) | SELECT DISTINCT ?x { ?x :p ?a, ?b FILTER(!sameTerm(?b, ?a)) }
        holds: { ?x :p ?y } GROUP BY ?x HAVING(COUNT(?y) = 1) | SELECT DISTINCT ?x { ?x :p ?y FILTER NOT EXISTS { ?x :p ?a, ?b FILTER(!sameTerm(?a, ?b)) } }
        holds: { { SELECT ?x (COUNT(?y) AS ?n) { ?x :p ?y } GROUP BY ?x } FILTER(?n > 0) } | SELECT DISTINCT ?x { ?x :p ?y }
        holds: ASK { { SELECT (COUNT(*) AS ?n) { ?x :p ?y } } FILTER(?n > 0) } | ASK { ?x :p ?y }
        holds: SELECT ?x (COUNT(*) AS ?n) { ?x :p ?y } GROUP BY ?x HAVING(COUNT(?y) > 0) | SELECT ?x (COUNT(?y) AS ?n) { ?x :p ?y } GROUP BY ?x
        fails: { ?x :p ?y } GROUP BY ?x HAVING(COUNT(*) > 1) | SELECT DISTINCT ?x { ?x :p ?a, ?b FILTER(?a != ?b) }
        fails: { ?x :p ?y ; :q ?z } GROUP BY ?x HAVING(COUNT(?y) > 1) | SELECT DISTINCT ?x { ?x :p ?a, ?b ; :q ?z FILTER(!sameTerm(?a, ?b)) }
        fails: { ?x :p ?y } GROUP BY ?x HAVING(COUNT(*) != 2) | { ?x :p ?y } GROUP BY ?x HAVING(COUNT(*) < 2)
    ");
}

#[test]
fn spellings_of_an_aggregate() {
    let by_x = |aggregate: &str, body: &str| {
        format!("SELECT ?x ({aggregate} AS ?n) {{ {body} }} GROUP BY ?x")
    };
    let optional = "?x a :A OPTIONAL { ?x :p ?y }";
    for (verdict, a, b, body) in [
        ("holds", "SUM(1)", "COUNT(1)", "?x :p ?y"),
        ("holds", "COUNT(DISTINCT ?y)", "COUNT(*)", "?x :p ?y"),
        ("holds", "AVG(?y)", "SUM(?y) / COUNT(*)", "?x :p ?y"),
        ("holds", "MAX(DISTINCT ?y)", "MAX(?y)", "?x :p ?y"),
        ("holds", "SAMPLE(?x)", "?x", "?x :p ?y"),
        ("holds", "SUM(?y * ?z)", "SUM(?z * ?y)", "?x :p ?y ; :q ?z"),
        ("holds", "SUM(IF(BOUND(?y), 1, 0))", "COUNT(?y)", optional),
        ("fails", "SUM(1)", "COUNT(?y)", optional),
        ("fails", "SUM(DISTINCT 1)", "COUNT(*)", "?x :p ?y"),
        ("fails", "COUNT(DISTINCT ?y)", "COUNT(*)", "?x :p ?y ; :q ?z"),
    ] {
        expect(&same(), &format!("{verdict}: {} | {}", by_x(a, body), by_x(b, body)));
    }
    expect(&Checker::new(), "
        holds: SELECT ?x (MIN(?y) AS ?v) { ?x :p ?y } GROUP BY ?x | SELECT ?x ?v { ?x :p ?v }
        holds: { { SELECT (MAX(?y) AS ?x) { ?z :p ?y } } FILTER(?x > 5) } | { ?z :p ?x FILTER(?x > 3) }
        fails: SELECT (MAX(?y) AS ?x) { ?z :p ?y } | { ?z :p ?x }
    ");
}

#[test]
fn values_lists_and_unions() {
    expect(&same(), "
        holds: { { ?x :p :a } UNION { ?x :p :b } } | { ?x :p ?y FILTER(?y IN (:b, :a, :a)) }
        holds: { VALUES ?y { 'a' 'b' } ?x :p ?y } | { ?x :p ?y FILTER(?y = 'a' || ?y = 'b') }
        holds: { { ?x :p ?y FILTER(?y < 1) } UNION { ?x :p ?y FILTER(?y > 5) } } | { ?x :p ?y FILTER(?y < 1 || ?y > 5) }
        fails: { VALUES ?y { :a :a } ?x :p ?y } | { ?x :p ?y FILTER(?y IN (:a, :a)) }
        fails: { VALUES ?y { 1 2 } ?x :p ?y } | { ?x :p ?y FILTER(?y IN (1, 2)) }
        fails: { { ?x :p ?y FILTER(?y > 1) } UNION { ?x :p ?y FILTER(?y > 5) } } | { ?x :p ?y FILTER(?y > 1) }
    ");
}

/// Each line is `verdict: condition | condition`, about `?y` and `?z`.
fn expect_conditions(checker: &Checker, lines: &str) {
    let mut pairs = String::new();
    for line in lines.lines().filter(|line| line.contains(" | ")) {
        let (verdict, pair) = line.split_once(": ").unwrap();
        let (sub, sup) = pair.split_once(" | ").unwrap();
        let wrap = |condition| format!("SELECT * {{ ?x :p ?y ; :q ?z FILTER({condition}) }}");
        pairs += &format!("{verdict}: {} | {}\n", wrap(sub), wrap(sup));
    }
    expect(checker, &pairs);
}

#[test]
fn conditions_that_are_the_same() {
    expect_conditions(
        &same(),
        "
        holds: STR(?y) = 'a' && LANG(?y) = 'en' | ?y = 'a'@en
        holds: STR(?y) = 'a' && DATATYPE(?y) = xsd:string | ?y = 'a'
        holds: isIRI(?y) && STR(?y) = 'urn:a' | ?y = :a
        holds: SUBSTR(STR(?y), 1, 2) != 'ab' | !STRSTARTS(STR(?y), 'ab')
        holds: REGEX(?y, 'Rome', 'i') | CONTAINS(LCASE(?y), 'rome')
        holds: ?y * ?z + 1 > 5 | 1 + ?z * ?y > 2 + 3
        holds: ?y * (2 + 3) = ?z | ?z = 5 * ?y
        holds: xsd:integer(STRLEN(STR(STR(?y)))) > 1 | STRLEN(STR(?y)) > 1
        fails: STR(?y) = 'a' && LANGMATCHES(LANG(?y), 'en') | ?y = 'a'@en
        fails: SUBSTR(STR(?y), 1, 3) = 'ab' | STRSTARTS(STR(?y), 'ab')
        fails: ?y - ?z > 0 | ?z - ?y > 0
    ",
    );
    let optional = |value: &str| {
        format!(
            "SELECT ?x ({value} AS ?v) {{ ?x a :A OPTIONAL {{ ?x :p ?y }} OPTIONAL {{ ?x :q ?z }} }}"
        )
    };
    for (verdict, a, b) in [
        ("holds", "COALESCE(?y, 0)", "IF(!BOUND(?y), 0, ?y)"),
        ("holds", "COALESCE(?y, ?z, 0)", "IF(BOUND(?y), ?y, IF(BOUND(?z), ?z, 0))"),
        ("holds", "COALESCE(?x, ?y)", "?x"),
        ("fails", "COALESCE(?y, ?z)", "COALESCE(?z, ?y)"),
    ] {
        expect(&same(), &format!("{verdict}: {} | {}", optional(a), optional(b)));
    }
}

#[test]
fn conditions_that_imply_others() {
    let lines = "
        holds: STRSTARTS(?y, 'Rome') | CONTAINS(UCASE(STR(?y)), 'OM') && STRLEN(?y) > 3
        holds: !CONTAINS(LCASE(?y), 'rome') | !CONTAINS(?y, 'Rome')
        holds: SUBSTR(?y, 3, 2) = 'ab' | CONTAINS(?y, 'a')
        holds: STRBEFORE(?y, '-') = 'ab' | STRSTARTS(?y, 'ab-')
        holds: STRAFTER(STR(?y), '#') != '' | CONTAINS(STR(?y), '#')
        holds: ?y > '2020-03-02T00:00:00Z'^^xsd:dateTime && ?y < '2020-03-30T00:00:00Z'^^xsd:dateTime | YEAR(?y) = 2020 && MONTH(?y) = 3
        holds: ?y >= '2020-01-01T00:00:00Z'^^xsd:dateTime | YEAR(?y) > 2018
        holds: YEAR(?y) = 2020 && DATATYPE(?y) = xsd:dateTime | ?y > '2019-06-01T00:00:00Z'^^xsd:dateTime && ?y < '2021-06-01T00:00:00Z'^^xsd:dateTime
        holds: xsd:int(?y) > 5 | xsd:integer(?y) >= 6
        fails: CONTAINS(LCASE(?y), 'rome') | CONTAINS(?y, 'rome')
        fails: ?y >= '2020-01-01T00:00:00Z'^^xsd:dateTime && ?y < '2020-06-01T00:00:00Z'^^xsd:dateTime | YEAR(?y) = 2020
        fails: YEAR(?y) = 2020 | ?y >= '2020-01-01T00:00:00Z'^^xsd:dateTime && ?y < '2021-01-01T00:00:00Z'^^xsd:dateTime
        fails: xsd:int(?y) > 5 | xsd:int(?y) > 7";
    expect_conditions(&Checker::new(), lines);
}

#[test]
fn a_slice_of_distinct_rows_is_no_slice_of_their_extensions() {
    let pair = "SELECT DISTINCT ?x { ?x :p ?y } ORDER BY ?x LIMIT 2 | SELECT * { ?x :p ?y } ORDER BY ?x LIMIT 2";
    expect(&Checker::new().with_relation(Relation::Subsumed), &format!("fails: {pair}"));
}

#[test]
fn idioms_of_generated_queries() {
    expect(&same(), "
        holds: { ?x :p ?y FILTER(LANG(?y) = 'en' && STR(?y) = 'a') } | { ?x :p 'a'@en }
        holds: SELECT * { SELECT * { ?x :p ?y } LIMIT 5 } | SELECT * { ?x :p ?y } LIMIT 5
        holds: { SELECT ?x (COUNT(?y) AS ?n) { ?x :p ?y } GROUP BY ?x ORDER BY DESC(?n) LIMIT 1 } | { ?x :p ?y } GROUP BY ?x ORDER BY DESC(COUNT(*)) LIMIT 1
        holds: ASK { SELECT ?x { ?x :p ?y } LIMIT 1 } | ASK { ?x :p ?y }
        holds: SELECT (COUNT(?z) AS ?n) { ?x :p ?y OPTIONAL { ?x :q ?z } } | SELECT (COUNT(DISTINCT *) AS ?n) { ?x :p ?y ; :q ?z }
        holds: SELECT (IF(COUNT(*) > 0, true, false) AS ?b) { ?x :p ?y } | SELECT (EXISTS { ?x :p ?y } AS ?b) { }
        unknown: SELECT * { SELECT * { ?x :p ?y } ORDER BY ?y LIMIT 5 } | SELECT * { ?x :p ?y } ORDER BY ?y LIMIT 5
        fails: SELECT DISTINCT ?x (STR(?y) AS ?s) { ?x :p ?y } | SELECT ?x (STR(?y) AS ?s) { ?x :p ?y }
    ");
    expect(
        &Checker::new(),
        "holds: { ?x :p ?y } GROUP BY ?x HAVING(MAX(?y) > 5) | { ?x :p ?y FILTER(?y > 5) }",
    );
    expect_conditions(
        &same(),
        "
        holds: ?y = IRI('urn:a') && ?z = STRLANG('a', 'en') | ?y = :a && ?z = 'a'@en
        holds: ?y > xsd:date('2020-01-01') | ?y > '2020-01-01'^^xsd:date
        holds: CONCAT(?y, CONCAT('-', ?z)) = 'a' | CONCAT(?y, '-', ?z) = 'a'
        holds: YEAR(?y) IN (2019, 2020) | YEAR(?y) > 2018 && YEAR(?y) <= 2020
        holds: MONTH(?y) IN (1, 2, 3) | MONTH(?y) <= 3
        holds: STRLEN(STR(?y)) > 0 | STR(?y) != ''
    ",
    );
}
