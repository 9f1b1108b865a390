use crate::input::InputArguments;
use crate::output::{self, BOLD, DIM, counted, json_line, visible};
use crate::pipeline::for_each_query;
use sparql_qc::workload::duplicates::{Duplicates, Entry};
use std::collections::BTreeSet;
use std::fmt::Write;
use std::path::PathBuf;
use std::process::ExitCode;

/// Group the queries that are the same, whatever their variables are called
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qc duplicates examples/
  qc duplicates train.json test.json --across --dialect wikidata")]
pub(crate) struct Arguments {
    /// Query files, folders, JSON, YAML, logs, tables or RDF; `-` is standard input
    #[arg(value_name = "SOURCE", required = true)]
    sources: Vec<PathBuf>,

    /// List only the groups with queries from more than one SOURCE
    #[arg(long)]
    across: bool,

    /// Print one JSON object for each group
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    input: InputArguments,
}

#[derive(serde::Serialize)]
struct Line<'a> {
    ids: Vec<&'a str>,
    /// The source of each id, if there are several sources.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    sources: Vec<String>,
    fingerprint: String,
}

impl Arguments {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        let input = self.input.load()?;
        let (mut duplicates, mut ids) = (Duplicates::new(), Vec::new());
        for source in &self.sources {
            let entry = |record: sparql_qc::source::Record, query| (record.id, Entry::of(&query));
            for_each_query(&input, std::slice::from_ref(source), false, entry, |batch| {
                for (id, entry) in batch.into_iter().flatten() {
                    ids.push((source, id));
                    duplicates.add(entry);
                }
                Ok(())
            })?;
        }
        let (found, mut across) = (duplicates.finish(), 0);
        for group in &found.groups {
            let members = || group.members.iter().map(|at| &ids[*at]);
            let is_across = BTreeSet::from_iter(members().map(|(source, _)| source)).len() > 1;
            across += usize::from(is_across);
            let sources = members()
                .filter(|_| self.sources.len() > 1)
                .map(|(source, _)| source.display().to_string());
            let line = Line {
                ids: members().map(|(_, id)| &**id).collect(),
                sources: sources.collect(),
                fingerprint: group.fingerprint.to_string(),
            };
            match (is_across || !self.across, self.json) {
                (false, _) => {}
                (true, true) => output::print_plain(&json_line(&line))?,
                (true, false) => output::print(&line.for_people(group.needed_a_proof))?,
            }
        }
        let across = if self.sources.len() > 1 {
            format!(", {across} across sources")
        } else {
            String::new()
        };
        output::note(format!(
            "{}, {} distinct: {} of duplicates{across}",
            counted(ids.len(), "query", "queries"),
            found.distinct,
            counted(found.groups.len(), "group", "groups")
        ));
        if !found.is_exhaustive {
            output::warn(
                "some queries were too many alike to be compared in pairs, so a group may be missing",
            );
        }
        Ok(ExitCode::SUCCESS)
    }
}

impl Line<'_> {
    fn for_people(&self, needed_a_proof: bool) -> String {
        let how = if needed_a_proof { "by proof" } else { &self.fingerprint };
        let mut text =
            format!("{BOLD}{} queries are the same{BOLD:#} {DIM}({how}){DIM:#}\n", self.ids.len());
        for (at, id) in self.ids.iter().enumerate() {
            let source = self.sources.get(at).filter(|source| !id.starts_with(*source));
            _ = writeln!(
                text,
                "  {}",
                visible(&source.map_or((*id).to_owned(), |source| format!("{source}: {id}")))
            );
        }
        text
    }
}
