mod results;

use crate::input::{Input, InputArguments};
use crate::output::{self, DIM, counted, json_line};
use crate::views::{self, Parameter};
use anyhow::Context;
use sparql_qc::algebra::oxrdf::Dataset;
use sparql_qc::rewrite::{self, Answer, BaseError, Options, Pruner, RewriteError};
use sparql_qc::server::{Endpoint, Remote};
use sparql_qc::source::RdfFile;
use sparql_qc::{Dialect, Query};
use std::path::PathBuf;
use std::process::ExitCode;

const PRUNED: &str = "Empty branches were pruned: this query is right only until the data changes.";

/// Rewrite a query over CONSTRUCT views into one over the base data
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qc rewrite query.rq --views views/
  qc rewrite query.rq --views views/ --param 'user=\"Eric\"' --data data.ttl --run

A query that has no exact rewriting is refused with the reason, and exit status 2.")]
pub(crate) struct Arguments {
    /// A file, or the text of a query
    query: PathBuf,
    /// The CONSTRUCT queries whose graphs the query sees
    #[arg(long, value_name = "SOURCE")]
    views: PathBuf,
    /// Bind ?NAME in every view that has it to `<IRI>`, `prefix:name`, a number or `"text"`
    #[arg(long = "param", value_name = "NAME=TERM")]
    parameters: Vec<Parameter>,
    /// The shape of the rewriting
    #[arg(long, value_enum, default_value_t = Strategy::Auto)]
    strategy: Strategy,
    /// The base data, as an RDF file: branches that it leaves empty are pruned
    #[arg(long, value_name = "FILE", group = "target")]
    data: Option<PathBuf>,
    /// The base data, as a SPARQL endpoint
    #[arg(long, value_name = "URL", group = "target")]
    endpoint: Option<String>,
    /// Evaluate the rewriting on the base data and print the results
    #[arg(long, requires = "target")]
    run: bool,
    /// Refuse a rewriting with more triple patterns than this
    #[arg(long, value_name = "N", default_value_t = Options::default().max_size)]
    max_size: usize,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: InputArguments,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Strategy {
    /// Optimized, unless nested has fewer branches
    Auto,
    /// A union with a branch for each combination of views
    Basic,
    /// That union without redundant copies, contained branches and, given data, empty ones
    Optimized,
    /// Each triple pattern expanded in place, in linear size
    Nested,
}

#[derive(serde::Serialize)]
struct Line {
    query: String,
    branches: usize,
    asks: usize,
    pruned: usize,
    strategy: String,
    #[serde(flatten)]
    results: Option<results::Json>,
}

type Base = Box<dyn Fn(&Query) -> Result<Answer, BaseError>>;

impl Arguments {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        let input = self.input.load()?;
        let given = input.query(&self.query, "QUERY")?;
        let (views, mut prefixes) = views::load(&input, &self.views, &self.parameters)?;
        prefixes.read_from_query(&given.text);
        let target = self.base(&input)?;
        let rewriting = match &target {
            Some(target) => Pruner::new(&views).rewrite(&given.query, &self.options(), target),
            None => views.rewrite(&given.query, &self.options()),
        };
        let rewriting = rewriting.map_err(|error| self.explain(error))?;
        if let Err(fault) = rewriting.check_for_virtuoso()
            && self.is_for_virtuoso(&input)?
        {
            return Err(fault.into());
        }
        let mut text = rewriting.to_text(&prefixes).map_err(|error| self.explain(error))?;
        if rewriting.pruned > 0 {
            // As a comment, the caveat travels with the query.
            text = format!("# {PRUNED}\n{text}");
        }
        let answer = target.filter(|_| self.run).map(|target| target(&rewriting.query));
        let answer = answer
            .transpose()
            .map_err(anyhow::Error::from_boxed)
            .context("cannot evaluate the rewriting")?;

        if rewriting.pruned > 0 && !self.run {
            output::warn(PRUNED);
        }
        if self.json {
            output::print_plain(&json_line(&Line {
                query: text,
                branches: rewriting.branches,
                asks: rewriting.asks,
                pruned: rewriting.pruned,
                strategy: rewriting.strategy.to_string(),
                results: answer.as_ref().map(results::json).transpose()?,
            }))?;
            return Ok(ExitCode::SUCCESS);
        }
        match &answer {
            Some(answer) => output::print(&results::for_people(answer, &prefixes))?,
            None => output::print_query(&text)?,
        }
        output::note(format_args!(
            "{DIM}{}: {}, {}{DIM:#}",
            rewriting.strategy,
            counted(rewriting.branches, "branch", "branches"),
            counted(rewriting.asks, "ASK", "ASKs"),
        ));
        Ok(ExitCode::SUCCESS)
    }

    fn is_for_virtuoso(&self, input: &Input) -> anyhow::Result<bool> {
        if matches!(input.parser.dialect(), Dialect::Virtuoso | Dialect::Dbpedia) {
            return Ok(true);
        }
        let Some(url) = &self.endpoint else { return Ok(false) };
        // A connection lives on the runtime that opened it, so the base's endpoint cannot be shared.
        let endpoint = Endpoint::from(Remote::new(url).context("--endpoint")?);
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        runtime.block_on(endpoint.is_virtuoso()).map_err(anyhow::Error::from_boxed)
    }

    fn base(&self, input: &Input) -> anyhow::Result<Option<Base>> {
        if let Some(url) = &self.endpoint {
            let endpoint = Endpoint::from(Remote::new(url).context("--endpoint")?);
            return Ok(Some(Box::new(endpoint.blocking()?)));
        }
        let Some(path) = &self.data else { return Ok(None) };
        let file = RdfFile::open(path, &input.options)?.with_base(input.parser.base())?;
        let data: Dataset = file.quads().collect::<Result<_, _>>()?;
        if data.is_empty() {
            output::warn(format_args!("{}: no triple found", path.display()));
        }
        Ok(Some(Box::new(move |query| Ok(rewrite::evaluate(query, &data)?))))
    }

    fn options(&self) -> Options {
        Options::default().with_max_size(self.max_size).with_strategy(match self.strategy {
            Strategy::Auto => rewrite::Strategy::Auto,
            Strategy::Basic => rewrite::Strategy::Basic,
            Strategy::Optimized => rewrite::Strategy::Optimized,
            Strategy::Nested => rewrite::Strategy::Nested,
        })
    }

    fn explain(&self, error: RewriteError) -> anyhow::Error {
        let is_large = matches!(error, RewriteError::TooLarge(_) | RewriteError::Unreadable(_));
        if is_large && matches!(self.strategy, Strategy::Basic | Strategy::Optimized) {
            return anyhow::anyhow!("{error}; --strategy nested is linear in size");
        }
        error.into()
    }
}
