//! The data under the views.

use oxrdf::Dataset;
use qc_algebra::{Node, Pattern, Query, Select, Step};
use qc_contain::{Answer, EvaluationError, Rows};
use spareval::QueryEvaluator;

/// Why a [`Base`] gave no answer.
pub type BaseError = Box<dyn std::error::Error + Send + Sync>;

/// The data under the views, as far as a [`Pruner`](crate::Pruner) needs it.
///
/// An answer that may be partial, as after a timeout, must be an error: a false "no" loses rows.
pub trait Base {
    /// Evaluates an ASK query.
    fn ask(&self, query: &Query) -> Result<bool, BaseError>;

    /// Evaluates a SELECT query.
    fn select(&self, query: &Query) -> Result<Rows, BaseError>;
}

/// A function that evaluates queries of any form.
impl<F: Fn(&Query) -> Result<Answer, BaseError>> Base for F {
    fn ask(&self, query: &Query) -> Result<bool, BaseError> {
        let Answer::Boolean(value) = self(query)? else { Err("the answer is not a Boolean")? };
        Ok(value)
    }

    fn select(&self, query: &Query) -> Result<Rows, BaseError> {
        let Answer::Rows(rows) = self(query)? else { Err("the answer is not a table")? };
        Ok(rows)
    }
}

impl Base for Dataset {
    fn ask(&self, query: &Query) -> Result<bool, BaseError> {
        (|query: &Query| Ok(evaluate(query, self)?)).ask(query)
    }

    fn select(&self, query: &Query) -> Result<Rows, BaseError> {
        (|query: &Query| Ok(evaluate(query, self)?)).select(query)
    }
}

/// Evaluates `query` on `data` with planned joins, over the terms exactly as they are given.
pub fn evaluate(query: &Query, data: &Dataset) -> Result<Answer, EvaluationError> {
    // spareval recurses along chains of joins. Unions, which make a rewriting large, are shallow.
    let stack = (256 << 10) + Node::Select(&query.select).size().min(1 << 17) * (8 << 10);
    stacker::maybe_grow(stack, stack + (1 << 20), || {
        let mut query = query.clone();
        fence_optionals(&mut query.select.pattern);
        let run = |query| QueryEvaluator::new().prepare(&query).execute(data)?.try_into();
        query.evaluate_with(run).unwrap_or(Err(EvaluationError::Panicked))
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
