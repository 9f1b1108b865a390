//! The data under the views.

use oxrdf::Dataset;
use qc_algebra::Query;
use qc_eval::{Answer, Rows, evaluate_planned as evaluate};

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
