//! Each rule of the lint, with its place, and what it must leave alone.

use qc_workload::lint::Linter;
use qc_workload::qc_algebra::{Dialect, Parser};
use qc_workload::qc_contain::Checker;
use qc_workload::qc_contain::qc_rdfs::Schema;

/// Each finding as its rule and the text at its place.
fn found_by(linter: &Linter, dialect: Dialect, text: &str) -> Vec<String> {
    let parser = Parser::new().with_dialect(dialect).with_prefix("", "urn:").unwrap();
    let findings = linter.lint(text, &parser).unwrap_or_else(|error| panic!("{error}: {text}"));
    findings
        .iter()
        .map(|each| format!("{}: {}", each.rule.name(), &text[each.span.clone()]))
        .collect()
}

fn expect(cases: &[(&str, &[&str])]) {
    for (text, expected) in cases {
        assert_eq!(found_by(&Linter::new(), Dialect::Standard, text), *expected, "{text}");
    }
}

#[test]
fn what_is_always_empty_is_shown_with_its_cause() {
    expect(&[
        ("SELECT * { ?x :p ?n FILTER(?n > 5) FILTER(?n < 3) }", &["always-empty: FILTER(?n < 3)"]),
        (
            "SELECT ?x { ?x :p ?age FILTER(?aeg > 5) }",
            &["always-empty: FILTER(?aeg > 5)", "never-bound: ?aeg"],
        ),
        ("SELECT (COUNT(*) AS ?n) { 'a' :p ?x }", &["always-empty: 'a' :p ?x"]),
        (
            "SELECT * { { ?x :p ?y } UNION { ?x :q ?y FILTER(isLiteral(?x)) } }",
            &["always-empty: FILTER(isLiteral(?x))"],
        ),
        (
            "SELECT * { ?x :p ?y OPTIONAL { ?y :q ?z FILTER(isLiteral(?y)) } }",
            &["always-empty: FILTER(isLiteral(?y))"],
        ),
        ("SELECT * { ?x :p ?y } LIMIT 0", &["always-empty: LIMIT"]),
        ("SELECT * { ?x :p ?y OPTIONAL { ?x :q ?z FILTER(?y > ?z) } }", &[]),
        ("SELECT ?x { ?x :p ?y OPTIONAL { ?x :q ?z FILTER(?z > 1) } FILTER(!BOUND(?z)) }", &[]),
        ("SELECT * FROM NAMED :g { GRAPH ?g { { ?x :p ?y } UNION { ?x :q ?y } } }", &[]),
        (
            "SELECT * { ?x :p ?y FILTER EXISTS { { ?x :q ?z FILTER(?z > ?y) } UNION { ?x :r 1 } } }",
            &[],
        ),
    ]);
}

#[test]
fn a_variable_that_is_never_bound_is_shown_where_it_is_read() {
    expect(&[
        ("SELECT ?x ?nmae { ?x :name ?name }", &["never-bound: ?nmae"]),
        ("SELECT ?x { ?x :p ?y } ORDER BY $z", &["never-bound: $z"]),
        ("CONSTRUCT { ?x :r ?w, [] } { ?x :p ?y }", &["never-bound: ?w"]),
        ("SELECT ?x { ?x :p ?y FILTER NOT EXISTS { ?x :q ?z FILTER(?z > ?y) } }", &[]),
        ("SELECT ?x { ?x :p ?y SERVICE :s { ?x :q ?z FILTER(?z > ?y) } }", &[]),
    ]);
    let text = "SELECT ?x { ?x :p ?y {\n  ?x :q ?z BIND(?y AS ?w) } }";
    let found = Linter::new().lint(text, &Parser::new().with_prefix("", "urn:").unwrap()).unwrap();
    assert_eq!((found[0].line, found[0].column), (2, 17));
    assert!(found[0].message.contains("in another group"), "{found:?}");
}

