use crate::support::{assert_rows, parse, try_views};
use oxrdf::Literal;
use qc_algebra::{Term, Var};
use qc_rewrite::{View, ViewError};

const BASE: &str = ":a :p :b, :c ; :is :banned . :d :p :e . :g { :a :p :f }";

#[track_caller]
fn assert_objects(body: &str, value: &Term, expected: &[&str]) {
    let view = format!("CONSTRUCT {{ :s :v ?o }} {{ {body} }}");
    let views = try_views(&[view], &[("me", value.clone())]).unwrap();
    assert_rows(&views, "SELECT ?o ?me { ?s :v ?o }", BASE, expected);
}

#[test]
fn a_parameter_is_bound_wherever_it_stands() {
    let d = Term::iri("urn:x:d");
    for body in [
        "$me :p ?o",
        "?me :p|:q ?o",
        "?s :p ?o FILTER(?s = $me && BOUND($me))",
        "{ SELECT ?o { ?me :p ?o } }",
        "{ SELECT ?me (MAX(?x) AS ?o) { ?me :p ?x } GROUP BY ?me }",
        "?s :p ?o FILTER EXISTS { $me :p ?o }",
        "VALUES (?me ?o) { (:a :b) (:d :e) }",
        "VALUES ?me { :a :d } ?me :p ?o",
    ] {
        assert_objects(body, &d, &["o=e"]);
    }
    assert_objects("VALUES ?me { :a } ?me :p ?o", &d, &[]);
    assert_objects("GRAPH $me { ?s :p ?o }", &Term::iri("urn:x:g"), &["o=f"]);
    let in_template = try_views(&["CONSTRUCT { $me :v ?o } { :d :p ?o }"], &[("me", d)]).unwrap();
    assert_rows(&in_template, "SELECT * { ?s :v ?o }", BASE, &["s=d o=e"]);
}

#[test]
fn minus_on_the_parameter_alone_still_excludes() {
    let body = "$me :p ?o MINUS { $me :is :banned }";
    assert_objects(body, &Term::iri("urn:x:a"), &[]);
    assert_objects(body, &Term::iri("urn:x:d"), &["o=e"]);
}

#[test]
fn a_parameter_is_a_term_and_never_text() {
    let sly: Term = Literal::from("\" } UNION { ?s ?p ?o } #").into();
    for body in ["?o :p $me", "$me :p ?o", "?s $me ?o", "GRAPH $me { ?s ?p ?o }"] {
        assert_objects(body, &sly, &[]);
    }
}

#[test]
fn a_wrong_parameter_is_an_error() {
    let value = || Term::iri("urn:x:a");
    let error = |body: &str, parameters: &[(&str, Term)]| {
        try_views(&[format!("CONSTRUCT {{ :s :v ?o }} {{ {body} }}")], parameters).unwrap_err()
    };
    assert_eq!(error("$me :p ?o", &[("em", value())]), ViewError::UnknownParameter("em".into()));
    assert_eq!(error("[] :p ?o", &[("", value())]), ViewError::UnknownParameter("".into()));
    let twice = [("me", value()), ("me", value())];
    assert_eq!(error("$me :p ?o", &twice), ViewError::RepeatedParameter("me".into()));
    assert_eq!(
        error("$me :p ?o", &[("me", Var(0).into())]),
        ViewError::VariableParameter("me".into())
    );
    let assigned = error("BIND(1 AS ?me)", &[("me", value())]);
    assert!(matches!(assigned, ViewError::AssignedParameter { .. }));
    let view = View::new("v", parse("CONSTRUCT WHERE { ?s :p ?o }")).unwrap();
    assert!(view.with_parameter("me", &value()).is_err());
}
