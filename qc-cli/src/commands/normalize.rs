use crate::input::InputArguments;
use crate::output::{self, json_line};
use crate::pipeline::for_each_in_batch;
use serde_json::json;
use sparql_qc::Query;
use sparql_qc::algebra::{Prefixes, Writer};
use sparql_qc::contain::{Operator, Tree};
use sparql_qc::graph::Reified;
use sparql_qc::source::{Batch, Fields};
use std::path::PathBuf;
use std::process::ExitCode;

/// Print a query in normal form, with exactly the same rows
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qc normalize query.rq
  qc normalize query.rq --format dot | dot -Tsvg > query.svg")]
pub(crate) struct Arguments {
    /// A file, or the text of a query
    #[arg(required_unless_present = "batch")]
    query: Option<PathBuf>,
    /// Normalise each query of a file, folder, document, log or table
    #[arg(long, value_name = "SOURCE", conflicts_with = "query")]
    batch: Option<PathBuf>,
    /// What to print
    #[arg(long, value_enum, default_value_t = Format::Sparql)]
    format: Format,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: InputArguments,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// SPARQL text
    Sparql,
    /// The tree of operators
    Algebra,
    /// Each conjunctive query with its filters, as a graph for Graphviz
    Dot,
}

impl Format {
    fn render(self, query: &Query, prefixes: &Prefixes) -> String {
        let writer = Writer::for_query(query).with_prefixes(prefixes);
        match self {
            Self::Sparql => writer.query(&query.normalized()),
            Self::Algebra => writer.tree(&query.normalized()),
            Self::Dot => {
                let tree = Tree::new(query);
                let reified = |leaf| match tree.operator(leaf) {
                    Operator::Quads(quads, filters) => Some(Reified::new(quads, filters)),
                    _ => None,
                };
                let graphs: Vec<_> = tree.leaves().filter_map(reified).collect();
                Reified::to_dot(&graphs, &writer).trim_end().to_owned()
            }
        }
    }
}

impl Arguments {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        let input = self.input.load()?;
        if let Some(path) = &self.batch {
            let batch = Batch::of_source(input.source(path)?);
            let answer = |fields: &Fields| {
                let text = fields.query("query").map_err(|cause| cause.to_string())?;
                Ok(self.format.render(&input.parser_for(fields)?.parse(&text)?, &Prefixes::new()))
            };
            for_each_in_batch(&input, (path, batch), answer, |id, normal| {
                output::print_plain(&json_line(&match normal {
                    Ok(query) => json!({ "id": id, "query": query }),
                    Err(reason) => json!({ "id": id, "error": reason }),
                }))
            })?;
            return Ok(ExitCode::SUCCESS);
        }
        let given = input.query(&self.query.unwrap_or_default(), "QUERY")?;
        let text = self.format.render(&given.query, &input.parser.prefixes_with(&[&given.text]));
        match self.json {
            true => output::print_plain(&json_line(&json!({ "query": text })))?,
            false => output::print_query(&text)?,
        }
        Ok(ExitCode::SUCCESS)
    }
}
