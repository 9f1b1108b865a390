//! Hands the analysis's trials to a survey of the endpoint, and the figures back.

use crate::commands::serve::size;
use crate::input::Input;
use anyhow::{Context, anyhow};
use sparql_qc::server::{Options, Remote, Survey};
use sparql_qc::workload::analysis::{Measurement, Trial, Upstream};
use tokio::runtime::{Builder, Runtime};

#[derive(clap::Args)]
#[command(next_help_heading = "Endpoint")]
pub(super) struct UpstreamArguments {
    /// Size and try the views at this SPARQL endpoint, with a few hundred read queries
    #[arg(long, value_name = "URL")]
    upstream: Option<String>,
    /// Add this header, as `Name: value`, to each request to the upstream
    #[arg(long, value_name = "HEADER", env = "QC_UPSTREAM_HEADER", hide_env_values = true)]
    upstream_header: Vec<String>,
    /// The memory that the cache will have [default: 1GiB]
    #[arg(long, value_name = "SIZE", value_parser = size, requires = "upstream")]
    cache_memory: Option<usize>,
}

pub(super) struct Connection {
    runtime: Runtime,
    survey: Survey,
    pub(super) memory: u64,
}

impl UpstreamArguments {
    pub(super) fn is_given(&self) -> bool {
        self.upstream.is_some()
    }

    /// The cache's memory as words of a command, after `flag`. The URL and the headers are not repeated: they may hold secrets.
    pub(super) fn repeated(&self, flag: &str) -> Vec<String> {
        let words = self.cache_memory.map(|bytes| match bytes % (1 << 20) {
            0 => [flag.to_owned(), format!("{}MiB", bytes >> 20)],
            _ => [flag.to_owned(), bytes.to_string()],
        });
        words.into_iter().flatten().collect()
    }

    /// Probes the endpoint, if one is given.
    pub(super) fn connect(&self, input: &Input) -> anyhow::Result<Option<Connection>> {
        let Some(url) = &self.upstream else { return Ok(None) };
        let mut remote = Remote::new(url).context("--upstream")?;
        for header in &self.upstream_header {
            remote = remote.with_header(header).context("--upstream-header")?;
        }
        let mut options = Options::default();
        options.cache.parser = input.parser.clone();
        options.cache.memory = self.cache_memory.unwrap_or(options.cache.memory);
        let memory = options.cache.memory as u64;
        let runtime = Builder::new_current_thread().enable_all().build()?;
        let survey = runtime.block_on(Survey::start(remote.into(), options));
        let survey = survey.map_err(|cause| anyhow!("--upstream answers no query: {cause}"))?;
        Ok(Some(Connection { runtime, survey, memory }))
    }
}

impl Connection {
    pub(super) fn measure(&mut self, trial: &Trial<'_>) -> Measurement {
        let Trial { view, companions, parameters, queries, .. } = trial;
        let found =
            self.runtime.block_on(self.survey.measure(view, companions, parameters, queries));
        let mut measured = Measurement::default();
        measured.rows = found.rows.map(|rows| rows as u64);
        measured.has_more_rows = found.has_more_rows;
        measured.bytes = found.bytes.map(|bytes| bytes as u64);
        measured.load_time = found.load_time;
        measured.query_time = found.query_time;
        measured.answered = found.answered.map(|queries| queries as u64);
        measured.obstacle = found.obstacle;
        measured.failures = found.failures;
        measured
    }

    pub(super) fn findings(&self) -> Upstream {
        let mut upstream = Upstream::default();
        upstream.row_cap = self.survey.row_cap().map(|rows| rows as u64);
        upstream.forwarded_operators =
            self.survey.granted().forwarded.iter().map(ToString::to_string).collect();
        upstream.requests = self.survey.requests() as u64;
        upstream
    }
}
