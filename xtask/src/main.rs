//! The project's own tasks: benchmarks, conformance runs, and checks against other engines.

mod bench;
mod conformance;
mod corpus;
mod generators;
mod judge;
mod servers;
mod table;
mod testing;

use clap::Parser;
use std::path::PathBuf;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Benchmarks and conformance runs
#[derive(Parser)]
enum Task {
    Bench(bench::Options),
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

/// Builds the release `qc`, which lands beside this program.
fn build_qc() -> anyhow::Result<PathBuf> {
    let cargo = std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into());
    // With xtask in the list, features resolve as they did for this build, and little is redone.
    let mut build = std::process::Command::new(cargo);
    build.args(["build", "--release", "--quiet", "-p", "qc-cli", "-p", "xtask", "--bin", "qc"]);
    anyhow::ensure!(
        build.current_dir(env!("CARGO_MANIFEST_DIR")).status()?.success(),
        "qc does not build"
    );
    Ok(std::env::current_exe()?.with_file_name(format!("qc{}", std::env::consts::EXE_SUFFIX)))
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
