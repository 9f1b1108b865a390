//! `qc rewrite` and `qc serve --views`, on the example in `examples/friends`.

mod rewrite;
mod serve;

use serde_json::Value;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, ChildStderr, Command, Stdio};

const ERIC: [&str; 4] = ["--views", "views", "--param", "user=\"Eric\""];
const PREFIXES: &str =
    "PREFIX : <http://example.org/social/> PREFIX v: <http://example.org/visible/> ";

fn qc(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_qc"));
    command
        .current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/friends"))
        .args(arguments);
    command
}

/// The sorted local names or texts that `column` has in SPARQL JSON results.
fn column(results: &Value, column: &str) -> Vec<String> {
    let rows = results["results"]["bindings"].as_array().unwrap().iter();
    let values = rows.map(|row| row[column]["value"].as_str().unwrap());
    let mut names: Vec<_> =
        values.map(|text| text.rsplit('/').next().unwrap().to_owned()).collect();
    names.sort();
    names
}

/// A `qc serve` on a free loopback port.
struct Server {
    process: Child,
    address: String,
    /// Kept open, so that the server can go on logging.
    _log: BufReader<ChildStderr>,
}

struct Response {
    status: u16,
    head: String,
    body: String,
}

impl Server {
    fn start(arguments: &[&str]) -> Self {
        let mut command = qc(&["serve", "--listen", "127.0.0.1:0", "--log", "off"]);
        let mut process = command.args(arguments).stderr(Stdio::piped()).spawn().unwrap();
        let (mut log, mut line) = (BufReader::new(process.stderr.take().unwrap()), String::new());
        log.read_line(&mut line).unwrap();
        let address = line.split('/').nth(2).unwrap_or_default().to_owned();
        let server = Self { process, address, _log: log };
        assert!(line.starts_with("Listening"), "{line}");
        server
    }

    fn url(&self) -> String {
        format!("http://{}/sparql", self.address)
    }

    /// `headers` are whole lines. HTTP/1.0 keeps the body free of chunks.
    fn send(&self, target: &str, headers: &str, body: &str) -> Response {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        let length = body.len();
        write!(stream, "{target} HTTP/1.0\r\n{headers}Content-Length: {length}\r\n\r\n{body}")
            .unwrap();
        let mut text = String::new();
        stream.read_to_string(&mut text).unwrap();
        let (head, body) = text.split_once("\r\n\r\n").unwrap();
        Response { status: head[9..12].parse().unwrap(), head: head.into(), body: body.into() }
    }

    fn query_with(&self, parameters: &str, headers: &str, query: &str) -> Response {
        let headers = format!("Content-Type: application/sparql-query\r\n{headers}");
        self.send(&format!("POST /sparql?{parameters}"), &headers, &format!("{PREFIXES}{query}"))
    }

    fn query(&self, query: &str) -> Response {
        self.query_with("format=json", "", query)
    }

    fn update(&self, update: &str) -> Response {
        let header = "Content-Type: application/sparql-update\r\n";
        self.send("POST /sparql", header, &format!("{PREFIXES}{update}"))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

impl Response {
    fn column(&self, name: &str) -> Vec<String> {
        assert_eq!(self.status, 200, "{}", self.body);
        column(&serde_json::from_str(&self.body).unwrap(), name)
    }
}

/// What a command that must fail writes to standard error.
#[track_caller]
fn error_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert_eq!((output.status.code(), &output.stdout[..]), (Some(2), &b""[..]));
    String::from_utf8(output.stderr).unwrap()
}
