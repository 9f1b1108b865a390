//! The data under the views.

use oxrdf::Dataset;
use qc_algebra::{Form, Node, Pattern, Query, Select, Step};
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

    /// Evaluates a query of any form, such as a rewriting. By default, only those two forms.
    fn answer(&self, query: &Query) -> Result<Answer, BaseError> {
        match query.form {
            Form::Ask => self.ask(query).map(Answer::Boolean),
            _ => self.select(query).map(Answer::Rows),
        }
    }
}

impl Base for Dataset {
    fn answer(&self, query: &Query) -> Result<Answer, BaseError> {
        Ok(evaluate(query, self)?)
    }

    fn ask(&self, query: &Query) -> Result<bool, BaseError> {
        match evaluate(query, self)? {
            Answer::Boolean(answer) => Ok(answer),
            _ => Err("not an ASK query".into()),
        }
    }

    fn select(&self, query: &Query) -> Result<Rows, BaseError> {
        match evaluate(query, self)? {
            Answer::Rows(rows) => Ok(rows),
            _ => Err("not a SELECT query".into()),
        }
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
