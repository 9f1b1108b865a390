//! `qc rewrite` and `qc serve --views`, on the example in `examples/friends`.

mod rewrite;
mod serve;
mod virtuoso;

use crate::server::{Server, column};
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::process::Command;

const ERIC: [&str; 4] = ["--views", "views", "--param", "user=\"Eric\""];
pub(crate) const PREFIXES: &str =
    "PREFIX : <http://example.org/social/> PREFIX v: <http://example.org/visible/> ";

pub(crate) fn qc(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_qc"));
    command
        .current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/friends"))
        .args(arguments);
    command
}

/// What a command that must fail writes to standard error.
#[track_caller]
fn error_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert_eq!((output.status.code(), &output.stdout[..]), (Some(2), &b""[..]));
    String::from_utf8(output.stderr).unwrap()
}

/// The URL of an endpoint that gives every request these header lines and this body.
fn canned(headers: &'static str, body: &'static str) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/sparql", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            BufReader::new(&stream).lines().map_while(Result::ok).find(String::is_empty);
            let head = "HTTP/1.0 200 OK\r\nContent-Type: application/sparql-results+json";
            _ = write!(stream, "{head}\r\n{headers}\r\n{body}");
        }
    });
    url
}
