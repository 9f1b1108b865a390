use super::{ERIC, PREFIXES, Server, canned, column, error_of, qc};
use serde_json::Value;

fn json(query: &str, arguments: &[&str]) -> Value {
    let output = qc(&["rewrite", query, "--json"]).args(ERIC).args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn each_strategy_gives_the_same_rows_from_a_file_and_from_an_endpoint() {
    let server = Server::start(&["--data", "data.ttl"]);
    for base in [["--data", "data.ttl"], ["--endpoint", &server.url()]] {
        for (strategy, branches) in [("basic", 64), ("optimized", 2), ("nested", 12), ("auto", 2)] {
            let line = json("query.rq", &[&base[..], &["--run", "--strategy", strategy]].concat());
            assert_eq!(line["branches"], branches);
            assert_eq!(column(&line["results"], "friend"), ["fay", "gus"]);
        }
        let run =
            |query: &str| json(&format!("{PREFIXES}{query}"), &[&base[..], &["--run"]].concat());
        assert_eq!(run("ASK { ?x v:name 'Hana' }")["results"]["boolean"], false);
        let graph = run("CONSTRUCT { ?x <urn:is> 'here' } { ?x v:lives :Porto }");
        assert_eq!(graph["graph"], "<http://example.org/social/finn> <urn:is> \"here\" .\n");
    }
}

#[test]
fn only_a_pruned_rewriting_carries_a_caveat() {
    let is_marked =
        |line: &Value| line["query"].as_str().unwrap().contains("until the data changes");
    let (plain, pruned) = (json("query.rq", &[]), json("query.rq", &["--data", "data.ttl"]));
    assert_eq!(
        (&plain["branches"], &plain["asks"], is_marked(&plain)),
        (&4.into(), &0.into(), false)
    );
    assert!(pruned["asks"].as_u64() > Some(0) && is_marked(&pruned));
}

#[test]
fn results_are_an_aligned_table() {
    let query = format!(
        "{PREFIXES} SELECT ?x ?name {{ :eric v:related ?x . ?x v:name ?name }} ORDER BY ?x"
    );
    let output =
        qc(&["rewrite", &query, "--data", "data.ttl", "--run"]).args(ERIC).output().unwrap();
    assert_eq!(
        String::from_utf8(output.stdout).unwrap(),
        "?x     ?name\n:rosa  \"Rosa\"\n:sam   \"Sam\"\n"
    );
}

#[test]
fn errors_name_their_cause() {
    let view = "CONSTRUCT { ?s <urn:v> [] } { ?s ?p ?o }";
    for (arguments, cause) in [
        (&["ASK { ?s <urn:v>+ ?o }", "--views", "views"][..], "recursive"),
        (&["query.rq", "--views", view], "blank node"),
        (&["query.rq", "--views", "query.rq"], "this is SELECT"),
        (&["query.rq", "--views", "views", "--param", "usr=1"], "no view has the parameter ?usr"),
        (&["query.rq", "--views", "views", "--param", "user=Eric"], "not one RDF term"),
        (&["query.rq", "--views", "views", "--param", "user=1 2"], "not one RDF term"),
        (&["query.rq", "--views", "views", "--param", "user=1 } #"], "not one RDF term"),
        (&["query.rq", "--views", "views", "--param", "user=UNDEF"], "not one RDF term"),
        (&["query.rq", "--views", "views", "--run"], "--data"),
        (&["query.rq", "--views", "views", "--data", "query.rq"], "query.rq: cannot be read"),
        (&["query.rq", "--views", "views", "--strategy=basic", "--max-size=99"], "limit of 99"),
    ] {
        let error = error_of(qc(&["rewrite"]).args(arguments));
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_no_from_an_endpoint_that_ran_out_of_time_prunes_nothing() {
    let url = canned("X-SQL-State: S1TAT\r\n", r#"{"head":{},"boolean":false}"#);
    let error = error_of(qc(&["rewrite", "query.rq", "--endpoint", &url]).args(ERIC));
    assert!(error.contains("cannot ask") && error.contains("cut the result"), "{error}");
}

#[test]
fn only_virtuosos_table_is_an_answer_to_an_ask() {
    let no = canned("", r#"{"head":{"vars":["__ASK_RETVAL"]},"results":{"bindings":[]}}"#);
    assert_eq!(json("query.rq", &["--endpoint", &no])["branches"], 0);
    let other = canned("", r#"{"head":{"vars":["x"]},"results":{"bindings":[]}}"#);
    let error = error_of(qc(&["rewrite", "query.rq", "--endpoint", &other]).args(ERIC));
    assert!(error.contains("not a Boolean"), "{error}");
}
