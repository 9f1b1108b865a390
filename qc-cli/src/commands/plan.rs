use super::check::Reasoning;
use super::index::open_views;
use crate::faults::Fault;
use crate::input::{Input, InputArguments};
use crate::keys::KeyPrefix;
use crate::output::{self, counted, failure, json_line};
use crate::pipeline::for_each_query;
use anyhow::Context;
use sparql_qc::algebra::{Prefixes, Writer};
use sparql_qc::source::{self, Record};
use sparql_qc::{Catalog, Plan, Planner, Query};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

/// Rewrite each query so that it reads materialised views
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qc plan query.rq --views views/
  qc plan access.log.gz --views views.qc --sizes sizes.json --json

In a plan, SERVICE <urn:qc:view:KEY> { ... } stands for the stored rows of the view with that key.")]
#[command(mut_arg("all_mappings", |argument| argument.hide(true)))]
pub(crate) struct Arguments {
    /// Query files, folders, JSON Lines, access logs, CSV or TSV; `-` is standard input
    #[arg(value_name = "SOURCE", required = true)]
    sources: Vec<PathBuf>,
    /// An index file, or a source to index on the spot
    #[arg(long, value_name = "VIEWS")]
    views: PathBuf,
    /// A JSON object from each view's key to its number of rows [default: guessed from the views]
    #[arg(long, value_name = "FILE")]
    sizes: Option<PathBuf>,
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

#[derive(serde::Serialize)]
struct Line<'a> {
    id: &'a str,
    query: &'a str,
    views: Vec<&'a str>,
    whole: bool,
}

impl Arguments {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        let input = self.input.load()?;
        let planner = Planner::with_checker(self.reasoning.checker(&input)?);
        let catalog = open_views(&input, &self.views, &self.prefix)?;
        let sizes = self.sizes.as_ref().map(|path| {
            sizes(&input, path, &catalog).with_context(|| format!("--sizes {}", path.display()))
        });
        let sizes = sizes.transpose()?.unwrap_or_default();
        let work = |record: Record, query: Query| {
            let (plan, prefixes) = (
                planner.plan_by(&catalog, &query, &sizes),
                input.parser.prefixes_with(&[&record.query]),
            );
            let text = if plan.reads().is_empty() { record.query } else { plan.to_text(&prefixes) };
            match self.json {
                true => json_line(&Line {
                    id: &record.id,
                    query: &text,
                    views: plan.views(),
                    whole: plan.is_whole(),
                }),
                false => for_people(&record.id, &plan, &text, &prefixes),
            }
        };
        for_each_query(&input, &self.sources, self.json, work, |batch| {
            if !self.json {
                return batch.iter().flatten().try_for_each(|text| output::print_query(text));
            }
            let line = |fault: Fault| failure(fault.id(), fault.cause());
            output::print_each(
                batch.into_iter().map(|result| result.map_or_else(line, String::into_bytes)),
            )
        })?;
        // The process is about to end, and freeing a million views one by one takes a while.
        std::mem::forget(catalog);
        Ok(ExitCode::SUCCESS)
    }
}

fn sizes(input: &Input, path: &Path, catalog: &Catalog) -> anyhow::Result<BTreeMap<String, u64>> {
    let lines = source::lines(path, &input.options)?.map(|line| line.map(|(_, text)| text + "\n"));
    let text: String = lines.collect::<Result<_, _>>()?;
    let sizes: BTreeMap<String, u64> =
        serde_json::from_str(&text).context("expected a JSON object from key to number of rows")?;
    let unknown = Vec::from_iter(sizes.keys().filter(|key| catalog.get(key).is_none()));
    if let Some(first) = unknown.first() {
        output::warn(format_args!(
            "--sizes has {} that no view has, such as {first:?}",
            counted(unknown.len(), "key", "keys")
        ));
    }
    Ok(sizes)
}

/// The plan under comments that say what each view serves, so that all of it is still a query.
fn for_people(id: &str, plan: &Plan, text: &str, prefixes: &Prefixes) -> String {
    let views = counted(plan.views().len(), "view", "views");
    let mut comments = vec![match (plan.reads().is_empty(), plan.is_whole()) {
        (true, _) => format!("{id}: no view helps"),
        (false, true) => format!("{id}: reads {views} and no other data"),
        (false, false) => format!("{id}: reads {views} and the base data"),
    }];
    for read in plan.reads() {
        let (part, writer) = (read.part(), Writer::for_query(read.part()).with_prefixes(prefixes));
        let served = writer.pattern(&part.select.pattern);
        let groups = if part.select.grouping.is_some() { "the groups of " } else { "" };
        comments.push(format!(
            "  {} serves {groups}{}",
            read.key(),
            Vec::from_iter(served.lines().map(str::trim)).join(" ")
        ));
    }
    // A line break in a key or an id would end its comment.
    let comments =
        comments.iter().map(|comment| format!("# {}\n", comment.replace(['\n', '\r'], " ")));
    format!("{}{}\n", String::from_iter(comments), text.trim_end())
}
