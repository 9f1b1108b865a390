//! The project's own tasks: benchmarks, conformance runs, and checks against other engines.

mod bench;
mod binary;
mod conformance;
mod corpus;
mod generators;
mod judge;
mod servers;
mod table;
mod testing;

use binary::build_qc;
use clap::Parser;
use std::path::PathBuf;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Benchmarks and conformance runs
#[derive(Parser)]
enum Task {
    Bench(bench::Arguments),
    Conformance(conformance::Options),
    Judge(judge::Options),
    Servers(servers::Options),
    /// A part of `bench` that needs a process of its own
    #[command(hide = true)]
    Resident {
        index: PathBuf,
    },
    /// A part of `bench` that prints as it goes
    #[command(hide = true)]
    Criterion {
        folder: PathBuf,
        corpus: Option<PathBuf>,
    },
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::Bench(options) => bench::run(&options),
        Task::Conformance(options) => conformance::run(&options),
        Task::Judge(options) => judge::run(&options),
        Task::Servers(options) => servers::run(&options),
        Task::Resident { index } => bench::commands::print_resident(&index),
        Task::Criterion { folder, corpus } => bench::pairs::measure(corpus.as_deref(), &folder),
    }
}
