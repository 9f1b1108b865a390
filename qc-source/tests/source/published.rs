//! Tables without a header, servers' logs and RDF, laid out as their makers do.

use super::*;

#[test]
fn a_column_is_found_by_its_content() {
    for (name, table, first) in [
        ("f", "one\tASK { ?s ?p 1, 2 }\nquery\tASK {}", 1),
        ("f", "ASK { ?s ?p 1, 2 }\tone\nASK {}\ttwo\n", 1),
        ("f.txt", "ASK { ?s ?p 1, 2 }\nASK {}\n", 1),
        ("f", "1,\"ASK { ?s ?p 1, 2 }\",x\n2,ASK {},y", 1),
        (
            "f",
            "ASK+%7B+%3Fs+%3Fp+1%2C+2+%7D\t2017-06-12 00:00:00\torganic\tbrowser\nASK+%7B%7D\tt\trobotic\tother",
            1,
        ),
        ("f.csv", "May\nquestion;gold\nWhy?;ASK { ?s ?p 1, 2 }\nHow?;ASK {}", 3),
        ("f", "query\tformal\nWhy?\tASK { ?s ?p 1, 2 }\nHow?\tASK {}", 2),
    ] {
        let expected = [
            format!("{name}:{first} = ASK {{ ?s ?p 1, 2 }}"),
            format!("{name}:{} = ASK {{}}", first + 1),
        ];
        assert_eq!(read(name, table), expected, "{table}");
    }
    assert_items(read("f", "a\tSELCT * {\nb\tASK {}"), &["f:1 = SELCT * {", "f:2 = ASK {}"]);
}

