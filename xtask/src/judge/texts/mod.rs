//! `cargo xtask judge --texts`: the parser on generated text. An engine must give the same rows for
//! a text as for what we write of it, as it was parsed and normalised.

mod grammar;

use super::{Court, Ruling};
use crate::bench::cache::process::{Client, form};
use crate::servers::launch;
use crate::table::Table;
use crate::testing::reference::load;
use crate::testing::trial::{Case, Finding};
use anyhow::{Result, ensure};
use oxrdfio::RdfFormat;
use qc_algebra::{Dialect, ParseError, Parser, Query};
use serde_json::Value;
use std::collections::BTreeMap;
use std::ops::Range;

const JENA_DATA: [&str; 2] = [
    r#":a :p 1, 2, 'ab', true ; :q :b ; a :b ; :list (1 2) . :b :p 1, :a, -1, false ; :q :c.d.e, :a .
       :g { :a :p :b }"#,
    r#":a :p +1, -01, 1.0, 'ab'@en, "a'b", 'a\nb', '#a' ; :q :a . :c.d.e :p :b, 2, '<a>' ; :q :a, 1 ."#,
];

const VIRTUOSO_DATA: &str = ":a :p 3, 1 ; :n 'Ab', 'ab' ; :q :b . :b :p 2 ; :n 'cd' ; :q :c, :a .
    :c :p 0, 5, 4, 2 ; :n 'ab' .";

enum Outcome {
    Same,
    NoRows,
    /// Jena agrees once it is set right where it departs from the standard.
    Mended,
    /// The engine refuses the text itself, so there is nothing to compare.
    NoQuery,
    /// We refuse, on purpose and with this cause, a text that the engine runs.
    Refused(String),
    /// The engine gave up on the text that we wrote.
    NotJudged,
    Fault(String),
}

/// The refusals that are meant: those of a rule of scope that the judge's Jena does not check, and
/// those of a text that engines read differently.
fn refusal(error: &ParseError) -> Outcome {
    let meant = [
        "in use",
        "neither grouped",
        "given a value twice",
        "engines differ",
        "number of a column",
    ];
    match meant.iter().find(|cause| error.message().contains(**cause)) {
        Some(_) => Outcome::Refused(error.summary()),
        None => Outcome::Fault(format!("we refuse it: {error}")),
    }
}

fn forms(query: &Query) -> Vec<String> {
    let mut forms = vec![query.to_string(), query.normalized().to_string()];
    forms.dedup();
    forms
}

pub(super) fn before_jena(court: &mut Court, seeds: Range<u64>, show: usize) -> Result<()> {
    let datasets =
        JENA_DATA.map(|data| load(&format!("{}{data}", grammar::PROLOGUE), RdfFormat::TriG));
    let (parser, title) = (Parser::new(), format!("Apache Jena {}", court.jena.about.version));
    report(&title, seeds, show, |seed| {
        let text = grammar::spelled(&grammar::tokens(grammar::STANDARD, seed), true, seed);
        let parsed = parser.parse(&text);
        let mut is_query = |text: &String| {
            anyhow::Ok(court.jena.evaluate(&[text.clone(), text.clone()], &[], &[])?.is_ok())
        };
        let query = match parsed {
            _ if !is_query(&text)? => return Ok((text, Outcome::NoQuery)),
            Err(error) => return Ok((text, refusal(&error))),
            Ok(query) => query,
        };
        let mut outcome = Outcome::NoRows;
        for written in forms(&query) {
            let trial = match Case::assumed_same([text.clone(), written.clone()]) {
                Ok(trial) => trial,
                Err(error) => return Ok((text, Outcome::Fault(format!("{error}, in\n{written}")))),
            };
            outcome = match (court.rule(&trial, &datasets)?, outcome) {
                (Ruling::Fault(_), _) => Outcome::Fault(format!("has other rows than\n{written}")),
                (Ruling::Refused(cause), _) if cause.contains("IllegalArgument") => {
                    Outcome::Fault(format!("{cause}, in\n{written}"))
                }
                (_, fault @ Outcome::Fault(_)) => fault,
                (Ruling::Refused(_), _) | (_, Outcome::NotJudged) => Outcome::NotJudged,
                (Ruling::Mended(_), _) | (_, Outcome::Mended) => Outcome::Mended,
                (Ruling::Agreed(Finding::Confirmed), _) => Outcome::Same,
                (Ruling::Agreed(_), earlier) => earlier,
            };
        }
        Ok((text, outcome))
    })
}

/// The names of the columns and the rows, whose cells follow the order of those names, or `None` if Virtuoso refuses the query.
fn table(
    virtuoso: &Client,
    text: &str,
    first: &[String],
) -> Result<Option<(Vec<String>, Vec<String>)>> {
    let response = virtuoso.get(&(form(text) + "&default-graph-uri=urn:g"))?;
    if response.status != 200 {
        return Ok(None);
    }
    let json: Value = serde_json::from_str(&response.body)?;
    let list = |value: &Value| value.as_array().cloned().unwrap_or_default();
    let mut names: Vec<String> = list(&json["head"]["vars"])
        .iter()
        .filter_map(|name| Some(name.as_str()?.to_owned()))
        .collect();
    // The columns of `*` may come in any order.
    names.sort_by_key(|name| first.iter().position(|known| known == name));
    let row = |row: &Value| names.iter().map(|name| format!("{} ", row[name]["value"])).collect();
    let rows = list(&json["results"]["bindings"]).iter().map(row).collect();
    Ok(Some((names, rows)))
}

