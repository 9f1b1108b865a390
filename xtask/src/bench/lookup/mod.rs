//! Prepared lookups on the main workload, against the parse time and an inverted index.

mod inverted;

use super::timing::{each_micros, mean_micros, percentile, plain_parse, seconds};
use super::workload::{self, Workload, main_workloads, patterns, prepare};
use super::{Options, Report};
use crate::corpus::spread;
use anyhow::{Result, ensure};
use inverted::InvertedIndex;
use qc_algebra::{Budget, Quad, Term};
use qc_contain::{Checker, Probes};
use qc_graph::{Interned, Shape};
use qc_mvindex::{MvIndex, Witness};
use qc_rdfs::Schema;
use std::collections::BTreeMap;

/// How many queries of each workload are looked up.
const SAMPLE: usize = 10_000;

pub(super) fn count_matches(index: &MvIndex, query: &Witness) -> usize {
    let mut count = 0;
    // The callers compare counts, which catches a lookup that ran out of budget.
    _ = index.lookup(query, &mut Budget::default(), |_, _| count += 1);
    count
}

/// Copies that are in the processor's cache, as a query is just after it was parsed.
fn fresh(batch: &[&Vec<Quad>]) -> Vec<Vec<Quad>> {
    let copy = |term: &mut Term| {
        *term = term.to_rdf().and_then(Term::from_rdf).unwrap_or_else(|| term.clone())
    };
    let mut copies: Vec<Vec<Quad>> = batch.iter().map(|quads| (*quads).clone()).collect();
    copies.iter_mut().flatten().flat_map(Quad::terms_mut).for_each(copy);
    copies
}

/// The mean microseconds of a lookup, with the queries prepared a few at a time beforehand.
pub(super) fn prepared_micros(queries: &[&Vec<Quad>], index: &MvIndex) -> f64 {
    let batch = |batch: &[&Vec<Quad>]| {
        let copies = fresh(batch);
        let witnesses: Vec<Witness> = copies.iter().map(|quads| Witness::new(quads)).collect();
        seconds(|| witnesses.iter().map(|query| count_matches(index, query)).sum::<usize>()).0
    };
    let pass = |_| queries.chunks(16).map(batch).sum::<f64>();
    (0..3).map(pass).fold(f64::INFINITY, f64::min) * 1e6 / queries.len() as f64
}

/// Some queries of one workload.
struct Sample<'a> {
    name: &'a str,
    quads: Vec<Vec<Quad>>,
    /// spargebra's mean microseconds on them.
    parse: f64,
}

impl<'a> Sample<'a> {
    /// A query that has no solution matches every view, and is left out.
    fn of(workload: &'a Workload) -> Result<Self> {
        let (mut texts, mut quads) = (Vec::new(), Vec::new());
        for text in spread(&workload.texts, SAMPLE).filter(|text| plain_parse(text).is_some()) {
            if let Probes::Cases(probes) = Checker::new().pattern_probes(&prepare(text)?) {
                texts.push(text);
                quads.push(probes[0].quads().to_vec());
            }
        }
        fastrand::Rng::with_seed(1).shuffle(&mut texts);
        fastrand::Rng::with_seed(1).shuffle(&mut quads);
        Ok(Self {
            name: workload.name,
            parse: mean_micros(&texts, |text| plain_parse(text)),
            quads,
        })
    }
}

pub(super) fn run(options: &Options, report: &mut Report) -> Result<()> {
    let workloads = main_workloads(options)?;
    let samples = workloads.iter().map(Sample::of).collect::<Result<Vec<_>>>()?;
    let (mut index, mut distinct) = (MvIndex::new(), Vec::new());
    for text in workload::texts(&workloads) {
        for quads in patterns(text)? {
            if index.insert(&quads)?.is_new {
                distinct.push(quads);
            }
        }
    }
    let views = workload::texts(&workloads).count();
    report.figure("views; distinct patterns", format!("{views}; {}", index.len()));
    index.shrink_to_fit();
    let bytes = index.heap_bytes() as f64 / views as f64;
    report.target(
        "memory in qc-mvindex, constants included",
        format!("{bytes:.0} B a view"),
        "≤ 200 B",
        bytes <= 200.0,
    );
    let baseline = InvertedIndex::new(&distinct);
    samples.iter().try_for_each(|sample| prepared_lookups(sample, &index, &baseline, report))?;
    cuts(&samples, &index, report);
    with_schema(options, &samples, &index, report)
}

