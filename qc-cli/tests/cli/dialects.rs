//! Verdicts and lookups in a dialect.

use crate::qc;
use std::path::Path;

const LABELS: &str = "SERVICE wikibase:label { bd:serviceParam wikibase:language 'en' }";

#[test]
fn verdicts_never_rest_on_an_opaque_part() {
    let inferred = "DEFINE input:inference 'r' SELECT ?s { ?s a dbo:A }";
    let plain = "SELECT ?s { ?s a dbo:A }";
    let searched = "SELECT ?s { ?s a dbo:A ; dbo:name ?n . ?n bif:contains 'a' }";
    let labelled = "SELECT ?x ?xLabel { ?x wdt:P1 wd:Q1 LABELS }";
    let twice =
        "SELECT ?x WITH { SELECT ?x { ?x wdt:P1 [] } LIMIT 1 } AS %a { INCLUDE %a INCLUDE %a }";
    for (dialect, sub, sup, verdict) in [
        ("dbpedia", inferred, &*inferred.replace("?s", "?t"), "holds"),
        ("dbpedia", inferred, &inferred.replace("'r'", "'q'"), "unknown"),
        ("dbpedia", inferred, plain, "unknown"),
        ("dbpedia", plain, inferred, "unknown"),
        (
            "dbpedia",
            "DEFINE sql:describe-mode 'CBD' DESCRIBE <urn:a>",
            "DESCRIBE <urn:a>",
            "unknown",
        ),
        ("dbpedia", searched, plain, "holds"),
        ("dbpedia", searched, searched, "holds"),
        ("dbpedia", searched, &searched.replace("'a'", "'b'"), "unknown"),
        ("dbpedia", searched, "SELECT ?s { ?s dbo:name ?n . ?n ?p 'a' }", "unknown"),
        ("dbpedia", "ASK { ?s ?p ?o }", "ASK { ?s ?p ?o FILTER(?o LIKE '%') }", "unknown"),
        (
            "dbpedia",
            "SELECT ?s, COUNT(*) { ?s ?p 1 }",
            "SELECT ?s (COUNT(*) AS ?n) { ?s ?p 1 } GROUP BY ?s",
            "holds",
        ),
        ("wikidata", labelled, "SELECT ?y ?yLabel { LABELS ?y wdt:P1 [] }", "holds"),
        ("wikidata", labelled, "SELECT ?y ?yLabel { ?y wdt:P2 wd:Q1 LABELS }", "fails"),
        ("wikidata", labelled, "SELECT ?x ?xLabel { ?x wdt:P1 wd:Q1 }", "fails"),
        ("wikidata", labelled, "SELECT ?x ?xDescription { ?x wdt:P1 wd:Q1 LABELS }", "fails"),
        ("wikidata", labelled, &labelled.replace("LABELS", &LABELS.replace("en", "de")), "unknown"),
        (
            "wikidata",
            "SELECT ?xLabel { ?x rdfs:label 'a'@en LABELS }",
            "SELECT ?n { ?x rdfs:label ?n }",
            "unknown",
        ),
        ("wikidata", twice, twice, "holds"),
    ] {
        let [sub, sup] = [sub, sup].map(|text| text.replace("LABELS", LABELS));
        let run = qc(Path::new("."), &["check", &sub, &sup, "--rename", "--dialect", dialect], "");
        assert!(run.output.starts_with(verdict), "{sub}\n{sup}\n{}{}", run.output, run.errors);
    }
}

#[test]
fn an_index_remembers_how_each_view_was_read() {
    let folder = tempfile::tempdir().unwrap();
    let run = |arguments: &[&str], input: &str| qc(folder.path(), arguments, input);
    // The two dialects give `geo:` different namespaces.
    for dialect in ["wikidata", "virtuoso"] {
        let view = format!(r#"{{"id": "{dialect}", "query": "SELECT ?s {{ ?s geo:p ?o }}"}}"#);
        assert_eq!(run(&["index", "add", "i.qc", "-", "--dialect", dialect], &view).status, 0);
    }
    let query = "SELECT ?s { ?s <http://www.opengis.net/ont/geosparql#p> 1 }";
    let found = run(&["lookup", "i.qc", query, "--match", "contains", "--json"], "").json();
    assert_eq!(found[0]["matches"].as_array().unwrap().len(), 1);
    assert_eq!(found[0]["matches"][0]["key"], "wikidata");

    let view = format!("SELECT ?x ?xLabel ?n {{ ?x wdt:P1 ?n {LABELS} }}");
    let query = format!("SELECT ?yLabel {{ ?y wdt:P1 ?m FILTER(?m > 1) {LABELS} }}");
    run(&["index", "add", "j.qc", &view, "--dialect", "wikidata"], "");
    let found = run(&["lookup", "j.qc", &query, "--match", "answers", "--dialect", "wikidata"], "");
    assert!(found.output.contains("1 match"), "{}", found.output);
}
