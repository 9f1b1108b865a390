//! A SPARQL endpoint as the base data under views.

use crate::Endpoint;
use oxrdf::{Term, TermRef, Triple};
use qc_algebra::Query;
use qc_cache::{Backend, Reply, Shape, Table};
use qc_rewrite::{Answer, Base, BaseError, Rows};
use tokio::runtime::Runtime;

/// An endpoint as the [`Base`] under views. Its calls block, so it is not for async code.
#[derive(Debug)]
pub struct EndpointBase {
    endpoint: Endpoint,
    runtime: Runtime,
}

impl EndpointBase {
    /// Starts a runtime on which to wait for `endpoint`.
    pub fn new(endpoint: impl Into<Endpoint>) -> std::io::Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        Ok(Self { endpoint: endpoint.into(), runtime })
    }

    /// A response that shows any sign of being cut is an error.
    fn fetch(&self, text: &str, shape: Shape) -> Result<qc_cache::Answer, BaseError> {
        match self.runtime.block_on(self.endpoint.query(text, shape)) {
            Reply::Answer(fetched) => Ok(fetched.answer),
            Reply::Unusable(_) if shape == Shape::Boolean => {
                let answer = self.fetch(text, Shape::Solutions)?;
                let value = answer.table().and_then(tabular_boolean);
                Ok(qc_cache::Answer::Boolean(
                    value.ok_or("the endpoint's answer is not a Boolean")?,
                ))
            }
            Reply::Unusable(cause) | Reply::Unavailable(cause) => Err(cause.to_string().into()),
        }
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

impl Base for EndpointBase {
    fn answer(&self, query: &Query) -> Result<Answer, BaseError> {
        Ok(match self.fetch(&query.to_string(), Shape::of(query))? {
            qc_cache::Answer::Boolean(value) => Answer::Boolean(value),
            qc_cache::Answer::Solutions(table) => Answer::Rows(Rows {
                columns: table.variables().to_vec(),
                rows: rows(&table).collect(),
            }),
            qc_cache::Answer::Graph(table) => {
                let triples = rows(&table).map(triple).collect::<Option<_>>();
                Answer::Graph(triples.ok_or("the endpoint's graph is not RDF")?)
            }
        })
    }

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
