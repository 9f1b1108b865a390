//! `qc plan`.

use crate::qc;
use tempfile::TempDir;

const QUERY: &str = "SELECT ?n { ?b a <urn:Bakery> ; <urn:in> <urn:Leipzig> ; <urn:name> ?n }";

fn folder() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("views")).unwrap();
    for (name, text) in [
        ("all.rq", "SELECT * { ?s ?p ?o }"),
        ("bakeries.rq", "SELECT ?shop { ?shop a <urn:Bakery> }"),
        ("names.rq", "SELECT * { ?thing <urn:name> ?name }"),
        ("what lies where.rq", "SELECT * { ?thing <urn:in> ?town }"),
    ] {
        std::fs::write(folder.path().join("views").join(name), text).unwrap();
    }
    folder
}

#[test]
fn a_plan_joins_views_and_is_itself_a_query() {
    let folder = folder();
    let line = &qc(folder.path(), &["plan", QUERY, "--views", "views", "--json"], "").json()[0];
    assert_eq!((line["views"].as_array().unwrap().len(), &line["whole"]), (3, &true.into()));
    assert!(line["query"].as_str().unwrap().contains("what%20lies%20where.rq> {"));
    let shown = qc(folder.path(), &["plan", QUERY, "--views", "views"], "").output;
    assert!(shown.contains("bakeries.rq serves { ?b a <urn:Bakery> . }"), "{shown}");
    assert_eq!(qc(folder.path(), &["normalize", "-"], &shown).status, 0);
}

#[test]
fn where_no_view_helps_the_query_is_the_original() {
    let (folder, query) = (folder(), "ask  { graph ?g { ?s ?p 1 } }");
    let line = &qc(folder.path(), &["plan", query, "--views", "views", "--json"], "").json()[0];
    assert_eq!(
        [&line["query"], &line["views"], &line["whole"]],
        [&query.into(), &serde_json::json!([]), &false.into()]
    );
}

#[test]
fn sizes_choose_among_views_and_bad_ones_are_named() {
    let folder = folder();
    let with = |sizes: &str| {
        std::fs::write(folder.path().join("sizes.json"), sizes).unwrap();
        qc(
            folder.path(),
            &[
                "plan",
                "SELECT ?n { ?b <urn:name> ?n }",
                "--views",
                "views",
                "--sizes",
                "sizes.json",
                "--json",
            ],
            "",
        )
    };
    assert_eq!(with(r#"{"all.rq": 900, "names.rq": 500}"#).json()[0]["views"][0], "names.rq");
    assert_eq!(with(r#"{"all.rq": 100, "names.rq": 500}"#).json()[0]["views"][0], "all.rq");
    assert!(with(r#"{"nmaes.rq": 1}"#).errors.contains("nmaes.rq"));
    for bad in ["[1]", r#"{"all.rq": -1}"#, ""] {
        assert!(
            with(bad).status == 2 && with(bad).errors.contains("from key to number of rows"),
            "{bad}"
        );
    }
}

#[test]
fn lookup_lists_the_narrowest_view_first() {
    for matching in ["pattern", "answers"] {
        let found = qc(
            folder().path(),
            &["lookup", "views", "SELECT * { ?x <urn:name> ?y }", "--match", matching, "--json"],
            "",
        )
        .json();
        assert_eq!(
            [&found[0]["matches"][0]["key"], &found[0]["matches"][1]["key"]],
            ["names.rq", "all.rq"]
        );
    }
}
