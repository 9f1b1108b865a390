//! The traps, each with its rows written out.

use crate::support::{assert_rows, data, lines, parse, rewritings, using, views};
use qc_algebra::Node;
use qc_eval::Answer;
use qc_rewrite::Strategy;

const COPY: &str = "CONSTRUCT { ?s :v ?o } { ?s :p ?o }";

#[test]
fn copies_that_pair_values_from_different_matches_do_not_merge() {
    let views = views(&["CONSTRUCT { ?x :a ?y . ?x :b ?z } { ?x :p ?w . ?w :q ?y . ?w :r ?z }"]);
    let base = ":x :p :w1, :w2 . :w1 :q :y1 ; :r :z1 . :w2 :q :y2 ; :r :z2 .";
    let all_pairs = ["y=y1 z=z1", "y=y1 z=z2", "y=y2 z=z1", "y=y2 z=z2"];
    assert_rows(&views, "SELECT ?y ?z { ?x :a ?y . ?x :b ?z }", base, &all_pairs);
}

#[test]
fn copies_merge_where_that_is_equivalent() {
    let views = views(&["CONSTRUCT { ?x :a ?y . ?x :b ?z } { ?x :q ?y ; :r ?z }"]);
    let triples = |strategy| {
        let query = parse("SELECT * { ?x :a ?y . ?x :b ?z }");
        views.rewrite(&query, &using(strategy)).unwrap().query.to_string().matches(" .").count()
    };
    assert_eq!((triples(Strategy::Basic), triples(Strategy::Optimized)), (4, 2));
}

#[test]
fn a_triple_derived_twice_counts_once() {
    let views =
        views(&["CONSTRUCT { ?s :v :c } { ?s :p ?o }", "CONSTRUCT { ?s :v :c } { ?s :q ?o }"]);
    let base = ":a :p 1, 2 ; :q 3 . :b :q 4 .";
    assert_rows(&views, "SELECT ?o { ?s :v ?o }", base, &["o=c", "o=c"]);
    assert_rows(&views, "SELECT ?o { [] :v ?o }", base, &["o=c", "o=c"]);
    assert_rows(&views, "SELECT * { :a :v :c }", base, &[""]);
    assert_rows(&views, "SELECT (COUNT(*) AS ?n) { :a :v :c }", base, &["n=\"1\""]);
}

#[test]
fn a_count_over_no_view_is_zero() {
    for pattern in ["?s :hidden ?o", ":a :hidden :b"] {
        let query = format!("SELECT (COUNT(*) AS ?n) {{ {pattern} }}");
        assert_rows(&views(&[COPY]), &query, ":a :hidden :b .", &["n=\"0\""]);
    }
}

#[test]
fn a_ground_pattern_that_no_view_derives_is_plainly_false() {
    let rewriting = views(&[COPY]).rewrite(&parse("ASK { :a :hidden :b }"), &using(Strategy::Auto));
    assert_eq!(rewriting.unwrap().query.to_string(), "ASK\nWHERE {\n  { FILTER(false) }\n}");
}

#[test]
fn triples_that_are_not_rdf_are_not_in_a_view() {
    let base = ":a :p :b, 'text', [] .";
    let inverse = views(&["CONSTRUCT { ?o :v ?s } { ?s :p ?o }"]);
    assert_rows(&inverse, "SELECT ?s { ?x :v ?s }", base, &["s=a", "s=a"]);
    assert_rows(&inverse, "SELECT ?s { 'text' :v ?s }", base, &[]);
    let as_predicate = views(&["CONSTRUCT { ?s ?o ?s } { ?s :p ?o }"]);
    assert_rows(&as_predicate, "SELECT ?p { ?s ?p ?o }", base, &["p=b"]);
    let partial = views(&["CONSTRUCT { ?s :v ?z } { ?s :p ?o OPTIONAL { ?o :q ?z } }"]);
    assert_rows(&partial, "SELECT * { ?s :v ?z }", base, &[]);
}

