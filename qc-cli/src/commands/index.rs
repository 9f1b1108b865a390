use crate::faults::Fault;
use crate::input::{Input, InputArguments};
use crate::keys::{KeyPrefix, Keys};
use crate::output::{self, counted, json_line, visible};
use crate::pipeline::for_each_keyed_record;
use anyhow::Context;
use serde_json::json;
use sparql_qc::Catalog;
use sparql_qc::catalog::{FORMAT_VERSION, IndexFile, View, is_index_file};
use sparql_qc::source::Record;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

/// Keep views in an index file
#[derive(clap::Args)]
#[command(after_help = "Example:\n  qc index add views.qc views/ access.log.gz")]
pub(crate) struct Arguments {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Store queries under their ids; a key that exists is replaced
    #[command(after_help = "Example:\n  qc index add views.qc views/ access.log.gz")]
    Add {
        /// The index file, which is created if need be
        index: PathBuf,
        /// Query files, folders, JSON, YAML, logs, CSV, TSV or RDF; `-` is standard input
        #[arg(value_name = "SOURCE", required = true)]
        sources: Vec<PathBuf>,
        #[command(flatten)]
        prefix: KeyPrefix,
        /// Print the counts as JSON
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        input: InputArguments,
    },
    /// Remove views by key
    #[command(after_help = "Example:\n  qc index remove views.qc --prefix access.log.gz:")]
    Remove {
        /// The index file
        index: PathBuf,
        /// The keys to remove
        #[arg(value_name = "KEY", required_unless_present = "prefix")]
        keys: Vec<String>,
        /// Remove every key that starts with this
        #[arg(long, value_name = "TEXT")]
        prefix: Option<String>,
        /// Print the counts as JSON
        #[arg(long)]
        json: bool,
    },
    /// Print the keys, sorted
    #[command(after_help = "Example:\n  qc index list views.qc --prefix people/")]
    List {
        /// The index file
        index: PathBuf,
        /// Only the keys that start with this
        #[arg(long, value_name = "TEXT", default_value = "", hide_default_value = true)]
        prefix: String,
        /// Print each key and its text as JSON, which `index add` reads
        #[arg(long)]
        json: bool,
    },
    /// Print counts and sizes
    #[command(after_help = "Example:\n  qc index stats views.qc --json")]
    Stats {
        /// The index file
        index: PathBuf,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
}

/// Stores each query of `sources`. Returns how many were new, replaced another, and were unusable.
fn add_sources(
    catalog: &mut Catalog,
    input: &Input,
    sources: &[PathBuf],
    prefix: &KeyPrefix,
) -> anyhow::Result<[usize; 3]> {
    let work = |record: Record| {
        let query = input.parse(&record.id, &record.query).map_err(Fault::Syntax)?;
        Ok((
            record.id.clone(),
            View::prepared(record.id, &query.into(), record.query, &input.parser),
        ))
    };
    let (mut replaced, mut keys) = (0, Keys::default());
    let tally = for_each_keyed_record(input, (sources, prefix), false, work, |batch| {
        for (key, view) in batch.into_iter().flatten() {
            keys.add(key, input.is_strict)?;
            replaced += usize::from(catalog.insert(view)?);
        }
        Ok(())
    })?;
    keys.warn_of_repeats();
    Ok([tally.used - replaced, replaced, tally.faults])
}

fn open(index: &Path) -> anyhow::Result<Catalog> {
    Catalog::open(index).with_context(|| index.display().to_string())
}

/// Changes the index under its lock. If `change` fails, the file stays as it is.
fn update<T>(
    index: &Path,
    change: impl FnOnce(&mut Catalog) -> anyhow::Result<T>,
) -> anyhow::Result<(T, usize)> {
    let name = || index.display().to_string();
    if index.exists() && !is_index_file(index) {
        open(index)?;
    }
    let file = IndexFile::lock(index).with_context(name)?;
    let mut catalog =
        std::mem::ManuallyDrop::new(file.read().with_context(name)?.unwrap_or_default());
    let result = change(&mut catalog)?;
    file.replace(&catalog)
        .with_context(|| format!("cannot write {}, which is unchanged", name()))?;
    Ok((result, catalog.len()))
}

impl Arguments {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        let text = match self.action {
            Action::Add { index, sources, prefix, json, input } => {
                let input = input.load()?;
                let ([added, replaced, skipped], views) =
                    update(&index, |catalog| add_sources(catalog, &input, &sources, &prefix))?;
                summary(
                    &[("added", added), ("replaced", replaced), ("skipped", skipped)],
                    views,
                    json,
                )
            }
            Action::Remove { index, keys, prefix, json } => {
                std::fs::metadata(&index).with_context(|| index.display().to_string())?;
                let (removed, views) =
                    update(&index, |catalog| Ok(remove(catalog, &keys, prefix.as_deref())))?;
                summary(&[("removed", removed)], views, json)
            }
            Action::List { index, prefix, json } => {
                let catalog = open(&index)?;
                let line = |key| match json {
                    true => json_line(&json!({ "id": key, "key": key, "query": catalog.get(key) })),
                    false => visible(key).replace('\n', "\\n") + "\n",
                };
                catalog.keys_with_prefix(&prefix).into_iter().map(line).collect()
            }
            Action::Stats { index, json } => stats(&index, json)?,
        };
        output::print_plain(&text).map(|()| ExitCode::SUCCESS)
    }
}

