//! How many real queries each dialect reads, and whether Virtuoso agrees with its translation.

use crate::bench::cache::process::{Client, form};
use crate::servers::launch;
use crate::table::Table;
use anyhow::{Context, Result};
use qc_algebra::{Dialect, Parser};
use qc_source::{Source, SourceOptions};
use serde_json::Value;
use std::path::Path;

const TARGET: f64 = 97.0;

const DATA: &str = "@prefix : <urn:> . :a :p 1, 2 ; :q :b ; :name 'hello world' .
    :b :p 2, 3, 4 ; :q :c ; :name 'other' . :c :p 5 .";

/// Select lists over `?s :p ?o`, each with its modifiers. An order is total, where there is one.
const LISTS: [(&str, &str); 20] = [
    ("?s, ?o", ""),
    ("DISTINCT(?s)", ""),
    ("(?s) (?o) AS ?t", ""),
    ("COUNT(*)", ""),
    ("COUNT DISTINCT ?s", ""),
    ("COUNT(?o), ?s, SUM(?o)", ""),
    ("?s (COUNT(?o) + 1 AS ?n)", ""),
    ("STR(?s) COUNT(*)", ""),
    ("(?o > 2) AS ?big COUNT(*)", ""),
    ("(?o + COUNT(*) AS ?n)", ""),
    ("?unbound COUNT(*)", ""),
    ("?o -1, ?o * 2 AS ?d, :c, 'x'", ""),
    ("(-?o AS ?o) (?o + 10 AS ?z)", ""),
    ("?s", "ORDER BY DESC(COUNT(?o))"),
    ("?s COUNT(*)", "ORDER BY ?s ?o"),
    ("?s COUNT(*)", "ORDER BY DESC 2"),
    ("?s ?o", "ORDER BY DESC(2), 1"),
    ("?s, MAX(?o) AS ?most", "GROUP BY ?s HAVING (COUNT(*) > 1)"),
    ("?s STRLEN(sql:group_concat(?o, '--'))", ""),
    ("?s STRLEN(GROUP_CONCAT(?o, '--'))", ""),
];

const QUERIES: [&str; 6] = [
    "SELECT ?s, ?o { ?s :q ?o OPTION (table_option 'hash') }",
    "SELECT ?o { ?s :q ?o OPTION (transitive, t_distinct) ; :p ?v . FILTER(?s = :a) }",
    "SELECT ?o, ?n { { SELECT ?s, ?o { ?s :q ?o } } OPTION (TRANSITIVE, t_in(?s), t_out(?o), t_step('step_no') AS ?n) . FILTER(?s = :a) }",
    "SELECT ?s { ?s :name ?n FILTER(?n LIKE 'hel%') }",
    "SELECT * { { SELECT ?s COUNT(*) { ?s :p ?o } } }",
    "SELECT ?s, ?n { ?s :q [] { SELECT ?s, COUNT(?o) AS ?n { ?s :p ?o } } }",
];

/// Prints the shares, and returns what is wrong. Without Virtuoso, its checks are left out.
pub(super) fn run(corpus: &Path) -> Result<Vec<String>> {
    let folder = tempfile::tempdir()?;
    let server = launch::virtuoso(folder.path(), &[("urn:g", DATA.to_owned())]);
    let server = server.inspect_err(|error| println!("Virtuoso is left out: {error:#}")).ok();
    let (mut table, mut faults) =
        (Table::new(["Queries", "Dialect", "All", "Parse", "Share"]), Vec::new());
    for (file, dialect) in
        [("spinach-dev.json", Dialect::Wikidata), ("dbpedia-2010.log.gz", Dialect::Dbpedia)]
    {
        let records = Source::open(corpus.join(file), &SourceOptions::default())?;
        // A record that cannot be decoded counts, and does not parse.
        let text = |record: Result<qc_source::Record, qc_source::SourceError>| match record {
            Ok(record) => Ok((record.query, true)),
            Err(error) if error.is_fatal() => Err(error),
            Err(error) => Ok((error.lossy_text().unwrap_or_default().to_owned(), false)),
        };
        let mut texts = records.map(text).collect::<Result<Vec<_>, _>>()?;
        let parser = Parser::new().with_dialect(dialect);
        let mut add = |name: &str, texts: &[(String, bool)]| {
            let parsed = texts
                .iter()
                .filter(|(text, is_read)| *is_read && parser.parse(text).is_ok())
                .count();
            let share = 100.0 * parsed as f64 / texts.len() as f64;
            table.row([
                name,
                dialect.name(),
                &texts.len().to_string(),
                &parsed.to_string(),
                &format!("{share:.1}%"),
            ]);
            share
        };
        let mut share = add(file, &texts);
        if dialect == Dialect::Dbpedia {
            let Some(server) = &server else { continue };
            let accepted: Result<Vec<bool>> =
                texts.iter().map(|(text, _)| accepts(&server.client, text)).collect();
            let mut accepted = accepted?.into_iter();
            texts.retain(|_| accepted.next() == Some(true));
            share = add("  those that Virtuoso accepts", &texts);
        }
        faults.extend((share < TARGET).then(|| format!("fewer than {TARGET}% of {file} parse")));
    }
    println!("{table}");
    if let Some(server) = server {
        let lists =
            LISTS.map(|(list, modifiers)| format!("SELECT {list} {{ ?s :p ?o }} {modifiers}"));
        let texts = Vec::from_iter(lists.into_iter().chain(QUERIES.map(String::from)));
        let mut same = 0;
        for text in &texts {
            let fault = difference(&server.client, &format!("PREFIX : <urn:> {text}"))?;
            same += usize::from(fault.is_none());
            faults.extend(fault);
        }
        println!(
            "On Virtuoso, {same} of {} translations give the rows of their original\n",
            texts.len()
        );
    }
    Ok(faults)
}

/// Whether Virtuoso runs the query, given DBpedia's prefixes.
fn accepts(virtuoso: &Client, text: &str) -> Result<bool> {
    let added = Dialect::Dbpedia.prefixes().skip(Dialect::Virtuoso.prefixes().count());
    let used = added.filter(|(prefix, _)| text.contains(&format!("{prefix}:")));
    let prologue: String = used.map(|(prefix, iri)| format!("PREFIX {prefix}: <{iri}> ")).collect();
    Ok(virtuoso.get(&(form(&(prologue + text)) + "&default-graph-uri=urn:g"))?.status == 200)
}

fn difference(virtuoso: &Client, text: &str) -> Result<Option<String>> {
    let query = Parser::new().with_dialect(Dialect::Virtuoso).parse(text)?;
    let table = |text: &str| -> Result<(Value, Vec<String>)> {
        let body = virtuoso.get(&form(text))?.body;
        let json: Value = serde_json::from_str(&body).with_context(|| format!("{text}\n{body}"))?;
        let columns = json["head"]["vars"].as_array().context("no columns")?;
        let row = |row: &Value| {
            columns.iter().map(|name| row[name.as_str().unwrap_or_default()].to_string()).collect()
        };
        let mut rows: Vec<String> =
            json["results"]["bindings"].as_array().context("no rows")?.iter().map(row).collect();
        if !text.contains("ORDER BY") {
            rows.sort();
        }
        Ok((json["head"]["vars"].clone(), rows))
    };
    let names = Value::from_iter(query.select.columns.iter().map(|var| query.variables.name(*var)));
    let (original, translated) = (table(text)?, (names, table(&query.to_string())?.1));
    Ok((original != translated || original.1.is_empty())
        .then(|| format!("{text}\n{query}\n{original:?}\n{translated:?}")))
}
