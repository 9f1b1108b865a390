//! Workload analysis against the least that any analysis must do: parsing each distinct text.
//!
//! The analysis runs on all cores, from the bytes of the log to the report. The yardstick is
//! spargebra on one thread, with the texts already in memory.

use super::timing::{plain_parse, seconds};
use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use qc_source::{Record, Source, SourceError, SourceOptions};
use qc_workload::analysis::{Analysis, Analyzer, Report, Share};
use std::collections::BTreeSet;
use std::hint::black_box;
use std::io::{BufWriter, Cursor, Write};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};

const BATCH: usize = 512;

pub(super) fn run(options: &super::Options, report: &mut super::Report) -> Result<()> {
    let (lines, rounds) = if options.quick { (2_000, 1) } else { (100_000, 3) };
    let real = options.corpus.as_ref().map(|corpus| corpus.join("dbpedia-2012.log.gz"));
    let (name, log): (_, Arc<[u8]>) = match real.filter(|_| !options.quick) {
        Some(path) => ("DBpedia log", std::fs::read(path)?.into()),
        None => ("generated log", generated(lines)),
    };
    let text = |item: Result<Record, SourceError>| match item {
        Ok(record) => Some(record.query),
        Err(error) => error.lossy_text().map(str::to_owned),
    };
    let texts: BTreeSet<String> = open(&log)?.filter_map(text).collect();
    let parse = |text: &String| drop(black_box(plain_parse(text)));
    let (parsing, ()) = fastest(rounds, || {
        texts.iter().for_each(parse);
        Ok(())
    })?;
    let (once, (analysis, found)) = fastest(rounds, || analyze(&log, 1))?;
    ensure!(found.distinct_texts == texts.len() as u64, "the distinct texts are miscounted");
    report.target(
        format!("{name}: {} records, against parsing {} texts", found.records, texts.len()),
        format!("{:.1}× ({once:.2} s against {parsing:.2} s)", once / parsing),
        "≤ 3×",
        once <= 3.0 * parsing,
    );
    let mut scales = |measure: String, small: f64, large: f64| {
        let result = format!("{:.1}× ({large:.2} s against {small:.2} s)", large / small);
        report.target(measure, result, "≤ 12×", large <= 12.0 * small);
    };

    let (repeated, (_, again)) = fastest(1, || analyze(&log, 10))?;
    ensure!(again.records == 10 * found.records, "the records are miscounted");
    ensure!(again.equivalence_classes == found.equivalence_classes, "repeats made new classes");
    scales(format!("{name} ten times over"), once, repeated);

    let (short, long) = (generated(lines / 2), generated(5 * lines));
    let (small, _) = fastest(rounds, || analyze(&short, 1))?;
    let (large, _) = fastest(rounds, || analyze(&long, 1))?;
    scales(format!("generated log: {} records against a tenth", 5 * lines), small, large);

    let (advising, advice) = seconds(|| analysis.advise(10));
    let answered = Share(advice.iter().map(|view| view.answers).sum(), found.records);
    let result = format!("{answered} by {} views, in {advising:.2} s", advice.len());
    report.figure(format!("{name}: records that advice answers"), result);
    Ok(())
}

