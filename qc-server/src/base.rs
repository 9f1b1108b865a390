//! A SPARQL endpoint as the base data under views.

use crate::Endpoint;
use oxrdf::{Term, TermRef, Triple};
use qc_algebra::Query;
use qc_cache::{Backend, Reply, Shape, Table};
use qc_rewrite::{Answer, BaseError, Rows};

impl Endpoint {
    /// A function that waits for the answer to a query, and so is a [`Base`](qc_rewrite::Base)
    /// under views. A response that shows any sign of being cut is an error. Not for async code.
    pub fn blocking(self) -> std::io::Result<impl Fn(&Query) -> Result<Answer, BaseError>> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        Ok(move |query: &Query| runtime.block_on(self.answer(query)))
    }

    async fn answer(&self, query: &Query) -> Result<Answer, BaseError> {
        let (text, shape) = (query.to_string(), Shape::of(query));
        let mut reply = self.query(&text, shape).await;
        if shape == Shape::Boolean && matches!(reply, Reply::Unusable(_)) {
            reply = self.query(&text, Shape::Solutions).await;
        }
        let answer = match reply {
            Reply::Answer(fetched) => fetched.answer,
            Reply::Unusable(cause) | Reply::Unavailable(cause) => Err(cause.to_string())?,
        };
        Ok(match answer {
            qc_cache::Answer::Boolean(value) => Answer::Boolean(value),
            qc_cache::Answer::Solutions(table) if shape == Shape::Boolean => {
                Answer::Boolean(tabular_boolean(&table).ok_or("the answer is not a Boolean")?)
            }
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
