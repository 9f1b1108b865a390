//! Evaluation on a dataset.

use crate::answer::{Answer, EvaluationError};
use crate::labels::with_labels;
use oxrdf::Dataset;
use qc_algebra::{Node, Pattern, Query, Select, Step};
use spareval::{QueryEvaluator, QueryableDataset};

/// Evaluates `query` on `dataset` as it is written, with no optimisation. Every join compares all
/// pairs of rows, so this is for small data, such as a counterexample.
pub fn evaluate(query: &Query, dataset: &Dataset) -> Result<Answer, EvaluationError> {
    let evaluator = QueryEvaluator::new().without_optimizations();
    with_labels(&evaluator, query, dataset, |evaluator| run(evaluator, query, dataset))
}

/// Evaluates `query` on `dataset` with planned joins.
pub fn evaluate_planned(query: &Query, dataset: &Dataset) -> Result<Answer, EvaluationError> {
    let mut query = query.clone();
    fence_optionals(&mut query.select.pattern);
    with_labels(&QueryEvaluator::new(), &query, dataset, |evaluator| {
        run(evaluator, &query, dataset)
    })
}

pub(crate) fn run<'a>(
    evaluator: &QueryEvaluator,
    query: &Query,
    dataset: impl QueryableDataset<'a> + Clone,
) -> Result<Answer, EvaluationError> {
    // spareval recurses along chains of joins and optionals. Unions, which make a query largest,
    // are shallow.
    let stack = (256 << 10) + Node::Select(&query.select).size().min(1 << 17) * (8 << 10);
    stacker::maybe_grow(stack, stack + (1 << 20), || {
        let answer = query
            .evaluate_with(|query| evaluator.prepare(&query).execute(dataset.clone())?.try_into());
        answer.unwrap_or(Err(EvaluationError::Panicked))
    })
}

/// Closes a subquery after each OPTIONAL that has more than triple patterns.
///
/// The planner of spareval 0.2.9 would pass the bindings of a surrounding join into its right side,
/// which gives wrong rows if that has an OPTIONAL, MINUS or LIMIT of its own. It passes none into
/// a subquery, and plans no joins under EXISTS.
fn fence_optionals(pattern: &mut Pattern) {
    pattern.children_mut().into_iter().for_each(fence_optionals);
    let (mut done, steps) = std::mem::take(pattern).into_sequence();
    for step in steps {
        let is_at_risk =
            matches!(&step, Step::Optional(right, _) if !matches!(right, Pattern::Quads(_)));
        done = done.then([step]);
        if is_at_risk {
            let columns = Vec::from_iter(done.in_scope());
            done = Pattern::Select(Box::new(Select::new(done, columns)));
        }
    }
    *pattern = done;
}
