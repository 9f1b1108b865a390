//! Reading the views of `qc rewrite` and `qc serve`, and their parameters.

use crate::input::Input;
use crate::output::SyntaxError;
use sparql_qc::algebra::Prefixes;
use sparql_qc::rewrite::{ViewError, Views};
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
    /// Bind ?NAME for each request, to the term in this header, which a trusted gateway sets
    #[arg(long, value_name = "NAME=HEADER", requires = "views", value_parser = parameter_by_header)]
    param_header: Vec<Parameter>,
}

fn parameter_by_header(text: &str) -> Result<Parameter, &'static str> {
    let is_in_name = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
    let parameter = text
        .parse::<Parameter>()
        .ok()
        .filter(|own| !own.term.is_empty() && own.term.bytes().all(is_in_name));
    parameter.ok_or("expected NAME=HEADER, as in user=X-User")
}

impl ServeArguments {
    pub(crate) fn gate(&self, input: &Input) -> anyhow::Result<Option<ViewGate>> {
        let Some(source) = &self.views else { return Ok(None) };
        let parser = Arc::clone(&input.parser);
        if self.param_header.is_empty() {
            return Ok(Some(ViewGate::new(load(input, source, &self.parameters)?.0, parser)));
        }
        let records = input.source(source)?.map(|record| record.map(|own| (own.id, own.query)));
        let pairs = |all: &[Parameter]| {
            all.iter().map(|own| (own.name.clone(), own.term.clone())).collect()
        };
        let gate = ViewGate::for_each_user(
            records.collect::<Result<_, _>>()?,
            pairs(&self.parameters),
            pairs(&self.param_header),
            parser,
        );
        gate.map(Some).map_err(explained)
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
pub(crate) fn load(
    input: &Input,
    source: &Path,
    parameters: &[Parameter],
) -> anyhow::Result<(Views, Prefixes)> {
    let records = input.source(source)?.collect::<Result<Vec<_>, _>>()?;
    let definitions = records.iter().map(|record| (&*record.id, &*record.query));
    let parameters = parameters.iter().map(|parameter| (&*parameter.name, &*parameter.term));
    Views::parse(&input.parser, definitions, parameters).map_err(explained)
}

fn explained(error: ViewError) -> anyhow::Error {
    match error {
        ViewError::Syntax { view, text, cause } => SyntaxError { name: view, text, cause }.into(),
        ViewError::NotATerm { ref parameter, .. } => {
            anyhow::anyhow!("{error}, as in --param '{parameter}=\"text\"'")
        }
        other => other.into(),
    }
}
