mod side_by_side;

use crate::input::{Input, InputArguments, warn_of_ignored_axioms};
use crate::output::{self, BAD, DIM, GOOD, Pairs, WARN, json_line, visible};
use crate::pipeline::{for_each_json_line, given, text_field};
use clap::ValueEnum;
use serde_json::Value;
use side_by_side::side_by_side;
use sparql_qc::algebra::{Budget, Form, Prefixes};
use sparql_qc::contain::{Counterexample, Difference, Proof};
use sparql_qc::rdfs::Schema;
use sparql_qc::{Checker, Prepared, Relation, Verdict};
use std::fmt::Write;
use std::path::PathBuf;
use std::process::ExitCode;

/// Decide whether all results of one query are results of another, on any data
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qc check narrow.rq broad.rq
  qc check 'ASK { ?x <urn:age> 42 }' 'ASK { ?x <urn:age> ?n FILTER(?n > 18) }'
  qc check --batch pairs.jsonl

Exit status: 0 holds, 1 fails, 3 unknown, 2 error.")]
pub(crate) struct Arguments {
    /// The query that should be contained: a file, or its text
    #[arg(required_unless_present = "batch")]
    sub: Option<PathBuf>,
    /// The query that should contain it
    #[arg(value_name = "SUPER", required_unless_present = "batch")]
    sup: Option<PathBuf>,
    /// Check each {"id", "sub", "super"} line of a JSON Lines file
    #[arg(long, value_name = "FILE", conflicts_with = "sub")]
    batch: Option<PathBuf>,
    /// What should hold between the two
    #[arg(long, value_enum, default_value_t = RelationName::Contained)]
    relation: RelationName,
    /// Allow any one-to-one renaming of the answer variables
    #[arg(long)]
    rename: bool,
    #[command(flatten)]
    reasoning: Reasoning,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: InputArguments,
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
        let mut checker = Checker::new().with_budget(self.budget);
        if let Some(path) = &self.schema {
            checker = checker.with_schema(input.schema(path)?);
        }
        Ok(if self.all_mappings { checker.with_all_mappings() } else { checker })
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum RelationName {
    /// Each solution of SUB is a solution of SUPER
    Contained,
    /// Each solution of SUB is extended by a solution of SUPER
    Subsumed,
    /// Contained both ways
    Equivalent,
    /// The same rows, as often, and in the same order
    Same,
}

impl RelationName {
    fn relation(self) -> Relation {
        match self {
            Self::Contained => Relation::Contained,
            Self::Subsumed => Relation::Subsumed,
            Self::Equivalent => Relation::Equivalent,
            Self::Same => Relation::Same,
        }
    }

    fn phrase(self) -> &'static str {
        match self {
            Self::Contained => "contained in",
            Self::Subsumed => "subsumed by",
            Self::Equivalent => "equivalent to",
            Self::Same => "the same as",
        }
    }
}

#[derive(Default, serde::Serialize)]
struct Report<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<&'a Value>,
    verdict: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    mappings: Option<Vec<Pairs>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    counterexample: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
}

fn mappings(proof: &Proof, [sub, sup]: &[Prepared; 2], prefixes: Option<&Prefixes>) -> Vec<Pairs> {
    let pairs = |mapping| Pairs::of(mapping, sup.query(), sub.query(), prefixes);
    proof.mappings.iter().map(pairs).collect()
}

fn as_json(id: Option<&Value>, verdict: &Verdict, pair: &[Prepared; 2]) -> String {
    let mut report = Report { id, verdict: verdict.name(), ..Report::default() };
    match verdict {
        Verdict::Holds(proof) => report.mappings = Some(mappings(proof, pair, None)),
        Verdict::Fails(data) => report.counterexample = data.as_ref().map(ToString::to_string),
        Verdict::Unknown(reason) => report.reason = Some(reason.to_string()),
    }
    json_line(&report)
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
        let checker = self.reasoning.checker(&input)?;
        let checker = checker.with_relation(self.relation.relation()).with_rename(self.rename);
        if let Some(path) = &self.batch {
            let failure = |id: &Value, reason: &str| {
                let reason = Some(reason.to_owned());
                json_line(&Report { id: Some(id), verdict: "error", reason, ..Report::default() })
            };
            let answer = |id: &Value, fields: &Value| answer(&input, checker.clone(), id, fields);
            for_each_json_line(&input, path, answer, failure)?;
            return Ok(ExitCode::SUCCESS);
        }
        let sub = input.query(&self.sub.unwrap_or_default(), "SUB")?;
        let sup = input.query(&self.sup.unwrap_or_default(), "SUPER")?;
        let prefixes = input.parser.prefixes_with(&[&sup.text, &sub.text]);
        let pair = [sub.query.into(), sup.query.into()];
        let verdict = checker.check(&pair[0], &pair[1])?;
        let printed = match self.json {
            true => output::print_plain(&as_json(None, &verdict, &pair)),
            false => {
                output::print(&for_people(&verdict, (self.relation, self.rename), &pair, &prefixes))
            }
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

/// One line of a batch. Its fields override the command's options.
fn answer(
    input: &Input,
    mut checker: Checker,
    id: &Value,
    fields: &Value,
) -> Result<String, String> {
    if given(fields, "relation").is_some() {
        let name = RelationName::from_str(text_field(fields, "relation")?, true);
        checker = checker.with_relation(
            name.or(Err("\"relation\" must be contained, subsumed, equivalent or same"))?
                .relation(),
        );
    }
    if let Some(rename) = given(fields, "rename") {
        checker = checker.with_rename(rename.as_bool().ok_or("\"rename\" must be true or false")?);
    }
    if given(fields, "schema").is_some() {
        let schema = Schema::parse_any(text_field(fields, "schema")?, None)
            .map_err(|error| error.to_string())?;
        warn_of_ignored_axioms(id, &schema);
        checker = checker.with_schema(schema);
    }
    let parse = |name| {
        let query = input.parse(name, text_field(fields, name)?);
        query.map(Prepared::new).map_err(|error| error.to_string())
    };
    let pair = [parse("sub")?, parse("super")?];
    let verdict = checker.check(&pair[0], &pair[1]).map_err(|error| error.to_string())?;
    Ok(as_json(Some(id), &verdict, &pair))
}