#[test]
fn a_redundant_part_is_shown_once() {
    expect(&[
        ("SELECT ?x { ?x :p ?y . ?x :p ?y }", &["redundant-pattern: ?x :p ?y"]),
        ("SELECT DISTINCT ?x { ?x :p ?y ; :q ?z ; :p ?w }", &["redundant-pattern: :p ?w"]),
        ("ASK { ?x :p ?y, :a }", &["redundant-pattern: ?y"]),
        (
            "SELECT * { ?x :p ?n FILTER(?n>3) FILTER(?n<9&&?n>5) }",
            &["redundant-filter: FILTER(?n>3)"],
        ),
        (
            "SELECT DISTINCT ?x { ?x :p ?y OPTIONAL { ?x :q ?z } }",
            &["redundant-optional: OPTIONAL { ?x :q ?z }"],
        ),
        ("SELECT DISTINCT ?x { ?x a :C }", &["redundant-distinct: DISTINCT"]),
        (
            "SELECT DISTINCT ?x { { ?x :p ?y } UNION { ?x :p 1 } }",
            &["redundant-pattern: { ?x :p 1 }"],
        ),
        (
            "SELECT DISTINCT ?x { ?s :p ?y . ?x :p ?y FILTER(?x = ?s) }",
            &["redundant-filter: FILTER(?x = ?s)"],
        ),
        ("SELECT ?x { ?x :p ?y, ?z OPTIONAL { ?x :q ?w } }", &[]),
        ("SELECT DISTINCT ?x { ?x :p ?y FILTER(RAND() < 0.5) FILTER(RAND() < 0.5) }", &[]),
    ]);
}

#[test]
fn a_cross_product_is_shown_unless_it_looks_meant() {
    expect(&[
        ("SELECT * { ?city a :City . ?ctiy :size ?n }", &["cross-product: ?ctiy"]),
        ("SELECT * { ?x a :City OPTIONAL { ?y :size ?n } }", &["cross-product: ?y"]),
        ("SELECT * { ?x :p ?a . ?y :q ?b FILTER(?a < ?b) }", &[]),
        ("SELECT * { :a :p ?x . ?y :q ?z }", &[]),
        ("SELECT * { { ?x a :City } UNION { ?y a :Town } }", &[]),
        ("SELECT * { ?x :p ?a { SELECT (COUNT(*) AS ?n) { ?y :q ?b } } }", &[]),
    ]);
}

#[test]
fn a_form_that_engines_read_differently_is_shown_and_nothing_is_proved_from_it() {
    let labelled = "SELECT ?x ?xLabel { ?x :p ?y SERVICE <http://wikiba.se/ontology#label> { <http://www.bigdata.com/rdf#serviceParam> <http://wikiba.se/ontology#language> 'en' } FILTER(LANG(?xLabel) = 'en') }";
    expect(&[
        (
            "SELECT ?x (COUNT(*) AS ?n) { ?x :p ?y } GROUP BY ?x HAVING(?n > 1)",
            &["engines-differ: ?n"],
        ),
        ("SELECT * { ?x :p ?y FILTER REGEX(?y, 'a'@en) }", &["engines-differ: 'a'"]),
        ("SELECT * { ?x :p ?y FILTER(LANG(?y) = 'EN') }", &["engines-differ: 'EN'"]),
        (
            "SELECT * { ?x :p ?y FILTER EXISTS { ?x :q ?z MINUS { ?z :r ?y } } }",
            &["engines-differ: MINUS"],
        ),
        (labelled, &["engines-differ: <http://wikiba.se/ontology#label>"]),
    ]);
    let on_an_iri = "SELECT * { ?x :p ?y FILTER REGEX(?x, 'a') }";
    assert_eq!(found_by(&Linter::new(), Dialect::Virtuoso, on_an_iri), ["engines-differ: ?x"]);
    let searched = "SELECT * { ?x :p ?y . ?y bif:contains 'a' FILTER REGEX(?y, 'a') }";
    assert_eq!(found_by(&Linter::new(), Dialect::Virtuoso, searched), [""; 0]);
    let in_dialect = "SELECT ?x ?xLabel { ?x :p ?y SERVICE wikibase:label { bd:serviceParam wikibase:language 'en' } hint:Prior hint:rangeSafe true }";
    assert_eq!(found_by(&Linter::new(), Dialect::Wikidata, in_dialect), [""; 0]);
}

#[test]
fn a_schema_shows_more() {
    let schema =
        Schema::parse_any("<urn:p> <http://www.w3.org/2000/01/rdf-schema#range> <urn:C> .", None)
            .unwrap();
    let linter = Linter::new().under(Checker::new().with_schema(schema));
    let found = |text| found_by(&linter, Dialect::Standard, text);
    assert_eq!(found("SELECT * { ?x :p ?y . ?y a :C }"), ["redundant-pattern: ?y a :C"]);
    assert_eq!(found("SELECT * { ?x :p 'text' }"), ["always-empty: ?x :p 'text'"]);
    assert_eq!(found("SELECT * { SERVICE :s { { ?x :p 'text' } UNION { ?x :q 1 } } }"), [""; 0]);
}
