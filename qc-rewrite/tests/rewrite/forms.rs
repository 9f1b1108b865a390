//! The forms that keep a rewriting right on Virtuoso, and the refusals where there is none.

use crate::support::{assert_rows, parse, views};
use qc_rewrite::{Options, Rewriting, Unsupported};

const HIDING: &str = "CONSTRUCT { ?s ?p ?o } { GRAPH :g { ?s ?p ?o } FILTER(?p NOT IN (:secret)) }";
const OVERLAPPING: [&str; 2] =
    ["CONSTRUCT { ?s :v ?o } { ?s :p ?o }", "CONSTRUCT { ?s :v ?o } { ?s :q ?o }"];

fn rewrite(definitions: &[&str], query: &str) -> Rewriting {
    views(definitions).rewrite(&parse(query), &Options::default()).unwrap()
}

/// The rewriting on one line, with the prefix `:`.
fn text(definitions: &[&str], query: &str) -> String {
    let text = rewrite(definitions, query).query.to_string().replace("<urn:x:", ":");
    Vec::from_iter(text.replace('>', "").split_whitespace()).join(" ")
}

#[test]
fn a_view_that_hides_predicates_needs_no_subquery() {
    let query =
        "SELECT ?s ?c { ?s :label 'x'@en OPTIONAL { ?s :link ?b OPTIONAL { ?b :link ?c } } }";
    let found = text(&[HIDING], query);
    assert!(found.matches("SELECT").count() == 1 && !found.contains("DISTINCT"), "{found}");
    assert!(found.contains("\"x\"@en . }"), "{found}");
    assert_eq!(rewrite(&[HIDING], query).check_for_virtuoso(), Ok(()));
    let base = ":g { :a :label 'x'@en ; :link :b, :d . :b :label 'x' ; :link :c . :d :link :c }";
    assert_rows(&views(&[HIDING]), query, base, &["s=a c=c", "s=a c=c"]);
}

#[test]
fn a_hidden_predicate_leaves_no_pattern() {
    let query = "SELECT ?s ?x { ?s :link ?o OPTIONAL { ?s :secret ?x } MINUS { ?o :secret ?y } }";
    let found = text(&[HIDING], query);
    assert!(["secret", "OPTIONAL", "MINUS"].iter().all(|word| !found.contains(word)), "{found}");
    let base = ":g { :a :link :b ; :secret 1 . :b :secret 2 }";
    assert_rows(&views(&[HIDING]), query, base, &["s=a"]);
}

#[test]
fn a_graph_variable_that_the_template_drops_repeats_no_triple() {
    let views = views(&["CONSTRUCT { ?s ?p ?o } { GRAPH ?g { ?s ?p ?o } }"]);
    assert_rows(&views, "SELECT ?o { :a :p ?o }", ":g { :a :p :b } :h { :a :p :b }", &["o=b"]);
}

#[test]
fn a_filter_on_the_graphs_variable_stays_inside_graph() {
    let view = "CONSTRUCT { ?s :v ?o } { GRAPH ?g { ?s :p ?o FILTER(!BOUND(?g)) } }";
    let found = text(&[view], "SELECT ?s { ?s :v ?o }");
    assert!(found.contains(". FILTER(!BOUND(?g)) }"), "{found}");
}

#[test]
fn exists_inside_graph_reads_that_graph() {
    let view =
        "CONSTRUCT { ?s ?p ?o } { GRAPH :g { ?s ?p ?o FILTER NOT EXISTS { ?s a :Hidden } } }";
    let base = ":a a :Hidden . :g { :a :p 1 . :b :p 1 ; a :Hidden }";
    assert_rows(&views(&[view]), "SELECT ?s { ?s :p 1 }", base, &["s=a"]);
}

#[test]
fn one_distinct_around_a_pattern_keeps_the_querys_own_duplicates() {
    let base = ":a :p :b ; :q :b . :b :p :c ; :q :c .";
    for (pattern, count) in [
        ("?s :v ?o OPTIONAL { ?o :v ?z }", 2),
        ("?s :v ?o OPTIONAL { { ?o :v ?z } UNION { ?o :v ?z } }", 3),
        ("?s :v ?o VALUES ?o { :b :b UNDEF }", 4),
        ("?s :v|:v [] FILTER(isIRI(?s))", 4),
        ("?s :v ?o BIND(BNODE() AS ?new)", 2),
    ] {
        let query = format!("SELECT (COUNT(*) AS ?n) {{ {pattern} }}");
        assert_rows(&views(&OVERLAPPING), &query, base, &[&format!("n=\"{count}\"")]);
    }
    let found = text(&OVERLAPPING, "SELECT ?s { ?s :v ?o OPTIONAL { ?o :v ?z } }");
    assert!(!found.split_once("UNION").unwrap().1.contains("SELECT"), "{found}");
}

#[test]
fn counting_whole_solutions_sees_no_variable_of_a_view() {
    let query = "SELECT (COUNT(DISTINCT *) AS ?n) { { :a :p :b } UNION { :a :q :b } }";
    assert_rows(&views(&[HIDING]), query, ":g { :a :p :b ; :q :b }", &["n=\"1\""]);
}

#[test]
fn a_tagged_constant_above_a_union_is_no_plain_equality() {
    let base = ":a :p 'x'@en ; :q 'x'@en . :b :p 'x', 'x'@fr, 1 .";
    for (restriction, spelling) in [
        ("FILTER(?o = 'x'@en)", "IN (\"x\"@en, \"x\"@en)"),
        ("FILTER(sameTerm('x'@en, ?o))", "IN (\"x\"@en, \"x\"@en)"),
        ("VALUES ?o { 'x'@en }", "(\"x\"@en UNDEF)"),
    ] {
        let query = format!("SELECT ?s {{ ?s :v ?o {restriction} }}");
        assert!(text(&OVERLAPPING, &query).contains(spelling), "{restriction}");
        assert_rows(&views(&OVERLAPPING), &query, base, &["s=a"]);
    }
}