fn prepared_lookups(
    sample: &Sample,
    index: &MvIndex,
    baseline: &InvertedIndex,
    report: &mut Report,
) -> Result<()> {
    let Sample { name, parse, .. } = *sample;
    let witnesses: Vec<Witness> = sample.quads.iter().map(|quads| Witness::new(quads)).collect();
    let matches = witnesses.iter().map(|query| count_matches(index, query)).sum::<usize>() as f64
        / witnesses.len() as f64;
    let all: Vec<&Vec<Quad>> = sample.quads.iter().collect();
    let mean = prepared_micros(&all, index);
    let each: Vec<f64> = all
        .chunks(16)
        .flat_map(|batch| {
            each_micros(
                &fresh(batch).iter().map(|quads| Witness::new(quads)).collect::<Vec<_>>(),
                |query| count_matches(index, query),
            )
        })
        .collect();
    let allowed = match name {
        "WatDiv-like" => 0.35,
        "LUBM-like" => 1.0,
        _ => 0.1 + matches / 250.0,
    };
    report.target(
        format!("{name}: prepared lookup (m {matches:.1}, P {parse:.1} µs)"),
        format!(
            "{:.2} P (median {:.2} µs, p99 {:.2})",
            mean / parse,
            percentile(&each, 50),
            percentile(&each, 99)
        ),
        &format!("≤ {allowed:.2} P"),
        mean <= allowed * parse,
    );
    let few: Vec<&Vec<Quad>> = spread(&sample.quads, 1_000).collect();
    let own = |quads: &&Vec<Quad>| count_matches(index, &Witness::new(quads));
    ensure!(
        few.iter().all(|quads| own(quads) == baseline.count(quads)),
        "{name}: the inverted index finds other matches"
    );
    let speedup = mean_micros(&few, |quads| baseline.count(quads)) / mean_micros(&few, own);
    let least = if name == "LUBM-like" { 5.0 } else { 1.0 };
    report.target(
        format!("{name}: against an inverted index"),
        format!("{speedup:.1}× faster"),
        &format!("> {least}×"),
        speedup > least,
    );
    Ok(())
}

/// The mv-index paper's own cuts, over all workloads.
fn cuts(samples: &[Sample], index: &MvIndex, report: &mut Report) {
    let all: Vec<&Vec<Quad>> =
        samples.iter().flat_map(|sample| spread(&sample.quads, 2_000)).collect();
    let band = |value: u64, bands: &[(u64, &'static str)]| {
        bands.iter().copied().find(|(most, _)| value <= *most).unwrap_or((u64::MAX, "more"))
    };
    let either = |is_so, yes, no| if is_so { (0, yes) } else { (1, no) };
    type Cut<'a> = &'a dyn Fn(&[Quad]) -> (u64, &'static str);
    let cuts: [(&str, Cut); 4] = [
        ("triple patterns", &|quads| {
            band(quads.len() as u64, &[(1, "1"), (3, "2-3"), (6, "4-6"), (9, "7-9")])
        }),
        ("ND-degree", &|quads| {
            band(Witness::new(quads).nd_degree(), &[(1, "1"), (2, "2"), (4, "3-4"), (16, "5-16")])
        }),
        ("kind", &|quads| either(Witness::new(quads).is_f_graph(), "f-graph", "other")),
        ("shape", &|quads| {
            either(Interned::new(quads).shape() == Shape::Tree, "acyclic", "cyclic")
        }),
    ];
    for (name, cut) in cuts {
        let mut groups: BTreeMap<_, Vec<&Vec<Quad>>> = BTreeMap::new();
        all.iter().for_each(|quads| groups.entry(cut(quads)).or_default().push(quads));
        let cell = |((_, label), queries): (&(u64, &str), &Vec<&Vec<Quad>>)| {
            format!("{label}: {:.2}", prepared_micros(queries, index))
        };
        report.figure(
            format!("prepared lookup by {name}, µs"),
            groups.iter().map(cell).collect::<Vec<_>>().join("; "),
        );
    }
}

fn with_schema(
    options: &Options,
    samples: &[Sample],
    index: &MvIndex,
    report: &mut Report,
) -> Result<()> {
    let (Some(corpus), Some(sample)) =
        (&options.corpus, samples.iter().find(|sample| sample.name == "LUBM-like"))
    else {
        return Ok(());
    };
    let ontology =
        Schema::parse_any(&std::fs::read_to_string(corpus.join("univ-bench.owl"))?, Some("owl"))?;
    let queries: Vec<&Vec<Quad>> = spread(&sample.quads, 1_000).collect();
    let mut found = Vec::new();
    for (name, schema) in [("no schema", Schema::default()), ("univ-bench.owl", ontology)] {
        let lookup = |quads: &&Vec<Quad>| {
            let mut extended = (*quads).clone();
            schema.extend(&mut extended, |_| false);
            count_matches(index, &Witness::new(&extended))
        };
        found.push(queries.iter().map(lookup).sum::<usize>() as f64 / queries.len() as f64);
        let result = format!(
            "{:.2} µs, {:.1} matches",
            mean_micros(&queries, lookup),
            found[found.len() - 1]
        );
        report.figure(format!("LUBM-like: extend, prepare and look up, {name}"), result);
    }
    ensure!(found[1] > found[0], "the schema adds no match");
    Ok(())
}
