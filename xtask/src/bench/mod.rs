//! `cargo xtask bench`. Each suite checks the answers that it times, and adds rows to one table.

mod analyze;
pub(crate) mod cache;
pub(crate) mod commands;
mod engines;
mod fingerprint;
mod growth;
mod http;
mod lookup;
pub(crate) mod pairs;
mod plan;
mod python;
mod report;
mod rewrite;
mod scaling;
mod solvers;
mod text;
mod timing;
mod varying;
mod workload;

use crate::table::Table;
pub(crate) use report::{Options, Report};

/// Run the benchmarks and print one table
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Run only these suites
    #[arg(long, value_name = "SUITE", value_delimiter = ',', value_parser = SUITES.iter().map(|suite| suite.0).collect::<Vec<_>>())]
    only: Vec<String>,
    #[command(flatten)]
    options: Options,
}

type Suite = fn(&Options, &mut Report) -> anyhow::Result<()>;

const SUITES: &[(&str, Suite)] = &[
    ("lookup", lookup::run),
    ("text", text::run),
    ("varying", varying::run),
    ("growth", growth::run),
    ("scaling", scaling::run),
    ("engines", engines::run),
    ("commands", commands::run),
    ("pairs", pairs::run),
    ("fingerprint", fingerprint::run),
    ("python", python::run),
    ("plan", plan::run),
    ("rewrite", rewrite::run),
    ("solvers", solvers::run),
    ("analyze", analyze::run),
    ("analyze-large", analyze::large),
    ("cache", cache::run),
    ("cache-log", cache::log::run),
    ("cache-fruitless", cache::log::fruitless),
    ("cache-explore", cache::bsbm::explore),
    ("cache-bi", cache::bsbm::business_intelligence),
    ("cache-updates", cache::updates::run),
    ("cache-store", cache::store::run),
    ("http", http::run),
];

pub(crate) fn run(Arguments { only, options }: &Arguments) -> anyhow::Result<()> {
    let mut report =
        Report { suite: "", table: Table::new(["Suite", "Measure", "Result", "Target", "Status"]) };
    for (name, suite) in
        SUITES.iter().filter(|(name, _)| only.is_empty() || only.iter().any(|only| only == name))
    {
        eprintln!("{name}");
        report.suite = name;
        suite(options, &mut report)?;
    }
    print!("{}", report.table);
    Ok(())
}
