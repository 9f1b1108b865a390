//! One verdict on parsed queries, timed by criterion against parsing and against evaluation.

use super::timing::{percentile, plain_parse};
use super::{Options, Report};
use crate::corpus::{Pair, json_lines};
use crate::generators::{Generator, Style};
use anyhow::{Context, Result, ensure};
use criterion::Criterion;
use qc_algebra::{Quad, Query, Term};
use qc_contain::Prepared;
use qc_rdfs::Schema;
use spareval::{QueryEvaluator, QueryResults};
use std::path::Path;
use std::process::Command;
use std::time::Duration;

const MEASURES: [&str; 3] = ["verdict", "parse", "evaluation"];

/// The benchmark's pairs, or generated queries against themselves less a line, both ways.
fn pairs(corpus: Option<&Path>) -> Result<Vec<Pair>> {
    if let Some(corpus) = corpus {
        return json_lines(&corpus.join("qcbench.jsonl"));
    }
    let both_ways = |text: String| {
        let text = text.replace('*', "?v0");
        let mut lines: Vec<&str> = text.lines().collect();
        lines.remove(lines.len() - 2);
        let pair = |sub: &str, sup: &str| Pair {
            sub: sub.to_owned(),
            sup: sup.to_owned(),
            ..Pair::default()
        };
        [pair(&text, &lines.join("\n")), pair(&lines.join("\n"), &text)]
    };
    Ok(Generator::new(Style::Lubm, 6).distinct(15).into_iter().flat_map(both_ways).collect())
}

/// The branches of `sub`, each frozen into a dataset. Making them is not timed.
fn frozen(sub: &Prepared, schema: &Schema) -> Vec<Vec<oxrdf::Quad>> {
    let freeze = |term: &Term| {
        term.as_var().map_or(term.clone(), |var| Term::iri(format!("frozen:{}", var.0))).to_rdf()
    };
    let triple = |quad: &Quad| {
        oxrdf::Triple::from_terms(
            freeze(&quad.subject)?,
            freeze(&quad.predicate)?,
            freeze(&quad.object)?,
        )
        .ok()
    };
    let dataset = |quads: &[Quad]| {
        let mut quads = quads.to_vec();
        schema.extend(&mut quads, |_| false);
        quads
            .iter()
            .filter_map(triple)
            .map(|found| found.in_graph(oxrdf::GraphName::DefaultGraph))
            .collect()
    };
    sub.index_entries().iter().map(|branch| dataset(branch.quads)).collect()
}

/// The textbook decision: on each frozen branch, each solution of one query is one of the other's.
fn by_evaluation(queries: &[spargebra::Query; 2], branches: &[Vec<oxrdf::Quad>]) -> bool {
    branches.iter().all(|quads| {
        let data = oxrdf::Dataset::from_iter(quads);
        let [own, other] = queries.each_ref().map(|query| {
            match QueryEvaluator::new().prepare(query).execute(&data) {
                Ok(QueryResults::Solutions(solutions)) => solutions.flatten().collect(),
                _ => Vec::new(),
            }
        });
        own.iter().all(|row| other.contains(row))
    })
}

/// Runs criterion, which prints as it goes and leaves its estimates in `folder`.
pub(crate) fn measure(corpus: Option<&Path>, folder: &Path) -> Result<()> {
    let mut criterion = Criterion::default()
        .output_directory(folder)
        .warm_up_time(Duration::from_millis(10))
        .measurement_time(Duration::from_millis(40))
        .sample_size(10)
        .nresamples(1_001)
        .without_plots();
    for (at, pair) in pairs(corpus)?.iter().enumerate() {
        let (checker, queries) =
            (pair.checker()?, [Query::parse(&pair.sub)?, Query::parse(&pair.sup)?]);
        let verdict = |[sub, sup]: [Query; 2]| checker.check(&sub.into(), &sup.into());
        let parse = || Some([plain_parse(&pair.sub)?, plain_parse(&pair.sup)?]);
        let (parsed, branches) = (
            parse().context("no parse")?,
            frozen(&queries[0].clone().into(), &Schema::parse_any(&pair.schema, None)?),
        );
        let expected = if by_evaluation(&parsed, &branches) { "holds" } else { "fails" };
        ensure!(
            verdict(queries.clone())?.name() == expected,
            "evaluation disagrees on {} {}",
            pair.id,
            pair.sub
        );
        let [first, second, third] = MEASURES.map(|measure| format!("{measure}-{at}"));
        criterion.bench_function(&first, |b| {
            b.iter_batched(|| queries.clone(), verdict, criterion::BatchSize::NumIterations(16))
        });
        criterion.bench_function(&second, |b| b.iter(parse));
        criterion.bench_function(&third, |b| b.iter(|| by_evaluation(&parsed, &branches)));
    }
    Ok(())
}

pub(super) fn run(options: &Options, report: &mut Report) -> Result<()> {
    let (corpus, folder) = (options.corpus.as_deref(), tempfile::tempdir()?);
    let output = Command::new(std::env::current_exe()?)
        .arg("criterion")
        .arg(folder.path())
        .args(corpus)
        .output()?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let count = pairs(corpus)?.len();
    let median = |measure: &str| {
        let micros = |at| {
            let estimates: serde_json::Value = serde_json::from_slice(&std::fs::read(
                folder.path().join(format!("{measure}-{at}/new/estimates.json")),
            )?)?;
            Ok(estimates["median"]["point_estimate"].as_f64().context("no estimate")? / 1e3)
        };
        Ok::<_, anyhow::Error>(percentile(&(0..count).map(micros).collect::<Result<Vec<_>>>()?, 50))
    };
    let [verdict, parse, evaluation] =
        [median(MEASURES[0])?, median(MEASURES[1])?, median(MEASURES[2])?];
    let measure = format!("verdict on parsed queries, median of {count} pairs");
    report.target(
        &measure,
        format!("{:.2} × parse ({verdict:.1} µs)", verdict / parse),
        "≤ 1 × parse",
        verdict <= parse,
    );
    let result = format!("{:.1}× faster ({evaluation:.1} µs)", evaluation / verdict);
    report.figure("the same against spareval on the frozen query", result);
    Ok(())
}
