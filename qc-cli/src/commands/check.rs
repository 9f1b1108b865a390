mod batch;
mod side_by_side;

use crate::input::{Input, InputArguments};
use crate::output::{self, BAD, DIM, GOOD, Pairs, WARN, json_line, visible};
use clap::ValueEnum;
use serde_json::Value;
use side_by_side::side_by_side;
use sparql_qc::algebra::{Budget, Form, Prefixes};
use sparql_qc::contain::{Container, Counterexample, Difference, Proof};
use sparql_qc::{Checker, Prepared, Relation, Verdict};
use std::collections::BTreeSet;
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

const RENAME_HINT: &str = "the columns differ only in their names: it holds with --rename";

#[derive(Default, serde::Serialize)]
struct Report {
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<Value>,
    verdict: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    mappings: Option<Vec<Pairs>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    counterexample: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    side: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    contains: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    hint: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
}

fn mappings(proof: &Proof, [sub, sup]: &[Prepared; 2], prefixes: Option<&Prefixes>) -> Vec<Pairs> {
    let pairs = |mapping| Pairs::of(mapping, sup.query(), sub.query(), prefixes);
    proof.mappings.iter().map(pairs).collect()
}

/// What is asked of each pair.
#[derive(Clone)]
struct Question {
    checker: Checker,
    relation: RelationName,
    renames: bool,
}

impl Question {
    fn checker(&self) -> Checker {
        self.checker.clone().with_relation(self.relation.relation()).with_rename(self.renames)
    }

    /// Whether a pair that fails would hold if its columns were renamed.
    fn needs_renaming(&self, [sub, sup]: &[Prepared; 2]) -> bool {
        let names = |side: &Prepared| {
            let query = side.query();
            BTreeSet::from_iter(query.select.columns.iter().map(|var| query.variables.label(*var)))
        };
        !self.renames
            && sub.query().form == Form::Select
            && names(sub) != names(sup)
            && matches!(self.checker().with_rename(true).check(sub, sup), Ok(Verdict::Holds(_)))
    }

    fn report(&self, verdict: &Verdict, pair: &[Prepared; 2]) -> Report {
        let mut report = Report { verdict: verdict.name(), ..Report::default() };
        match verdict {
            Verdict::Holds(proof) => report.mappings = Some(mappings(proof, pair, None)),
            Verdict::Fails(data) => {
                report.counterexample = data.as_ref().map(ToString::to_string);
                report.side = data.as_ref().and_then(|data| data.difference().side());
                report.hint = self.needs_renaming(pair).then_some(RENAME_HINT);
                if matches!(self.relation, RelationName::Equivalent | RelationName::Same) {
                    report.contains =
                        self.checker().container(&pair[0], &pair[1]).map(Container::name);
                }
            }
            Verdict::Unknown(reason) => report.reason = Some(reason.to_string()),
        }
        report
    }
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
        let question = Question { checker, relation: self.relation, renames: self.rename };
        if let Some(path) = &self.batch {
            let fields = self.fields.unwrap_or_else(|| ["sub", "super"].map(String::from));
            return batch::run(&input, path, &fields, &question).map(|()| ExitCode::SUCCESS);
        }
        let sub = input.query(&self.sub.unwrap_or_default(), "SUB")?;
        let sup = input.query(&self.sup.unwrap_or_default(), "SUPER")?;
        let prefixes = input.parser.prefixes_with(&[&sup.text, &sub.text]);
        let pair = [sub.query.into(), sup.query.into()];
        let verdict = question.checker().check(&pair[0], &pair[1])?;
        let printed = if self.json {
            output::print_plain(&json_line(&question.report(&verdict, &pair)))
        } else {
            let mut text = for_people(&verdict, (self.relation, self.rename), &pair, &prefixes);
            if matches!(verdict, Verdict::Fails(_)) && question.needs_renaming(&pair) {
                _ = writeln!(text, "{WARN}hint{WARN:#}: {RENAME_HINT}");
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
