//! What an evaluation gives.

use oxrdf::{Term, Triple, Variable};
use spareval::{QueryEvaluationError, QueryResults};

/// A table of solutions.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Rows {
    /// The variables.
    pub columns: Vec<Variable>,
    /// The solutions, each as long as `columns`; `None` is unbound.
    pub rows: Vec<Vec<Option<Term>>>,
}

/// The result of a query.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    /// Of SELECT.
    Rows(Rows),
    /// Of ASK.
    Boolean(bool),
    /// Of CONSTRUCT or DESCRIBE, with no triple twice.
    Graph(Vec<Triple>),
}

/// A query or a residual could not be evaluated.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum EvaluationError {
    /// The evaluator refused, as it does an unknown function or a SERVICE.
    #[error(transparent)]
    Evaluator(#[from] QueryEvaluationError),
    /// The evaluator has a fault that this query meets.
    #[error("the evaluator failed on this query")]
    Panicked,
    /// Wikidata's label service is asked about an entity that has a label, or about a blank node.
    #[error("the label service is evaluated only for entities that have no label in the data")]
    Labelled,
    /// The rows are not those of the residual's view.
    #[error("the view's rows have no column ?{0}")]
    MissingColumn(String),
    /// The residual's view is not a SELECT.
    #[error("the view's result is the query's as it is, and has no rows to work on")]
    NotRows,
}

impl TryFrom<QueryResults<'_>> for Answer {
    type Error = EvaluationError;

    fn try_from(results: QueryResults<'_>) -> Result<Self, EvaluationError> {
        Ok(match results {
            QueryResults::Boolean(value) => Answer::Boolean(value),
            QueryResults::Graph(triples) => {
                let mut triples: Vec<Triple> = triples.collect::<Result<_, _>>()?;
                let mut seen = ahash::AHashSet::new();
                triples.retain(|triple| seen.insert(triple.clone()));
                Answer::Graph(triples)
            }
            QueryResults::Solutions(solutions) => {
                let columns = solutions.variables().to_vec();
                let row = |solution: spareval::QuerySolution| {
                    columns.iter().map(|name| solution.get(name).cloned()).collect()
                };
                let rows = solutions.map(|solution| solution.map(row)).collect::<Result<_, _>>()?;
                Answer::Rows(Rows { columns, rows })
            }
        })
    }
}
