//! Up to each limit a query parses, and past it the refusal says which. No test here is timed:
//! what they guard against would never end, or would overflow the stack.

use crate::{listed, nested, parse, parser, refuse};
use qc_algebra::{ParseErrorKind, limits};

fn on_small_stack(test: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(2 << 20).spawn(test).unwrap().join().unwrap();
}

#[track_caller]
fn assert_past(text: &str, most: usize, what: &str) {
    let error = refuse(text);
    assert_eq!(error.kind(), ParseErrorKind::Limit, "{error}");
    assert!(error.message().contains(&format!("limit of {most} {what}")), "{error}");
}

#[track_caller]
fn assert_limit(most: usize, what: &str, query: impl Fn(usize) -> String) {
    parse(&query(most));
    assert_past(&query(most + 1), most, what);
}

#[test]
fn bytes() {
    assert_limit(limits::BYTES, "bytes", |count| "ASK {}".to_owned() + &" ".repeat(count - 6));
}

#[test]
fn tokens() {
    let query = |count: usize| format!("ASK {{ VALUES ?a {{ {} }} }}", "1 ".repeat(count - 7));
    assert_limit(limits::TOKENS, "tokens", query);
}

#[test]
fn variables() {
    let query = |count| format!("SELECT ?v0 {{ FILTER(1 IN ({})) }}", listed("?v#", count, ","));
    assert_limit(limits::VARIABLES, "variables", query);
}

#[test]
fn bindings() {
    let query = |count| format!("ASK {{ {} }}", listed("BIND(1 AS ?v#)", count, " "));
    assert_limit(limits::BINDINGS, "uses of AS", query);
}

#[test]
fn aggregates() {
    let query = |count| format!("SELECT ({} AS ?n) {{}}", listed("SUM(#)", count, "+"));
    assert_limit(limits::AGGREGATES, "aggregates", query);
}

#[test]
fn outer_iris() {
    let query = |count| format!("ASK {} {{}}", listed("FROM :g#", count, " "));
    assert_limit(limits::OUTER_IRIS, "IRIs outside brackets", query);
    let described = parse(&format!("DESCRIBE {}", listed(":a#", 2_000, " ")));
    assert!(matches!(described.form, qc_algebra::Form::Describe(iris) if iris.len() == 2_000));
}

#[test]
fn steps() {
    let wide = listed("?s :p ?v# .", 5_000, " ");
    for text in [
        format!("ASK {{ {} }}", wide.repeat(10)),
        nested("SELECT * { @ }", 50, &wide),
        format!("SELECT ?s {{ {} {} }}", wide.repeat(20), listed("BIND(1 AS ?b#)", 2_000, " ")),
        format!("SELECT ({} AS ?n) {{}}", nested("GROUP_CONCAT(@)", 7, &listed("#", 50_000, "+"))),
    ] {
        assert_past(&text, limits::STEPS, "steps of parsing");
    }
}

#[test]
fn brackets() {
    assert_limit(limits::NESTING, "levels", |count| format!("ASK {}", nested("{@}", count, "")));
    let parentheses = format!("ASK {{ FILTER{} }}", nested("(@)", 5_000, "1"));
    assert_past(&parentheses, limits::NESTING, "levels");
}

#[test]
fn expansion() {
    let long = "a".repeat(1 << 20);
    for text in [
        format!("PREFIX p: <urn:{long}> ASK {{ {} }}", "p:a p:a p:a .".repeat(1_000)),
        format!("BASE <urn:/{long}/> ASK {{ {} }}", "<a> <a> <a> .".repeat(1_000)),
        format!(
            "BASE <urn:/> {} ASK {{ {} }}",
            "BASE <aaaaaaaaaaaaaaaaaaa/>".repeat(1_000),
            "<a> <a> <a> .".repeat(10_000)
        ),
        format!("ASK {{ <urn:{long}> :p {} }}", listed("#", 1_000, ",")),
        format!("ASK {{ <urn:{long}> {} }}", listed(":p #", 1_000, ";")),
    ] {
        assert_past(&text, limits::EXPANDED_BYTES, "bytes once written out");
    }
}

