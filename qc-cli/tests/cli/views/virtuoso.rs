//! A rewriting that Virtuoso may answer wrongly is refused before Virtuoso, and only there.

use super::{ERIC, PREFIXES, Server, canned, error_of, qc};

const FRAGILE: &str =
    "SELECT * { ?x v:name ?n OPTIONAL { ?x v:lives ?c FILTER EXISTS { ?y v:friend ?x } } }";
const REASON: &str = "Virtuoso can give wrong rows";
const VIRTUOSO: &str = "Server: Virtuoso/07.20\r\n";
/// An empty table, which is also Virtuoso's "no" to an ASK.
const EMPTY: &str = r#"{"head":{"vars":["__ASK_RETVAL"]},"results":{"bindings":[]}}"#;

#[test]
fn the_server_refuses_from_the_first_request_on() {
    for (header, status) in [(VIRTUOSO, 400), ("Server: Other\r\n", 200)] {
        let url = canned(header, EMPTY);
        for option in ["--memory=1MiB", "--memory=0", "--no-probes"] {
            let server = Server::start(&[&["--upstream", &url, option][..], &ERIC].concat());
            let response = server.query(FRAGILE);
            assert_eq!(response.status, status, "{option}: {}", response.body);
            assert_eq!(response.body.contains(REASON), status == 400);
            assert_eq!(server.query("SELECT * { ?x v:name ?n }").status, 200);
        }
    }
}

#[test]
fn rewrite_refuses_by_the_dialect_or_by_the_endpoint() {
    let query = format!("{PREFIXES}{FRAGILE}");
    let (virtuoso, other) = (canned(VIRTUOSO, EMPTY), canned("", EMPTY));
    for option in [["--dialect", "virtuoso"], ["--dialect", "dbpedia"], ["--endpoint", &virtuoso]] {
        let error = error_of(qc(&["rewrite", &query]).args(ERIC).args(option));
        assert!(error.contains(REASON), "{error}");
        let plain = qc(&["rewrite", "query.rq"]).args(ERIC).args(option).output().unwrap();
        assert!(plain.status.success(), "{plain:?}");
    }
    for option in [&[][..], &["--endpoint", &other]] {
        let output = qc(&["rewrite", &query]).args(ERIC).args(option).output().unwrap();
        assert!(output.status.success(), "{output:?}");
    }
}
