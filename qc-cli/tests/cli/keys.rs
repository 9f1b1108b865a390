//! Views whose ids repeat.

use crate::qc;

const VIEWS: &str = r#"{"id": 1, "query": "ASK { ?s <urn:p> ?o }"}
{"id": 1, "query": "ASK { ?s <urn:q> ?o }"}"#;

#[test]
fn lookup_says_that_it_drops_a_view() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("v.jsonl"), VIEWS).unwrap();
    let lookup = |more: &[&str]| {
        let arguments = ["lookup", "v.jsonl", "ASK { ?s <urn:p> 1 }", "--json"];
        qc(folder.path(), &[&arguments, more].concat(), "")
    };
    let dropped = lookup(&[]);
    assert!(dropped.errors.contains("dropped 1 view") && dropped.errors.contains("--key-prefix"));
    assert_eq!((dropped.status, lookup(&["--strict"]).status), (0, 2));
    let apart = lookup(&["--strict", "--key-prefix", "{n}/"]);
    assert_eq!((&*apart.errors, &apart.json()[0]["matches"][0]["key"]), ("", &"1/1".into()));
}

#[test]
fn index_add_keeps_files_apart_by_a_prefix() {
    let folder = tempfile::tempdir().unwrap();
    for (name, line) in ["a", "b"].into_iter().zip(VIEWS.lines()) {
        std::fs::write(folder.path().join(name), line).unwrap();
    }
    let run = |command: &str| qc(folder.path(), &Vec::from_iter(command.split(' ')), "");
    assert_eq!(run("index add i.qc a b --strict").status, 2);
    assert!(!folder.path().join("i.qc").exists());
    assert!(run("index add i.qc a b").errors.contains("the same id, such as 1;"));
    // Replacing a key of an earlier command is what `add` is for.
    assert_eq!(run("index add i.qc a --strict").errors, "");
    assert_eq!(run("index add i.qc a b --key-prefix {source}:").errors, "");
    assert_eq!(run("index list i.qc").output, "1\na:1\nb:1\n");
    assert_eq!(run("lookup i.qc a --key-prefix x").status, 2);
}
