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

#[test]
fn a_record_s_dialect_overrides_the_option() {
    let records = [json!("Wikidata"), json!(null), json!("sql")].map(|dialect| {
        json!({ "id": 7, "sub": GOLD, "super": GOLD, "query": GOLD, "dialect": dialect })
            .to_string()
    });
    let checked = run("check --batch -", &records.join("\n")).json();
    assert_eq!([0, 1, 2].map(|at| checked[at]["verdict"].clone()), ["holds", "error", "error"]);
    assert!(checked[2]["reason"].as_str().unwrap().starts_with("\"dialect\" must be one of"));
    for input in [
        records.join("\n"),
        format!("[{}]", records.join(",")),
        format!("query;dialect\n{GOLD};wikidata\n{GOLD};\n{GOLD};sql"),
    ] {
        let lines = run("normalize --batch -", &input).json();
        assert_eq!([0, 1, 2].map(|at| lines[at]["query"].is_string()), [true, false, false]);
        assert_eq!(lines[0]["id"], if input.starts_with('q') { json!("-:2") } else { json!(7) });
    }
}

#[test]
fn endpoints_predefine_their_prefixes() {
    let pairs = [
        ("wikidata", "wdsubgraph:a", "https://query.wikidata.org/subgraph/a"),
        ("wikidata", "wikibaseqs:a", "http://wikiba.se/queryService#a"),
        ("dbpedia", "dbpedia-zh-min-nan:a", "http://zh-min-nan.dbpedia.org/resource/a"),
    ];
    for (dialect, name, iri) in pairs {
        let [sub, sup] = [name, &format!("<{iri}>")].map(|term| format!("ASK {{ {term} ?p ?o }}"));
        let record = json!({ "sub": sub, "super": sup, "dialect": dialect });
        assert_eq!(run("check --batch -", &record.to_string()).json()[0]["verdict"], "holds");
    }
}

#[test]
fn only_missing_fields_are_blamed_on_the_option() {
    let fenced =
        run("check --batch -", "```json\n[{\"sub\": \"ASK {}\", \"super\": \"ASK {}\"}]\n```");
    assert_eq!((fenced.status, &fenced.json()[0]["verdict"]), (0, &json!("holds")));
    let blames = |input| run("check --batch -", input).errors.contains("--fields");
    let inputs = [r#"{"a": "ASK {}"}"#, r#"{"sub": "no", "super": "no"}"#, "no JSON"];
    assert_eq!(inputs.map(blames), [true, false, false]);
}

#[test]
fn normalize_takes_a_folder() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.rq"), "ASK {}").unwrap();
    std::fs::write(folder.path().join("b.rq"), "ASK {").unwrap();
    let lines = qc(folder.path(), &["normalize", "--batch", "."], "").json();
    assert_eq!([&lines[0]["id"], &lines[1]["id"]], ["a.rq", "b.rq"]);
    assert!(lines[0]["query"].is_string() && lines[1]["error"].is_string());
}
