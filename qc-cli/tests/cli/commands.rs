use crate::{QC, qc};
use serde_json::json;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use tempfile::TempDir;

const NARROW: &str = "SELECT ?x { ?x <urn:p> <urn:a> }";
const BROAD: &str = "SELECT ?x { ?x <urn:p> ?y }";

fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    folder
}

fn lines(values: &[serde_json::Value]) -> String {
    values.iter().map(|value| format!("{value}\n")).collect()
}

#[test]
fn the_status_of_check_is_the_verdict() {
    let status = |sub, sup| qc(Path::new("."), &["check", sub, sup], "").status;
    let volatile = "ASK { FILTER(RAND() < 0.5) }";
    assert_eq!(
        [status(NARROW, BROAD), status(BROAD, NARROW), status(volatile, volatile)],
        [0, 1, 3]
    );
    assert_eq!(
        [status(NARROW, "ASK {}"), status(NARROW, "missing.rq"), status(NARROW, "SELECT {")],
        [2; 3]
    );
}

#[test]
fn a_batch_answers_every_line_in_order() {
    let schema = "<urn:p> <http://www.w3.org/2000/01/rdf-schema#subPropertyOf> <urn:q> .";
    let input = lines(&[
        json!({ "id": "a", "sub": NARROW, "super": BROAD, "other": 1 }),
        json!({ "id": 2, "sub": NARROW, "super": BROAD, "relation": "equivalent" }),
        json!({ "id": "c", "sub": BROAD, "super": "SELECT ?z { ?z <urn:q> [] }", "rename": true, "schema": schema }),
        json!({ "id": "d", "sub": NARROW }),
    ]) + "not JSON\n";
    let run = qc(Path::new("."), &["check", "--batch", "-"], &input);
    let answers = run.json();
    assert_eq!(
        answers[0],
        json!({ "id": "a", "verdict": "holds", "mappings": [{ "?x": "?x", "?y": "<urn:a>" }] })
    );
    assert_eq!(
        answers[1],
        json!({ "id": 2, "verdict": "fails", "counterexample": "<urn:qc:x> <urn:p> <urn:qc:y> .\n", "side": "super", "contains": "super",
            "differences": [{ "kind": "constant", "sub": "?x <urn:p> <urn:a>", "super": "?x <urn:p> ?y" }] })
    );
    let verdicts: Vec<_> =
        answers[2..].iter().map(|answer| answer["verdict"].as_str().unwrap()).collect();
    assert_eq!((run.status, verdicts), (0, vec!["holds", "error", "error"]));
}

#[test]
fn a_syntax_error_has_its_line_a_caret_and_the_cause() {
    let folder = folder(&[("bad.rq", "SELECT * {\n  ?s foaf:name ?o\n}")]);
    let errors = qc(folder.path(), &["normalize", "bad.rq"], "").errors;
    for part in [
        "the prefix `foaf:` is not declared",
        "bad.rq:2:6",
        "2 |   ?s foaf:name ?o\n  |      ^^^^^^^^^\n",
        "--prefixes",
    ] {
        assert!(errors.contains(part), "{errors}");
    }
}

#[test]
fn an_index_is_filled_searched_listed_and_emptied() {
    let folder = folder(&[
        ("views/a/broad.rq", "SELECT ?x { ?x :p ?y }"),
        ("views/narrow.rq", NARROW),
        ("ns.ttl", "@prefix : <urn:> ."),
    ]);
    let mut log = flate2::write::GzEncoder::new(
        std::fs::File::create(folder.path().join("log.gz")).unwrap(),
        Default::default(),
    );
    for query in ["ASK+%7B+%3Fs+%3Curn:p%3E+1+%7D", "ASK+%7B"] {
        writeln!(
            log,
            "h - - [04/Aug/2012:04:00:00 +0200] \"GET /sparql?query={query} HTTP/1.1\" 200 5"
        )
        .unwrap();
    }
    log.finish().unwrap();
    let run = |command: &str| qc(folder.path(), &command.split(' ').collect::<Vec<_>>(), "");

    assert_eq!(
        run("index add i.qc views --prefixes ns.ttl").output,
        "added 2, replaced 0, skipped 0; the index has 2 views\n"
    );
    let found = run("lookup i.qc log.gz --json").json();
    let one = "\"1\"^^<http://www.w3.org/2001/XMLSchema#integer>";
    assert_eq!(
        found[0],
        json!({ "id": "log.gz:1", "matches": [{ "key": "a/broad.rq", "mappings": [{ "?x": "?s", "?y": one }] }] })
    );
    assert!(
        found[1]["id"] == "log.gz:2"
            && found[1]["error"].as_str().unwrap().contains("never closed")
    );
    for engine in ["scan", "isomorph", "isomorph --solver petgraph", "isomorph --solver vf2"] {
        assert_eq!(run(&format!("lookup i.qc log.gz --json --engine {engine}")).json(), found);
    }

    assert_eq!(run("index add i.qc log.gz --strict").status, 2);
    assert_eq!(run("index stats i.qc --json").json()[0]["views"], 2);
    assert_eq!(run("index add i.qc log.gz").status, 0);
    assert_eq!(run("index list i.qc").output, "a/broad.rq\nlog.gz:1\nnarrow.rq\n");
    run("index remove i.qc narrow.rq --prefix log");
    assert_eq!(run("index list i.qc").output, "a/broad.rq\n");
}

