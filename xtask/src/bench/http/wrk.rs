//! The load generator.

use anyhow::{Context, ensure};
use std::process::Command;

const SUMMARY: &str = r#"done = function(summary, latency)
  local errors = summary.errors
  local failed = errors.connect + errors.read + errors.write + errors.status + errors.timeout
  print("summary", summary.requests * 1e6 / summary.duration, latency:percentile(99) / 1e3, failed)
end"#;

pub(super) struct Load {
    pub(super) per_second: f64,
    pub(super) p99_ms: f64,
    pub(super) failures: f64,
}

/// Asks for `url` over 32 connections, each as fast as it is answered.
pub(super) fn load(url: &str, encoding: &str, seconds: u32) -> anyhow::Result<Load> {
    let script = tempfile::NamedTempFile::new()?;
    std::fs::write(&script, SUMMARY)?;
    let mut command = Command::new("wrk");
    command.args(["--threads=1", "--connections=32", &format!("--duration={seconds}s")]);
    command.args(["--header", "Accept: */*"]);
    command.args(["--header", &format!("Accept-Encoding: {encoding}"), "--script"]);
    let output = command.arg(script.path()).arg(url).output().context("apt install wrk")?;
    ensure!(output.status.success(), "wrk: {}", String::from_utf8_lossy(&output.stderr));
    let text = String::from_utf8(output.stdout)?;
    let line = text.lines().find_map(|line| line.strip_prefix("summary")).context("no summary")?;
    let figures: Vec<f64> = line.split_whitespace().map(str::parse).collect::<Result<_, _>>()?;
    let [per_second, p99_ms, failures] = figures[..] else { anyhow::bail!("wrk printed {line}") };
    Ok(Load { per_second, p99_ms, failures })
}
