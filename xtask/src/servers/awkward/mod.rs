//! Compares the cache's derived answers with the endpoint's own, on awkward data and queries.

mod data;
mod expressions;
mod sessions;

use super::Launch;
use crate::bench::cache::process::{Client, Qc, Response, form};
use anyhow::{Context, ensure};
use oxrdf::{BlankNode, Literal, NamedNode, Term, vocab::xsd};
use oxrdfio::{RdfFormat, RdfParser};
use serde_json::Value;
use std::fmt;
use std::path::Path;

/// A run that derives less than one answer in this many requests has failed.
const MOST_REQUESTS_PER_ANSWER: usize = 20;
const MOST_SHOWN: usize = 60;

#[derive(Default)]
pub(super) struct Tally {
    pub(super) requests: usize,
    /// The derived answers that were compared.
    pub(super) derived: usize,
    with_rows: usize,
    /// Derived answers to queries on which the engine itself fails. They are not among `derived`.
    engine_failed: usize,
    /// How often the engine had to be started again.
    crashes: usize,
    pub(super) differences: usize,
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { requests, derived, with_rows, engine_failed, crashes, differences } = self;
        write!(
            f,
            "of {requests} requests, {derived} were derived, {with_rows} of them with rows, and {differences} differ; \
             {engine_failed} more were derived where the engine fails, and it crashed {crashes} times"
        )
    }
}

/// Sends sessions, each to an empty cache, until it has derived this many `answers`.
pub(super) fn run(
    binary: &Path,
    launch: Launch,
    seed: u64,
    answers: usize,
) -> anyhow::Result<Tally> {
    let (mut rng, mut tally) = (fastrand::Rng::with_seed(seed), Tally::default());
    'launch: loop {
        let folder = tempfile::tempdir()?;
        let server = launch(folder.path(), &data::graphs())?;
        let qc = Qc::start(binary, &["--upstream", &server.client.url, "--purge-token=t"])?;
        let purge = Client::new(qc.client.url.replace("/sparql", "/purge"));
        while tally.derived < answers {
            ensure!(
                tally.requests < MOST_REQUESTS_PER_ANSWER * answers,
                "too few were derived: {tally}"
            );
            purge.send("POST", "", &[("authorization", "Bearer t")])?;
            let session = sessions::session(&mut rng);
            for (at, query) in session.iter().enumerate() {
                let compared = compare(&qc.client, &server.client, &session[..=at], &mut tally);
                if compared.is_err() && server.client.get(&form("ASK {}")).is_err() {
                    eprintln!("The engine crashed on {query}");
                    tally.crashes += 1;
                    continue 'launch;
                }
                compared.with_context(|| query.clone())?;
            }
        }
        return Ok(tally);
    }
}

/// Sends the last query of `session` to the cache, and to the endpoint if its answer was derived.
fn compare(
    cache: &Client,
    endpoint: &Client,
    session: &[String],
    tally: &mut Tally,
) -> anyhow::Result<()> {
    let query = session.last().context("no query")?;
    let form = form(&format!("{}{query}", data::PREFIXES));
    let format = if query.starts_with("CONSTRUCT") {
        "application/n-triples"
    } else {
        "application/sparql-results+json"
    };
    let ask = |client: &Client| client.send("GET", &form, &[("accept", format)]);
    let found = ask(cache)?;
    tally.requests += 1;
    ensure!(found.status != 502, "{}", found.body);
    if ["exact", "miss", "bypass"].contains(&found.cache.as_str()) {
        return Ok(());
    }
    let expected = ask(endpoint)?;
    if expected.status != 200 {
        tally.engine_failed += 1;
        return Ok(());
    }
    let is_ordered = query.contains("ORDER BY");
    let (ours, theirs) = (rows(&found, is_ordered)?, rows(&expected, is_ordered)?);
    tally.derived += 1;
    tally.with_rows += usize::from(!theirs.is_empty());
    tally.differences += usize::from(ours != theirs);
    if ours != theirs && tally.differences <= MOST_SHOWN {
        eprintln!("{query}\n  {} after {}", found.cache, session[0]);
        show_difference(&ours, &theirs);
    }
    Ok(())
}

fn show_difference(ours: &[String], theirs: &[String]) {
    let only = |own: &[String], other: &[String]| {
        let count = |rows: &[String], row: &String| rows.iter().filter(|each| *each == row).count();
        Vec::from_iter(
            own.iter().filter(|row| count(own, row) > count(other, row)).take(3).cloned(),
        )
    };
    let (mut more, mut fewer) = (only(ours, theirs), only(theirs, ours));
    if more.is_empty() && fewer.is_empty() {
        (more, fewer) = ours
            .iter()
            .cloned()
            .zip(theirs.iter().cloned())
            .filter(|(a, b)| a != b)
            .take(2)
            .unzip();
    }
    eprintln!("  cache: {}\n  endpoint: {}", more.join(" | "), fewer.join(" | "));
}

/// The rows as text, without what the standard leaves to the engine.
fn rows(response: &Response, is_ordered: bool) -> anyhow::Result<Vec<String>> {
    let mut rows = Vec::new();
    if response.header("content-type").contains("json") {
        let json: Value = serde_json::from_str(&response.body)?;
        rows.extend((json["boolean"] == true).then(|| "true".to_owned()));
        for row in json["results"]["bindings"].as_array().into_iter().flatten() {
            let mut cells = Vec::from_iter(
                row.as_object().into_iter().flatten().map(|(name, own)| cell(name, &term(own))),
            );
            cells.sort_unstable();
            rows.push(cells.join(" "));
        }
    } else {
        for quad in RdfParser::from_format(RdfFormat::Turtle).for_slice(&response.body) {
            let quad = quad?;
            rows.push(format!("{} {} {}", quad.subject, quad.predicate, cell("", &quad.object)));
        }
        // A graph is a set, though an engine may write a triple twice.
        rows.sort_unstable();
        rows.dedup();
    }
    if !is_ordered {
        rows.sort_unstable();
    }
    Ok(rows)
}

/// Nothing is checked, since Virtuoso writes IRIs and labels that are not legal.
fn term(json: &Value) -> Term {
    let value = json["value"].as_str().unwrap_or_default();
    match (json["type"].as_str(), json["xml:lang"].as_str(), json["datatype"].as_str()) {
        (Some("uri"), ..) => NamedNode::new_unchecked(value).into(),
        (Some("bnode"), ..) => BlankNode::default().into(),
        (_, Some(tag), _) => Literal::new_language_tagged_literal_unchecked(value, tag).into(),
        (.., Some(datatype)) => {
            Literal::new_typed_literal(value, NamedNode::new_unchecked(datatype)).into()
        }
        _ => Literal::from(value).into(),
    }
}

fn cell(column: &str, term: &Term) -> String {
    let text = match (column, term) {
        (_, Term::BlankNode(_)) => "[]".to_owned(),
        ("parts", Term::Literal(literal)) => {
            let mut characters = Vec::from_iter(literal.value().chars());
            characters.sort_unstable();
            format!("{:?}{:?}", String::from_iter(characters), literal.language())
        }
        ("about", Term::Literal(literal)) if literal.datatype() != xsd::INTEGER => {
            format!("{:.5e}^^{}", literal.value().parse().unwrap_or(f64::NAN), literal.datatype())
        }
        _ => term.to_string(),
    };
    format!("{column}={text}").replace("http://www.w3.org/2001/XMLSchema#", "xsd:")
}
