use super::{ERIC, Server, error_of, qc};
use std::net::TcpListener;

const NAMES: &str = "SELECT ?name { ?x v:name ?name }";

fn over(base: [&str; 2], more: &[&str]) -> Server {
    Server::start(&[&base[..], &ERIC, more].concat())
}

#[test]
fn the_views_are_served_through_the_cache_and_nothing_else_is() {
    let server = over(["--data", "data.ttl"], &["--pin", "SELECT * { ?s ?p ?o }"]);
    let visible = ["Fay", "Finn", "Gus", "Rosa", "Sam"];
    assert_eq!(server.query(NAMES).column("name"), visible);
    let again = server.query(NAMES);
    assert!(again.head.contains("qc; hit"), "{}", again.head);
    assert_eq!(again.column("name"), visible);
    assert_eq!(server.query("SELECT * { ?s ?p ?o }").column("s").len(), 15);
    assert_eq!(server.query("SELECT * { ?s :works ?o }").column("s"), [""; 0]);

    // Requests that go around the cache do not go around the views.
    for header in ["Cache-Control: no-store\r\n", "Authorization: Bearer a\r\n"] {
        let response = server.query_with("format=json", header, "SELECT DISTINCT ?p { ?s ?p ?o }");
        assert_eq!(response.column("p"), ["friend", "lives", "name", "related"]);
    }
    let graph = server.query_with("", "", "CONSTRUCT WHERE { ?s ?p ?o }").body;
    assert!(graph.contains("Rosa") && !graph.contains("Hana"), "{graph}");
    let unwritable = server.query_with("", "Accept: image/png\r\n", "SELECT * { ?s ?p ?o }");
    assert!(!unwritable.body.contains("Hana"));
}

#[test]
fn what_cannot_be_rewritten_never_reaches_the_upstream() {
    let upstream = TcpListener::bind("127.0.0.1:0").unwrap();
    upstream.set_nonblocking(true).unwrap();
    let url = format!("http://{}/sparql", upstream.local_addr().unwrap());
    let server = over(["--upstream", &url], &["--no-probes"]);

    let too_large = format!("ASK {{ {} }}", "?s ?p ?o .".repeat(5_000));
    for (query, reason) in [
        ("SELECT * { ?s v:friend+ ?o }", "recursive"),
        (&format!("SELECT * {{ SERVICE <{url}> {{ ?s ?p ?o }} }}"), "SERVICE"),
        ("SELECT * { GRAPH ?g { ?s ?p ?o } }", "GRAPH"),
        ("SELECT * FROM :g { ?s ?p ?o }", "FROM"),
        ("DESCRIBE :hana", "DESCRIBE"),
        ("SELECT (:secret(1) AS ?x) { }", "extension function"),
        ("SELECT * { ?s ?p ?o LATERAL { ?s ?q ?r } }", ""),
        ("SELECT * { ?s ?p ?o ", ""),
        ("DELETE WHERE { ?s ?p ?o }", ""),
        (&too_large, "too large"),
    ] {
        for header in ["", "Cache-Control: no-cache\r\n"] {
            let response = server.query_with("", header, query);
            assert_eq!(response.status, 400, "{reason}: {}", response.body);
            assert!(response.body.contains(reason), "{}", response.body);
        }
    }
    for name in ["default-graph-uri", "named-graph-uri", "format", "vendor-option"] {
        let response = server.query_with(&format!("{name}=urn:g"), "", NAMES);
        assert!(response.status == 400 && response.body.contains(name), "{}", response.body);
    }
    assert_eq!(server.query_with("query=ASK%7B%7D", "", NAMES).status, 400);
    assert_eq!(server.update("DELETE WHERE { ?s ?p ?o }").status, 403);
    assert!(upstream.accept().is_err(), "the upstream was called");
}