/// `qc analyze` on its default memory, over one million and ten million distinct lines from a pipe.
pub(super) fn large(options: &super::Options, report: &mut super::Report) -> Result<()> {
    let qc = crate::build_qc()?;
    let analyse = |lines: usize| -> Result<(f64, f64)> {
        let mut command = Command::new(&qc);
        let mut child = command
            .args(["analyze", "-", "--json"])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let (mut pipe, status) = (
            BufWriter::new(child.stdin.take().context("no pipe")?),
            format!("/proc/{}/status", child.id()),
        );
        let (started, mut peak, mut rng) = (Instant::now(), 0.0, Rng::with_seed(1));
        std::thread::scope(|scope| {
            scope.spawn(move || {
                (0..lines)
                    .try_for_each(|at| pipe.write_all(line(&mut rng, lines, Some(at)).as_bytes()))
            });
            let output = scope.spawn(|| child.wait_with_output());
            while !output.is_finished() {
                let text = std::fs::read_to_string(&status).unwrap_or_default();
                let kibibytes = text.lines().find_map(|line| {
                    line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB")?.parse().ok()
                });
                peak = kibibytes.map_or(peak, |kibibytes: f64| kibibytes / 1024.0);
                std::thread::sleep(Duration::from_millis(20));
            }
            let found: serde_json::Value =
                serde_json::from_slice(&output.join().ok().context("the wait failed")??.stdout)?;
            let (texts, error) =
                (found["distinct_texts"].as_u64(), found["estimates"]["distinct_texts"].as_u64());
            ensure!(
                texts.is_some_and(|texts| texts.abs_diff(lines as u64) <= 2 * error.unwrap_or(0)),
                "{texts:?} texts of {lines}"
            );
            Ok((started.elapsed().as_secs_f64(), peak))
        })
    };
    let lines = if options.quick { 10_000 } else { 1_000_000 };
    let ((short, _), (long, peak)) = (analyse(lines)?, analyse(10 * lines)?);
    let result = format!("{:.1}× ({long:.0} s against {short:.0} s)", long / short);
    report.target(
        format!("{} distinct lines against a tenth", 10 * lines),
        result,
        "≤ 12×",
        long <= 12.0 * short,
    );
    report.target(
        "their peak resident memory",
        format!("{peak:.0} MiB"),
        "≤ 2048 MiB",
        peak <= 2048.0,
    );
    Ok(())
}

/// The least seconds of several rounds, and the last result.
fn fastest<T>(rounds: usize, work: impl Fn() -> Result<T>) -> Result<(f64, T)> {
    let earlier = (1..rounds).map(|_| seconds(&work).0).fold(f64::INFINITY, f64::min);
    let (last, result) = seconds(&work);
    Ok((earlier.min(last), result?))
}

fn open(log: &Arc<[u8]>) -> Result<Source> {
    Ok(Source::from_reader("log", Cursor::new(Arc::clone(log)), &SourceOptions::default())?)
}

fn analyze(log: &Arc<[u8]>, times: usize) -> Result<(Analysis, Report)> {
    let mut analyzer = Analyzer::default();
    for _ in 0..times {
        let mut source = open(log)?.peekable();
        while source.peek().is_some() {
            let batch = source.by_ref().take(BATCH);
            let readable =
                batch.filter_map(|item| item.map_err(|e| analyzer.add_unreadable(&e)).ok());
            let records: Vec<Record> = readable.collect();
            analyzer.add(records);
        }
    }
    let analysis = analyzer.finish();
    let report = analysis.report();
    Ok((analysis, report))
}

/// JSON Lines from a few templates, whose distinct texts grow with the log.
fn generated(lines: usize) -> Arc<[u8]> {
    let mut rng = Rng::with_seed(1);
    (0..lines).map(|_| line(&mut rng, lines, None)).collect::<String>().into_bytes().into()
}

/// One line of a log of `lines`. With a `number`, no other line has its query.
fn line(rng: &mut Rng, lines: usize, number: Option<usize>) -> String {
    let (thing, word) = (rng.usize(..2 * lines), rng.usize(..lines));
    let (property, group) = (rng.usize(..50), rng.usize(..lines / 100));
    let [thing, word, group] = [thing, word, group].map(|drawn| number.unwrap_or(drawn));
    let body = match rng.usize(..20) {
        0..11 => format!("?a {{ :r{thing} :abstract ?a FILTER langMatches(lang(?a), 'en') }}"),
        11..14 => format!("* {{ :r{thing} :label ?l OPTIONAL {{ :r{thing} :lat ?y }} }}"),
        14..17 => {
            format!("?n {{ ?s :by :g{group} ; :name ?n FILTER regex(?n, 'w{word}') }} LIMIT 10")
        }
        17 => format!("* {{ {{ :r{thing} a ?c }} UNION {{ :r{thing} :subject ?c }} }}"),
        18 => format!("?v {{ :r{thing} :p{property} ?v }}"),
        _ => format!("?s {{ ?s a :c{group} ; :p{property} ?v }}"),
    };
    format!("{{\"query\": \"PREFIX : <http://example.org/> SELECT {body}\"}}\n")
}
