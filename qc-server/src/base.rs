//! A SPARQL endpoint as the base data.

use sparql_qc::Query;
use sparql_qc::algebra::oxrdf::{Term, TermRef, Triple};
use sparql_qc::cache::{self, Backend, Reply, Shape, Table};
use sparql_qc::contain::{Answer, Rows};
use sparql_qc::rewrite::{Base, BaseError};
use sparql_qc::server::{Endpoint, Remote};
use tokio::runtime::Runtime;

pub(super) struct Client {
    endpoint: Endpoint,
    runtime: Runtime,
}

impl Client {
    pub(super) fn new(url: &str) -> anyhow::Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        Ok(Self { endpoint: Remote::new(url)?.into(), runtime })
    }

    /// A response that shows any sign of being cut is an error.
    fn fetch(&self, text: &str, shape: Shape) -> Result<cache::Answer, BaseError> {
        match self.runtime.block_on(self.endpoint.query(text, shape)) {
            Reply::Answer(fetched) => Ok(fetched.answer),
            Reply::Unusable(_) if shape == Shape::Boolean => {
                let answer = self.fetch(text, Shape::Solutions)?;
                let value = answer.table().and_then(tabular_boolean);
                Ok(cache::Answer::Boolean(value.ok_or("the endpoint's answer is not a Boolean")?))
            }
            Reply::Unusable(cause) | Reply::Unavailable(cause) => Err(cause.to_string().into()),
        }
    }

    pub(super) fn answer(&self, query: &Query) -> Result<Answer, BaseError> {
        Ok(match self.fetch(&query.to_string(), Shape::of(query))? {
            cache::Answer::Boolean(value) => Answer::Boolean(value),
            cache::Answer::Solutions(table) => Answer::Rows(Rows {
                columns: table.variables().to_vec(),
                rows: rows(&table).collect(),
            }),
            cache::Answer::Graph(table) => {
                let triples = rows(&table).map(triple).collect::<Option<_>>();
                Answer::Graph(triples.ok_or("the endpoint's graph is not RDF")?)
            }
        })
    }
}

/// Older versions of Virtuoso answer an ASK with a table, which has a row for "yes".
fn tabular_boolean(table: &Table) -> Option<bool> {
    matches!(table.variables(), [only] if only.as_str() == "__ASK_RETVAL")
        .then(|| !table.is_empty())
}

fn rows(table: &Table) -> impl Iterator<Item = Vec<Option<Term>>> {
    table.rows().map(|row| row.map(|cell| cell.map(TermRef::into_owned)).collect())
}

fn triple(row: Vec<Option<Term>>) -> Option<Triple> {
    let [subject, predicate, object] = row.try_into().ok()?;
    Triple::from_terms(subject?, predicate?, object?).ok()
}

impl Base for Client {
    fn ask(&self, query: &Query) -> Result<bool, BaseError> {
        match self.answer(query)? {
            Answer::Boolean(value) => Ok(value),
            _ => Err("the endpoint's answer is not a Boolean".into()),
        }
    }

    fn select(&self, query: &Query) -> Result<Rows, BaseError> {
        match self.answer(query)? {
            Answer::Rows(rows) => Ok(rows),
            _ => Err("the endpoint's answer is not a table".into()),
        }
    }
}
