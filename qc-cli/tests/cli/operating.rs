//! `qc serve` with a configuration file, an access log and signals, and its status in a browser.

use crate::qc;
use crate::server::Server;
use std::fs;
use std::process::Command;

const NAME: &str = "SELECT ?name { :eric :name ?name }";

#[test]
fn a_configuration_file_has_the_flags_names_and_a_flag_outranks_it() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("qc.toml").display().to_string();
    let settings = "data = ['data.ttl']\nlisten = 'nowhere'\nallow-updates = true\ntext-keyed = false\nmemory = 0\nverify = 0.5\ncors = true";
    fs::write(&path, settings).unwrap();
    let server = Server::start(&["--config", &path]);
    assert!(server.query(NAME).head.contains("--memory 0"));
    assert_eq!(server.update("CLEAR ALL").status, 204);
    assert!(
        Server::start(&["--config", &path, "--memory", "1MiB"])
            .query(NAME)
            .head
            .contains("fwd=miss")
    );

    for (text, cause) in [
        ("memroy = '1GiB'", "unknown key `memroy`"),
        ("config = 'other.toml'", "unknown key `config`"),
        ("learn = 'yes'", "`learn` is true or false"),
        ("memory = true", "`memory` takes a string or a number"),
        ("[memory]", "not a table"),
        ("memory = 'much'", "expected a size"),
        ("memory = 4GiB", "line 1"),
    ] {
        fs::write(&path, text).unwrap();
        let run = qc(folder.path(), &["serve", "--data", "none.ttl", "--config", "qc.toml"], "");
        assert!(run.status == 2 && run.errors.contains(cause), "{text}: {}", run.errors);
    }
}

#[cfg(unix)]
#[test]
fn a_hangup_reopens_the_access_log_and_rereads_the_pins() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name).display().to_string();
    let pin = |name: &str| {
        fs::write(
            path("pin.rq"),
            format!("SELECT * {{ ?s <http://example.org/social/{name}> ?o }}"),
        )
        .unwrap()
    };
    pin("lives");
    let server = Server::start(&[
        "--data",
        "data.ttl",
        "--pin",
        &path("pin.rq"),
        "--access-log",
        &path("access.log"),
    ]);
    server.query_with(
        "default-graph-uri=urn:g",
        "User-Agent: \"?query=ASK{}\r\n",
        "SELECT * {\n?s :name \"a b\" }",
    );
    server.update("CLEAR ALL");
    assert!(server.query(NAME).head.contains("fwd=miss"));
    fs::rename(path("access.log"), path("access.log.1")).unwrap();
    pin("name");
    server.hang_up();
    let is_pinned = |number| {
        std::thread::sleep(std::time::Duration::from_millis(10));
        server
            .query(&format!("SELECT ?name {{ :p{number} :name ?name }}"))
            .head
            .contains("contained")
    };
    assert!((0..3000).any(is_pinned));
    assert!(server.query("SELECT * { :eric :lives ?city }").head.contains("fwd=miss"));
    assert!(fs::read_to_string(path("access.log")).unwrap().contains("lives"));
    let report = &qc(folder.path(), &["analyze", "access.log.1", "--json"], "").output;
    let report: serde_json::Value = serde_json::from_str(report).unwrap();
    assert!(report["records"].as_u64() >= Some(2) && report["unparsed"] == 0, "{report}");
}

#[test]
#[ignore = "it needs Chromium, which .ci/run installs"]
fn a_browser_shows_the_status_with_a_clients_query_as_text() {
    let server = Server::start(&[
        "--data",
        "data.ttl",
        "--purge-token",
        "secret",
        "--pin",
        "SELECT * { ?s a ?class }",
    ]);
    server.query("ASK { ?s :name '</pre><img src=x onerror=\"document.title=1\"><h2>Injected' }");
    let (profile, url) = (
        tempfile::tempdir().unwrap(),
        server.url().replace("/sparql", "/status").replace("//", "//any:secret@"),
    );
    let flags = [
        "--headless",
        "--no-sandbox",
        "--no-proxy-server",
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        "--dump-dom",
    ];
    let output = Command::new("chromium")
        .args(flags)
        .arg(format!("--user-data-dir={}", profile.path().display()))
        .arg(url)
        .output()
        .unwrap();
    let page = String::from_utf8(output.stdout).unwrap();
    assert!(
        page.contains("<title>Cache status</title>") && page.contains("<td>pinned</td>"),
        "{page}"
    );
    assert!(
        page.contains("&lt;/pre&gt;&lt;img")
            && !page.contains("<img")
            && !page.contains("<h2>Injected"),
        "{page}"
    );
}
