//! Pairs aimed at what a rule might take for granted.

use crate::examples::{expect, query, residual};
use crate::grammar::PROLOGUE;
use qc_contain::{Checker, Verdict};
use qc_rdfs::Schema;

/// Each line is `sub | super`, and its verdict is anything but `wrong`.
fn never(wrong: &str, lines: &str) {
    for line in lines.lines().map(str::trim).filter(|line| !line.is_empty()) {
        let (sub, sup) = line.split_once(" | ").unwrap();
        assert_ne!(Checker::new().check(&query(sub), &query(sup)).unwrap().name(), wrong, "{line}");
    }
}

#[test]
fn rows_that_a_join_makes_equal_are_still_two() {
    let count = |body: &str| format!("SELECT (COUNT(*) AS ?n) {{ {body} }}");
    for rows in [
        "{ SELECT DISTINCT ?y { VALUES ?y { 1 UNDEF } } }",
        "{ SELECT ?y { VALUES ?y { 1 UNDEF 1 } } GROUP BY ?y }",
        "{ SELECT DISTINCT ?y { { BIND(1 AS ?y) } UNION { } } }",
        "{ SELECT DISTINCT ?y { VALUES ?y { 1 UNDEF } } ORDER BY ?y LIMIT 5 }",
    ] {
        for join in ["VALUES ?y { 1 }", "OPTIONAL { BIND(1 AS ?y) }"] {
            let (two, one) = (count(&format!("{rows} {join}")), count("VALUES ?y { 1 }"));
            expect(&Checker::new(), &format!("fails: {two} | {one}\nholds: {two} | {two}"));
        }
    }
    let joined = "{ SELECT DISTINCT ?c { ?x :p ?z OPTIONAL { ?x :q ?c } } } ?c :r ?l";
    never(
        "holds",
        &format!("{} | {}", count(joined), count(&format!("SELECT DISTINCT * {{ {joined} }}"))),
    );
    never(
        "holds",
        &format!(
            "{} | {}",
            count("SELECT ?y { VALUES ?y { 1 UNDEF } } GROUP BY ?y VALUES ?y { 1 }"),
            count("VALUES ?y { 1 }")
        ),
    );
    let view = "SELECT DISTINCT ?y { VALUES ?y { 1 UNDEF } }";
    let found = residual("SELECT ?y { VALUES ?y { 1 } }", view);
    assert!(found.as_ref().is_none_or(|steps| steps.contains("FILTER")), "{found:?}");
    let with_optional = "* { ?x :p ?y OPTIONAL { ?x :q ?z } }";
    assert!(
        residual(&format!("SELECT {with_optional}"), &format!("SELECT DISTINCT {with_optional}"))
            .is_some()
    );
}

#[test]
fn no_cost_follows_the_size_of_a_number() {
    for n in ["30000", "2147483647", "18446744073709551615"] {
        never(
            "holds",
            &format!(
                "
            {{ ?x :p ?y }} | {{ ?x :p ?y }} LIMIT {n}
            {{ ?x :p ?y }} ORDER BY ?x OFFSET {n} | {{ ?x :q ?y }} ORDER BY ?x OFFSET {n}
            {{ {{ SELECT ?x {{ ?x :p* ?y }} OFFSET {n} LIMIT {n} }} }} | {{ ?x :q ?y }}
            {{ ?x :p ?y }} GROUP BY ?x HAVING(COUNT(*) > {n}) | {{ ?x :q ?y }}"
            ),
        );
    }
    let doubling: String =
        (0..60).map(|at| format!("BIND(CONCAT(?v{at}, ?v{at}) AS ?v{})", at + 1)).collect();
    for start in ["?x :p ?v0 FILTER(?v0 > 'a')", "?x :p ?y BIND('ab' AS ?v0)"] {
        never("holds", &format!("{{ {start} {doubling} FILTER(?v60 != '') }} | {{ ?x :q ?y }}"));
    }
}