pub(super) fn before_virtuoso(seeds: Range<u64>, show: usize) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let data = format!("@prefix : <urn:x:> . {VIRTUOSO_DATA}");
    let server = launch::virtuoso(folder.path(), &[("urn:g", data)])?;
    let parser = Parser::new().with_dialect(Dialect::Virtuoso);
    report("Virtuoso", seeds, show, |seed| {
        let mut tokens = grammar::tokens(grammar::VIRTUOSO, seed);
        let pragma = if tokens[0] == "DEFINE" { tokens.drain(..3).collect() } else { Vec::new() };
        let text = format!("{} {}", pragma.join(" "), grammar::spelled(&tokens, false, seed));
        let parsed = parser.parse(&text);
        let label = |query: &Query, var| query.variables.name(var).unwrap_or_default().to_owned();
        let columns =
            |query: &Query| query.select.columns.iter().map(|var| label(query, *var)).collect();
        let own_names: Vec<String> = parsed.as_ref().map(columns).unwrap_or_default();
        let order = if tokens[1] == "*" { &own_names[..] } else { &[] };
        let Some((names, mut rows)) = table(&server.client, &text, order)? else {
            return Ok((text, Outcome::NoQuery));
        };
        let query = match parsed {
            Ok(query) => query,
            Err(error) => return Ok((text, refusal(&error))),
        };
        let written = query.to_string();
        let Some((_, mut own_rows)) = table(&server.client, &written, &[])? else {
            return Ok((text, Outcome::NotJudged));
        };
        // Rows that tie may come in any order, so the order is compared on the sorted columns.
        let column = |key: &qc_algebra::OrderKey| {
            query.select.columns.iter().position(|var| key.expr.as_var() == Some(*var))
        };
        let keys: Vec<usize> = query.select.order.iter().map_while(column).collect();
        let sorted_by = |rows: &[String]| -> Vec<Vec<Option<String>>> {
            let cells = |row: &String| {
                keys.iter().map(|at| row.split(' ').nth(*at).map(str::to_owned)).collect()
            };
            rows.iter().map(cells).collect()
        };
        let has_same_order = sorted_by(&rows) == sorted_by(&own_rows);
        rows.sort();
        own_rows.sort();
        // Virtuoso makes up a column for a table that has none.
        let is_same = if query.select.columns.is_empty() {
            rows.len() == own_rows.len()
        } else {
            has_same_order && rows == own_rows && own_names == names
        };
        let outcome = if !is_same {
            Outcome::Fault(format!("{written}\n{names:?} {rows:?}\n{own_rows:?}"))
        } else if rows.is_empty() {
            Outcome::NoRows
        } else {
            Outcome::Same
        };
        Ok((text, outcome))
    })
}

fn report(
    engine: &str,
    seeds: Range<u64>,
    show: usize,
    mut judge: impl FnMut(u64) -> Result<(String, Outcome)>,
) -> Result<()> {
    let (mut counts, mut faults) = (BTreeMap::<String, usize>::new(), Vec::new());
    let (mut compared, wanted) = (0, seeds.end - seeds.start);
    // A text that the engine refuses does not count towards the number that was asked for.
    for seed in seeds.start..seeds.start + 5 * wanted {
        let (text, outcome) = judge(seed)?;
        compared += u64::from(!matches!(outcome, Outcome::NoQuery));
        let label = match outcome {
            Outcome::Same => "The same rows".to_owned(),
            Outcome::NoRows => "No rows, or none but the engine's choice".to_owned(),
            Outcome::Mended => "The same rows, once Jena is mended".to_owned(),
            Outcome::NoQuery => "Left out: the engine refuses the text".to_owned(),
            Outcome::Refused(cause) => format!("We refuse it: {cause}"),
            Outcome::NotJudged => "Not judged: the engine gave up".to_owned(),
            Outcome::Fault(fault) => {
                faults.push(format!(
                    "seed {seed}: {}\n{fault}\n",
                    text.replace(grammar::PROLOGUE, "")
                ));
                "Wrong".to_owned()
            }
        };
        *counts.entry(label).or_default() += 1;
        if compared == wanted {
            break;
        }
    }
    let mut table = Table::new(["Outcome", "Texts"]);
    counts.iter().for_each(|(label, count)| table.row([label, &count.to_string()]));
    println!("Generated texts before {engine}\n\n{table}");
    faults.sort_by_key(String::len);
    faults.iter().take(show).for_each(|fault| println!("{fault}"));
    ensure!(faults.is_empty(), "{engine} contradicts our reading of {} texts", faults.len());
    let with_rows = counts.get("The same rows").copied().unwrap_or(0) as u64;
    ensure!(with_rows * 3 >= wanted, "too few texts gave rows to compare");
    Ok(())
}