#[test]
fn fuseki_s_joined_lines_are_never_misread() {
    let log = "10:00:00 INFO  Server          :: Apache Jena Fuseki 5.2.0
10:00:01 INFO  Fuseki          :: [1] GET http://localhost:3030/ds?query=ASK+%7B%7D+%23+a%0ALIMIT+0
10:00:01 INFO  Fuseki          :: [2] POST http://localhost:3030/ds
10:00:01 INFO  Fuseki          :: [2] Query = ASK { <urn:a#b> :c\\#d \"#\\\"#\" FILTER(1 < 2) }
10:00:01 INFO  Fuseki          :: [1] Query = ASK {} # a LIMIT 0
10:00:01 INFO  Fuseki          :: [1] 200 OK (3 ms)
[2019-01-01 10:00:02] Fuseki     INFO  [3] Query = ASK {} # b LIMIT 0
10:00:03 INFO  Fuseki          :: [4] Query = ASK { ?s ?p '''a b''' }
10:00:04 INFO  Fuseki          :: [5] Query = 
# 10:00:00 INFO

ASK {}
10:00:04 INFO  Fuseki          :: [5] 200 OK (3 ms)";
    assert_items(
        read("f", log),
        &[
            "f:4 = ASK { <urn:a#b> :c\\#d \"#\\\"#\" FILTER(1 < 2) }",
            "f:5 = ASK {} # a\nLIMIT 0",
            "error f:7: Fuseki joined the query's lines, so a comment may have swallowed",
            "error f:8: Fuseki joined the query's lines, so a space in a long string",
            "f:9 = # 10:00:00 INFO\n\nASK {}",
        ],
    );
}

#[test]
fn qlever_s_queries_run_to_the_next_message() {
    let log = "2025-01-14 04:47:44.950 - INFO: The server is ready
2025-01-14 04:47:45.000 - INFO: Processing the following SPARQL query: [pin result]
ASK { # a
}
2025-01-14 04:47:45.001 - INFO: Query planning done in 0 ms
2023-01-14 04:47:46.000\t- INFO:  Processing the following SPARQL query:
SELECT * { ?s ?...
2023-01-14 04:47:46.000\t- INFO:  Processing the following SPARQL query:
ASK {}
";
    assert_items(
        read("f", log),
        &["f:2 = ASK { # a\n}", "error f:6: the log cuts", "f:8 = ASK {}"],
    );
}

#[test]
fn logs_in_json() {
    let log = r#"{"request":"GET /a.css HTTP/1.1","http_referer":"http://h/?query=ASK+{0}"}
{"request":"GET /s?query=ASK+%7B1%7D&a=b HTTP/1.1","http_referer":"http://h/?query=ASK+{0}"}
{"uri":"/s","args":"a=b&query=ASK+{?s}"}
{"request_uri":"/s","request_body":"query=ASK+%7B3%7D"}
{"request_uri":"/s","request_body":"ASK {4}"}
{"request":{"uri":"/s?query=ASK+{5}"}}
{"uri":"/s","query":"query=ASK+{6}"}
{"uri":"/s","query":""}"#;
    let source = Source::from_reader("f", log.as_bytes(), &SourceOptions::default()).unwrap();
    let progress = source.progress();
    let records: Vec<_> = source.map(Result::unwrap).collect();
    let queries: Vec<_> = records.iter().map(|record| &*record.query).collect();
    assert_eq!(queries, ["ASK {1}", "ASK {?s}", "ASK {3}", "ASK {4}", "ASK {5}", "ASK {6}"]);
    assert_eq!((&*records[0].parameters, progress.skipped()), ("a=b", 2));
}

const SHACL: &str = "prefix sh: <http://www.w3.org/ns/shacl#>\n";

#[test]
fn literals_get_the_prefixes_that_are_declared_apart() {
    let turtle = SHACL.to_owned()
        + "prefix c: <urn:turtle:>
        <urn:q> sh:prefixes _:p ; sh:ask 'PREFIX b: <urn:own:> ASK { a:x b:y c:z }' ; <urn:note> 'Ask a: what?' .
        [] <http://lsq.aksw.org/vocab#text> 'broken' .
        <#r> <urn:kin> 'ASK {1}', 'ASK { d:x }' .
        _:p sh:declare [ sh:prefix 'a' ; sh:namespace 'urn:linked:' ], [ sh:prefix 'b' ; sh:namespace 'urn:b:' ] .
        [] sh:prefix 'a' ; sh:namespace 'urn:other:' .
        [] sh:prefix 'd' ; sh:namespace 'urn:d> DESCRIBE <x' .";
    assert_items(
        read("f", turtle),
        &[
            "urn:q = PREFIX a: <urn:linked:> PREFIX c: <urn:turtle:> PREFIX b: <urn:own:> ASK { a:x b:y c:z }",
            "f:2 = broken",
            "f#r = ASK {1}",
            "f#r:2 = ASK { d:x }",
        ],
    );
    let cut = "<urn:a> <http://spinrdf.org/sp#text> \"ASK {}\" .\n<urn:b> <";
    assert_items(read("f.nt", cut), &["urn:a = ASK {}", "fatal f.nt: cannot be read as N-Triples"]);
}

#[test]
fn a_folder_of_examples_shares_its_prefixes() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| {
        std::fs::write(folder.path().join(name), [SHACL, text].concat()).unwrap()
    };
    std::fs::create_dir(folder.path().join("set")).unwrap();
    write("prefixes.ttl", "[] sh:declare [ sh:prefix 'a' ; sh:namespace 'urn:a:' ] .");
    write("set/1.ttl", "<urn:q> sh:ask 'ASK { a:x }' .");
    write("set/2.ttl", "<urn:q> sh:ask 'ASK {}' .");
    write("set/3.ttl", "<urn:q> .");
    let open = |name| describe(Source::open(folder.path().join(name), &SourceOptions::default()));
    let first = "urn:q = PREFIX a: <urn:a:> ASK { a:x }";
    assert_items(open(""), &[first, "set/2.ttl:1 = ASK {}", "error set/3.ttl: cannot be read"]);
    assert_items(open("set/1.ttl"), &[first]);
}

#[test]
fn qlever_s_versions_announce_a_query_in_several_ways() {
    let message = |operation, text| {
        format!("2026-01-02 03:04:05.678 - INFO: Processing the following {operation}\n{text}\n")
    };
    let log = message("SPARQL query from 2001:db8::1: [pin result]", "ASK {1}")
        + &message("SPARQL update from 192.0.2.1:", "CLEAR ALL")
        + &message("SPARQL Query:", "ASK {2}")
        + &message("Graph Store (GET):", "Graph Store GET Operation")
        + &message("SPARQL query:", "ASK {3}");
    let source = Source::from_reader("f", Cursor::new(log), &SourceOptions::default()).unwrap();
    let progress = source.progress();
    assert_eq!(describe(Ok(source)), ["f:1 = ASK {1}", "f:5 = ASK {2}", "f:9 = ASK {3}"]);
    assert_eq!(progress.skipped(), 2);
}

#[test]
fn qlever_s_metrics_log_ends_each_query_on_a_line_of_its_own() {
    let log = r#"{"ts-ms":7,"event":"end","qid":"a","status":"failed"}
{"ts-ms":8,"event":"start","qid":"b","client-ip":"192.0.2.1","query":"ASK {}"}
{"ts-ms":9,"event":"end","qid":"b","status":"ok"}"#;
    let source = Source::from_reader("f", log.as_bytes(), &SourceOptions::default()).unwrap();
    let progress = source.progress();
    assert_eq!(describe(Ok(source)), ["f:2 = ASK {}"]);
    assert_eq!(progress.skipped(), 0);
}