#[test]
fn a_branch_that_was_empty_answers_once_the_data_changes() {
    let upstream = Server::start(&["--data", "data.ttl", "--allow-updates"]);
    let server = over(["--upstream", &upstream.url()], &["--ttl", "0"]);
    let neighbours =
        "SELECT ?f { :eric v:friend ?f ; v:related ?r . ?f v:lives ?c . ?r v:lives ?c }";
    assert_eq!(server.query(neighbours).column("f"), ["fay", "gus"]);
    // Until now, no friend lived where a relative's relative does.
    assert!(upstream.update("INSERT DATA { :sam :lives :Porto }").status < 300);
    assert_eq!(server.query(neighbours).column("f"), ["fay", "finn", "gus"]);
}

#[test]
fn the_server_does_not_start_with_views_that_it_cannot_enforce() {
    let folder = tempfile::tempdir().unwrap();
    let (broken, empty) = (folder.path().join("broken"), folder.path().join("empty"));
    [&broken, &empty].into_iter().for_each(|path| std::fs::create_dir(path).unwrap());
    std::fs::write(broken.join("a.rq"), "CONSTRUCT WHERE { ?s ?p ?o }").unwrap();
    std::fs::write(broken.join("b.rq"), "CONSTRUCT WHERE { ?s ?p }").unwrap();
    for (arguments, cause) in [
        (&["--views", broken.to_str().unwrap()][..], "b.rq"),
        (&["--views", empty.to_str().unwrap()], "empty"),
        (&["--views", "views", "--param", "usr=1"], "?usr"),
        (&["--views", "views", "--allow-updates"], "--allow-updates"),
        (&["--param", "user=1"], "--views"),
    ] {
        let error = error_of(
            qc(&["serve", "--listen", "127.0.0.1:0", "--data", "data.ttl"]).args(arguments),
        );
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn no_users_answer_reaches_another() {
    let flags = ["--data", "data.ttl", "--views", "views", "--param-header", "user=X-User"];
    let users = ["\"Eric\"", "\"Fay\"", "'Rosa'", "\"Nobody\"", "\"Eric\"@en", ":eric"];
    let queries = [
        NAMES,
        "SELECT DISTINCT ?name { ?x v:name ?name ; v:lives :Lyon }",
        "SELECT ?name { ?me v:friend/v:name ?name }",
        "SELECT ?name { :gus v:name ?name }",
    ];
    let alone = users.map(|user| {
        Server::start(
            &[&flags[..4], &["--memory", "0", "--param", &format!("user={user}")]].concat(),
        )
    });
    for more in [&["--learn"][..], &["--pin", "SELECT * { ?s ?p ?o }"]] {
        let server = Server::start(&[&flags, more].concat());
        // All users ask at once, so that requests also meet in flight.
        std::thread::scope(|threads| {
            for (user, alone) in users.iter().zip(&alone) {
                let server = &server;
                threads.spawn(move || {
                    for query in queries.iter().cycle().take(12) {
                        let response = server.query_with(
                            "format=json&timeout=0&debug=on",
                            &format!("X-User: {user}\r\n"),
                            query,
                        );
                        assert_eq!(
                            response.column("name"),
                            alone.query(query).column("name"),
                            "{user}: {query}"
                        );
                        assert!(response.head.contains("X-User"), "{}", response.head);
                    }
                });
            }
        });
        for header in [
            "",
            "X-User:\r\n",
            "X-User: \"Fay\"\r\nX-User: \"Eric\"\r\n",
            "X-User: ?user\r\n",
            "X-User: UNDEF\r\n",
            "X-User: \"Fay\" \"Eric\"\r\n",
            "X-User: \"Fay\" } UNION { ?a ?b ?c\r\n",
            "X-User: []\r\n",
        ] {
            assert_eq!(server.query_with("", header, NAMES).status, 403, "{header}");
        }
        let own_binding = "SELECT ?name { VALUES ?user { 'Eric' } ?x v:name ?name }";
        assert_eq!(
            server.query_with("format=json", "X-User: 'Nobody'\r\n", own_binding).column("name"),
            [""; 0]
        );
    }
    assert_ne!(alone[0].query(NAMES).column("name"), alone[1].query(NAMES).column("name"));
}
