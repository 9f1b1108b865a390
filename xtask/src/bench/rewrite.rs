//! View rewriting: branches, ASKs and the time from query to rows.
//!
//! The rows of every run are checked against the materialised views.

mod lubm;

use super::{Options, Report};
use anyhow::{bail, ensure};
use lubm::Vocabulary;
use oxrdf::{Dataset, Term};
use qc_algebra::Query;
use qc_rewrite::Optimization::{Containment, Merging, Ordering, Pruning};
use qc_rewrite::Strategy::{Auto, Basic, Nested, Optimized};
use qc_rewrite::{Base, Optimization, Pruner, RewriteError, Strategy, Views};
use std::collections::HashMap;
use std::time::{Duration, Instant};

const EVERYTHING: &[Optimization] = &[Ordering, Merging, Containment, Pruning];

/// What a run knows of the data when it starts.
#[derive(Clone, Copy, PartialEq)]
enum Synopses {
    /// Nothing, as in `qc rewrite`.
    New,
    /// The synopses of an earlier run.
    Kept,
    /// It has those too, so as not to pay for them, and asks about each join whatever they say.
    Ignored,
}

type Variant = (&'static str, Strategy, &'static [Optimization], Synopses);

/// In both lists, the first two are those that are compared.
const ON_SHARED: &[Variant] = &[
    ("basic", Basic, &[], Synopses::New),
    ("optimized", Optimized, EVERYTHING, Synopses::New),
    ("nested", Nested, &[], Synopses::New),
    ("auto", Auto, EVERYTHING, Synopses::New),
    ("ordering alone", Optimized, &[Ordering], Synopses::New),
    ("merging alone", Optimized, &[Merging], Synopses::New),
    ("containment alone", Optimized, &[Containment], Synopses::New),
    ("pruning alone", Optimized, &[Pruning], Synopses::New),
    ("pruning with ordering", Optimized, &[Pruning, Ordering], Synopses::New),
];

const ON_SEPARATE: &[Variant] = &[
    ("optimized, no pruning", Optimized, &[Ordering, Merging, Containment], Synopses::New),
    ("optimized", Optimized, EVERYTHING, Synopses::New),
    ("optimized, synopses kept", Optimized, EVERYTHING, Synopses::Kept),
    ("optimized, an ASK for each join", Optimized, EVERYTHING, Synopses::Ignored),
    ("nested", Nested, &[], Synopses::New),
    ("auto", Auto, EVERYTHING, Synopses::New),
];

/// Short runs are repeated for this long, and the median counts.
const REPEAT_FOR: Duration = Duration::from_millis(300);

#[derive(Clone, Copy)]
struct Run {
    /// Branches and ASKs, or `None` if the rewriting was refused for its size.
    counts: Option<(usize, usize)>,
    time: Duration,
}

struct Setup {
    data: Dataset,
    views: Views,
    materialized: Dataset,
}

pub(super) fn run(options: &Options, report: &mut Report) -> anyhow::Result<()> {
    let (patterns, speedup) = compare(Vocabulary::Shared, options, report)?;
    let measure = format!("Optimized against basic at {patterns} patterns, the most it finished");
    report.target(measure, format!("{speedup:.0}× faster"), "≥ 100×", speedup >= 100.0);
    let (patterns, speedup) = compare(Vocabulary::Separate, options, report)?;
    let measure = format!("Separate vocabularies: pruning against none at {patterns} patterns");
    report.figure(measure, format!("{speedup:.1}× faster"));
    Ok(())
}

/// Runs each variant on each query. Returns the most patterns at which the first one finished, and
/// how many times faster the second was there.
fn compare(
    vocabulary: Vocabulary,
    options: &Options,
    report: &mut Report,
) -> anyhow::Result<(usize, f64)> {
    let (label, variants) = match vocabulary {
        Vocabulary::Shared => ("Shared vocabulary", ON_SHARED),
        Vocabulary::Separate => ("Separate vocabularies", ON_SEPARATE),
    };
    let data = lubm::data(if options.quick { 14 } else { 100 }, vocabulary);
    let (views, materialized) = lubm::views(&data, vocabulary)?;
    report.figure(label, format!("{} views over {} triples", views.len(), data.len()));
    let setup = Setup { data, views, materialized };

    let mut last = None;
    for patterns in (3..=7).filter(|patterns| !options.quick || [3, 7].contains(patterns)) {
        let query = lubm::query(patterns)?;
        let mut runs = Vec::new();
        for variant in variants {
            let run = setup.median(&query, *variant)?;
            let time = format!("{:.1} ms", run.time.as_secs_f64() * 1e3);
            let result = match run.counts {
                Some((branches, asks)) => format!("{branches} branches, {asks} ASKs, {time}"),
                None => format!("refused as too large in {time}"),
            };
            report.figure(format!("{label}, {patterns} patterns, {}", variant.0), result);
            runs.push(run);
        }
        let (plain, optimized, combinations) = (runs[0], runs[1], lubm::combinations(patterns));
        let Some((branches, _)) = optimized.counts else { bail!("optimized was refused") };
        if let Some((all, _)) = plain.counts {
            ensure!(all == combinations, "{} has {all} branches", variants[0].0);
            last = Some((patterns, plain.time.div_duration_f64(optimized.time)));
        }
        if patterns == 7 {
            let measure = format!("{label}: branches left of {combinations} combinations");
            report.target(measure, branches, "2", branches == 2);
        }
    }
    last.ok_or_else(|| anyhow::anyhow!("{} never finished", variants[0].0))
}

impl Setup {
    fn median(&self, query: &Query, variant: Variant) -> anyhow::Result<Run> {
        let (name, strategy, optimizations, synopses) = variant;
        let options = qc_rewrite::Options::default().with_strategy(strategy);
        let options = options.with_optimizations(optimizations);
        let expected = counted(select(&self.materialized, query)?);
        ensure!(!expected.is_empty(), "the query has no rows");
        let mut pruner = Pruner::new(&self.views);
        if synopses == Synopses::Ignored {
            pruner = pruner.with_threshold(f64::INFINITY);
        }
        if synopses != Synopses::New {
            pruner.rewrite(query, &options, &self.data)?;
        }
        let (mut runs, first_started) = (Vec::new(), Instant::now());
        while runs.is_empty() || first_started.elapsed() < REPEAT_FOR {
            let (mut pruner, started) = (pruner.clone(), Instant::now());
            let rewriting = match pruner.rewrite(query, &options, &self.data) {
                Err(RewriteError::TooLarge(_)) => {
                    return Ok(Run { counts: None, time: started.elapsed() });
                }
                outcome => outcome?,
            };
            let rows = select(&self.data, &rewriting.query)?;
            let counts = Some((rewriting.branches, rewriting.asks));
            runs.push(Run { counts, time: started.elapsed() });
            ensure!(counted(rows) == expected, "{name} gives wrong rows");
        }
        runs.sort_by_key(|run| run.time);
        Ok(runs[runs.len() / 2])
    }
}

type Row = Vec<Option<Term>>;

fn select(data: &Dataset, query: &Query) -> anyhow::Result<Vec<Row>> {
    Ok(data.select(query).map_err(anyhow::Error::from_boxed)?.rows)
}

fn counted(rows: Vec<Row>) -> HashMap<Row, usize> {
    let mut counts = HashMap::new();
    rows.into_iter().for_each(|row| *counts.entry(row).or_default() += 1);
    counts
}
