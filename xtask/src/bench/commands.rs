//! The `qc` binary as users run it: threads, opening an index, and resident memory.

use super::timing::{mean_micros, percentile, plain_parse, seconds};
use super::workload::{self, has_solutions, main_workloads, prepare};
use super::{Options, Report};
use crate::corpus::{LOGS, queries, spread};
use anyhow::{Context, Result, ensure};
use qc_catalog::{Catalog, Lookup, Matching};
use std::path::Path;
use std::process::{Command, Stdio};

fn write_lines<'a>(path: &Path, texts: impl Iterator<Item = &'a String>) -> Result<()> {
    let line = |(id, text): (usize, &String)| {
        serde_json::json!({ "id": id.to_string(), "query": text }).to_string() + "\n"
    };
    Ok(std::fs::write(path, texts.enumerate().map(line).collect::<String>())?)
}

pub(super) fn run(options: &Options, report: &mut Report) -> Result<()> {
    let (qc, folder) = (crate::build_qc()?, tempfile::tempdir()?);
    start_up(&qc, report)?;
    let workloads = main_workloads(options)?;
    let texts: Vec<&String> = workload::texts(&workloads).collect();
    let file = |name: &str| folder.path().join(name);
    write_lines(&file("views.jsonl"), texts.iter().copied())?;
    write_lines(
        &file("queries.jsonl"),
        spread(&texts, 10_000).copied().filter(|text| has_solutions(text)),
    )?;
    std::fs::write(file("one.rq"), texts[0])?;
    // The best of three runs, and the length of what was printed.
    let time = |arguments: &str| -> Result<(f64, u64)> {
        let once = || {
            if arguments.starts_with("index add") {
                _ = std::fs::remove_file(file("views.qc"));
            }
            let mut command = Command::new(&qc);
            command
                .args(arguments.split(' '))
                .current_dir(folder.path())
                .stdout(std::fs::File::create(file("output"))?);
            let (time, status) = seconds(|| command.status());
            ensure!(status?.success(), "qc {arguments} failed");
            Ok(time)
        };
        Ok((once()?.min(once()?).min(once()?), std::fs::metadata(file("output"))?.len()))
    };
    let mut building = f64::NAN;
    for (name, arguments) in [
        ("index add", "index add views.qc views.jsonl"),
        ("batch lookup", "lookup views.qc queries.jsonl --json"),
    ] {
        let (one, two) = (
            time(&format!("{arguments} --threads 1"))?,
            time(&format!("{arguments} --threads 2"))?,
        );
        ensure!(one.1 == two.1 && one.1 > 0, "{name}: the output depends on the threads");
        let result = format!("{:.2}× ({:.2} s, {:.2} s)", one.0 / two.0, one.0, two.0);
        report.target(
            format!("two threads against one, {name}"),
            result,
            "≥ 1.7×",
            one.0 >= 1.7 * two.0,
        );
        building = if building.is_nan() { two.0 } else { building };
    }
    let (opening, _) = time("lookup views.qc one.rq --json")?;
    let result = format!(
        "1/{:.0} ({:.0} ms, {:.0} MB file)",
        building / opening,
        opening * 1e3,
        std::fs::metadata(file("views.qc"))?.len() as f64 / 1e6
    );
    report.target(
        "open the index and answer one query, against building it on two threads",
        result,
        "≤ 1/20",
        opening * 20.0 <= building,
    );
    if let Some(corpus) = &options.corpus {
        let (name, log) = LOGS[0];
        std::fs::copy(corpus.join(log), file(log))?;
        let texts = queries(&file(log))?;
        let (whole, _) =
            time(&format!("lookup views.qc {log} --match answers --json --threads 1"))?;
        let (each, parse) =
            (whole * 1e6 / texts.len() as f64, mean_micros(&texts, |text| plain_parse(text)));
        report.target(
            format!("`qc lookup --match answers --json` of the {name} log on one thread, a query"),
            format!("{:.1} P ({each:.1} µs)", each / parse),
            "≤ 1.5 P",
            each <= 1.5 * parse,
        );
    }
    memory(&file("views.qc"), report)
}

/// The median time of a whole process, against that of one which does nothing.
fn start_up(qc: &Path, report: &mut Report) -> Result<()> {
    let mut commands = [Command::new("true"), Command::new(qc)];
    commands[1].args([
        "check",
        "ASK { ?x <urn:age> 42 }",
        "ASK { ?x <urn:age> ?n FILTER(?n > 18) }",
    ]);
    let mut times = [Vec::new(), Vec::new()];
    for side in (0..600).map(|run| run % 2) {
        let (time, status) = seconds(|| commands[side].stdout(Stdio::null()).status());
        ensure!(status?.success(), "{:?} failed", commands[side]);
        times[side].push(time * 1e3);
    }
    let [nothing, check] = times.map(|times| percentile(&times, 50));
    let result = format!("{:.1}× ({check:.2} ms, {nothing:.2} ms)", check / nothing);
    report.figure("`qc check` of one pair, against `true`", result);
    Ok(())
}

/// A process of its own keeps this one's garbage out of the figure.
fn memory(index: &Path, report: &mut Report) -> Result<()> {
    if !cfg!(target_os = "linux") {
        return Ok(());
    }
    let output = Command::new(std::env::current_exe()?)
        .arg("resident")
        .arg(index)
        .stderr(Stdio::inherit())
        .output()?;
    let [opened, used]: [f64; 2] = serde_json::from_slice(&output.stdout)?;
    report.target(
        "resident memory, text aside, once opened",
        format!("{opened:.0} B a view"),
        "≤ 1 KB",
        opened <= 1024.0,
    );
    report.target(
        "the same after every view was looked up",
        format!("{used:.0} B a view"),
        "≤ 1 KB",
        used <= 1024.0,
    );
    Ok(())
}

/// Prints the resident bytes a view, once `index` is open and once each view has been looked up,
/// and so compiled.
pub(crate) fn print_resident(index: &Path) -> Result<()> {
    let resident = || -> Result<f64> {
        let status = std::fs::read_to_string("/proc/self/status")?;
        let kilobytes = status
            .lines()
            .find_map(|line| line.strip_prefix("VmRSS:")?.trim().strip_suffix(" kB"))
            .context("no VmRSS")?;
        Ok(kilobytes.parse::<f64>()? * 1024.0)
    };
    let before = resident()?;
    let catalog = Catalog::open(index)?;
    let each = || {
        Ok::<_, anyhow::Error>(
            (resident()? - before - catalog.statistics().text_bytes as f64) / catalog.len() as f64,
        )
    };
    let (opened, lookup) = (each()?, Lookup::new().with_matching(Matching::Answers));
    for (_, text) in catalog.iter() {
        let query = prepare(text)?;
        ensure!(
            !catalog.lookup(&query, &lookup).matches.is_empty()
                || !query.query().is_deterministic(),
            "no match for {text}"
        );
    }
    println!("[{opened}, {}]", each()?);
    Ok(())
}
