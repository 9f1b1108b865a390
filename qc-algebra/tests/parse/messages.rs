//! Each refusal names its cause, and points at it in the text that was given.

use crate::{nested, refuse};
use qc_algebra::ParseErrorKind::{
    self, InvalidIri, RelativeIri, Syntax, UndeclaredPrefix, Unsupported, Update,
};
use qc_algebra::Parser;

/// `§` marks where the error must point. `words` must be in the cause or the cure.
#[track_caller]
fn assert_refused(marked: &str, kind: ParseErrorKind, words: &[&str]) {
    let (before, after) = marked.split_once('§').unwrap();
    let error = refuse(&[before, after].concat());
    let line = before.split('\n').next_back().unwrap();
    let place = (before.split('\n').count(), line.chars().count() + 1, before.len());
    assert_eq!((error.line(), error.column(), error.span().start), place, "{marked}: {error}");
    assert_eq!(error.kind(), kind, "{marked}: {error}");
    assert!(words.iter().all(|word| error.to_string().contains(word)), "{marked}: {error}");
}

#[test]
fn common_mistakes_get_the_cause_and_the_cure() {
    for (marked, kind, words) in [
        (
            "ASK {\n  ?s §foaf:name ?o }",
            UndeclaredPrefix,
            ["`foaf:` is not declared", "--prefixes"],
        ),
        ("ASK {\n  §<Library> ?p ?o }", RelativeIri, ["<Library> is a relative IRI", "--base"]),
        ("PREFIX a: §<a/> ASK {}", RelativeIri, ["<a/> is a relative IRI", "BASE"]),
        ("SELECT ?s§, ?o { ?s ?p ?o }", Unsupported, ["Virtuoso", "with spaces"]),
        ("SELECT §COUNT(*) { ?s ?p ?o }", Syntax, ["an aggregate", "(COUNT(...) AS ?name)"]),
        ("SELECT ?s §(COUNT(*)) { ?s ?p ?o }", Syntax, ["needs a name", "AS ?name"]),
        ("SELECT §STR(?s) { ?s ?p ?o }", Syntax, ["a call", "(STR(...) AS ?name)"]),
        ("ASK { ?s ?p §<urn:a b> }", InvalidIri, ["cannot hold ' '", "%20"]),
        ("ASK { ?s ?p §<urn:%zz> }", InvalidIri, ["<urn:%zz>", "not a valid IRI"]),
        ("ASK §{ ?s ?p ?o", Syntax, ["never closed", "add `}`"]),
        ("ASK { ?s ?p §name }", Syntax, ["`name` is not a SPARQL keyword", "has quotes"]),
        ("ASK { FILTER(!§!?o) }", Syntax, ["cannot follow", "!(!"]),
        ("ASK { ?s ?p §}", Syntax, ["unexpected `}`", "a subject, a predicate and an object"]),
        ("ASK { ?s ?p ?o §?a ?b ?c }", Syntax, ["unexpected `?a`", "may be missing"]),
        ("SELECT §{ ?s ?p ?o }", Syntax, ["unexpected `{`", "variables or `*`"]),
    ] {
        assert_refused(marked, kind, &words);
    }
}

#[test]
fn other_faults_get_the_cause() {
    for (marked, kind, cause) in [
        ("§", Syntax, "there is no query here"),
        ("SELECT §?s", Syntax, "ends too early"),
        ("ASK { ?s ?p §'a }", Syntax, "no closing quote"),
        ("ASK { ?s ?p §<urn:a", InvalidIri, "no closing `>`"),
        ("ASK { ?s ?p ?o } §}", Syntax, "closes nothing"),
        ("ASK { FILTER(?o §}", Syntax, "expected `)`, found `}`"),
        ("§INSERT DATA { :a :b :c }", Update, "an update"),
        ("§DEFINE input:inference 'a' ASK {}", Unsupported, "`DEFINE` is an extension"),
        ("ASK { ?s ?p ?o §LATERAL {} }", Unsupported, "`LATERAL` is an extension"),
        ("ASK { §<< ?s ?p ?o >> ?q ?r }", Unsupported, "quoted triples"),
        ("ASK { ?s ?p ?o {§| ?q ?r |} }", Unsupported, "annotations"),
    ] {
        assert_refused(marked, kind, &[cause]);
    }
}

/// These show only once the construct has been read, so they point at its end.
#[test]
fn side_conditions_of_the_grammar_are_named() {
    for (marked, cause) in [
        ("SELECT §?o { ?s ?p ?o } GROUP BY ?s", "neither grouped nor aggregated"),
        ("SELECT (1 AS §?s) { ?s ?p ?o }", "AS in SELECT names a variable that is in use"),
        ("ASK { ?s ?p ?o BIND(1 AS §?o) }", "BIND names a variable that is in use"),
        ("SELECT (1 AS ?a) (2 AS ?a) {§}", "two columns alike"),
        ("SELECT * { ?s ?p ?o } GROUP BY §?s", "SELECT * cannot go with grouping"),
        ("ASK { { _:a ?p ?o } { §_:a ?p ?o } }", "used in two groups"),
        ("SELECT §?o { _:a ?p ?o } GROUP BY ?p", "neither grouped nor aggregated"),
        ("ASK { _:a ?p ?o §_:a }", "unexpected `_:a`"),
        ("ASK { VALUES (?a ?a) { (1 2) §} }", "lists a variable twice"),
        ("ASK { VALUES (?a ?b) { (1) §} }", "wrong length"),
        ("ASK { ?s ?p 'a'§@abcdefghijk }", "language tag is malformed"),
        ("ASK {} LIMIT §99999999999999999999999", "too large"),
    ] {
        assert_refused(marked, Syntax, &[cause]);
    }
}

#[test]
fn positions_stay_true_after_text_is_mended() {
    let calls = nested("!(REPLACE(@, 'é', 'b'))", 6, "?a<?b");
    for before in [
        ":é.b.c.d :p TRUE .".to_owned(),
        "# ü\r\n\t?s ?p '''a\nb''' .".to_owned(),
        "FILTER(CONCAT \n\n (?a))".to_owned(),
        r"?s :caf\u00E9 ?o .".to_owned(),
        format!("FILTER({calls})"),
    ] {
        assert_refused(&format!("ASK {{ {before} ?s ?p ?o §?x }}"), Syntax, &["unexpected `?x`"]);
        assert_refused(&format!("ASK {{ {before} ?s ?p §<a> }}"), RelativeIri, &["<a>"]);
    }
}

#[test]
fn a_message_is_short_and_has_no_control_characters() {
    let message =
        refuse(&format!("ASK {{ ?s ?p ?o '\u{1b}[2J{}' }}", "a".repeat(9_000))).to_string();
    assert!(message.len() < 300 && !message.contains(char::is_control), "{message:?}");
}

#[test]
fn the_cures_work() {
    let parser = Parser::new().with_base("http://example.org/").unwrap();
    let parser = parser.with_prefix("foaf", "urn:foaf:").unwrap();
    let written = parser.parse("ASK { <a> foaf:name ?o }").unwrap().to_string();
    assert!(written.contains("<http://example.org/a> <urn:foaf:name> ?o"), "{written}");
    assert_eq!(Parser::new().with_base("a/").unwrap_err().kind(), InvalidIri);
}
