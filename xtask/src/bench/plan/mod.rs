//! Plans over materialised views: what they save an engine, and what it takes to find them.

mod bsbm;
mod engine;

use super::timing::{each_micros, percentile, plain_parse};
use super::workload::{self, main_workloads};
use super::{Options, Report};
use crate::corpus::{distinct_queries, spread};
use anyhow::Result;
use qc_plan::{Planner, Query};

/// How many queries of each log are planned.
const SAMPLE: usize = 1_000;

pub(super) fn run(options: &Options, report: &mut Report) -> Result<()> {
    let Some(corpus) = &options.corpus else {
        report.figure("not run", "it needs --corpus");
        return Ok(());
    };
    planning_time(options, corpus, report)?;
    bsbm::run(&corpus.join("bsbm"), options.quick, report)
}

/// Each log's own queries are among the views, but for those that are planned.
fn planning_time(options: &Options, corpus: &std::path::Path, report: &mut Report) -> Result<()> {
    let mut logs = Vec::new();
    let mut views =
        Vec::from_iter(main_workloads(options)?.into_iter().flat_map(|workload| workload.texts));
    let total = views.len();
    for (name, file) in
        [("the DBpedia log", "dbpedia-2012.log.gz"), ("Explore", "bsbm/explore.jsonl.gz")]
    {
        let texts = distinct_queries(&corpus.join(file))?;
        let planned = Vec::from_iter(
            spread(&texts, SAMPLE).filter(|text| plain_parse(text).is_some()).cloned(),
        );
        views.extend(texts);
        logs.push((name, planned));
    }
    let mut taken = std::collections::HashSet::<String>::from_iter(
        logs.iter().flat_map(|(_, planned)| planned.iter().cloned()),
    );
    views.retain(|text| taken.insert(text.clone()));
    fastrand::Rng::with_seed(1).shuffle(&mut views);
    views.truncate(total);
    // The log has a view of all triples, which serves some part of every query. Whether the smaller
    // catalog has it decides what there is to plan, so that case is measured too.
    let (tenth, all_triples) = (&views[..total / 10], "SELECT * { ?s ?p ?o }".to_owned());
    let catalogs = [
        workload::catalog(tenth)?,
        workload::catalog(tenth.iter().chain([&all_triples]))?,
        workload::catalog(&views)?,
    ];
    for (name, texts) in logs {
        let queries: Vec<Query> =
            texts.iter().map(|text| Query::parse(text)).collect::<Result<_, _>>()?;
        let parse = percentile(&each_micros(&texts, |text| plain_parse(text)), 50);
        let [(few, helped_by_few), (few_with_all_triples, _), (all, helped)] =
            catalogs.each_ref().map(|catalog| {
                let (planner, mut helped) = (Planner::new(), 0);
                let times = each_micros(&queries, |query| {
                    helped += usize::from(!planner.plan(catalog, query).reads().is_empty())
                });
                (times, helped)
            });
        let (median, slowest) = (percentile(&all, 50), percentile(&all, 99));
        let result = format!(
            "{:.1} parses ({median:.0} µs; 99th percentile {slowest:.0} µs; {helped} of {} read a view)",
            median / parse,
            texts.len()
        );
        report.target(
            format!("Planning {name} among {} views, median", views.len()),
            result,
            "≤ 10",
            median <= 10.0 * parse,
        );
        let growth = median / percentile(&few, 50);
        report.target(
            format!("Planning {name}, ten times the views"),
            format!("{growth:.2}× ({helped_by_few} read a view before)"),
            "≤ 1.5×",
            growth <= 1.5,
        );
        report.figure(
            format!("Planning {name}, ten times the views, if both catalogs have `?s ?p ?o`"),
            format!("{:.2}×", median / percentile(&few_with_all_triples, 50)),
        );
    }
    Ok(())
}
