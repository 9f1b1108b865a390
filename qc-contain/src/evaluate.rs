//! Evaluation by spareval, over terms exactly as they are given.

use oxrdf::{Dataset, Term, Triple, Variable};
use qc_algebra::{Node, Query};
use spareval::{QueryEvaluationError, QueryEvaluator, QueryResults, QueryableDataset};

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
    /// The rows are not those of the residual's view.
    #[error("the view's rows have no column ?{0}")]
    MissingColumn(String),
    /// The residual's view is not a SELECT.
    #[error("the view's result is the query's as it is, and has no rows to work on")]
    NotRows,
}

/// Evaluates `query` on `dataset` as it is written, with no optimisation. Every join compares all
/// pairs of rows, so this is for small data, such as a counterexample.
pub fn evaluate(query: &Query, dataset: &Dataset) -> Result<Answer, EvaluationError> {
    run(&QueryEvaluator::new().without_optimizations(), query, dataset)
}

pub(crate) fn run<'a>(
    evaluator: &QueryEvaluator,
    query: &Query,
    dataset: impl QueryableDataset<'a> + Clone,
) -> Result<Answer, EvaluationError> {
    // spareval recurses along chains of joins and optionals.
    let stack = (256 << 10) + Node::Select(&query.select).size() * (8 << 10);
    stacker::maybe_grow(stack, stack + (1 << 20), || {
        let answer = query
            .evaluate_with(|query| evaluator.prepare(&query).execute(dataset.clone())?.try_into());
        answer.unwrap_or(Err(EvaluationError::Panicked))
    })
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
