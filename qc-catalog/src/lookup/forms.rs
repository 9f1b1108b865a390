//! Normal forms that are remembered, each for all queries that differ only in their IRIs.

use super::memory::{Memory, bytes_of};
use qc_algebra::skeleton::{Iris, Skeleton};
use qc_contain::{Prepared, Template};
use std::sync::Arc;

#[derive(Debug, Default)]
pub(super) struct Forms(Memory<Form, { 2 << 20 }>);

#[derive(Clone)]
enum Form {
    /// A skeleton that never returns must not pay for a template.
    MetOnce,
    Known(Arc<Template>),
    Unfit,
}

impl Forms {
    /// Gives `query` its normal form, if one is known for its skeleton.
    pub(super) fn supply(&self, query: &Prepared, (skeleton, iris): &(Skeleton, Iris)) {
        let key = skeleton.paired_with(skeleton, 0);
        match self.0.get(key) {
            Some(Form::Known(template)) => query.fill(&template, iris),
            Some(Form::Unfit) => {}
            None => _ = self.0.insert(key, Form::MetOnce, 0),
            Some(Form::MetOnce) => {
                let is_kept = query.template(iris).is_some_and(|template| {
                    let bytes = template.bytes() + bytes_of(query.query());
                    self.0.insert(key, Form::Known(Arc::new(template)), bytes)
                });
                if !is_kept {
                    self.0.insert(key, Form::Unfit, 0);
                }
            }
        }
    }
}
