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
fn the_embedded_store_sorts_by_any_key() {
    let server = Server::start(&["--data", "data.ttl"]);
    let cell = |n: u32| if n.is_multiple_of(2) { format!("{n} ") } else { format!("'{n}' ") };
    let values: String = (0..400).map(|n| cell(n * 37 % 400)).collect();
    for key in ["RAND()", "?v"] {
        let query = format!("SELECT ?v {{ VALUES ?v {{ {values} }} }} ORDER BY {key}");
        assert_eq!(server.query(&query).column("v").len(), 400, "{key}");
    }
}