#[test]
fn a_query_cannot_capture_a_views_variable() {
    let views = views(&["CONSTRUCT { ?s :v ?o } { ?s :p ?o ; :secret ?secret }"]);
    let base = ":a :p :b ; :secret 42 .";
    for name in ["secret", "secret_3", "secret_4", "secret_5", "_5"] {
        assert_rows(&views, &format!("SELECT ?s ?{name} {{ ?s :v ?o }}"), base, &["s=a"]);
        let guess =
            format!("SELECT ?s {{ VALUES ?{name} {{ 7 }} ?s :v ?o FILTER EXISTS {{ ?s :v ?o }} }}");
        assert_rows(&views, &guess, base, &["s=a"]);
        assert_rows(&views, &format!("ASK {{ ?s :v ?o FILTER(BOUND(?{name})) }}"), base, &[]);
    }
}

#[test]
fn a_views_filter_does_not_see_the_querys_variables() {
    let views = views(&["CONSTRUCT { ?s :v ?o } { ?s :p ?o FILTER(!BOUND(?flag)) }"]);
    let query = "SELECT ?o { VALUES ?flag { 1 } OPTIONAL { ?s :v ?o } }";
    assert_rows(&views, query, ":a :p :b .", &["o=b"]);
}

#[test]
fn exists_passes_its_bindings_to_the_views_result_only() {
    let base = ":a :p :a, :b . :b :q :c .";
    let absent = |pairs: &str| {
        format!("SELECT ?o {{ VALUES (?s ?o) {{ {pairs} }} FILTER NOT EXISTS {{ ?s :v ?o }} }}")
    };
    for (view, pairs, missing) in [
        ("{ ?s :v ?s } { ?s :p ?o }", "(:a :a) (:a :b)", "o=b"),
        ("{ ?s :v :c } { ?s :p ?o }", "(:a :c) (:a :b)", "o=b"),
        ("{ ?o :v ?z } { ?s :p ?o OPTIONAL { ?o :q ?z } }", "(:b :c) (:b :d)", "o=d"),
        ("{ ?s :v ?o } { ?s :p ?o MINUS { ?x :q ?y } }", "(:a :b) (:a :c)", "o=c"),
        (
            "{ ?s :v ?n } { SELECT ?s (COUNT(*) AS ?n) { ?s :p ?o } GROUP BY ?s }",
            "(:a 2) (:a 1)",
            "o=\"1\"",
        ),
    ] {
        assert_rows(&views(&[format!("CONSTRUCT {view}")]), &absent(pairs), base, &[missing]);
    }
}

#[test]
fn a_join_does_not_reach_into_a_nested_optional() {
    let base = ":a :p :b . :b :q :c . :c :r :d .";
    let nested = "?s :p ?x OPTIONAL { ?x :q ?o OPTIONAL { ?o :r ?s } }";
    let in_view = views(&[COPY, &format!("CONSTRUCT {{ ?s :w ?o }} {{ {nested} }}")]);
    assert_rows(&in_view, "SELECT ?o { ?s :v :b ; :w ?o }", base, &[]);
    let query = parse(&format!("SELECT ?s ?o {{ ?s :p :b {{ {nested} }} }}"));
    assert_eq!(lines(qc_rewrite::evaluate(&query, &data(base)).unwrap()), ["s=a"]);
}

#[test]
fn a_subquery_under_exists_counts_each_triple_once() {
    let count = "SELECT (COUNT(*) AS ?n) { ?x :v ?y }";
    let query = format!("ASK {{ FILTER EXISTS {{ {{ {count} }} FILTER(?n = 1) }} }}");
    assert_rows(&views(&[COPY, COPY]), &query, ":a :p :b .", &[""]);
}

