//! What every suite is given, and the table that it adds to.

use crate::table::Table;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Add the real logs and labelled pairs in this folder
    #[arg(long, value_name = "DIR")]
    pub(crate) corpus: Option<PathBuf>,
    /// Use small workloads: a check that the benchmarks run, whose figures mean little
    #[arg(long)]
    pub(crate) quick: bool,
    /// Draw the scaling curves as SVG into this folder
    #[arg(long, value_name = "DIR")]
    pub(crate) plots: Option<PathBuf>,
}

/// The rows of the table.
pub(crate) struct Report {
    pub(super) suite: &'static str,
    pub(super) table: Table,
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
