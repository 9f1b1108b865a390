use crate::support::{STRATEGIES, parse, try_views, using, views};
use qc_algebra::Prefixes;
use qc_rewrite::{RewriteError, Strategy, Unsupported, ViewError};

#[test]
fn what_has_no_exact_rewriting_is_refused_wherever_it_stands() {
    let views = views(&["CONSTRUCT { ?s :v ?o } { ?s :p ?o }"]);
    let check = |query: &str, expected: &Unsupported| {
        for strategy in STRATEGIES {
            match views.rewrite(&parse(query), &using(strategy)) {
                Err(RewriteError::Unsupported(found)) => assert_eq!(&found, expected, "{query}"),
                other => panic!("{query}: {other:?}"),
            }
        }
    };
    for (pattern, expected) in [
        ("?s :v+ ?o", Unsupported::VariableLengthPath),
        ("?s :v* ?o", Unsupported::VariableLengthPath),
        ("?s :v|^(:v/:v?) ?o", Unsupported::VariableLengthPath),
        ("SERVICE SILENT :e { ?s ?p ?o }", Unsupported::Service),
        ("GRAPH ?g { }", Unsupported::Graph),
        ("GRAPH :g { ?s :v ?o }", Unsupported::Graph),
        ("BIND(:f(1) AS ?f)", Unsupported::ExtensionFunction("urn:x:f".into())),
    ] {
        for query in [
            "SELECT * { # }",
            "ASK { ?a :none ?b OPTIONAL { # } }",
            "ASK { ?a :v ?b OPTIONAL { ?b :v ?c FILTER NOT EXISTS { # } } }",
            "ASK { ?a :v ?b MINUS { {} UNION { SELECT ?s { # } } } }",
            "SELECT (IF(EXISTS { # }, 1, 0) AS ?x) { }",
            "SELECT ?a { ?a :v ?b } ORDER BY (EXISTS { # })",
            "SELECT (SUM(IF(EXISTS { # }, 1, 0)) AS ?n) { ?a :v ?b }",
            "SELECT ?a { ?a :v ?b } GROUP BY ?a HAVING (EXISTS { # })",
            "SELECT ?k { ?a :v ?b } GROUP BY (EXISTS { # } AS ?k)",
        ] {
            check(&query.replace('#', pattern), &expected);
        }
    }
    check("SELECT * FROM :g { ?s :v ?o }", &Unsupported::From);
    check("SELECT * FROM NAMED :g { ?s :v ?o }", &Unsupported::From);
    check("DESCRIBE :a", &Unsupported::Describe);
}

#[test]
fn a_view_whose_copies_could_differ_is_refused() {
    use Unsupported::{BlankNodeInTemplate, From, Nondeterministic, Service};
    for (rest, expected) in [
        ("{ ?s :v [] } { ?s :p ?o }", BlankNodeInTemplate),
        ("WHERE { ?s :p [] }", BlankNodeInTemplate),
        ("{ ?s :v ?o } FROM :g { ?s :p ?o }", From),
        ("{ ?s :v ?o } { SERVICE :e { ?s :p ?o } }", Service),
        ("{ ?s :v ?o } { ?s :p ?o } LIMIT 1", Nondeterministic("LIMIT")),
        ("{ ?s :v ?o } { { SELECT * { ?s :p ?o } OFFSET 1 } }", Nondeterministic("OFFSET")),
        ("{ ?s :v ?o } { ?s :p ?o FILTER(RAND() < 0.5) }", Nondeterministic("RAND")),
        ("{ :s :v ?o } { BIND(BNODE() AS ?o) }", Nondeterministic("BNODE")),
        ("{ :s :v ?x } { SELECT (SAMPLE(?o) AS ?x) { ?s :p ?o } }", Nondeterministic("SAMPLE")),
    ] {
        let error = try_views(&[format!("CONSTRUCT {rest}")], &[]).unwrap_err();
        assert_eq!(error, ViewError::Unsupported { view: "v".into(), construct: expected });
    }
    let select = try_views(&["SELECT * { ?s ?p ?o }"], &[]).unwrap_err();
    assert_eq!(select.to_string(), "view v: a view is a CONSTRUCT query, and this is SELECT");
}

#[test]
fn a_querys_base_cannot_reach_into_a_view() {
    let views = views(&["CONSTRUCT { ?s :v ?iri } { ?s :p ?o BIND(IRI(?o) AS ?iri) }"]);
    let query = parse("BASE <http://example.org/> SELECT (IRI('a') AS ?a) { ?s :v ?o }");
    let refusal = views.rewrite(&query, &using(Strategy::Auto));
    assert!(matches!(refusal, Err(RewriteError::Unsupported(Unsupported::ConflictingBases))));
}

#[test]
fn a_rewriting_past_the_limit_is_refused() {
    let views = views(&Vec::from_iter(
        (0..10).map(|n| format!("CONSTRUCT {{ ?s :v ?o }} {{ ?s :p{n} ?o }}")),
    ));
    let star = |size: usize| String::from_iter((0..size).map(|n| format!("?s :v ?o{n} .")));
    let rewrite = |pattern: &str, strategy, max_size| {
        views.rewrite(
            &parse(&format!("ASK {{ {pattern} }}")),
            &using(strategy).with_max_size(max_size),
        )
    };
    assert_eq!(rewrite(&star(2), Strategy::Basic, 200).unwrap().branches, 100);
    assert!(matches!(rewrite(&star(2), Strategy::Basic, 199), Err(RewriteError::TooLarge(199))));
    // 10³⁰ combinations: the test ends only if they are never listed.
    for strategy in [Strategy::Basic, Strategy::Optimized] {
        assert!(matches!(rewrite(&star(30), strategy, 5_000), Err(RewriteError::TooLarge(_))));
    }
    assert_eq!(rewrite(&star(30), Strategy::Auto, 300).unwrap().branches, 300);
    assert!(rewrite(&star(31), Strategy::Auto, 300).is_err());
    let long_constant = format!("?s :v '{}'", "x".repeat(10_000));
    assert!(rewrite(&long_constant, Strategy::Nested, 300).is_err());
}

#[test]
fn a_rewriting_that_cannot_be_read_back_has_no_text() {
    let views = views(&["CONSTRUCT { ?s :v ?s } { ?s :p ?o }"]);
    let triples: String = (0..2_001).map(|n| format!("{{ ?s :v ?o{n} }} UNION ")).collect();
    let rewriting =
        views.rewrite(&parse(&format!("ASK {{ {triples} {{}} }}")), &using(Strategy::Nested));
    assert!(matches!(
        rewriting.unwrap().to_text(&Prefixes::new()),
        Err(RewriteError::Unreadable(_))
    ));
}
