use crate::faults::Fault;
use crate::input::InputArguments;
use crate::output::{self, Excerpt, SyntaxError, counted, json_line};
use crate::pipeline::for_each_record;
use annotate_snippets::Level;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use sparql_qc::Checker;
use sparql_qc::source::Record;
use sparql_qc::workload::lint::{Finding, Linter, Rule};
use std::path::PathBuf;
use std::process::ExitCode;

/// Find queries that are always empty, variables that are never bound, and redundant parts
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qc lint queries/
  qc lint queries/ --schema ontology.ttl --allow redundant-distinct

Exit status: 0 nothing found, 1 a finding or a record that is no query, 2 error.")]
pub(crate) struct Arguments {
    /// Query files, folders, JSON, YAML, logs, tables or RDF; `-` is standard input
    #[arg(value_name = "SOURCE", required = true)]
    sources: Vec<PathBuf>,

    /// Take the data to be closed under this RDF schema
    #[arg(long, value_name = "FILE")]
    schema: Option<PathBuf>,

    /// Take it to obey the schema's OWL and SHACL facts too
    #[arg(long, requires = "schema")]
    constraints: bool,

    /// Report nothing under these rules
    #[arg(long, value_name = "RULE", value_delimiter = ',', value_parser = rules())]
    allow: Vec<Rule>,

    /// Print one JSON object for each query
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    input: InputArguments,
}

fn rules() -> impl TypedValueParser<Value = Rule> {
    PossibleValuesParser::new(Rule::ALL.iter().map(|rule| rule.name()))
        .try_map(|name| Rule::named(&name).ok_or("there is no such rule"))
}

#[derive(serde::Serialize)]
struct Line<'a> {
    id: &'a str,
    findings: &'a [Finding],
}

fn drawn(record: &Record, finding: &Finding) -> String {
    let title = Level::WARNING.primary_title(&finding.message).id(finding.rule.name());
    Excerpt {
        name: &record.id,
        text: &record.query,
        span: finding.span.clone(),
        line: finding.line,
    }
    .drawn(title, None)
        + "\n\n"
}

impl Arguments {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        let input = self.input.load()?;
        let mut linter = Linter::new().allowing(self.allow.iter().copied());
        if let Some(path) = &self.schema {
            let schema = input.schema(path, self.constraints)?;
            linter = linter.under(super::check::under(Checker::new(), schema, self.constraints));
        }
        let lint = |record: Record| match linter.lint(&record.query, &input.parser) {
            Ok(findings) => Ok((record, findings)),
            Err(cause) => {
                Err(Fault::Syntax(SyntaxError { name: record.id, text: record.query, cause }))
            }
        };
        let (mut findings, mut faulty) = (0, 0);
        let printed = for_each_record(&input, &self.sources, self.json, lint, |batch| {
            for (_, found) in batch.iter().flatten() {
                findings += found.len();
                faulty += usize::from(!found.is_empty());
            }
            if self.json {
                return output::print_each(batch.iter().map(|linted| match linted {
                    Ok((record, findings)) => json_line(&Line { id: &record.id, findings }).into(),
                    Err(fault) => output::failure(fault.id(), fault.cause()),
                }));
            }
            let each = batch
                .iter()
                .flatten()
                .flat_map(|(record, found)| found.iter().map(move |one| drawn(record, one)));
            output::print(&each.collect::<String>())
        });
        let tally = match printed {
            // The status tells of the findings, whether or not anyone reads them.
            Err(error) if output::is_closed_pipe(&error) => {
                return Ok(ExitCode::from(u8::from(findings > 0)));
            }
            other => other?,
        };
        let unread =
            if tally.faults > 0 { format!("; {} not read", tally.faults) } else { String::new() };
        output::note(format!(
            "{} in {faulty} of {}{unread}",
            counted(findings, "finding", "findings"),
            counted(tally.used, "query", "queries")
        ));
        Ok(ExitCode::from(u8::from(findings + tally.faults > 0)))
    }
}
