//! `qc rewrite` and `qc serve --views`, on the example in `examples/friends`.

mod rewrite;
mod serve;

use crate::server::{Server, column};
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
