//! The real queries and labelled pairs, read in place.

use crate::testing::trial::Case;
use anyhow::{Context, Result};
use qc_algebra::Query;
use qc_contain::{Checker, Relation};
use qc_rdfs::Schema;
use qc_source::{Source, SourceOptions};
use std::path::Path;

/// The logs of real queries, by name.
pub(crate) const LOGS: [(&str, &str); 3] = [
    ("DBpedia", "dbpedia-2012.log.gz"),
    ("SWDF", "swdf.jsonl.gz"),
    ("Wikidata", "wikidata.jsonl.gz"),
];

/// The texts of a log, in order.
pub(crate) fn queries(path: &Path) -> Result<Vec<String>> {
    let mut texts = Vec::new();
    for record in Source::open(path, &SourceOptions::default())? {
        match record {
            Ok(record) => texts.push(record.query),
            Err(error) if error.is_fatal() => return Err(error.into()),
            Err(_) => {}
        }
    }
    Ok(texts)
}

/// The distinct texts of a log that parse, in order.
pub(crate) fn distinct_queries(path: &Path) -> Result<Vec<String>> {
    let (mut texts, mut seen) = (queries(path)?, std::collections::HashSet::new());
    texts.retain(|text| seen.insert(text.clone()) && Query::parse(text).is_ok());
    Ok(texts)
}

pub(crate) fn json_lines<T: serde::de::DeserializeOwned>(path: &Path) -> Result<Vec<T>> {
    let parse = |line: Result<(u64, String), _>| {
        let (number, text) = line?;
        serde_json::from_str(&text).with_context(|| format!("{}:{number}", path.display()))
    };
    qc_source::lines(path, &SourceOptions::default())?.map(parse).collect()
}

/// Two queries and the right verdict.
#[derive(Default, serde::Deserialize)]
#[serde(default)]
pub(crate) struct Pair {
    pub(crate) id: String,
    pub(crate) suite: Option<String>,
    pub(crate) sub: String,
    #[serde(rename = "super")]
    pub(crate) sup: String,
    pub(crate) relation: String,
    pub(crate) rename: bool,
    pub(crate) schema: String,
    pub(crate) constraints: bool,
    pub(crate) dialect: Option<String>,
    pub(crate) expect: String,
    pub(crate) unknown_ok: bool,
    /// Whether comparing spareval's rows cannot confirm a `fails`.
    pub(crate) no_replay: bool,
}

impl Pair {
    fn relation(&self) -> Result<Relation> {
        match self.relation.as_str() {
            "" => Ok(Relation::default()),
            name => Relation::named(name).with_context(|| format!("there is no relation `{name}`")),
        }
    }

    pub(crate) fn case(&self) -> Result<Case> {
        Ok(Case {
            queries: [self.sub.clone(), self.sup.clone()],
            relation: self.relation()?,
            renames: self.rename,
            schema: self.schema.clone(),
            has_constraints: self.constraints,
        })
    }

    pub(crate) fn checker(&self) -> Result<Checker> {
        let schema = Schema::parse_any(&self.schema, None)?;
        Ok(Checker::new()
            .with_relation(self.relation()?)
            .with_rename(self.rename)
            .with_schema(schema))
    }
}

/// A gold query, a generated one, and how far their answers agreed on the live endpoint.
#[derive(serde::Deserialize)]
pub(crate) struct Prediction {
    gold_sparql: String,
    predicted_sparql: Option<String>,
    pub(crate) f1: f64,
}

impl Prediction {
    pub(crate) fn texts(&self) -> [&str; 2] {
        [&self.gold_sparql, self.predicted_sparql.as_deref().unwrap_or_default()]
    }
}

pub(crate) fn predictions(corpus: &Path) -> Result<Vec<Prediction>> {
    let lines =
        qc_source::lines(corpus.join("qald10-predictions.json.gz"), &SourceOptions::default())?;
    let text: String = lines.map(|line| line.map(|(_, text)| text)).collect::<Result<_, _>>()?;
    Ok(serde_json::from_str(&text)?)
}

/// `count` items spread evenly over `items`.
pub(crate) fn spread<T>(items: &[T], count: usize) -> impl Iterator<Item = &T> {
    items.iter().step_by(items.len().div_ceil(count.max(1)).max(1))
}
