//! The results of `--run`.

use crate::output::{BOLD, visible};
use sparesults::{QueryResultsFormat, QueryResultsSerializer};
use sparql_qc::algebra::{Prefixes, Term, Variables, Writer, oxrdf};
use sparql_qc::eval::{Answer, Rows};

/// A field of the JSON object.
#[derive(serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Json {
    /// In the SPARQL Query Results JSON Format.
    Results(serde_json::Value),
    /// As N-Triples.
    Graph(String),
}

pub(super) fn json(answer: &Answer) -> anyhow::Result<Json> {
    let serializer = QueryResultsSerializer::from_format(QueryResultsFormat::Json);
    let bytes = match answer {
        Answer::Graph(triples) => {
            return Ok(Json::Graph(triples.iter().map(|triple| format!("{triple} .\n")).collect()));
        }
        Answer::Boolean(value) => serializer.serialize_boolean_to_writer(Vec::new(), *value)?,
        Answer::Rows(Rows { columns, rows }) => {
            let mut writer =
                serializer.serialize_solutions_to_writer(Vec::new(), columns.clone())?;
            for row in rows {
                let cells = columns.iter().zip(row);
                writer
                    .serialize(cells.filter_map(|(column, term)| Some((column, term.as_ref()?))))?;
            }
            writer.finish()?
        }
    };
    Ok(Json::Results(serde_json::from_slice(&bytes)?))
}

/// An aligned table, `true` or `false`, or N-Triples.
pub(super) fn for_people(answer: &Answer, prefixes: &Prefixes) -> String {
    match answer {
        Answer::Boolean(value) => format!("{value}\n"),
        Answer::Graph(triples) => {
            triples.iter().map(|triple| format!("{} .\n", visible(&triple.to_string()))).collect()
        }
        Answer::Rows(rows) => table(rows, prefixes),
    }
}

fn table(Rows { columns, rows }: &Rows, prefixes: &Prefixes) -> String {
    /// A longer cell pushes its own row out of line, and not every other.
    const WIDEST: usize = 80;
    let writer = Writer::new(&Variables::default()).with_prefixes(prefixes);
    let cell = |term: &Option<oxrdf::Term>| {
        let Some(term) = term else { return String::new() };
        let constant = Term::from_rdf(term.clone());
        visible(&constant.map_or_else(|| term.to_string(), |term| writer.term(&term))).into_owned()
    };
    let header: Vec<String> = columns.iter().map(ToString::to_string).collect();
    let body: Vec<Vec<String>> = rows.iter().map(|row| row.iter().map(cell).collect()).collect();
    let width = |at: usize| {
        let lengths = body.iter().chain([&header]).map(|row| row[at].chars().count());
        lengths.max().unwrap_or(0).min(WIDEST)
    };
    let widths: Vec<usize> = (0..header.len()).map(width).collect();
    let line = |row: &[String]| {
        let cells = row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  "));
        cells.collect::<String>().trim_end().to_owned()
    };
    let heading = format!("{BOLD}{}{BOLD:#}\n", line(&header));
    body.iter().fold(heading, |text, row| text + &line(row) + "\n")
}
