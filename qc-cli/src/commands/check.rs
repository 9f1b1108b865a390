mod batch;
mod partners;
mod question;
mod side_by_side;

use crate::input::{Input, InputArguments};
use crate::output::{self, BAD, DIM, GOOD, WARN, json_line, visible};
use question::{Question, RelationName, mappings};
use side_by_side::side_by_side;
use sparql_qc::algebra::{Budget, Form, Prefixes};
use sparql_qc::contain::{Counterexample, Difference};
use sparql_qc::rdfs::Schema;
use sparql_qc::{Checker, Prepared, Verdict};
use std::fmt::Write;
use std::path::PathBuf;
use std::process::ExitCode;

/// Decide whether all results of one query are results of another, on any data
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qc check narrow.rq broad.rq
  qc check 'ASK { ?x <urn:age> 42 }' 'ASK { ?x <urn:age> ?n FILTER(?n > 18) }'
  qc check --batch pairs.jsonl
  qc check --batch results.json --fields gold,predicted --relation same --rename
  qc check --batch gold.json --with predictions.jsonl --relation same --rename --ignore-extra-columns

Exit status: 0 holds, 1 fails, 3 unknown, 2 error.")]
pub(crate) struct Arguments {
    /// The query that should be contained: a file, or its text
    #[arg(required_unless_present = "batch")]
    sub: Option<PathBuf>,
    /// The query that should contain it
    #[arg(value_name = "SUPER", required_unless_present = "batch")]
    sup: Option<PathBuf>,
    /// Check each {"id", "sub", "super"} record of JSON Lines, JSON, YAML, CSV or TSV
    #[arg(long, value_name = "FILE", conflicts_with = "sub")]
    batch: Option<PathBuf>,
    /// The two fields of a batch that hold the queries
    #[arg(long, value_name = "SUB,SUPER", requires = "batch", value_parser = two_names)]
    fields: Option<[String; 2]>,
    /// Take each SUPER from this file, from the record with the same id
    #[arg(long, value_name = "FILE", requires = "batch")]
    with: Option<PathBuf>,

    /// First cut SUPER down to as many of its columns as SUB has
    #[arg(long)]
    ignore_extra_columns: bool,

    /// What should hold between the two
    #[arg(long, value_enum, default_value_t = RelationName::Contained)]
    relation: RelationName,
    /// Allow any one-to-one renaming of the answer variables
    #[arg(long)]
    rename: bool,
    #[command(flatten)]
    reasoning: Reasoning,

    /// Count only data that also obeys the schema's OWL and SHACL facts, such as functional properties
    #[arg(long)]
    constraints: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: InputArguments,
}

fn two_names(list: &str) -> Result<[String; 2], &'static str> {
    let names = Vec::from_iter(list.split(',').map(|name| name.trim().to_owned()));
    let names = <[String; 2]>::try_from(names).ok().filter(|names| !names.contains(&String::new()));
    names.ok_or("expected two names with a comma between them, such as gold,predicted")
}

/// The options that `check` and `lookup` share.
#[derive(clap::Args)]
pub(crate) struct Reasoning {
    /// Count only data that is closed under this RDF schema
    #[arg(long, value_name = "FILE")]
    schema: Option<PathBuf>,
    /// The steps that one search may take
    #[arg(long, value_name = "STEPS", default_value_t = Budget::DEFAULT_STEPS)]
    budget: u64,
    /// Give every mapping, not only one
    #[arg(long)]
    pub(crate) all_mappings: bool,
}

impl Reasoning {
    pub(crate) fn checker(&self, input: &Input) -> anyhow::Result<Checker> {
        self.checker_with(input, false)
    }

    pub(crate) fn checker_with(
        &self,
        input: &Input,
        has_constraints: bool,
    ) -> anyhow::Result<Checker> {
        let mut checker = Checker::new().with_budget(self.budget);
        if let Some(path) = &self.schema {
            checker = under(checker, input.schema(path, has_constraints)?, has_constraints);
        }
        Ok(if self.all_mappings { checker.with_all_mappings() } else { checker })
    }
}

pub(super) fn under(checker: Checker, schema: Schema, has_constraints: bool) -> Checker {
    let constraints =
        if has_constraints { schema.constraints().clone() } else { Default::default() };
    checker.with_constraints(constraints).with_schema(schema)
}

