//! What each format yields, and how the formats are told apart.

use super::*;

#[test]
fn queries_are_known_by_their_start_or_their_name() {
    for query in [
        "select*{}",
        "SELECT\n?x {}",
        "SELECT DISTINCT ?x { FILTER(?x IN (1,query,2)) }",
        "# id,query\n\nPREFIX : <a>\nASK {}",
        "BASE <http://example.org/s?query=x>\nASK {}",
        "ask where { <http://example.org/s?query=x> ?p ?o }",
        "DESCRIBE ex:a",
        "DEFINE sql:x 1 ASK {}",
        "SELECT x WHERE {}",
    ] {
        assert_eq!(read("f", query), [format!("f = {query}")]);
    }
    assert_items(read("F.RQ", "SELCT"), &["F.RQ = SELCT"]);
}

#[test]
fn content_outranks_a_wrong_extension() {
    assert_items(read("f.csv", r#"{"query":"ASK {}"}"#), &["f.csv:1 = ASK {}"]);
    assert_items(read("f.log", "query\nASK {}"), &["f.log:2 = ASK {}"]);
}

#[test]
fn a_source_without_a_query_is_an_error() {
    for (name, text, message) in [
        ("f", "", "no query could be read"),
        ("f.rq", " \n\n", "no query could be read"),
        ("f", "id,query\n", "no query could be read"),
        ("f", "h - - [t] \"POST /s HTTP/1.1\" 200 1", "no query could be read (log lines without"),
        ("f.log.2", "started", "no query could be read (log lines without"),
        ("f", "hello", "not a SPARQL query"),
        ("f", "1,/s?query=ASK+{},200", "not a SPARQL query"),
        ("f.CSV", "a,b\n1,2", "found no column that holds queries; the table starts with \"a,b\""),
        ("f", "[{\"a\": 1}]", "no query could be read"),
        ("f", "[\n{\"query\": \"ASK {}\"}", "invalid JSON: EOF"),
        ("f", &format!("{:\0<257}ustar", "queries/a.rq"), "a tar archive"),
        ("f", "PK\x03\x04", "a ZIP archive"),
    ] {
        assert_items(read(name, text), &[&format!("fatal {name}: {message}")]);
    }
    assert_items(read("f", r#"{"a":1}"#), &["error f:1", "fatal f: no query could be read"]);
}

#[test]
fn json_lines() {
    let (lines, expected): (Vec<_>, Vec<_>) = [
        (r#"{"id":"cut","query":"AS"#, "error f:1: invalid JSON at column 23: EOF"),
        (r#"{"id":7,"query":"A","more":[{}]}"#, "7 = A"),
        (
            r#"{"id":123456789012345678901234567890,"query":"A"}"#,
            "123456789012345678901234567890 = A",
        ),
        (r#"{"id": -1.50 ,"query":"A"}"#, "-1.50 = A"),
        (r#"{"id":null,"query":"\u00e9\n"}"#, "f:5 = é\n"),
        (r#"{"ID":"a","QUERY":"A"}"#, "a = A"),
        (r#"{"id":"b"}"#, "error b: the object has no `query` field"),
        (r#"{"id":"c","query":1}"#, "error c: `query` is not a string"),
        (r#"{"id":"d","query":" "}"#, "error d: the query is empty"),
        (r#"{"id":[],"query":"A"}"#, "error f:10: `id` is neither"),
        (r#"["e","A"]"#, "error f:11: the line is not a JSON object"),
        (r#"{"query":"A"}{"query":"B"}"#, "error f:12: invalid JSON at column 14: trailing"),
        ("\u{feff}{\"id\":\"\",\"query\":\"A\"}", "f:13 = A"),
    ]
    .into_iter()
    .unzip();
    assert_items(read("f", lines.join("\n")), &expected);
}

#[test]
fn log_lines_with_a_query() {
    for (line, query) in [
        (r#"h - - [t +0200] "GET /s?query=A+%7B%7D HTTP/1.1" 200 1 "-" "curl""#, "A {}"),
        (r#"h - - [t] "/s/?query=A+{+}&format=json" 200 1 "-" "-""#, "A { }"),
        (r#"h [t] "R" "/s?default-graph-uri=&query=A""#, "A"),
        (r#""1.1.1.1, 2.2.2.2" [t] "HEAD http://h/s?subquery=B&query=A HTTP/2" 200"#, "A"),
        (r#"h [t] "GET /s?query=A HTTP/1.1" 200 1 "http://h/s?query=B" "-""#, "A"),
        (r#"h [t] "GET /s?query=\"a\\\\b\"+\xc3\xa9 HTTP/1.1" 200"#, r#""a\\b" é"#),
        (r#"h [t] "GET /s?query=\x22a\x22 HTTP/1.1" 200"#, r#""a""#),
        (r#"h [t] "GET /s?query=A { ?s ?p "a" } HTTP/1.0" 200 1 "" """#, r#"A { ?s ?p "a" }"#),
        (r#"h [t] "GET /s?query=A" 200"#, "A"),
        (r#"h [t] "GET /s?query=A&form"#, "A"),
        ("2020-01-01 00:00:00 GET /s query=A+B&x=1 80 - curl http://h/?query=C", "A B"),
        ("https://h/s?query=A%2520", "A%20"),
    ] {
        assert_eq!(read("f", line), [format!("f:1 = {query}")], "{line}");
    }
}

#[test]
fn log_lines_without_a_query_are_counted() {
    let log = r#"h [t] "GET /a.css HTTP/1.1" 200 1 "http://h/s?query=B" "-"
h [t] "-" 400 0 "http://h/s?query=B" "-"
h [t] "GET /s?query=+&format=json HTTP/1.1" 400 0
h [t] "GET /s?x=query=B&noquery=B HTTP/1.1" 400 0

GET /a.css http://h/s?a=b&query=B
h [t] "GET /s?query=A HTTP/1.1" 200 1
h [t] "GET /s?query=SELECT+*+{}+LIMIT+1"#;
    let source = Source::from_reader("f", log.as_bytes(), &SourceOptions::default()).unwrap();
    let progress = source.progress();
    assert_items(describe(Ok(source)), &["f:7 = A", "error f:8: the line ends in the middle"]);
    assert_eq!(progress.skipped(), 5);
}

#[test]
fn tables_as_people_save_them() {
    for table in [
        "id,query\na,ASK {}",
        "ID;QUERY\n\n;\na;ASK {}\n;\n",
        "Select queries of May\n\nid,query\na,ASK {}\n",
        "Query,,\nid,query,\na,ASK {},\n",
        "sep=;\n\"Id\";\"Query Text\"\n\"a\";\"ASK {}\"\n",
        " id , query \n a , \"ASK {}\" \n",
        "\tid\tquery\n0\ta\tASK+%7B%7D\n",
        "#,id,query\n1,a,ASK {}\n",
        "sparql|query|id\nyes|ASK {}|a\n",
        "id,query\n\u{feff}id,query\na,ASK {},,\n",
        "id\tagent\tquery\na\t\"Bot\" 1.0\tASK {}\n",
    ] {
        assert_eq!(read("f", table), ["a = ASK {}"], "{table}");
    }
    assert_items(
        read("f", "query\nASK { ?s ?p 1, 2; ?q <%20> }"),
        &["f:2 = ASK { ?s ?p 1, 2; ?q <%20> }"],
    );
}

#[test]
fn padding_is_no_part_of_a_query() {
    let table = "id,query\na, A \nb, \" A\n\" \nc, A+B \n";
    assert_items(read("f", table), &["a = A", "b = A", "c = A B"]);
}

#[test]
fn bad_rows_are_reported_and_the_rest_go_on() {
    let table = "id,query\na,DESCRIBE ?a,?b\nb\nc,\nd,\"ASK {\"x\"}\"\ne,\"ASK\nf,\"ASK {}\"\ng,ASK {}\nh,\"ASK\ni,ASK {}\n";
    assert_items(
        read("f", table),
        &[
            "error a: the row has 3 cells and the header 2",
            "error b: the row ends before the query column",
            "error c: the query is empty",
            "error d: text follows the query's closing quote",
            "error e: a stray quote joins the lines from here to line 7",
            "g = ASK {}",
            "error h: a quote is never closed",
        ],
    );
}
