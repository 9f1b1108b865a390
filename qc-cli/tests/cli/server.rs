//! Runs `qc serve` in `examples/friends`, and talks to it.

use crate::views::{PREFIXES, qc};
use serde_json::Value;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, ChildStderr, Stdio};

/// The sorted local names or texts that `column` has in SPARQL JSON results.
pub(crate) fn column(results: &Value, column: &str) -> Vec<String> {
    let rows = results["results"]["bindings"].as_array().unwrap().iter();
    let values = rows.map(|row| row[column]["value"].as_str().unwrap());
    let mut names: Vec<_> =
        values.map(|text| text.rsplit('/').next().unwrap().to_owned()).collect();
    names.sort();
    names
}

/// A `qc serve` on a free loopback port.
pub(crate) struct Server {
    process: Child,
    address: String,
    /// Kept open, so that the server can go on logging.
    _log: BufReader<ChildStderr>,
}

pub(crate) struct Response {
    pub(crate) status: u16,
    pub(crate) head: String,
    pub(crate) body: String,
}

impl Server {
    pub(crate) fn start(arguments: &[&str]) -> Self {
        let mut command = qc(&["serve", "--listen", "127.0.0.1:0", "--log", "off"]);
        let mut process = command.args(arguments).stderr(Stdio::piped()).spawn().unwrap();
        let (mut log, mut line) = (BufReader::new(process.stderr.take().unwrap()), String::new());
        log.read_line(&mut line).unwrap();
        let address = line.split('/').nth(2).unwrap_or_default().to_owned();
        let server = Self { process, address, _log: log };
        assert!(line.starts_with("Listening"), "{line}");
        server
    }

    pub(crate) fn hang_up(&self) {
        let signalled = std::process::Command::new("kill")
            .args(["-HUP", &self.process.id().to_string()])
            .status();
        assert!(signalled.unwrap().success());
    }

    pub(crate) fn url(&self) -> String {
        format!("http://{}/sparql", self.address)
    }

    /// `headers` are whole lines. HTTP/1.0 keeps the body free of chunks.
    pub(crate) fn send(&self, target: &str, headers: &str, body: &str) -> Response {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        let length = body.len();
        write!(stream, "{target} HTTP/1.0\r\n{headers}Content-Length: {length}\r\n\r\n{body}")
            .unwrap();
        let mut text = String::new();
        stream.read_to_string(&mut text).unwrap();
        let (head, body) = text.split_once("\r\n\r\n").unwrap();
        Response { status: head[9..12].parse().unwrap(), head: head.into(), body: body.into() }
    }

    pub(crate) fn query_with(&self, parameters: &str, headers: &str, query: &str) -> Response {
        let headers = format!("Content-Type: application/sparql-query\r\n{headers}");
        self.send(&format!("POST /sparql?{parameters}"), &headers, &format!("{PREFIXES}{query}"))
    }

    pub(crate) fn query(&self, query: &str) -> Response {
        self.query_with("format=json", "", query)
    }

    pub(crate) fn update(&self, update: &str) -> Response {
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
    pub(crate) fn column(&self, name: &str) -> Vec<String> {
        assert_eq!(self.status, 200, "{}", self.body);
        column(&serde_json::from_str(&self.body).unwrap(), name)
    }
}