#[test]
fn paths_have_the_standards_duplicates() {
    let views = views(&["CONSTRUCT WHERE { ?s ?p ?o }"]);
    let base = ":a :p :b, :c ; :q :b . :b :r :d . :c :r :d .";
    assert_rows(&views, "SELECT ?o { :a :p|:q ?o }", base, &["o=b", "o=b", "o=c"]);
    assert_rows(&views, "SELECT ?o { :a !:r ?o }", base, &["o=b", "o=c"]);
    assert_rows(&views, "SELECT ?o { :d !(:p|^:q) ?o }", base, &["o=b", "o=c"]);
    assert_rows(&views, "SELECT ?o { :a :p/:r|:none ?o }", base, &["o=d", "o=d"]);
    let count = "SELECT (COUNT(DISTINCT *) AS ?n) { :a :p/:r|:none ?o }";
    assert_rows(&views, count, base, &["n=\"1\""]);
}

#[test]
fn a_view_may_use_recursive_paths_named_graphs_and_now() {
    let ancestors = views(&["CONSTRUCT { ?s :v ?o } { ?s :p+ ?o FILTER(YEAR(NOW()) > 2000) }"]);
    assert_rows(&ancestors, "SELECT ?o { :a :v ?o }", ":a :p :b . :b :p :c .", &["o=b", "o=c"]);
    let one_graph = views(&["CONSTRUCT { ?s ?p ?o } { GRAPH :open { ?s ?p ?o } }"]);
    let base = ":a :p :b . :open { :a :p :c } :closed { :a :p :d }";
    assert_rows(&one_graph, "SELECT ?o { ?s ?p ?o }", base, &["o=c"]);
}

#[test]
fn order_and_slice_apply_to_the_views_rows() {
    let base = data(":a :p 3, 1, 2, 4 .");
    let query = parse("SELECT ?o { ?s :v ?o } ORDER BY DESC(?o) OFFSET 1 LIMIT 2");
    for rewriting in rewritings(&views(&[COPY, COPY]), &query, &base) {
        let Ok(Answer::Rows(table)) = qc_rewrite::evaluate(&rewriting.query, &base) else {
            panic!()
        };
        assert_eq!(table.rows, [3, 2].map(|n| vec![Some(oxrdf::Literal::from(n).into())]));
    }
}

#[test]
fn a_predicate_that_the_query_chose_is_passed_as_a_value() {
    let views = views(&["CONSTRUCT { ?s ?p ?o } { ?s ?p ?o ; a :Public }"]);
    let text = views
        .rewrite(&parse("ASK { ?s :magic ?o }"), &using(Strategy::Basic))
        .unwrap()
        .query
        .to_string();
    assert!(text.contains("?s ?predicate ?o") && !text.contains("?s <urn:x:magic>"), "{text}");
}

#[test]
fn auto_nests_what_would_multiply() {
    let views = views(&Vec::from_iter(
        (0..6).map(|n| format!("CONSTRUCT {{ ?s :v ?o }} {{ ?s :p{n} ?o }}")),
    ));
    let chain = |length: usize| {
        let triples: String = (0..length).map(|n| format!("?x{n} :v ?x{} .", n + 1)).collect();
        views.rewrite(&parse(&format!("ASK {{ {triples} }}")), &using(Strategy::Auto)).unwrap()
    };
    assert_eq!(chain(1).strategy, Strategy::Optimized);
    assert_eq!((chain(40).strategy, chain(40).branches), (Strategy::Nested, 240));
    let size = |length| Node::Select(&chain(length).query.select).size();
    assert_eq!(size(60) - size(40), size(40) - size(20));
}

#[test]
fn a_constant_above_a_subquery_is_matched_as_a_term() {
    let views = views(&["CONSTRUCT { ?s :v ?o } { ?s :p ?x BIND(?x AS ?o) }"]);
    let nan = "'NaN'^^<http://www.w3.org/2001/XMLSchema#double>";
    let objects = [":x", "'x'", "'x'@en", "'x'^^:t", "1", "1.5", "1.5e0", nan];
    let base: String = objects.iter().zip(0..).map(|(o, n)| format!(":s{n} :p {o} . ")).collect();
    for (object, n) in objects.iter().zip(0..) {
        assert_rows(
            &views,
            &format!("SELECT * {{ ?s :v {object} }}"),
            &base,
            &[&format!("s=s{n}")],
        );
    }
}