fn for_people(
    verdict: &Verdict,
    (relation, renames): (RelationName, bool),
    pair: &[Prepared; 2],
    prefixes: &Prefixes,
) -> String {
    let phrase = relation.phrase();
    match verdict {
        Verdict::Holds(proof) => {
            let mut text = format!("{GOOD}holds{GOOD:#}: SUB is {phrase} SUPER\n");
            mappings(proof, pair, Some(prefixes))
                .iter()
                .for_each(|pairs| _ = writeln!(text, "  {pairs}"));
            if proof.mappings.is_empty() {
                _ = writeln!(text, "  {DIM}SUB has no result on any data{DIM:#}");
            }
            text
        }
        Verdict::Fails(None) => {
            format!("{BAD}fails{BAD:#}: SUB is not {phrase} SUPER under any renaming\n")
        }
        Verdict::Fails(Some(data)) => {
            explained(data, pair, matches!(relation, RelationName::Same), renames, prefixes)
        }
        Verdict::Unknown(reason) => {
            format!("{WARN}unknown{WARN:#}: {}\n", visible(&reason.to_string()))
        }
    }
}

/// The dataset, and what both queries give on it.
fn explained(
    data: &Counterexample,
    pair: &[Prepared; 2],
    counts: bool,
    renames: bool,
    prefixes: &Prefixes,
) -> String {
    let (has, lacks) = if data.is_reversed() { ("SUPER", "SUB") } else { ("SUB", "SUPER") };
    let finding = match data.difference() {
        Difference::Order => "one query allows an order of the rows that the other does not".into(),
        _ if counts => format!("{has} has a result that {lacks} lacks, or has it more often"),
        _ => format!("{has} has a result that {lacks} lacks"),
    };
    let place = if data.quads().is_empty() { "an empty dataset" } else { "this data" };
    let mut text = format!("{BAD}fails{BAD:#}: on {place}, {finding}\n");
    data.quads().iter().for_each(|quad| _ = writeln!(text, "  {} .", visible(&quad.to_string())));
    // The finding says all there is to say of two Booleans.
    if pair[0].query().form != Form::Ask
        && let Some(answers) = data.answers(&pair[0], &pair[1])
    {
        _ = write!(
            text,
            "\n{}",
            side_by_side(&answers, data.difference(), counts, renames, prefixes)
        );
    }
    text
}

impl Arguments {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        let input = self.input.load()?;
        anyhow::ensure!(
            !self.constraints || self.reasoning.schema.is_some() || self.batch.is_some(),
            "--constraints reads the facts of a schema; name one with --schema"
        );
        let question = Question {
            checker: self.reasoning.checker_with(&input, self.constraints)?,
            relation: self.relation,
            renames: self.rename,
            has_constraints: self.constraints,
            ignores_extra_columns: self.ignore_extra_columns,
        };
        if let Some(path) = &self.batch {
            return batch::run(&input, (path, self.with.as_deref()), self.fields, &question)
                .map(|()| ExitCode::SUCCESS);
        }
        let sub = input.query(&self.sub.unwrap_or_default(), "SUB")?;
        let sup = input.query(&self.sup.unwrap_or_default(), "SUPER")?;
        let prefixes = input.parser.prefixes_with(&[&sup.text, &sub.text]);
        let pair = question.cut([sub.query.into(), sup.query.into()]);
        let (verdict, impasse) =
            question.checker().examine(&pair[0], &pair[1], || prefixes.clone())?;
        let printed = if self.json {
            output::print_plain(&json_line(
                &question.report(&verdict, impasse, &pair, || prefixes.clone()),
            ))
        } else {
            let mut text = for_people(&verdict, (self.relation, self.rename), &pair, &prefixes);
            if let Some(impasse) = impasse {
                _ = writeln!(text, "  {}", visible(&impasse.to_string()));
            }
            let differences = question.differences(&verdict, &pair, || prefixes.clone());
            text.extend(differences.first().map(|_| "\n"));
            differences
                .iter()
                .for_each(|each| _ = writeln!(text, "  {}", visible(&each.to_string())));
            // A proof with no mapping has said so already.
            let is_said = matches!(&verdict, Verdict::Holds(proof) if proof.mappings.is_empty());
            match question.empty(&pair) {
                Some("both") => {
                    _ = writeln!(text, "{WARN}note{WARN:#}: neither query has a result on any data")
                }
                Some(side) if !is_said => {
                    _ = writeln!(
                        text,
                        "{WARN}note{WARN:#}: {} has no result on any data",
                        side.to_uppercase()
                    )
                }
                _ => {}
            }
            if let Some(hint) = question.hint(&verdict, &pair) {
                _ = writeln!(text, "{WARN}hint{WARN:#}: {}", visible(&hint));
            }
            output::print(&text)
        };
        // The status is the verdict, whether or not anyone reads the text.
        printed
            .or_else(|error| if output::is_closed_pipe(&error) { Ok(()) } else { Err(error) })?;
        Ok(ExitCode::from(match verdict {
            Verdict::Holds(_) => 0,
            Verdict::Fails(_) => 1,
            Verdict::Unknown(_) => 3,
        }))
    }
}
