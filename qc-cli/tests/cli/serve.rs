use crate::qc;
use crate::server::Server;
use std::fs;

#[test]
fn advised_views_answer_queries_that_the_log_never_had() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name).display().to_string();
    let query = |n: u32| format!("SELECT ?name {{ <urn:person{n}> <urn:name> ?name }}");
    let line = |n| serde_json::json!({ "query": query(n) }).to_string() + "\n";
    fs::write(path("log.jsonl"), (0..5).map(line).collect::<String>()).unwrap();
    fs::write(path("data.nt"), "<urn:person9> <urn:name> \"Nia\" .").unwrap();
    assert_eq!(qc(folder.path(), &["analyze", "log.jsonl", "--advise", "views"], "").status, 0);

    let endpoint = Server::start(&["--data", &path("data.nt"), "--memory", "0"]);
    let cache = Server::start(&["--upstream", &endpoint.url(), "--pin", &path("views")]);
    drop(endpoint);
    let response = cache.query(&query(9));
    assert!(response.head.contains("detail=contained"), "{}", response.head);
    assert_eq!(response.column("name"), ["Nia"]);
    assert_eq!(cache.query("ASK { ?s <urn:age> 3 }").status, 502);
}

#[test]
fn advised_views_are_pinned_with_the_commonest_parameters_of_their_requests() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name).display().to_string();
    let line = |n| {
        let query = format!("SELECT+%3Fname+%7B+%3Curn:person{n}%3E+%3Curn:name%3E+%3Fname+%7D");
        let parameters = match n {
            0 => "note=%0AASK",
            1 | 2 => "default-graph-uri=urn%3Ag&format=xml",
            _ => "format=json&default-graph-uri=urn:g",
        };
        format!("- - - [x] \"GET /sparql?query={query}&{parameters} HTTP/1.1\" 200 5\n")
    };
    fs::write(path("access.log"), (0..5).map(line).collect::<String>()).unwrap();
    fs::write(path("data.nq"), "<urn:person9> <urn:name> \"Nia\" <urn:g> .").unwrap();
    let run = qc(folder.path(), &["analyze", "access.log", "--advise", "views"], "");
    assert!(run.output.contains("80.0% when pinned"), "{}", run.output);

    let cache = Server::start(&["--data", &path("data.nq"), "--pin", &path("views")]);
    let query = "SELECT ?name { <urn:person9> <urn:name> ?name }";
    let response = cache.query_with("default-graph-uri=urn:g&format=json", "", query);
    assert!(response.head.contains("detail=contained"), "{}", response.head);
    assert_eq!(response.column("name"), ["Nia"]);
}

#[test]
fn the_embedded_store_sorts_by_any_key() {
    let server = Server::start(&["--data", "data.ttl"]);
    let cell = |n: u32| if n.is_multiple_of(2) { format!("{n} ") } else { format!("'{n}' ") };
    let values: String = (0..400).map(|n| cell(n * 37 % 400)).collect();
    for key in ["RAND()", "?v"] {
        let query = format!("SELECT ?v {{ VALUES ?v {{ {values} }} }} ORDER BY {key}");
        assert_eq!(server.query(&query).column("v").len(), 400, "{key}");
    }
}
