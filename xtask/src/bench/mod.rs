//! `cargo xtask bench`. Each suite checks the answers that it times, and adds rows to one table.

mod analyze;
pub(crate) mod cache;
pub(crate) mod commands;
mod engines;
mod lookup;
pub(crate) mod pairs;
mod rewrite;
mod scaling;
mod solvers;
mod timing;
mod workload;

use crate::table::Table;
use std::path::PathBuf;

/// Run the benchmarks and print one table
#[derive(clap::Args)]
pub(crate) struct Options {
    /// Add the real logs and labelled pairs in this folder
    #[arg(long, value_name = "DIR")]
    pub(crate) corpus: Option<PathBuf>,
    /// Run only these suites
    #[arg(long, value_name = "SUITE", value_delimiter = ',', value_parser = SUITES.iter().map(|suite| suite.0).collect::<Vec<_>>())]
    only: Vec<String>,
    /// Use small workloads: a check that the benchmarks run, whose figures mean little
    #[arg(long)]
    pub(crate) quick: bool,
    /// Draw the scaling curves as SVG into this folder
    #[arg(long, value_name = "DIR")]
    plots: Option<PathBuf>,
}

type Suite = fn(&Options, &mut Report) -> anyhow::Result<()>;

const SUITES: &[(&str, Suite)] = &[
    ("lookup", lookup::run),
    ("scaling", scaling::run),
    ("engines", engines::run),
    ("commands", commands::run),
    ("pairs", pairs::run),
    ("rewrite", rewrite::run),
    ("solvers", solvers::run),
    ("analyze", analyze::run),
    ("cache", cache::run),
    ("cache-log", cache::log::run),
];

/// The rows of the table.
pub(crate) struct Report {
    suite: &'static str,
    table: Table,
}

impl Report {
    /// A figure with no target.
    pub(crate) fn figure(&mut self, measure: impl ToString, result: impl ToString) {
        self.add(measure.to_string(), result.to_string(), "", "");
    }

    /// A figure, its target, and whether it is met. A miss is reported, and is no error.
    pub(crate) fn target(
        &mut self,
        measure: impl ToString,
        result: impl ToString,
        target: &str,
        is_met: bool,
    ) {
        self.add(
            measure.to_string(),
            result.to_string(),
            target,
            if is_met { "met" } else { "missed" },
        );
    }

    fn add(&mut self, measure: String, result: String, target: &str, status: &str) {
        eprintln!("  {measure}: {result} {status}");
        self.table.row([self.suite, &measure, &result, target, status]);
    }
}

pub(crate) fn run(options: &Options) -> anyhow::Result<()> {
    let mut report =
        Report { suite: "", table: Table::new(["Suite", "Measure", "Result", "Target", "Status"]) };
    for (name, suite) in SUITES
        .iter()
        .filter(|(name, _)| options.only.is_empty() || options.only.iter().any(|only| only == name))
    {
        eprintln!("{name}");
        report.suite = name;
        suite(options, &mut report)?;
    }
    print!("{}", report.table);
    Ok(())
}
