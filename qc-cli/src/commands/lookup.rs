use super::check::Reasoning;
use super::index::add_sources;
use crate::input::{Input, InputArguments};
use crate::output::{self, BOLD, DIM, Pairs, WARN, counted, json_line, visible};
use crate::pipeline::{Fault, for_each_record};
use anyhow::Context;
use clap::ValueEnum;
use sparql_qc::algebra::Prefixes;
use sparql_qc::catalog::{Engine, Match, is_index_file};
use sparql_qc::workload::source::Record;
use sparql_qc::{Catalog, Lookup, Matching, Prepared, isomorph};
use std::fmt::Write;
use std::path::PathBuf;
use std::process::ExitCode;

/// Find the stored views that contain each query
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qc lookup views/ query.rq --match answers
  qc lookup views.qc access.log.gz --json")]
pub(crate) struct Arguments {
    /// An index file, or a source to index on the spot
    views: PathBuf,
    /// Query files, folders, JSON Lines, access logs, CSV or TSV; `-` is standard input
    #[arg(value_name = "SOURCE", required = true)]
    sources: Vec<PathBuf>,
    /// When a view matches
    #[arg(long = "match", value_name = "KIND", value_enum, default_value_t = MatchingName::Pattern)]
    matching: MatchingName,
    /// How candidates are found
    #[arg(long, value_enum, default_value_t = EngineName::Mv)]
    engine: EngineName,
    /// The solver of the isomorph engine: qc, petgraph or vf2
    #[arg(long, value_name = "NAME")]
    solver: Option<String>,
    #[command(flatten)]
    reasoning: Reasoning,
    /// Print one JSON object for each query
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: InputArguments,
}

#[derive(Clone, Copy, ValueEnum)]
enum MatchingName {
    /// The view's WHERE clause has a solution whenever the query's has
    Pattern,
    /// The view contains the query, after a renaming of its columns
    Contains,
    /// The query's exact result can be computed from the view's
    Answers,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum EngineName {
    /// The mv-index
    Mv,
    /// Subgraph isomorphism, which finds fewer matches
    Isomorph,
    /// Try every view
    Scan,
}

#[derive(serde::Serialize)]
struct Report<'a> {
    id: &'a str,
    matches: Vec<Found<'a>>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    incomplete: bool,
}

#[derive(serde::Serialize)]
struct Found<'a> {
    key: &'a str,
    mappings: Vec<Pairs>,
    #[serde(skip_serializing_if = "Option::is_none")]
    residual: Option<Vec<String>>,
}

impl Report<'_> {
    fn for_people(&self) -> String {
        let mut text = format!(
            "{BOLD}{}{BOLD:#}: {}",
            visible(self.id),
            counted(self.matches.len(), "match", "matches")
        );
        if self.incomplete {
            _ = write!(text, " {WARN}(incomplete: the budget ran out){WARN:#}");
        }
        text.push('\n');
        let width =
            self.matches.iter().map(|found| found.key.chars().count()).max().unwrap_or(0).min(60);
        for found in &self.matches {
            let mut lines: Vec<String> = found.mappings.iter().map(Pairs::to_string).collect();
            lines.extend(
                found
                    .mappings
                    .is_empty()
                    .then(|| "(the query has no result on any data)".to_owned()),
            );
            lines.extend(
                found
                    .residual
                    .iter()
                    .flatten()
                    .map(|operation| format!("{DIM}then{DIM:#} {}", visible(operation))),
            );
            for (at, line) in lines.iter().enumerate() {
                _ = writeln!(
                    text,
                    "  {:width$}  {line}",
                    if at == 0 { visible(found.key) } else { "".into() }
                );
            }
        }
        text
    }
}

impl Arguments {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        let input = self.input.load()?;
        let lookup = Lookup::new()
            .with_checker(self.reasoning.checker(&input)?)
            .with_matching(match self.matching {
                MatchingName::Pattern => Matching::Pattern,
                MatchingName::Contains => Matching::Contains,
                MatchingName::Answers => Matching::Answers,
            })
            .with_engine(match self.engine {
                EngineName::Mv => Engine::Mv,
                EngineName::Isomorph => Engine::Isomorph,
                EngineName::Scan => Engine::Scan,
            });
        let catalog = self.catalog(&input)?;
        let work = |record: Record| match input.parser.parse(&record.query) {
            Ok(query) => Ok(self.report(&input, &catalog, &lookup, &record, &query.into())),
            Err(cause) => Err(Fault::syntax(record, cause)),
        };
        for_each_record(&input, &self.sources, self.json, work, |batch| {
            let error_line =
                |fault: &Fault| json_line(&Failure { id: fault.id(), error: fault.cause() });
            match self.json {
                true => output::print_plain(
                    &batch.map(|result| result.unwrap_or_else(error_line)).collect::<String>(),
                ),
                false => output::print(&batch.flatten().collect::<String>()),
            }
        })?;
        // The process is about to end, and freeing a million views one by one takes a while.
        std::mem::forget(catalog);
        Ok(ExitCode::SUCCESS)
    }

    fn catalog(&self, input: &Input) -> anyhow::Result<Catalog> {
        anyhow::ensure!(
            self.solver.is_none() || self.engine == EngineName::Isomorph,
            "--solver needs --engine isomorph"
        );
        let solver = self.solver.as_deref().map(isomorph::solver_named).transpose()?;
        let mut catalog = Catalog::new();
        if is_index_file(&self.views) {
            catalog =
                Catalog::open(&self.views).with_context(|| self.views.display().to_string())?;
        } else {
            add_sources(&mut catalog, input, std::slice::from_ref(&self.views))?;
        }
        solver.into_iter().for_each(|solver| catalog.set_solver(solver));
        Ok(catalog)
    }

    fn report(
        &self,
        input: &Input,
        catalog: &Catalog,
        lookup: &Lookup,
        record: &Record,
        query: &Prepared,
    ) -> String {
        let prefixes = (!self.json).then(|| input.prefixes_of(&[&record.query]));
        let describe = |found: &Match<'_>| {
            let mut mappings =
                found.proof(query, lookup).map(|proof| proof.mappings).unwrap_or_default();
            mappings.truncate(if self.reasoning.all_mappings { usize::MAX } else { 1 });
            let pairs = |mapping| {
                Some(Pairs::of(mapping, found.view()?.query(), query.query(), prefixes.as_ref()))
            };
            let operations = found
                .residual()
                .map(|residual| residual.operations(prefixes.as_ref().unwrap_or(&Prefixes::new())));
            (
                mappings.iter().filter_map(pairs).collect(),
                operations.map(|all| all.iter().map(ToString::to_string).collect()),
            )
        };
        let found = catalog.lookup(query, lookup);
        let matches = found.matches.iter().map(|found| {
            let (mappings, residual) = describe(found);
            Found { key: found.key(), mappings, residual }
        });
        let report =
            Report { id: &record.id, matches: matches.collect(), incomplete: found.is_incomplete };
        if self.json { json_line(&report) } else { report.for_people() }
    }
}

#[derive(serde::Serialize)]
struct Failure<'a> {
    id: &'a str,
    error: String,
}
