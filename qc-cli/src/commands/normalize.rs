use crate::input::InputArguments;
use crate::output::{self, json_line};
use crate::pipeline::for_each_in_batch;
use serde_json::{Value, json};
use sparql_qc::Query;
use sparql_qc::algebra::{Prefixes, Writer};
use sparql_qc::contain::{Canonical, Operator, Tree};
use sparql_qc::graph::Reified;
use sparql_qc::source::{Batch, Fields};
use std::path::PathBuf;
use std::process::ExitCode;

/// Print a query in normal form, with exactly the same rows
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qc normalize query.rq
  qc normalize --batch queries/ --canonical
  qc normalize query.rq --format dot | dot -Tsvg > query.svg")]
pub(crate) struct Arguments {
    /// A file, or the text of a query
    #[arg(required_unless_present = "batch")]
    query: Option<PathBuf>,
    /// Normalise each query of a file, folder, document, log or table
    #[arg(long, value_name = "SOURCE", conflicts_with = "query")]
    batch: Option<PathBuf>,
    /// Also name the variables and order the operands canonically, and drop what is redundant
    #[arg(long)]
    canonical: bool,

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
    /// Writes `normal`. The graphs are drawn from `query`, which it was made of.
    fn render(self, query: &Query, normal: &Query, prefixes: &Prefixes) -> String {
        let writer = Writer::for_query(query).with_prefixes(prefixes);
        match self {
            Self::Sparql => writer.query(normal),
            Self::Algebra => writer.tree(normal),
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
    /// The fields of a query's JSON.
    fn answer(&self, query: &Query, prefixes: &Prefixes) -> Value {
        if !self.canonical {
            return json!({ "query": self.format.render(query, &query.normalized(), prefixes) });
        }
        let canonical = Canonical::of(query);
        // The text must not depend on the prefixes that the query happened to declare.
        let text = self.format.render(canonical.query(), canonical.query(), &Prefixes::new());
        let mut fields =
            json!({ "query": text, "fingerprint": canonical.fingerprint().to_string() });
        if !canonical.is_finished() {
            fields["finished"] = false.into();
        }
        fields
    }

    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        let input = self.input.load()?;
        if let Some(path) = &self.batch {
            let batch = Batch::of_source(input.source(path)?);
            let answer = |fields: &Fields| {
                let text = fields.query("query").map_err(|cause| cause.to_string())?;
                Ok(self.answer(&input.parser_for(fields)?.parse(&text)?, &Prefixes::new()))
            };
            for_each_in_batch(&input, (path, batch), answer, |id, fields| {
                let fields = fields.unwrap_or_else(|reason| json!({ "error": reason }));
                output::print_plain(&json_line(&Line { id, fields }))
            })?;
            return Ok(ExitCode::SUCCESS);
        }
        let given = input.query(self.query.as_deref().unwrap_or("".as_ref()), "QUERY")?;
        let fields = self.answer(&given.query, &input.parser.prefixes_with(&[&given.text]));
        if self.json {
            return output::print_plain(&json_line(&fields)).map(|()| ExitCode::SUCCESS);
        }
        output::print_query(fields["query"].as_str().unwrap_or_default())?;
        if fields["finished"] == false {
            output::warn(
                "the budget ran out, so another spelling of this query may get another form",
            );
        }
        Ok(ExitCode::SUCCESS)
    }
}

#[derive(serde::Serialize)]
struct Line {
    id: Value,
    #[serde(flatten)]
    fields: Value,
}
