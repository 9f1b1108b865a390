mod report;

use super::check::Reasoning;
use super::index::open_views;
use crate::faults::Fault;
use crate::input::{Input, InputArguments};
use crate::keys::KeyPrefix;
use crate::output::{self, Pairs, failure};
use crate::pipeline::for_each_query;
use clap::ValueEnum;
use report::{Evidence, Found, Report};
use sparql_qc::algebra::Prefixes;
use sparql_qc::catalog::{Engine, Match};
use sparql_qc::source::Record;
use sparql_qc::{Catalog, Lookup, Matching, Prepared, Query, isomorph};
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
    prefix: KeyPrefix,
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
        let work =
            |record, query: Query| self.report(&input, &catalog, &lookup, &record, &query.into());
        for_each_query(&input, &self.sources, self.json, work, |batch| {
            let batch = batch.into_iter();
            if self.json {
                let line = |fault: Fault| failure(fault.id(), fault.cause());
                return output::print_each(batch.map(|result| result.unwrap_or_else(line)));
            }
            batch.flatten().try_for_each(|text| output::print(&String::from_utf8_lossy(&text)))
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
        let mut catalog = open_views(input, &self.views, &self.prefix)?;
        solver.into_iter().for_each(|solver| catalog.set_solver(solver));
        Ok(catalog)
    }

    fn report<'a>(
        &self,
        input: &Input,
        catalog: &'a Catalog,
        lookup: &Lookup,
        record: &Record,
        query: &'a Prepared,
    ) -> Vec<u8> {
        let prefixes = (!self.json).then(|| input.parser.prefixes_with(&[&record.query]));
        let found = catalog.lookup(query, lookup);
        let describe = |same: &[Match<'a>]| {
            let view = (!found.is_vacuous).then(|| found.view(&same[0], query));
            let mappings = view.flatten().and_then(|view| {
                let all = lookup.proof(query, &view)?.mappings;
                let shown =
                    all.iter().take(if self.reasoning.all_mappings { all.len() } else { 1 });
                let pairs =
                    |found| Pairs::of(found, view.query(), query.query(), prefixes.as_ref());
                Some(shown.map(pairs).collect())
            });
            let residual = same[0].residual().map(|residual| {
                let operations = residual.operations(prefixes.as_ref().unwrap_or(&Prefixes::new()));
                operations.iter().map(ToString::to_string).collect()
            });
            let keys = same.iter().map(Match::key).collect();
            Found { keys, evidence: Evidence { mappings: mappings.unwrap_or_default(), residual } }
        };
        let views = found.matches.chunk_by(Match::is_same_view).map(describe).collect();
        let report = Report { id: &record.id, views, is_incomplete: found.is_incomplete };
        match self.json {
            true => report.to_json().unwrap_or_else(|error| failure(&record.id, error.to_string())),
            false => report.for_people().into(),
        }
    }
}