#[test]
fn a_file_that_is_no_sound_index_is_left_as_it_is() {
    let folder = folder(&[("q.rq", BROAD)]);
    let run = |arguments: &[&str]| qc(folder.path(), arguments, "");
    assert!(run(&["index", "add", "q.rq", "q.rq"]).errors.contains("not an index"));
    run(&["index", "add", "i.qc", "q.rq"]);
    let mut bytes = std::fs::read(folder.path().join("i.qc")).unwrap();
    bytes[30] ^= 1;
    std::fs::write(folder.path().join("i.qc"), &bytes).unwrap();
    for command in [
        &["index", "add", "i.qc", "q.rq"][..],
        &["index", "remove", "i.qc", "q.rq"],
        &["lookup", "i.qc", "q.rq"],
    ] {
        let refused = run(command);
        assert!(refused.status == 2 && refused.errors.contains("damaged"), "{}", refused.errors);
    }
    assert_eq!(std::fs::read(folder.path().join("i.qc")).unwrap(), bytes);
    assert_eq!(std::fs::read_to_string(folder.path().join("q.rq")).unwrap(), BROAD);
}

#[test]
fn all_mappings_gives_each_once() {
    let count = |flags: &[&str]| {
        let arguments =
            [&["lookup", "ASK { ?a <urn:p> ?b }", "ASK { ?x <urn:p> 1, 2, ?y }", "--json"], flags]
                .concat();
        qc(Path::new("."), &arguments, "").json()[0]["matches"][0]["mappings"]
            .as_array()
            .unwrap()
            .len()
    };
    assert_eq!([count(&[]), count(&["--all-mappings"])], [1, 3]);
}

#[test]
fn normalize_has_three_formats_and_a_batch() {
    let text = "SELECT ?s { ?s ?p ?o FILTER(?p = <urn:p> && ?o > 1) }";
    let output = |format| qc(Path::new("."), &["normalize", text, "--format", format], "").output;
    assert_eq!(output("sparql"), "SELECT ?s\nWHERE {\n  ?s <urn:p> ?o .\n  FILTER(?o > 1)\n}\n");
    assert!(output("algebra").contains("    filter ?o > 1\n  project (?s)"));
    assert!(
        output("dot").starts_with("digraph")
            && output("dot").contains("[label=\"<urn:p>\", shape=box]")
    );
    let batch = qc(
        Path::new("."),
        &["normalize", "--batch", "-"],
        &lines(&[json!({ "id": 1, "query": text }), json!({ "id": 2, "query": "?" })]),
    )
    .json();
    assert!(batch[0]["query"] == output("sparql").trim_end() && batch[1]["error"].is_string());
}

#[test]
fn control_characters_never_reach_the_terminal() {
    let folder = folder(&[(
        "q.jsonl",
        &lines(&[
            json!({ "id": "\u{1b}[2J", "query": "ASK { ?s <urn:p> '\u{9b}1m' }" }),
            json!({ "id": "\u{7}", "query": "ASK \u{1b}" }),
        ]),
    )]);
    let run = qc(folder.path(), &["lookup", "ASK { ?s ?p ?o }", "q.jsonl"], "");
    assert!(run.output.contains("\\u001B[2J: 1 match"), "{}", run.output);
    assert!(!(run.output + &run.errors).contains(|c: char| c.is_control() && c != '\n'));
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let folder = folder(&[("q.jsonl", &lines(&vec![json!({ "query": NARROW }); 3_000]))]);
    let mut command = Command::new(QC);
    let mut child = command
        .args(["lookup", BROAD, "q.jsonl"])
        .current_dir(&folder)
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    drop(child.stdout.take());
    let done = child.wait_with_output().unwrap();
    assert!(done.status.success() && done.stderr.is_empty());
}
