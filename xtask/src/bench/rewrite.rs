//! View rewriting: branches, ASKs and the time from query to rows.
//!
//! Every run starts with no synopses, and its rows are checked against the materialised views.

mod lubm;

use super::{Options, Report};
use anyhow::{bail, ensure};
use oxrdf::Dataset;
use qc_algebra::Query;
use qc_rewrite::Optimization::{Containment, Merging, Ordering, Pruning};
use qc_rewrite::{Base, Optimization, Pruner, RewriteError, Strategy, Views};
use std::time::{Duration, Instant};

const EVERYTHING: &[Optimization] = &[Ordering, Merging, Containment, Pruning];

const VARIANTS: [(&str, Strategy, &[Optimization]); 9] = [
    ("basic", Strategy::Basic, &[]),
    ("optimized", Strategy::Optimized, EVERYTHING),
    ("nested", Strategy::Nested, &[]),
    ("auto", Strategy::Auto, EVERYTHING),
    ("ordering alone", Strategy::Optimized, &[Ordering]),
    ("merging alone", Strategy::Optimized, &[Merging]),
    ("containment alone", Strategy::Optimized, &[Containment]),
    ("pruning alone", Strategy::Optimized, &[Pruning]),
    ("pruning with ordering", Strategy::Optimized, &[Pruning, Ordering]),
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
    let data = lubm::data(if options.quick { 14 } else { 100 });
    let (views, materialized) = lubm::views(&data)?;
    report.figure("Setup", format!("{} views over {} triples", views.len(), data.len()));
    let setup = Setup { data, views, materialized };

    let mut largest_speedup = None;
    for patterns in (3..=7).filter(|patterns| !options.quick || [3, 7].contains(patterns)) {
        let query = lubm::query(patterns)?;
        let mut runs = Vec::new();
        for (name, strategy, optimizations) in VARIANTS {
            let how = qc_rewrite::Options::default().with_strategy(strategy);
            let run = setup.median(&query, &how.with_optimizations(optimizations))?;
            let time = format!("{:.1} ms", run.time.as_secs_f64() * 1e3);
            let result = match run.counts {
                Some((branches, asks)) => format!("{branches} branches, {asks} ASKs, {time}"),
                None => format!("refused as too large in {time}"),
            };
            report.figure(format!("{patterns} patterns, {name}"), result);
            runs.push(run);
        }
        let (basic, optimized, combinations) = (runs[0], runs[1], lubm::combinations(patterns));
        let Some((branches, _)) = optimized.counts else { bail!("optimized was refused") };
        if let Some((basic_branches, _)) = basic.counts {
            ensure!(basic_branches == combinations, "basic has {basic_branches} branches");
            largest_speedup = Some((patterns, basic.time.div_duration_f64(optimized.time)));
        }
        if patterns == 7 {
            let measure = format!("Branches left of {combinations} combinations");
            report.target(measure, branches, "2", branches == 2);
        }
    }
    let Some((patterns, speedup)) = largest_speedup else { bail!("basic never finished") };
    let measure = format!("Optimized against basic at {patterns} patterns, the most it finished");
    report.target(measure, format!("{speedup:.0}× faster"), "≥ 100×", speedup >= 100.0);
    Ok(())
}

impl Setup {
    fn median(&self, query: &Query, options: &qc_rewrite::Options) -> anyhow::Result<Run> {
        let expected =
            sorted_rows(self.materialized.select(query).map_err(anyhow::Error::from_boxed)?.rows);
        ensure!(!expected.is_empty(), "the query has no rows");
        let (mut runs, started) = (Vec::new(), Instant::now());
        while runs.is_empty() || started.elapsed() < REPEAT_FOR {
            runs.push(self.once(query, options, &expected)?);
        }
        runs.sort_by_key(|run| run.time);
        Ok(runs[runs.len() / 2])
    }

    fn once(
        &self,
        query: &Query,
        options: &qc_rewrite::Options,
        expected: &[String],
    ) -> anyhow::Result<Run> {
        let started = Instant::now();
        let rewriting = match Pruner::new(&self.views).rewrite(query, options, &self.data) {
            Err(RewriteError::TooLarge(_)) => {
                return Ok(Run { counts: None, time: started.elapsed() });
            }
            outcome => outcome?,
        };
        let result = self.data.select(&rewriting.query).map_err(anyhow::Error::from_boxed)?;
        let time = started.elapsed();
        ensure!(sorted_rows(result.rows) == expected, "wrong rows with {options:?}");
        Ok(Run { counts: Some((rewriting.branches, rewriting.asks)), time })
    }
}

fn sorted_rows(rows: Vec<Vec<Option<oxrdf::Term>>>) -> Vec<String> {
    let mut rows: Vec<String> = rows.iter().map(|row| format!("{row:?}")).collect();
    rows.sort_unstable();
    rows
}