#[test]
fn a_union_of_views_is_taken_out_of_exists_and_minus() {
    let two = ["CONSTRUCT { ?s :v ?o } { ?s :p ?o }", "CONSTRUCT { ?s :w ?o } { ?s :q ?o }"];
    for test in ["FILTER NOT EXISTS", "MINUS"] {
        let query = format!("SELECT ?o {{ :a :v ?o {test} {{ ?o ?any ?z }} }}");
        assert!(!text(&two, &query).contains("UNION"), "{test}");
        assert_rows(&views(&two), &query, ":a :p :b, :c, :d . :b :p 1 . :c :q 1 .", &["o=d"]);
    }
}

#[test]
fn a_union_in_a_join_has_both_distinct_and_group_by() {
    let both = ["CONSTRUCT { ?s :v ?o . ?s :w ?o } { ?s :p ?o }", OVERLAPPING[1]];
    let query = "SELECT ?o ?any { ?s :v ?o { ?s ?any 7 } }";
    let found = text(&both, query);
    assert!(found.contains("UNION") && found.contains("GROUP BY"), "{found}");
    assert_eq!(found.matches("DISTINCT").count(), found.matches("GROUP BY").count(), "{found}");
    assert_eq!(rewrite(&both, query).check_for_virtuoso(), Ok(()));
    let rows = ["o=\"7\" any=v", "o=\"7\" any=w", "o=b any=v", "o=b any=w"];
    assert_rows(&views(&both), query, ":a :p 7, :b ; :q 7, :b .", &rows);
    assert!(!text(&both, "SELECT ?o { ?s :v ?o }").contains("GROUP BY"));
}

#[test]
fn what_virtuoso_answers_wrongly_is_reported() {
    let computed = ["CONSTRUCT { ?s :v ?n } { ?s :p ?o BIND(STR(?o) AS ?n) }"];
    let constant = [OVERLAPPING[0], "CONSTRUCT { ?s :v 'x'@en } { ?s :q ?o }"];
    for (definitions, pattern, form) in [
        (&computed[..], "?s :v ?o FILTER NOT EXISTS { ?z :v ?s }", "a subquery"),
        (&[HIDING], "?s :v ?o OPTIONAL { ?o :v ?z FILTER EXISTS { ?z :v ?s } }", "a FILTER of an"),
        (&OVERLAPPING, "?s :v ?o { ?o :v ?z OPTIONAL { ?z :v ?s } }", "a join with a group"),
        (&OVERLAPPING, "?s :v ?o OPTIONAL { { ?o :v ?z } UNION { ?z :v ?o } }", "UNION inside"),
        (&OVERLAPPING, "?s :v ?o MINUS { ?o :v ?z MINUS { ?z :v ?s } }", "inside another"),
        (&constant, "?s :v ?o . ?z :v ?o", "a join or a condition"),
        (&constant, "?s :v :a OPTIONAL { ?s :v ?o }", "inside OPTIONAL"),
        (&OVERLAPPING, "?s :v ?o FILTER(!sameTerm(?o, :a))", "above a UNION"),
        (
            &OVERLAPPING,
            "?s :v ?o { SELECT ?s (COUNT(*) AS ?n) { ?s :v ?z } GROUP BY ?s }",
            "UNION in a subquery",
        ),
        (&OVERLAPPING, "{ SELECT * { ?s :v ?o } } ?s :v ?z", "UNION in a subquery"),
        (&[HIDING], "?s :v ?o FILTER(!sameTerm(?o, 1))", "sameTerm with a literal"),
        (&[HIDING], "{ ?z :v ?o } UNION { ?s :v ?o OPTIONAL { ?s :w ?z } }", "inside UNION"),
        (&OVERLAPPING, "?s :v ?o VALUES ?o { 3 'x'@en } OPTIONAL { ?s :v ?z }", "several rows"),
        (&[HIDING], "?s :v ?o OPTIONAL { ?s :w ?z } FILTER EXISTS { ?o :v ?z }", "be unbound"),
        (
            &OVERLAPPING,
            "?a :v ?c OPTIONAL { ?a :v ?o } MINUS { ?a :v ?o . ?c :v ?o { ?a :v ?c } }",
            "be unbound",
        ),
        (
            &OVERLAPPING,
            "?s :v ?o OPTIONAL { ?s :v ?w } { ?s :v ?z OPTIONAL { ?z :v ?o } }",
            "a join with a group",
        ),
        (&OVERLAPPING, "?s :v ?o MINUS { ?o :v ?z } FILTER(?o = 1)", "beside or inside MINUS"),
        (
            &OVERLAPPING,
            "?s :v ?o OPTIONAL { ?o :v ?z MINUS { ?z :v ?s } }",
            "MINUS or EXISTS inside",
        ),
        (&OVERLAPPING, "?s :v ?o MINUS { ?o :v ?z OPTIONAL { ?z :v ?s } }", "OPTIONAL inside"),
    ] {
        let found = rewrite(definitions, &format!("SELECT * {{ {pattern} }}")).check_for_virtuoso();
        assert!(matches!(found, Err(Unsupported::OnVirtuoso(f)) if f.contains(form)), "{found:?}");
        assert_eq!(rewrite(definitions, "SELECT * { ?s :v ?o }").check_for_virtuoso(), Ok(()));
    }
}
