//! Starts Debian's Varnish and Redis on loopback.

use crate::bench::cache::process::{Client, Process};
use anyhow::{Context, ensure};
use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};
use std::time::Duration;
use tempfile::TempDir;

pub(crate) fn free_address() -> anyhow::Result<String> {
    Ok(TcpListener::bind("127.0.0.1:0")?.local_addr()?.to_string())
}

/// The host and port of an HTTP URL, and the rest.
pub(crate) fn split_url(url: &str) -> (&str, &str) {
    let rest = url.trim_start_matches("http://");
    rest.split_at(rest.find('/').unwrap_or(rest.len()))
}

/// Runs `command` until `is_ready`. The `hint` says how to install it.
pub(super) fn start(
    command: &mut Command,
    hint: &str,
    is_ready: impl Fn() -> bool,
) -> anyhow::Result<Process> {
    let child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn();
    let mut process = Process(child.with_context(|| format!("cannot start the server: {hint}"))?);
    for _ in 0..1200 {
        if is_ready() {
            return Ok(process);
        }
        ensure!(process.0.try_wait()?.is_none(), "the server ended at once: {hint}");
        std::thread::sleep(Duration::from_millis(50));
    }
    anyhow::bail!("the server did not answer within a minute")
}

pub(crate) struct Varnish {
    _process: Process,
    _folder: TempDir,
    pub(crate) client: Client,
}

impl Varnish {
    /// In front of the endpoint at `url`, with `rules` before the built-in ones.
    pub(crate) fn start(url: &str, rules: &str) -> anyhow::Result<Self> {
        let (folder, address) = (tempfile::tempdir()?, free_address()?);
        let (backend, path) = split_url(url);
        let settings = folder.path().join("qc.vcl");
        let backend = format!("backend endpoint {{ .host = \"{backend}\"; }}");
        std::fs::write(&settings, format!("vcl 4.1;\n{backend}\n{rules}\n"))?;
        let mut command = Command::new("varnishd");
        command.args(["-j", "none", "-F", "-T", "none", "-s", "malloc,256m", "-t", "3600"]);
        command.args(["-a", &address, "-f"]).arg(settings).arg("-n").arg(folder.path().join("run"));
        let is_ready = || TcpStream::connect(&address).is_ok();
        let process = start(&mut command, "apt install varnish", is_ready)?;
        let client = Client::new(format!("http://{address}{path}"));
        Ok(Self { _process: process, _folder: folder, client })
    }
}

/// A Redis that saves nothing, so that it starts empty each time.
pub(crate) struct Redis {
    _process: Process,
    _folder: TempDir,
    port: String,
}

impl Redis {
    pub(crate) fn start(address: &str) -> anyhow::Result<Self> {
        let (folder, (host, port)) =
            (tempfile::tempdir()?, address.split_once(':').context("port")?);
        let mut command = Command::new("redis-server");
        command.args(["--bind", host, "--port", port, "--save", ""]).current_dir(folder.path());
        let is_ready = || TcpStream::connect(address).is_ok();
        let process = start(&mut command, "apt install redis-server", is_ready)?;
        Ok(Self { _process: process, _folder: folder, port: port.to_owned() })
    }

    /// Drops all entries of the stream but the last.
    pub(super) fn trim(&self) -> anyhow::Result<()> {
        let mut command = Command::new("redis-cli");
        command.args(["-h", "127.0.0.1", "-p", &self.port]);
        let output = command.args(["XTRIM", "sparql-qc:changes", "MAXLEN", "1"]).output()?;
        let dropped: usize = String::from_utf8(output.stdout)?.trim().parse()?;
        ensure!(dropped > 0, "there was nothing to trim");
        Ok(())
    }
}
