//! Reading the views of `qc rewrite` and `qc serve`, and their parameters.

use crate::input::Input;
use anyhow::{Context, bail};
use sparql_qc::Parser;
use sparql_qc::algebra::{Pattern, Prefixes, Term};
use sparql_qc::rewrite::{View, Views};
use sparql_qc::server::ViewGate;
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[derive(clap::Args)]
#[command(next_help_heading = "Views")]
pub(crate) struct ServeArguments {
    /// Expose the graphs of these CONSTRUCT queries, and nothing else
    #[arg(long, value_name = "SOURCE", conflicts_with = "allow_updates")]
    views: Option<PathBuf>,
    /// Bind ?NAME in every view that has it to `<IRI>`, `prefix:name`, a number or `"text"`
    #[arg(long = "param", value_name = "NAME=TERM", requires = "views")]
    parameters: Vec<Parameter>,
}

impl ServeArguments {
    pub(crate) fn gate(&self, input: &Input) -> anyhow::Result<Option<Arc<ViewGate>>> {
        let Some(source) = &self.views else { return Ok(None) };
        let (views, _) = load(input, source, &self.parameters)?;
        Ok(Some(Arc::new(ViewGate::new(views, Arc::clone(&input.parser)))))
    }
}

/// One `--param`, with its term not yet read.
#[derive(Clone)]
pub(crate) struct Parameter {
    name: String,
    term: String,
}

impl std::str::FromStr for Parameter {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (name, term) = text.split_once('=').ok_or("expected NAME=TERM")?;
        let name = name.trim().trim_start_matches(['?', '$']);
        if name.is_empty() {
            return Err("the name is missing");
        }
        Ok(Self { name: name.to_owned(), term: term.to_owned() })
    }
}

/// The views in `source`, and the prefixes that they agree on.
///
/// One view that cannot be used fails them all: without it, answers would be wrong.
pub(crate) fn load(
    input: &Input,
    source: &Path,
    parameters: &[Parameter],
) -> anyhow::Result<(Views, Prefixes)> {
    let (mut views, mut declared) = (Vec::new(), Vec::new());
    for record in input.source(source)? {
        let record = record?;
        views.push(View::new(&record.id, input.parse(&record.id, &record.query)?)?);
        declared.push(input.prefixes_of(&[&record.query]));
    }
    if views.is_empty() {
        bail!("{}: no view found", source.display());
    }
    let prefixes = agreed(&declared);
    let mut parser = Parser::clone(&input.parser);
    for (prefix, namespace) in prefixes.iter() {
        parser = parser.with_prefix(prefix, namespace)?;
    }
    let mut values = Vec::new();
    for Parameter { name, term } in parameters {
        let value = constant(&parser, term).with_context(|| {
            format!(
                "--param {name}: `{term}` is not one RDF term; write <IRI>, prefix:name, a number \
                 or \"text\", as in --param '{name}=\"text\"'"
            )
        })?;
        values.push((name.as_str(), value));
    }
    Ok((Views::new(views, &values)?, prefixes))
}

/// The prefixes that have one meaning.
fn agreed(declared: &[Prefixes]) -> Prefixes {
    let mut meanings = std::collections::BTreeMap::new();
    for (prefix, namespace) in declared.iter().flat_map(Prefixes::iter) {
        let meaning = meanings.entry(prefix).or_insert(Some(namespace));
        meaning.take_if(|known| *known != namespace);
    }
    let mut prefixes = Prefixes::new();
    for (prefix, meaning) in meanings {
        meaning.into_iter().for_each(|namespace| prefixes.insert(prefix, namespace));
    }
    prefixes
}

/// Reads a term as SPARQL writes it. Only the term leaves this function, never its text.
fn constant(parser: &Parser, text: &str) -> Option<Term> {
    let query = parser.parse(&format!("ASK {{}} VALUES ?value {{ {text}\n}}")).ok()?;
    match &query.select.pattern {
        Pattern::Values(values) if values.rows.len() == 1 => values.rows[0].first()?.clone(),
        _ => None,
    }
}
