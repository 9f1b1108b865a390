//! Evaluation on rows.

use crate::answer::{Answer, EvaluationError, Rows};
use crate::run::run;
use crate::watched::Watched;
use oxrdf::{NamedNode, Term, Variable};
use qc_algebra::{Pattern, Query, Var, Writer};
use spareval::{QueryEvaluator, QuerySolutionIter, ServiceHandler};
use std::convert::Infallible;
use std::sync::Arc;

/// Hands rows to the evaluator, as VALUES could not if they hold blank nodes.
struct Feed {
    columns: Arc<[Variable]>,
    rows: Arc<Vec<Vec<Option<Term>>>>,
}

impl ServiceHandler for Feed {
    type Error = Infallible;

    fn handle(
        &self,
        _: &spargebra::algebra::GraphPattern,
        _: Option<&oxiri::Iri<String>>,
    ) -> Result<QuerySolutionIter<'static>, Infallible> {
        let rows = Arc::clone(&self.rows);
        Ok(QuerySolutionIter::from_tuples(
            Arc::clone(&self.columns),
            (0..rows.len()).map(move |at| Ok(rows[at].clone())),
        ))
    }
}

/// Evaluates `query` with `table` in place of the start of its WHERE clause, so that only the steps
/// that follow are run. `columns` gives the variable that each named column becomes.
pub fn evaluate_over(
    query: &Query,
    table: &Rows,
    columns: &[(String, Var)],
) -> Result<Answer, EvaluationError> {
    evaluate_watched(query, table, columns, |_| true)
}

/// As [`evaluate_over`]. For each term that is handled, `may_go_on` is told the bytes that are kept.
/// It ends the evaluation with an error by saying no from then on.
pub fn evaluate_watched(
    query: &Query,
    table: &Rows,
    columns: &[(String, Var)],
    may_go_on: fn(usize) -> bool,
) -> Result<Answer, EvaluationError> {
    let place = |name: &String| {
        let found = table.columns.iter().position(|column| column.as_str() == name);
        found.ok_or_else(|| EvaluationError::MissingColumn(name.clone()))
    };
    let places: Vec<usize> =
        columns.iter().map(|(name, _)| place(name)).collect::<Result<_, _>>()?;
    let writer = Writer::for_query(query);
    let feed = Feed {
        columns: columns
            .iter()
            .map(|(_, var)| Variable::new_unchecked(writer.name(*var)))
            .collect(),
        rows: Arc::new(
            table
                .rows
                .iter()
                .map(|row| places.iter().map(|at| row.get(*at).cloned().flatten()).collect())
                .collect(),
        ),
    };
    let endpoint = NamedNode::new_unchecked("urn:sparql-qc:view");
    // The pattern of the call only tells the evaluator which variables to expect.
    let header = qc_algebra::Values {
        columns: columns.iter().map(|(_, var)| *var).collect(),
        rows: Vec::new(),
    };
    let source = Pattern::Service {
        endpoint: endpoint.clone().into(),
        silent: false,
        pattern: Box::new(Pattern::Values(header)),
    };
    let mut query = query.clone();
    query.select.pattern = source.then(std::mem::take(&mut query.select.pattern).into_sequence().1);
    run(
        &QueryEvaluator::new().without_optimizations().with_service_handler(endpoint, feed),
        &query,
        Watched(may_go_on),
    )
}
