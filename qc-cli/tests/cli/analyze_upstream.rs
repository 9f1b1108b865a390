//! `qc analyze --upstream`, in front of `qc serve --data`. Nothing here depends on a time.

use crate::qc;
use crate::server::Server;
use serde_json::{Value, json};
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};
use std::{fs, thread};
use tempfile::TempDir;

const NAMES: usize = 300;

/// A folder with `log.jsonl`, which asks for each name once, and an endpoint that has the names.
fn names() -> (TempDir, Server) {
    let folder = tempfile::tempdir().unwrap();
    let lines = |line: fn(usize) -> String| String::from_iter((0..NAMES).map(line));
    let log = lines(|n| format!("{{\"query\": \"SELECT ?o {{ <urn:s{n}> <urn:name> ?o }}\"}}\n"));
    fs::write(folder.path().join("log.jsonl"), log).unwrap();
    let data = folder.path().join("data.nt");
    fs::write(&data, lines(|n| format!("<urn:s{n}> <urn:name> <urn:o{n}> .\n"))).unwrap();
    let server = Server::start(&["--memory", "0", "--data", data.to_str().unwrap()]);
    (folder, server)
}

fn analyze(folder: &TempDir, url: &str, more: &[&str]) -> Value {
    let arguments = ["analyze", "log.jsonl", "--json", "--advise", "views", "--upstream", url];
    let run = qc(folder.path(), &[&arguments, more].concat(), "");
    assert_eq!(run.status, 0, "{}", run.errors);
    run.json().remove(0)
}

/// Stands before `server`, and lets `bend` change each result, given the request's form. It returns
/// the status and any headers. Gives its URL, and the forms so far.
fn bent(
    server: Server,
    bend: fn(&str, &mut Value) -> &'static str,
) -> (String, Arc<Mutex<Vec<String>>>, impl Sized) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/sparql", listener.local_addr().unwrap());
    let (forms, server) = (Arc::new(Mutex::new(Vec::new())), Arc::new(server));
    // The thread outlives the test, and must not keep the server's process alive.
    let (seen, behind) = (Arc::clone(&forms), Arc::downgrade(&server));
    thread::spawn(move || {
        for stream in listener.incoming() {
            let mut stream = BufReader::new(stream.unwrap());
            let form = read_form(&mut stream);
            let headers = "Content-Type: application/x-www-form-urlencoded\r\n\
                           Accept: application/sparql-results+json\r\n";
            let response = behind.upgrade().unwrap().send("POST /sparql", headers, &form);
            let mut result = serde_json::from_str(&response.body).unwrap_or_default();
            let head = if response.status == 200 { bend(&form, &mut result) } else { "400 Bad" };
            seen.lock().unwrap().push(form);
            let body = result.to_string();
            _ = write!(
                stream.get_mut(),
                "HTTP/1.1 {head}\r\nContent-Type: application/sparql-results+json\r\n\
                 Connection: close\r\nContent-Length: {}\r\n\r\n{body}",
                body.len()
            );
        }
    });
    (url, forms, server)
}

/// The form of a GET or of a POST.
fn read_form(request: &mut impl BufRead) -> String {
    let lines = request.lines().map(Result::unwrap);
    let head = Vec::from_iter(lines.take_while(|line| !line.is_empty()));
    let Some(length) = head.iter().find_map(|line| line.strip_prefix("content-length: ")) else {
        return head[0].split([' ', '?']).nth(2).unwrap().to_owned();
    };
    let mut body = vec![0; length.parse().unwrap()];
    request.read_exact(&mut body).unwrap();
    String::from_utf8(body).unwrap()
}

/// Cuts a view's rows at 100, and says whether it had more.
fn cut(form: &str, result: &mut Value) -> bool {
    let rows = result["results"]["bindings"].as_array_mut();
    rows.filter(|rows| rows.len() > 100 && form.contains("urn%3Aname"))
        .map(|rows| rows.truncate(100))
        .is_some()
}

#[test]
fn a_view_is_sized_and_tried() {
    let (folder, server) = names();
    let report = analyze(&folder, &server.url(), &[]);
    let view = &report["advice"][0];
    assert_eq!(view["file"], "views/view-01.rq");
    let fields = ["usefulness", "rows", "hits"].map(|field| view["upstream"][field].clone());
    assert_eq!(fields, [json!("useful"), json!(NAMES), json!(NAMES)]);
    let learned = &report["learning"]["measured"][0];
    assert!(learned["answered"] == 8 && learned["load_seconds"].is_f64(), "{learned}");
    assert!(report["upstream"]["row_cap"].is_null());

    let arguments = ["analyze", "log.jsonl", "--html", "page.html", "--upstream", &server.url()];
    let shown = qc(folder.path(), &arguments, "").output;
    assert!(shown.contains("300 rows") && shown.contains("no row cap."), "{shown}");
    assert!(fs::read_to_string(folder.path().join("page.html")).unwrap().contains("300 rows"));
}

