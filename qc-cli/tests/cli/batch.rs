//! `qc check --batch` on a benchmark's output, and warnings about large sources.

use crate::qc;
use serde_json::json;
use std::path::Path;

const GOLD: &str = "SELECT DISTINCT ?x { ?x wdt:P31 wd:Q5 }";

fn run(command: &str, input: &str) -> crate::Run {
    qc(Path::new("."), &Vec::from_iter(command.split(' ')), input)
}

#[test]
fn each_prediction_gets_its_own_result() {
    let predictions = [
        json!("```sparql\nSELECT DISTINCT ?y { ?y wdt:P31 wd:Q5 }\n```"),
        json!("SELECT DISTINCT ?y { ?y wdt:P31 [] }"),
        json!("SELECT DISTINCT ?y { ?y wdt:P31 wd:Q5, wd:Q6 }"),
        json!(""),
        json!(null),
        json!("I cannot say."),
        json!("ASK {}"),
    ];
    let records = predictions.map(|text| json!({ "gold_sparql": GOLD, "predicted_sparql": text }));
    let input = serde_json::to_string_pretty(&records).unwrap();
    let command = "check --batch - --fields Gold,predicted --relation same --dialect wikidata";
    let scored = run(&format!("{command} --rename"), &input);
    let column = |name: &str| Vec::from_iter(scored.json().iter().map(|line| line[name].clone()));
    assert_eq!(column("verdict"), ["holds", "fails", "fails", "error", "error", "error", "error"]);
    assert_eq!(column("side")[1..3], ["super", "sub"]);
    assert_eq!(column("contains")[1..3], ["super", "sub"]);
    assert_eq!((scored.status, &column("id")[6]), (0, &json!("-:7")));
    assert!(scored.errors.starts_with(
        "7 pairs: 1 same (holds), 2 differ (fails), 0 undecided (unknown), 4 not read"
    ));
    assert!(scored.errors.contains("predicted is too broad in 1 and too narrow in 1"));
    assert!(run(command, &input).errors.contains("1 more pair would hold with --rename"));

    let standard = run("check --batch - --fields gold,predicted", &input);
    assert!(
        standard.status == 2
            && standard.errors.contains("7 records would parse with --dialect wikidata")
    );
    assert_eq!(["", "no JSON\n", &input].map(|input| run("check --batch -", input).status), [2; 3]);
}

#[test]
fn a_table_s_cells_override_the_options() {
    let table = "ID;Sub;SUPER;Rename\na;SELECT ?x {?x ?p 1};SELECT ?y {?y ?p 1};TRUE\nb;SELECT ?x {?x ?p 1};SELECT ?y {?y ?p 1};\n";
    let lines = run("check --batch -", table).json();
    assert_eq!(
        [&lines[0]["verdict"], &lines[1]["verdict"], &lines[1]["id"]],
        ["holds", "fails", "b"]
    );
}

#[test]
fn other_names_for_the_columns_suggest_renaming() {
    let check = |sup| qc(Path::new("."), &["check", "SELECT ?x { ?x <urn:p> 1 }", sup], "").output;
    assert!(check("SELECT ?y { ?y <urn:p> [] }").contains("--rename"));
    assert!(!check("SELECT ?y { ?y <urn:q> [] }").contains("--rename"));
}

#[test]
fn many_faults_are_grouped_by_cause() {
    let line = |text: String| format!("{}\n", json!({ "query": text }));
    let mut log: String =
        (0..30).map(|n| line(format!("ASK {{ dbr:a{} ?p ?o }}", n % 3))).collect();
    log += &(0..5).map(|n| line(format!("ASK {{ word{n} }}"))).collect::<String>();
    log += &line("ASK {}".into());
    let folder = tempfile::tempdir().unwrap();
    for command in [&["analyze", "-"][..], &["index", "add", "i.qc", "-"]] {
        let errors = qc(folder.path(), command, &log).errors;
        assert_eq!(
            (errors.lines().count(), errors.matches("--dialect").count()),
            (5, 1),
            "{errors}"
        );
        assert!(errors.contains("30 records: a prefix is not declared\n  such as -:1: line 1"));
        assert!(errors.contains("30 records would parse with --dialect dbpedia"));
    }
    let causes =
        json!({ "a prefix is not declared": 30, "`…` is not a SPARQL keyword or function": 5 });
    assert_eq!(run("analyze - --json", &log).json()[0]["unparsed_causes"], causes);
}
