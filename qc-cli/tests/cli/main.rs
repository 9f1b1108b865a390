//! The `qc` binary as users run it.

mod analyze;
mod analyze_upstream;
mod batch;
mod collections;
mod commands;
mod dialects;
mod keys;
mod manual;
mod operating;
mod plan;
mod serve;
mod server;
mod views;

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

const QC: &str = env!("CARGO_BIN_EXE_qc");

struct Run {
    status: i32,
    output: String,
    errors: String,
}

impl Run {
    fn json(&self) -> Vec<serde_json::Value> {
        self.output.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

fn qc(folder: &Path, arguments: &[&str], input: &str) -> Run {
    let mut command = Command::new(QC);
    command.args(arguments).current_dir(folder).env_remove("CLICOLOR_FORCE");
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let done = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Run {
        status: done.status.code().unwrap(),
        output: text(done.stdout),
        errors: text(done.stderr),
    }
}