#[test]
fn a_view_that_does_not_fit_is_neither_counted_nor_written() {
    let (folder, server) = names();
    let report = analyze(&folder, &server.url(), &["--cache-memory", "2KiB"]);
    let view = &report["advice"][0];
    assert!(view["upstream"]["usefulness"] == "too_large" && view["file"].is_null(), "{view}");
    assert_eq!(view["upstream"]["has_more_rows"], true);
    assert_eq!(report["learning"]["hits"], 0);
    assert!(!folder.path().join("views/view-01.rq").exists());
}

#[test]
fn a_row_cap_is_found_whether_or_not_it_is_marked() {
    let marked: fn(&str, &mut Value) -> &'static str =
        |form, result| if cut(form, result) { "200 OK\r\nX-SPARQL-MaxRows: 100" } else { "200 OK" };
    let silent: fn(&str, &mut Value) -> &'static str = |form, result| {
        cut(form, result);
        "200 OK"
    };
    for bend in [marked, silent] {
        let (folder, server) = names();
        let (url, forms, _server) = bent(server, bend);
        let report = analyze(&folder, &url, &[]);
        assert_eq!(report["upstream"]["row_cap"], 100);
        assert_eq!(report["advice"][0]["upstream"]["rows"], NAMES);
        assert_eq!(report["upstream"]["requests"], forms.lock().unwrap().len());
    }
}

#[test]
fn a_failed_count_loses_only_its_figures() {
    let (folder, server) = names();
    let (url, _, _server) =
        bent(server, |form, _| if form.contains("rows0") { "500 Broken" } else { "200 OK" });
    let report = analyze(&folder, &url, &[]);
    let view = &report["advice"][0]["upstream"];
    assert!(view["usefulness"] == "unknown" && view["rows"].is_null() && view["answered"] == 8);
    assert!(view["failures"][0].as_str().unwrap().starts_with("counting: "));
    assert_eq!(report["learning"]["hits"], 0);
}

#[test]
fn a_view_is_of_no_use_if_the_probes_refuse_what_its_queries_need() {
    let (folder, server) = names();
    let query = |n| format!("SELECT ?s {{ ?s <urn:name> ?o FILTER(CONTAINS(STR(?o), 'o{n}x')) }}");
    let log = String::from_iter((0..40).map(|n| format!("{}\n", json!({"query": query(n)}))));
    fs::write(folder.path().join("log.jsonl"), log).unwrap();
    let usefulness =
        |url: &str| analyze(&folder, url, &[])["advice"][0]["upstream"]["usefulness"].clone();
    assert_eq!(usefulness(&server.url()), "useful");
    let (url, _, _server) =
        bent(server, |form, _| if form.contains("CONTAINS") { "400 Bad" } else { "200 OK" });
    assert_eq!(usefulness(&url), "unanswered");
}

#[test]
fn only_reads_are_sent_and_with_the_parameters_of_the_log() {
    let (folder, server) = names();
    let (url, forms, _server) = bent(server, |_, _| "200 OK");
    let line = |n, predicate, parameter| {
        format!(
            "127.0.0.1 - - [01/Jan/2020:00:00:00 +0000] \"GET /sparql?{parameter}&query=CONSTRUCT+WHERE+\
             %7B%3Curn:s{n}%3E+%3Curn:{predicate}%3E+%3Fo%7D HTTP/1.1\" 200 1\n"
        )
    };
    let both = |n| line(n, "name", "default-graph-uri=urn:g") + &line(n, "other", "cmd=clear");
    fs::write(folder.path().join("access.log"), String::from_iter((0..40).map(both))).unwrap();
    let run = qc(folder.path(), &["analyze", "access.log", "--upstream", &url], "");
    assert!(run.output.contains("under the parameter `cmd`"), "{}{}", run.output, run.errors);
    let forms = forms.lock().unwrap();
    assert!(!forms.iter().any(|form| form.contains("CONSTRUCT") || form.contains("cmd=")));
    let about_names = Vec::from_iter(forms.iter().filter(|form| form.contains("urn%3Aname")));
    assert!(about_names.len() > 2);
    assert!(about_names.iter().all(|form| form.contains("default-graph-uri=urn%3Ag")));
}

#[test]
fn without_an_endpoint_the_report_says_what_it_assumes_and_a_dead_one_is_an_error() {
    let (folder, server) = names();
    let shown = qc(folder.path(), &["analyze", "log.jsonl"], "").output;
    assert!(shown.contains("No endpoint was asked") && shown.contains("no row cap is in the way"));

    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let hangs_up = format!("http://{}/sparql", listener.local_addr().unwrap());
    thread::spawn(move || listener.incoming().for_each(drop));
    for url in [hangs_up, server.url().replace("/sparql", "/nothing")] {
        let run = qc(folder.path(), &["analyze", "log.jsonl", "--upstream", &url], "");
        assert!(
            run.status == 2 && run.errors.contains("--upstream answers no query"),
            "{}",
            run.errors
        );
    }
}
