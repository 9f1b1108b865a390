//! Each index against the scan, and queries that are built to be hard.

use super::timing::{mean_micros, seconds};
use super::workload::{self, prepare};
use super::{Options, Report};
use crate::corpus::{LOGS, distinct_queries, spread};
use crate::generators::{Generator, Style};
use anyhow::{Result, ensure};
use qc_catalog::{Catalog, Engine, Lookup};
use qc_contain::Prepared;

pub(super) fn run(options: &Options, report: &mut Report) -> Result<()> {
    let size = if options.quick { 2_000 } else { 100_000 };
    let generated = Generator::new(Style::WatDiv, 2).distinct(size);
    let (name, mut texts) = match &options.corpus {
        Some(corpus) => (LOGS[0].0, distinct_queries(&corpus.join(LOGS[0].1))?),
        None => ("WatDiv-like", generated.clone()),
    };
    texts.truncate(size);
    against_the_scan(name, &texts, Engine::Mv, 1_000.0, report)?;
    against_the_scan("WatDiv-like", &generated, Engine::Isomorph, 100.0, report)?;
    hard_queries(report)
}

fn against_the_scan(
    name: &str,
    texts: &[String],
    engine: Engine,
    least: f64,
    report: &mut Report,
) -> Result<()> {
    let catalog = workload::catalog(texts)?;
    let queries = spread(texts, 50).map(|text| prepare(text)).collect::<Result<Vec<_>>>()?;
    let keys = |query: &Prepared, engine| {
        let found = catalog.lookup(query, &Lookup::new().with_engine(engine));
        found.matches.iter().map(|found| found.key()).collect::<Vec<_>>()
    };
    // The first scan parses every view, which is no part of what is timed.
    keys(&queries[0], Engine::Scan);
    let (scanning, scanned) =
        seconds(|| queries.iter().map(|query| keys(query, Engine::Scan)).collect::<Vec<_>>());
    for (query, all) in queries.iter().zip(&scanned) {
        let found = keys(query, engine);
        let agrees = if engine == Engine::Mv {
            found == *all
        } else {
            !found.is_empty() && found.iter().all(|key| all.contains(key))
        };
        ensure!(agrees, "{engine:?} and the scan disagree on {}", query.query());
    }
    let (scan, own) =
        (scanning * 1e6 / queries.len() as f64, mean_micros(&queries, |query| keys(query, engine)));
    report.target(
        format!("{engine:?} against the scan, {} {name} views", texts.len())
            .replacen("Mv", "mv", 1)
            .replacen("Iso", "iso", 1),
        format!("{:.0}× faster ({own:.1} µs, {:.1} ms)", scan / own, scan / 1e3),
        &format!("≥ {least}×"),
        scan / own >= least,
    );
    Ok(())
}

/// A family of graphs over one predicate, each stored and each looked up.
fn hard_queries(report: &mut Report) -> Result<()> {
    let clique = |n: usize| {
        (0..n * n).map(|at| (at / n, at % n)).filter(|(a, b)| a != b).collect::<Vec<_>>()
    };
    let grid = |n: usize| {
        (0..n * n)
            .flat_map(|at| {
                [(at % n + 1 < n).then_some((at, at + 1)), (at + n < n * n).then_some((at, at + n))]
            })
            .flatten()
            .collect()
    };
    let cycle = |n: usize| (0..n).map(|at| (at, (at + 1) % n)).collect();
    for (name, graphs) in [
        ("cliques of 4 to 16 nodes", [4, 8, 12, 16].map(clique)),
        ("grids of 3×3 to 16×16", [3, 6, 10, 16].map(grid)),
        ("cycles of 50 to 1,000 edges", [50, 199, 500, 1_000].map(cycle)),
    ] {
        let text = |edges: Vec<(usize, usize)>| {
            format!(
                "ASK {{ {} }}",
                edges.iter().map(|(a, b)| format!("?n{a} <urn:p> ?n{b} . ")).collect::<String>()
            )
        };
        let texts = graphs.map(text);
        let catalog: Catalog = workload::catalog(&texts)?;
        let (mut slowest, mut incomplete) = (0.0_f64, 0);
        for (key, text) in texts.iter().enumerate() {
            let query = prepare(text)?;
            let (time, found) = seconds(|| catalog.lookup(&query, &Lookup::new()));
            ensure!(
                found.is_incomplete
                    || found.matches.iter().any(|found| found.key() == key.to_string()),
                "{name}: a match is missing"
            );
            (slowest, incomplete) =
                (slowest.max(time), incomplete + usize::from(found.is_incomplete));
        }
        report.figure(
            name,
            format!("slowest lookup {:.1} ms; {incomplete} of 4 flagged incomplete", slowest * 1e3),
        );
    }
    Ok(())
}