/// Each way to nest: the query around it, one level, and a core.
const NESTINGS: &[(&str, &str, &str)] = &[
    ("ASK { @ }", "{ @ }", "?s ?p ?o"),
    ("ASK { @ }", "{ @ } UNION { ?s ?p ?o }", "?s ?p ?o"),
    ("ASK { @ }", "?s ?p ?o OPTIONAL { @ }", "?s ?p ?o"),
    ("ASK { @ }", "?s ?p ?o MINUS { @ }", "?s ?p ?o"),
    ("ASK { @ }", "GRAPH ?g { @ }", "?s ?p ?o"),
    ("ASK { @ }", "SERVICE SILENT :e { @ }", "?s ?p ?o"),
    ("ASK { @ }", "SELECT * { @ } LIMIT 1", "?s ?p ?o"),
    ("ASK { @ }", "FILTER NOT EXISTS { @ }", "?s ?p ?o"),
    ("ASK { @ }", "FILTER :f(EXISTS { @ })", "?s ?p ?o"),
    ("ASK { @ }", "FILTER REGEX(EXISTS { @ }, 'a')", "?s ?p ?o"),
    ("ASK { @ }", "SELECT (EXISTS { @ } AS ?e) {}", "?s ?p ?o"),
    ("ASK { @ }", "SELECT * {} ORDER BY (EXISTS { @ })", "?s ?p ?o"),
    ("ASK { @ }", "SELECT * {} ORDER BY DESC(EXISTS { @ })", "?s ?p ?o"),
    ("ASK { @ }", "SELECT ?s {} GROUP BY ?s (EXISTS { @ })", "?s ?p ?o"),
    ("ASK { @ }", "SELECT ?s {} GROUP BY ?s HAVING (EXISTS { @ })", "?s ?p ?o"),
    ("ASK { @ }", "SELECT (SUM(EXISTS { @ }) AS ?n) {}", "?s ?p ?o"),
    ("ASK { ?s :p @ }", "[ :p @ ]", "?o"),
    ("ASK { ?s :p @ }", "( @ )", "?o"),
    ("ASK { ?s :p @ }", "( 1 [ :p @ ; :q 1 ] )", "?o"),
    ("ASK { @ :p ?o }", "[ :p 1, @ ]", "?o"),
    ("CONSTRUCT { ?s :p @ } {}", "[ :p ( @ ) ]", "?o"),
    ("ASK { ?s @ ?o }", "(@)", ":p"),
    ("ASK { ?s @ ?o }", "^(@ / :q | :r)*", ":p"),
    ("ASK { FILTER(@) }", "(@)", "?o"),
    ("ASK { FILTER(@) }", "-(@ + 1) * 2", "?o"),
    ("ASK { FILTER(@) }", "!(@ || ?a && ?b)", "?o"),
    ("ASK { FILTER(@) }", "(?a < @)", "?o"),
    ("ASK { FILTER(@) }", "(?a <= @)", "?o"),
    ("ASK { FILTER(@) }", "(?a != @)", "?o"),
    ("ASK { FILTER(@) }", "(?a -1 * @)", "?o"),
    ("ASK { FILTER(@) }", "?a IN (1, @)", "?o"),
    ("ASK { FILTER(@) }", "?a NOT IN (@)", "?o"),
    ("ASK { FILTER(@) }", ":f(@)", "?o"),
    ("ASK { FILTER(@) }", ":f(DISTINCT @)", "?o"),
    ("ASK { FILTER(@) }", "IF(@, 1, 2)", "?o"),
    ("ASK { FILTER(@) }", "BNODE(@)", "?o"),
    ("ASK { FILTER(@) }", "CONCAT(COALESCE(@, 1))", "?o"),
    ("ASK { FILTER(@) }", "REPLACE(@, 'a', 'b')", "?o"),
    ("ASK { FILTER(@) }", "SUBSTR('a', @)", "?o"),
    ("ASK { FILTER(@) }", "!REGEX(@, 'a')", "?o"),
    ("SELECT (@ AS ?n) {}", "COUNT(@)", "?o"),
    ("SELECT (@ AS ?n) {}", "SUM(DISTINCT @)", "?o"),
    ("SELECT (@ AS ?n) {}", "GROUP_CONCAT(@)", "?o"),
    ("SELECT (@ AS ?n) {}", "GROUP_CONCAT(DISTINCT @; SEPARATOR = '')", "?o"),
];

/// A parser that backtracks is slowest on text that fails deep inside, so each is also broken there.
#[test]
fn every_kind_of_nesting_ends() {
    on_small_stack(|| {
        for (query, level, core) in NESTINGS {
            let text = |depth, core: &str| query.replace('@', &nested(level, depth, core));
            let is_past = |depth: &usize| {
                let parsed = parser().parse(&text(*depth, core));
                parsed.is_err_and(|error| error.kind() == ParseErrorKind::Limit)
            };
            let depths: Vec<usize> = (0..=limits::NESTING).collect();
            let deepest = depths.partition_point(|depth| !is_past(depth)) - 1;
            assert!((3..limits::NESTING).contains(&deepest), "{level}: {deepest}");
            assert_eq!(
                refuse(&text(deepest, &format!("{core} ^^"))).kind(),
                ParseErrorKind::Syntax
            );
            if let Ok(query) = parser().parse(&text(deepest, core)) {
                assert!(query.normalized().to_string().contains(query.form.keyword()));
            }
        }
    });
}

/// A chain is not nesting, though spargebra makes a tree as deep as it is long.
#[test]
fn a_long_chain_that_ends_in_a_fault_is_refused() {
    on_small_stack(|| {
        for text in [
            format!("ASK {{ {} ^^ }}", listed("{ ?s :p # }", 50_000, " UNION ")),
            format!("ASK {{ FILTER({} ^^) }}", listed("#", 50_000, " + ")),
            format!("ASK {{ ?s {} ?o }} ^^", listed(":p#", 50_000, "|")),
        ] {
            assert_eq!(refuse(&text).message(), "unexpected `^`");
        }
    });
}
