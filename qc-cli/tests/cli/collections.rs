//! `lint`, `duplicates`, `normalize --canonical`, and the options of `check` for scores.

use crate::qc;
use serde_json::{Value, json};
use tempfile::TempDir;

fn folder(files: &[(&str, Value)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, records)| {
        std::fs::write(folder.path().join(name), records.to_string()).unwrap()
    });
    folder
}

fn run(folder: &TempDir, command: &str) -> crate::Run {
    qc(folder.path(), &Vec::from_iter(command.split(' ')), "")
}

#[test]
fn a_leak_from_training_to_test_data_is_one_command() {
    let counted = "SELECT (COUNT(*) AS ?n) { ?x <urn:p> ?y }";
    let summed = "SELECT (SUM(?m) AS ?n) { SELECT (COUNT(*) AS ?m) { ?x <urn:p> ?y } GROUP BY ?x }";
    let queries =
        |texts: &[&str]| Value::from_iter(texts.iter().map(|text| json!({ "query": text })));
    let files = folder(&[
        (
            "train.json",
            queries(&[
                "ASK { ?a <urn:p> 1 }",
                "ASK { ?b <urn:p> 1, 1 }",
                counted,
                "ASK { ?a <urn:p> 2 }",
            ]),
        ),
        ("test.json", queries(&[summed, "SELECT {"])),
    ]);
    let ids = |run: crate::Run| Vec::from_iter(run.json().iter().map(|group| group["ids"].clone()));
    let leak = json!(["train.json:3", "test.json:1"]);
    assert_eq!(
        ids(run(&files, "duplicates train.json test.json --json")),
        [json!(["train.json:1", "train.json:2"]), leak.clone()]
    );
    assert_eq!(ids(run(&files, "duplicates train.json test.json --json --across")), [leak]);
    assert!(
        run(&files, "duplicates train.json test.json").errors.contains("5 queries, 3 distinct")
    );

    let forms = run(&files, "normalize --batch train.json --canonical").json();
    assert!(
        forms[0]["query"] == forms[1]["query"]
            && forms[0]["fingerprint"] == forms[1]["fingerprint"]
    );
    assert_ne!(forms[0]["fingerprint"], forms[3]["fingerprint"]);
}

#[test]
fn lint_exits_with_1_if_it_found_anything() {
    let files = folder(&[
        ("good.json", json!([{ "id": "a", "query": "SELECT ?x { ?x <urn:p> ?y }" }])),
        ("typed.json", json!([{ "id": "b", "query": "SELECT ?x\n?z { ?x <urn:p> ?y }" }])),
        ("broken.json", json!([{ "id": "c", "query": "SELECT ?x { ?x" }])),
    ]);
    let commands = [
        "good.json",
        "typed.json",
        "typed.json --allow never-bound",
        "good.json broken.json",
        "broken.json",
    ];
    assert_eq!(commands.map(|rest| run(&files, &format!("lint {rest}")).status), [0, 1, 0, 1, 2]);
    let lines = run(&files, "lint good.json typed.json broken.json --json").json();
    let finding = json!({ "rule": "never-bound", "message": "?z is selected but never bound", "line": 2, "column": 1 });
    assert_eq!(
        lines[..2],
        [json!({ "id": "a", "findings": [] }), json!({ "id": "b", "findings": [finding] })]
    );
    assert!(lines[2]["error"].is_string());
}

#[test]
fn predictions_are_joined_by_id_and_empty_pairs_are_counted_apart() {
    let (plain, typed) = ("SELECT ?x { ?x <urn:p> ?y }", "SELECT ?x { ?x <urn:p> ?y FILTER(?z) }");
    let gold = [plain, typed, plain, plain]
        .into_iter()
        .zip(1..)
        .map(|(text, id)| json!({ "id": id, "query": { "sparql": text } }));
    let predicted = [
        ("3", "SELECT ?a { ?a <urn:q> ?b }"),
        ("2", typed),
        ("1", "SELECT ?b ?a { ?a <urn:p> ?b }"),
        ("9", plain),
    ];
    let predicted = predicted.map(|(id, text)| json!({ "id": id, "output": text }));
    let files = folder(&[
        ("gold.json", gold.collect()),
        ("predicted.json", predicted.into_iter().collect()),
    ]);
    for fields in ["", " --fields sparql,output"] {
        let command = format!(
            "check --batch gold.json --with predicted.json --relation same --rename --ignore-extra-columns{fields}"
        );
        let scored = run(&files, &command);
        let column =
            |name: &str| Vec::from_iter(scored.json().iter().map(|line| line[name].clone()));
        assert_eq!(column("verdict"), ["holds", "holds", "fails", "error"], "{}", scored.errors);
        assert_eq!(column("empty")[..2], [Value::Null, json!("both")]);
        assert_eq!(
            column("differences")[2],
            json!([{ "kind": "predicate", "sub": "?x <urn:p> ?y", "super": "?a <urn:q> ?b" }])
        );
        assert!(
            scored.errors.contains("such as 9") && scored.errors.contains("empty on any data"),
            "{}",
            scored.errors
        );
    }
}

#[test]
fn constraints_count_only_with_their_flag() {
    let files = folder(&[(
        "pair.json",
        json!([{ "sub": "SELECT ?x { ?x <urn:p> ?y }", "super": "SELECT DISTINCT ?x { ?x <urn:p> ?y }" }]),
    )]);
    std::fs::write(
        files.path().join("facts.ttl"),
        "<urn:p> a <http://www.w3.org/2002/07/owl#FunctionalProperty> .",
    )
    .unwrap();
    let command = "check --batch pair.json --relation same --schema facts.ttl";
    let (without, with) = (run(&files, command), run(&files, &format!("{command} --constraints")));
    assert!(
        without.json()[0]["hint"].as_str().unwrap().ends_with("<urn:p> a owl:FunctionalProperty")
    );
    assert!(without.errors.contains("--constraints") && !with.errors.contains("warning"));
    assert_eq!(with.json()[0]["verdict"], "holds");
}

#[test]
fn an_id_that_was_saved_with_a_point_meets_its_whole_number() {
    let files = folder(&[("gold.json", json!([{ "id": 7, "query": "ASK { ?s ?p 1 }" }]))]);
    let predicted = "id,query\n7.0,ASK { ?x ?p 1 }\n7.10,ASK { ?x ?p 2 }\n";
    std::fs::write(files.path().join("predicted.csv"), predicted).unwrap();
    std::fs::write(files.path().join("empty.rq"), "").unwrap();
    let scored = run(&files, "check --batch gold.json --with predicted.csv");
    assert_eq!(scored.json()[0]["verdict"], "holds", "{}", scored.errors);
    let errors = run(&files, "duplicates gold.json empty.rq").errors;
    assert_eq!(errors.matches("empty.rq").count(), 1, "{errors}");
}
