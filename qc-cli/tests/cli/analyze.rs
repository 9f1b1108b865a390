use crate::qc;
use std::fs;

const LOG: &str = r#"{"query": "SELECT ?o { <urn:a> <urn:p> ?o FILTER(?o != '\u001b[2J\u009b') }"}
{"query": "SELECT ?x { <urn:a> <urn:p> ?x FILTER(?x != '\u001b[2J\u009b') }"}
{"query": "SELECT ?o { <urn:b> <urn:p> ?o FILTER(?o != '\u001b[2J\u009b') }"}
{"id": "broken", "query": "ASK {"}
"#;

#[test]
fn counts_every_record_and_names_the_broken_one() {
    let folder = tempfile::tempdir().unwrap();
    let run = qc(folder.path(), &["analyze", "-", "--json"], LOG);
    let fields = ["records", "unparsed", "distinct_texts", "equivalence_classes"];
    assert_eq!(fields.map(|field| run.json()[0][field].clone()), [4, 1, 4, 2]);
    assert!(run.status == 0 && run.errors.contains("broken:1:5"), "{}", run.errors);
    assert_eq!(qc(folder.path(), &["analyze", "-", "--strict"], LOG).status, 2);

    let shown = qc(folder.path(), &["analyze", "-"], LOG).output;
    assert!(
        shown.starts_with("What to do\n") && shown.contains("qc serve --upstream URL --pin views")
    );
    assert!(shown.contains("upper bounds") && shown.contains("[2J") && !shown.contains('\u{9b}'));
}

#[test]
fn advice_answers_the_log_and_replaces_only_earlier_advice() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    fs::write(path("log.jsonl"), LOG).unwrap();
    let advise = ["analyze", "log.jsonl", "--advise", "views", "--html", "views/report.html"];
    assert_eq!(qc(folder.path(), &advise, "").status, 0);
    let lookup = ["lookup", "views", "log.jsonl", "--match", "answers", "--json"];
    let lines = qc(folder.path(), &lookup, "").json();
    assert!(lines[..3].iter().all(|line| line["matches"][0]["key"] == "view-01.rq"));

    fs::copy(path("views/view-01.rq"), path("views/view-02.rq")).unwrap();
    fs::rename(path("views/view-01.rq"), path("views/view-03.rq")).unwrap();
    fs::write(path("views/view-01.rq"), "ASK {}").unwrap();
    assert_eq!(qc(folder.path(), &advise, "").status, 0);
    assert_eq!(fs::read_to_string(path("views/view-01.rq")).unwrap(), "ASK {}");
    assert!(path("views/view-02.rq").exists() && !path("views/view-03.rq").exists());

    assert_eq!(qc(folder.path(), &["analyze", "log.jsonl", "--html", "log.jsonl"], "").status, 2);
    assert_eq!(fs::read_to_string(path("log.jsonl")).unwrap(), LOG);
}