/// What a change did, and how many views the index has after it.
fn summary(counts: &[(&str, usize)], views: usize, json: bool) -> String {
    if json {
        return json_line(&BTreeMap::from_iter(counts.iter().copied().chain([("views", views)])));
    }
    let each = Vec::from_iter(counts.iter().map(|(name, count)| format!("{name} {count}")));
    format!("{}; the index has {}\n", each.join(", "), counted(views, "view", "views"))
}

fn remove(catalog: &mut Catalog, keys: &[String], prefix: Option<&str>) -> usize {
    let before = catalog.len();
    for key in keys.iter().filter(|key| !catalog.remove(key)) {
        output::warn(format_args!("no view has the key {key}"));
    }
    let by_prefix = prefix.iter().flat_map(|prefix| catalog.keys_with_prefix(prefix));
    let by_prefix: Vec<String> = by_prefix.map(str::to_owned).collect();
    by_prefix.iter().for_each(|key| _ = catalog.remove(key));
    before - catalog.len()
}

fn stats(index: &Path, json: bool) -> anyhow::Result<String> {
    let counts = open(index)?.statistics();
    let rows = [
        ("views", counts.views as u64),
        ("patterns", counts.patterns as u64),
        ("nodes", counts.nodes as u64),
        ("terms", counts.terms as u64),
        ("tree_bytes", counts.tree_bytes as u64),
        ("text_bytes", counts.text_bytes as u64),
        ("file_bytes", std::fs::metadata(index)?.len()),
        ("format_version", FORMAT_VERSION.into()),
    ];
    let line = |(name, value): (&str, u64)| format!("{:<14} {value:>12}\n", name.replace('_', " "));
    Ok(if json { json_line(&BTreeMap::from(rows)) } else { rows.map(line).concat() })
}

/// The views of an index file, or of a source that is indexed on the spot.
pub(crate) fn open_views(
    input: &Input,
    path: &Path,
    prefix: &KeyPrefix,
) -> anyhow::Result<Catalog> {
    if !is_index_file(path) {
        let mut catalog = Catalog::new();
        return add_sources(&mut catalog, input, &[path.to_owned()], prefix).map(|_| catalog);
    }
    anyhow::ensure!(
        !prefix.is_given(),
        "an index file has its keys already; give --key-prefix to `qc index add`"
    );
    Catalog::open(path).with_context(|| path.display().to_string())
}
