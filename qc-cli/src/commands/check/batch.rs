//! `qc check --batch`: a line of JSON for each pair, and the totals.

use super::partners::{self, Partners};
use super::question::{Question, RENAME_HINT, RelationName, Report};
use crate::faults::Refusal;
use crate::input::{Input, warn_of_ignored_axioms};
use crate::output::{self, counted, json_line};
use crate::pipeline::for_each_in_batch;
use anyhow::ensure;
use clap::ValueEnum;
use serde_json::Value;
use sparql_qc::Prepared;
use sparql_qc::rdfs::Schema;
use sparql_qc::source::{Batch, Fields};
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// `with` is the file that has the second queries, if the batch does not.
pub(super) fn run(
    input: &Input,
    (path, with): (&Path, Option<&Path>),
    fields: Option<[String; 2]>,
    question: &Question,
) -> anyhow::Result<()> {
    let is_named = fields.is_some();
    let names = &fields.unwrap_or_else(|| ["sub", "super"].map(String::from));
    let partners = with.map(|path| Partners::read(input, path, &names[1], is_named)).transpose()?;
    let mut totals = Totals::default();
    // The fields are to blame only if there are records, and none has both.
    let (has_records, has_fields) = (AtomicBool::new(false), AtomicBool::new(false));
    let answer = |fields: &Fields| {
        has_records.store(true, Relaxed);
        if !has_fields.load(Relaxed)
            && names.iter().take(2 - usize::from(with.is_some())).all(|name| fields.has(name))
        {
            has_fields.store(true, Relaxed);
        }
        answer(input, (fields, partners.as_ref()), names, question.clone())
    };
    let batch = match with {
        Some(_) => partners::open(input, path, &names[0], is_named)?,
        None => Batch::open(path, names, &input.options)?,
    };
    for_each_in_batch(input, (path, batch), answer, |id, answer| {
        let failure =
            |reason| Report { verdict: "error", reason: Some(reason), ..Report::default() };
        let report = Report { id: Some(id), ..answer.unwrap_or_else(failure) };
        totals.add(&report);
        output::print_plain(&json_line(&report))
    })?;
    partners.iter().filter_map(Partners::left_over).for_each(output::warn);
    output::note(totals.describe(question.relation, names));
    let cure = match (has_records.into_inner(), has_fields.into_inner()) {
        (_, true) => "the `reason` of each says why".to_owned(),
        (true, _) => {
            format!("--fields names the two that hold the queries, now {}", names.join(","))
        }
        _ => format!(
            "a batch is JSON Lines, JSON, YAML, CSV or TSV, with the fields {}",
            names.join(" and ")
        ),
    };
    ensure!(totals.count("error") < totals.pairs, "no record could be read; {cure}");
    Ok(())
}

/// One record. Its own fields override the command's options.
fn answer(
    input: &Input,
    (fields, partners): (&Fields, Option<&Partners>),
    names: &[String; 2],
    mut question: Question,
) -> Result<Report, Refusal> {
    if let Some(relation) = fields.get("relation") {
        let named = RelationName::from_str(relation.as_str().unwrap_or_default(), true);
        question.relation = named
            .or(Err("\"relation\" must be contained, subsumed, equivalent or same".to_owned()))?;
    }
    if let Some(rename) = fields.get("rename") {
        question.renames = truth(rename).ok_or("\"rename\" must be true or false".to_owned())?;
    }
    if let Some(schema) = fields.get("schema") {
        if let Some(constraints) = fields.get("constraints") {
            question.has_constraints =
                truth(constraints).ok_or("\"constraints\" must be true or false".to_owned())?;
        }
        let text = schema.as_str().ok_or("\"schema\" must be text".to_owned())?;
        let schema = Schema::parse_any(text, None).map_err(|error| error.to_string())?;
        warn_of_ignored_axioms(fields.id(), &schema, question.has_constraints);
        question.checker = super::under(question.checker, schema, question.has_constraints);
    }
    let parser = input.parser_for(fields)?;
    let in_field = |name| fields.query(name).map_err(|cause| cause.to_string());
    let texts = [
        in_field(&names[0]),
        partners.map_or_else(|| in_field(&names[1]), |all| all.query_for(fields)),
    ];
    let parse = |side: usize| {
        let query = texts[side]
            .as_ref()
            .map_err(|cause| Refusal::from(cause.clone()))
            .and_then(|text| Ok(parser.parse(text)?));
        let named = |refusal: Refusal| Refusal {
            reason: format!("{}: {}", names[side], refusal.reason),
            ..refusal
        };
        query.map(Prepared::new).map_err(named)
    };
    let pair = question.cut([parse(0)?, parse(1)?]);
    let prefixes =
        || parser.prefixes_with(&[1, 0].map(|side| texts[side].as_deref().unwrap_or_default()));
    let (verdict, impasse) = question
        .checker()
        .examine(&pair[0], &pair[1], prefixes)
        .map_err(|error| error.to_string())?;
    Ok(question.report(&verdict, impasse, &pair, prefixes))
}

/// A Boolean, as JSON or a spreadsheet writes it.
fn truth(value: &Value) -> Option<bool> {
    value.as_bool().or_else(|| match &*value.as_str()?.to_lowercase() {
        "true" | "yes" | "1" => Some(true),
        "false" | "no" | "0" => Some(false),
        _ => None,
    })
}

#[derive(Default)]
struct Totals {
    pairs: usize,
    /// By verdict, and by which side contains the other.
    counts: BTreeMap<&'static str, usize>,
    need_renaming: usize,
    /// The pairs that hold with a left query that is always empty, and all pairs with such a query.
    hold_as_empty: usize,
    with_an_empty_query: usize,
}

impl Totals {
    fn add(&mut self, report: &Report) {
        self.pairs += 1;
        self.hold_as_empty += usize::from(report.verdict == "holds" && report.empty.is_some());
        self.with_an_empty_query += usize::from(report.empty.is_some());
        self.need_renaming += usize::from(report.hint.as_deref() == Some(RENAME_HINT));
        for name in report.contains.into_iter().chain([report.verdict]) {
            *self.counts.entry(name).or_default() += 1;
        }
    }

    fn count(&self, name: &str) -> usize {
        self.counts.get(name).copied().unwrap_or(0)
    }

    fn describe(&self, relation: RelationName, [_, second]: &[String; 2]) -> String {
        let [holds, fails, unknown, error] =
            ["holds", "fails", "unknown", "error"].map(|name| self.count(name));
        let [broad, narrow, both] = ["super", "sub", "both"].map(|name| self.count(name));
        let pairs = counted(self.pairs, "pair", "pairs");
        let mut text = match relation {
            RelationName::Same => format!(
                "{pairs}: {holds} same (holds), {fails} differ (fails), {unknown} undecided (unknown), {error} not read (error)"
            ),
            _ => format!("{pairs}: {holds} holds, {fails} fails, {unknown} unknown, {error} error"),
        };
        if broad + narrow + both > 0 {
            let second = output::visible(second);
            text += &format!(
                "\nof those that differ, {second} is too broad in {broad} and too narrow in {narrow}; {both} differ only in counts or order"
            );
        }
        if self.with_an_empty_query > 0 {
            text += &format!(
                "\n{} a query that is empty on any data; {} of them hold only for that, which leaves {} other holds",
                counted(self.with_an_empty_query, "pair has", "pairs have"),
                self.hold_as_empty,
                holds - self.hold_as_empty
            );
        }
        if self.need_renaming > 0 {
            text += &format!(
                "\n{} would hold with --rename",
                counted(self.need_renaming, "more pair", "more pairs")
            );
        }
        text
    }
}
