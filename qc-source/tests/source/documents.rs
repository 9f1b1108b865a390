//! JSON and YAML documents, batches, and the choice of a field.

use qc_source::{Batch, MAX_RECORD_BYTES, unfenced};

use super::*;

fn read_field(name: &str, text: &str, field: &str) -> Vec<String> {
    let options = SourceOptions::default().with_field(field.to_owned());
    describe(Source::from_reader(name, Cursor::new(text.to_owned()), &options))
}

#[test]
fn records_are_found_at_any_depth() {
    for (document, second) in [
        (r#"[{"ID": 7, "sparql": "ASK {}"}, {"sparql": "ASK {1}"}]"#, "f:2"),
        (
            r#"[{"id": "7", "query": "Ask me?", "gold": "ASK {}"}, {"query": "Select all", "gold": "ASK {1}"}]"#,
            "f:2",
        ),
        (
            r#"{"dataset": {"id": "d"}, "questions": [{"id": 7, "question": [{"string": "Who?"}], "query": {"sparql": "ASK {}"}}, {"id": "b", "query": {"sparql": "ASK {1}"}}]}"#,
            "b",
        ),
        (
            r#"{"data": {"train": [{"id": 7, "q": "ASK {}"}], "test": [{"q": "ASK+%7B1%7D"}]}}"#,
            "f:2",
        ),
        (r#"{"7": {"q": "ASK {}"}, "1": {"q": "```sparql\nASK {1}\n```"}}"#, "1"),
        ("{\"all\": [\n{\"id\": 7, \"q\": \"ASK {}\"},\n{\"q\": \"ASK {1}\"}]}", "f:2"),
        ("{\n\"7\": \"ASK {}\",\n\"b\": \"ASK {1}\"}", "b"),
        ("{\n\"id\": 7, \"q\": \"ASK {}\"}\n{\n\"q\": \"ASK {1}\"}", "f:2"),
        ("{\"id\": 7, \"q\": {\"text\": \"ASK {}\"}}\n\n{\"q\": {\"text\": \"ASK {1}\"}}", "f:3"),
        (
            "dataset: {id: d}\nquestions:\n  - id: 7\n    query:\n      sparql: ASK {}\n  - id: 007\n    query:\n      sparql: >-\n        ASK\n        {1}",
            "007",
        ),
        ("---\nid: 7\nq: 'ASK {}'\n---\nq: \"ASK {1}\"", "f:2"),
        ("base: &b {id: 7, x: &t 'a'}\nall:\n- <<: *b\n  q: ASK {}\n- {id: *t, q: 'ASK {1}'}", "a"),
    ] {
        assert_eq!(
            read("f", document),
            ["7 = ASK {}".to_owned(), format!("{second} = ASK {{1}}")],
            "{document}"
        );
    }
    let gaps = r#"[{"q": "ASK {}"}, {"q": null}, {"id": "c"}, 4, {"q": "SELCT"}]"#;
    assert_items(
        read("f", gaps),
        &[
            "f:1 = ASK {}",
            "error f:2: the query is empty",
            "error c: the record has no `q`",
            "error f:4",
            "f:5 = SELCT",
        ],
    );
}

#[test]
fn a_tie_is_settled_by_name() {
    let record = r#"{"sparql_wikidata": "ASK {1}", "sparql_dbpedia": "ASK {2}"}"#;
    for (text, id) in [
        (format!("[{record}]"), "f:1"),
        ("sparql_wikidata,sparql_dbpedia\nASK {1},ASK {2}".to_owned(), "f:2"),
    ] {
        let tie = "fatal f: several fields hold queries: sparql_dbpedia, sparql_wikidata; choose one with --field";
        assert_items(read("f", &*text), &[tie]);
        assert_eq!(read_field("f", &text, "SPARQL_DBpedia"), [format!("{id} = ASK {{2}}")]);
        assert_eq!(read_field("f", &text, "wikidata"), [format!("{id} = ASK {{1}}")]);
        assert!(read_field("f", &text, "other")[0].contains("`other`"));
    }
    assert!(read("f", record)[0].contains("--field"));
    assert_items(read_field("f", record, "dbpedia"), &["f:1 = ASK {2}"]);
    assert_items(read_field("f", "a\tASK {1}\tASK {2}", "3"), &["f:1 = ASK {2}"]);
}

#[test]
fn what_grows_without_bound_is_refused() {
    let level =
        |n: usize| format!("a{n}: &a{n} [{}]\n", vec![format!("*a{}", n - 1); 9].join(", "));
    let bomb = "a0: &a0 ['ASK {}']\n".to_owned() + &(1..30).map(level).collect::<String>();
    assert!(read("f.yml", bomb)[0].contains("aliases expand past the limit"));
    assert!(read("f.yml", "a: &a [*a]")[0].starts_with("fatal"));
    assert!(read("f.yml", "- ".repeat(20_000) + "a")[0].starts_with("fatal"));
    assert!(read("f.json", "[\n".repeat(20_000) + &"]".repeat(20_000))[0].starts_with("fatal"));
    let long = format!(
        "[{{\"q\": \"ASK {{{}}}\"}}, {{\"q\": \"ASK {{}}\"}}]",
        " ".repeat(MAX_RECORD_BYTES)
    );
    assert_items(read("f", long), &["error f:1: longer than the limit", "f:2 = ASK {}"]);
}

#[test]
fn a_batch_has_the_same_fields_in_every_format() {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in [
        ("a", r#"{"Id": "x", "GOLD": "ASK {}", "predicted": "no", "Rename": "true"}"#),
        (
            "b",
            r#"[{"id": "x", "gold_answer": "1", "gold_sparql": "ASK {}", "predicted_sparql": "`no`", "rename": "true"}]"#,
        ),
        (
            "c",
            r#"{"results": [{"id": "x", "gold": {"query": "ASK {}"}, "predicted": {"query": "no"}, "rename": "true"}]}"#,
        ),
        ("d", "Scores\nID;Gold Query;Predicted Query;rename\nx;ASK+%7B%7D;no;true"),
        ("e.yaml", "- {id: x, gold: 'ASK {}', predicted: 'no', rename: 'true'}"),
    ] {
        let path = folder.path().join(name);
        std::fs::write(&path, text.replace("`no`", "```\\nno\\n```")).unwrap();
        let wanted = ["gold", "predicted"].map(String::from);
        let batch = Batch::open(path, &wanted, &SourceOptions::default()).unwrap();
        let [record] = &batch.collect::<Result<Vec<_>, _>>().unwrap()[..] else { panic!("{text}") };
        assert_eq!(wanted.map(|name| record.query(&name).unwrap()), ["ASK {}", "no"], "{text}");
        assert!(record.id() == "x" && record.get("rename").unwrap() == "true");
    }
}

#[test]
fn fences() {
    for text in [
        "```\nASK {}\n```",
        "```SPARQL ASK {}```",
        "```ASK {}```",
        "`ASK {}`",
        "~~~sql\r\nASK {}\r\n~~~",
        "```sparql\nASK {}",
        "First:\n```json\n{}\n```\nThen:\n```sparql\nASK {}\n```",
    ] {
        assert_eq!(unfenced(text), "ASK {}", "{text}");
    }
}

#[test]
fn yaml_is_read_as_pyyaml_reads_it() {
    for text in [
        "- query: ASK {}\n  notes:\n    - a: {b: 1,\n    c: 2}\n",
        "- tags: [a,\nb]\n  query: \"ASK\n{}\"",
        "- query: |-\n    ASK {}",
        "base: [&a {query: no}]\nrecords:\n- query: ASK {}\n  <<: *a",
        "base: [[&a {sparql: 1}, &b {}, &c {n: 1}]]\nrecords:\n- <<: [*b, {sparql: 'ASK {}'}, *a, *c]",
    ] {
        let items = read("f.yaml", text);
        assert!(items.last().unwrap().ends_with(" = ASK {}"), "{text}: {items:?}");
    }
    for broken in ["[!a, b]", "a: \"b\\"] {
        assert_items(read("f.yaml", broken), &["fatal f.yaml: invalid YAML"]);
    }
}

#[test]
fn records_under_one_key_are_all_read() {
    let text = "{\n\"a\": \"ASK {1}\", \"a\": \"ASK {2}\"}";
    assert_eq!(read("f", text), ["a = ASK {1}", "a = ASK {2}"]);
}

#[test]
fn json_is_read_out_of_its_fences() {
    let list = "```json\n[{\"id\": \"a\", \"query\": \"ASK {}\"}]\n```\n";
    assert_eq!(read("f.json", list), ["a = ASK {}"]);
    let lines = "Here you are.\n```\n{\"query\": \"ASK {1}\"}\n```\nRun\n```sh\nqc\n```\n```jsonl\n{\"query\": \"ASK {2}\"}\n```";
    assert_eq!(read("f", lines), ["f:3 = ASK {1}", "f:10 = ASK {2}"]);
    let field = serde_json::json!({ "answer": "```json\n{\"sparql\": \"ASK {}\"}\n```" });
    assert_eq!(read("f", field.to_string()), ["f:1 = ASK {}"]);
}
