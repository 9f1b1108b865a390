//! The `qc` command: arguments and printing.

mod commands;
mod config;
mod faults;
mod input;
mod keys;
mod output;
mod pipeline;
mod signals;
mod views;

use clap::{CommandFactory, Parser, Subcommand};
use std::process::ExitCode;

// Parsing allocates much, and from many threads.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// SPARQL query containment: are all results of this query also results of that one?
#[derive(Parser)]
#[command(
    name = "qc",
    version,
    after_help = "Example:\n  qc plan query.rq --views views/\n\nExit status 2 always means an error."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// How many threads to work on [default: all cores]
    #[arg(long, global = true, value_name = "N", display_order = 900)]
    threads: Option<std::num::NonZeroUsize>,
}

#[derive(Subcommand)]
enum Command {
    Check(commands::check::Arguments),
    Lookup(commands::lookup::Arguments),
    Plan(commands::plan::Arguments),
    Index(commands::index::Arguments),
    Normalize(commands::normalize::Arguments),
    Lint(commands::lint::Arguments),
    Duplicates(commands::duplicates::Arguments),
    Rewrite(commands::rewrite::Arguments),
    Serve(Box<commands::serve::Arguments>),
    Analyze(commands::analyze::Arguments),
    /// Print the completion script for a shell
    #[command(
        after_help = "Example:\n  qc completions bash > ~/.local/share/bash-completion/completions/qc"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    // One pair needs no threads. For a batch, rayon starts them when they are first used.
    if arguments.threads.is_some() || !matches!(arguments.command, Command::Check(_)) {
        rayon::ThreadPoolBuilder::new()
            .num_threads(arguments.threads.map_or(0, Into::into))
            .build_global()?;
    }
    match arguments.command {
        Command::Check(arguments) => arguments.run(),
        Command::Lookup(arguments) => arguments.run(),
        Command::Plan(arguments) => arguments.run(),
        Command::Index(arguments) => arguments.run(),
        Command::Normalize(arguments) => arguments.run(),
        Command::Lint(arguments) => arguments.run(),
        Command::Duplicates(arguments) => arguments.run(),
        Command::Rewrite(arguments) => arguments.run(),
        Command::Serve(arguments) => arguments.run(),
        Command::Analyze(arguments) => arguments.run(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "qc", &mut script);
            output::print(&String::from_utf8_lossy(&script)).map(|()| ExitCode::SUCCESS)
        }
    }
}

/// The evaluator's sort may panic, and the libraries then sort in another way. That is no news.
fn hush_recovered_panics() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let message = panic.payload().downcast_ref::<&str>();
        if !message.is_some_and(|message| message.ends_with("implement a total order")) {
            report(panic);
        }
    }));
}

fn main() -> ExitCode {
    hush_recovered_panics();
    let arguments = config::arguments(Arguments::command).map(Arguments::parse_from);
    arguments.and_then(run).unwrap_or_else(|error| output::fail(&error))
}