#[test]
fn a_habit_of_the_evaluator_is_not_the_standard() {
    never(
        "fails",
        r#"
        ASK { ?s ?p ?o } | ASK { ?s ?p ?o FILTER EXISTS { ?p :q* ?z } }
        ASK { ?s ?p ?o } | ASK { ?s ?p ?o FILTER EXISTS { ?z (:q|:r?)+ ?p } }
        { VALUES ?x { :a } } | { VALUES ?x { :a } FILTER EXISTS { ?x :q? ?x } }
        { VALUES ?x { :a } FILTER NOT EXISTS { ?x ^:q* ?z } } | { ?x :never :ever }
        { ?x :p "1200"^^xsd:byte } | { ?x :p ?o FILTER(!isNumeric(?o)) }
        { ?x :p "-1"^^xsd:nonNegativeInteger } | { ?x :p ?o FILTER(!?o) }
        { ?x :p "inf"^^xsd:double } | { ?x :p ?o FILTER(!isNumeric(?o)) }
        { ?x :p 99999999999999999999 } | { ?x :p ?o FILTER(isNumeric(?o)) }
        { ?x :p 0.00000000000000000001 } | { ?x :p ?o FILTER(ABS(?o) < 1) }
        { ?x :p "99999999999999999999" } | { ?x :p ?o FILTER(isNumeric(STRDT(?o, xsd:integer))) }
        { ?x :p "abc" } | { ?x :p ?o FILTER(SUBSTR(?o, 1.0, 1) = "a") }
        { ?x :p "-2.5"^^xsd:double } | { ?x :p ?o FILTER(ROUND(?o) = -2) }
        { ?x :p ?o FILTER(REGEX(?o, "a#b", "x")) } | { ?x :p ?o FILTER(CONTAINS(?o, "a#b")) }
        { ?x :p "a\u00A0b" } | { ?x :p ?o FILTER(!REGEX(?o, "\\s")) }
        { ?x :p ?o FILTER(REPLACE(?o, "a*", "") = "x") } | { ?x :never :ever }
        { ?x :p "2020-01-01T00:00:00+00:00"^^xsd:dateTime } | { ?x :p ?o FILTER(TZ(?o) = "+00:00") }
        { ?x :p ?o FILTER(?o = 1/3) } | { ?x :p ?o FILTER(?o > 0.333333333333333333) }
        { ?x :p 1 } | { ?x :p ?o FILTER(STR(?o / 1) = "1.0") }
        { ?x :p "a"@en-US } | { ?x :p ?o FILTER(LANG(?o) = "en-US") }
        { ?x :p "2001-02-03"^^xsd:date ; :q ?z } | { ?x :p ?o FILTER(COALESCE(YEAR(?o), 0) = 0) }
        SELECT ?x (MAX(?y) AS ?v) { ?x :p ?y } GROUP BY ?x | SELECT ?x (SAMPLE(?y) AS ?v) { ?x :p ?y } GROUP BY ?x
        SELECT (COUNT(?y + 1) AS ?v) { ?x :p ?y } | SELECT (SUM(IF(isNumeric(?y), 1, 0)) AS ?v) { ?x :p ?y }
        SELECT (SAMPLE(?y) AS ?v) { ?x :p ?y } | SELECT (MIN(?y) AS ?v) { ?x :p ?y }
        SELECT (MAX(?y) AS ?v) { VALUES ?y { 1 UNDEF } } | SELECT ?v { VALUES ?v { 1 } }
    "#,
    );
    expect(&Checker::new(), "
        fails: { ?x :p ?y } | { ?x :p ?y FILTER EXISTS { ?x :q* ?z . ?z a :A } }
        fails: SELECT ?x (SAMPLE(?y) AS ?v) { ?x :p ?y } GROUP BY ?x | SELECT ?x (SAMPLE(?y) AS ?v) { ?x :q ?y } GROUP BY ?x
    ");
}

#[test]
fn count_skips_an_error() {
    let counted = query("SELECT (COUNT(?y + 1) AS ?n) { VALUES ?y { 1 'a' 2 } }");
    let answer = qc_contain::evaluate(counted.query(), &oxrdf::Dataset::new()).unwrap();
    let qc_contain::Answer::Rows(table) = answer else { panic!("{answer:?}") };
    assert_eq!(table.rows, [[Some(oxrdf::Literal::from(2).into())]]);
}

#[test]
fn a_description_depends_on_more_than_the_rows() {
    never(
        "holds",
        "
        DESCRIBE :a FROM :g | DESCRIBE :a FROM :h
        DESCRIBE :a | DESCRIBE :a FROM NAMED :h
        DESCRIBE ?x FROM :g { ?x :p ?y } | DESCRIBE ?x { GRAPH :g { ?x :p ?y } }
        DESCRIBE :a { FILTER(false) } | DESCRIBE :b
        DESCRIBE :a { :a :p ?y } | DESCRIBE ?x { ?x :p ?y }
    ",
    );
    expect(
        &Checker::new(),
        "
        holds: DESCRIBE :a FROM :g FROM :h | DESCRIBE :b :a FROM :h FROM :g
        holds: DESCRIBE :a | DESCRIBE ?x { VALUES ?x { :a } }
    ",
    );
}

#[test]
fn the_order_of_a_subquery_counts_for_what_reads_it() {
    let sorted = |key: &str| format!("{{ SELECT ?x ?y {{ ?x :p ?y }} ORDER BY {key} }}");
    for reader in [
        "SELECT ?x { ROWS } LIMIT 1",
        "SELECT ?x { { SELECT ?x { ROWS } OFFSET 1 } }",
        "SELECT (GROUP_CONCAT(?x) AS ?all) { ROWS }",
        "SELECT (SAMPLE(?x) AS ?one) { ROWS }",
        "CONSTRUCT { ?x :q ?y } { ROWS } LIMIT 1",
    ] {
        let [up, down, none] = [sorted("?y"), sorted("DESC(?y)"), "?x :p ?y".into()]
            .map(|rows| reader.replace("ROWS", &rows));
        never("holds", &format!("{up} | {down}\n{up} | {none}\n{none} | {up}"));
        expect(&Checker::new(), &format!("holds: {up} | {}", up.replace("?y", "?z")));
        assert_eq!(residual(&up, &down), None);
    }
    let [up, down] = [sorted("?y"), sorted("DESC(?y)")];
    expect(
        &Checker::new(),
        &format!(
            "
        holds: {{ {up} }} LIMIT 1 | {{ {up} }} LIMIT 2
        holds: SELECT (COUNT(*) AS ?n) {{ {up} }} | SELECT (COUNT(*) AS ?n) {{ {down} }}"
        ),
    );
}

#[test]
fn a_range_that_is_a_class_makes_its_object_a_resource() {
    let axioms = "PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
        :p rdfs:range :A . :r rdfs:subPropertyOf :p . :age rdfs:range xsd:integer .";
    let schema = Schema::parse_any(&format!("{PROLOGUE}{axioms}"), None).unwrap();
    let checker = Checker::new().with_schema(schema);
    expect(
        &checker,
        "
        holds: { ?y :p ?x } | { ?x a :A }
        holds: { ?y :r+ ?x } | { ?x a :A }
        holds: { ?y :r ?x } | { ?y :p ?x FILTER(!isLiteral(?x)) }
        holds: { ?x :r 5 } | { ?x :never :ever }
        holds: { ?x :p ?y FILTER(?y > 5) } | { ?x :never :ever }
        holds: { ?x :p ?y ; :q ?z FILTER(?y = ?z) } | { ?x :q [ a :A ] }
        fails: { ?y :age ?x } | { ?x a xsd:integer }
        holds: { ?y :age ?x FILTER(isIRI(?x)) } | { ?x a xsd:integer }
    ",
    );
    for (sub, sup) in
        [("{ ?x :r ?y }", "{ ?x :q ?y }"), ("{ ?x :r ?y }", "{ ?x :r ?y FILTER(isIRI(?y)) }")]
    {
        let Verdict::Fails(Some(data)) = checker.check(&query(sub), &query(sup)).unwrap() else {
            panic!("{sub}");
        };
        assert!(data.quads().iter().all(|quad| !quad.object.is_literal()), "{data}");
        assert!(data.to_string().contains("<urn:A>"), "{data}");
    }
}

#[test]
fn a_path_is_no_value_for_a_variable_predicate() {
    for query in [
        "{ ?x :p+ ?y }",
        "{ { ?x :p ?y } UNION { ?x :q+ ?y FILTER(false || ?y > 1 && ?y < 0) } }",
        "{ ?x :p ?y . ?x :p+ ?y }",
    ] {
        let found = residual(&format!("SELECT DISTINCT ?x {query}"), "SELECT * { ?x ?r ?y }");
        assert!(found.as_ref().is_none_or(|steps| !steps.contains(['{', '"'])), "{found:?}");
    }
}

#[test]
fn no_verdict_turns_on_the_case_of_a_tag() {
    expect(
        &Checker::new(),
        "
        unknown: { ?x :p 'a'@en-US } | { ?x :p 'a'@en-us }
        unknown: { ?x :p 'a'@EN } | { ?x :p ?y FILTER(LANG(?y) = 'en') }
        unknown: { ?x :p 'a'@EN } | { ?x :p ?y FILTER(LANG(?y) = 'EN') }
        holds: { ?x :p 'a'@EN, 'b'@en } | { ?x :p 'a'@EN, 'b'@en }
        holds: { ?x :p 'a'@en-US ; :q ?z } | { ?x :p 'a'@en-US }
        holds: { ?x :p 'a'@en-US } | { ?x :p ?y FILTER(LANGMATCHES(LANG(?y), 'en')) }
        fails: { ?x :p 'a'@en-US } | { ?x :q 'a'@en-US }
    ",
    );
}

#[test]
fn a_tag_with_subtags_is_no_bare_language_in_any_case() {
    let english = r#"{ ?x :p ?y FILTER(LANGMATCHES(LANG(?y), "en")) }"#;
    for test in [r#"LANG(?y) = "en""#, r#""en" = LANG(?y)"#, r#"LANG(?y) IN ("en", "de")"#] {
        expect(&Checker::new(), &format!("fails: {english} | {{ ?x :p ?y FILTER({test}) }}"));
    }
}

#[test]
fn a_counterexample_spells_a_tag_as_the_queries_do() {
    let (sub, sup) = (query("{ ?x :p 'a'@en-US }"), query("{ ?x :q ?y }"));
    let Ok(Verdict::Fails(Some(data))) = Checker::new().check(&sub, &sup) else { panic!() };
    assert!(data.to_string().contains("@en-US"), "{data}");
    let [qc_contain::Answer::Rows(own), _] = data.answers(&sub, &sup).unwrap() else { panic!() };
    assert_eq!(own.rows.len(), 1);
}
