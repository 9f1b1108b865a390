//! A query and its template, of which each is made from the other only when it is asked for.

use super::example::{Example, Filling};
use crate::Query;
use crate::template::Instance;
use std::sync::{Arc, OnceLock};

/// What the parser made of a text. If it knew the text's shape, there is no algebra yet.
#[derive(Clone, Debug)]
pub struct Parsed {
    source: Source,
    instance: OnceLock<Box<Instance>>,
}

#[derive(Clone, Debug)]
enum Source {
    Algebra(Query),
    Shape(Arc<Example>, Filling, OnceLock<Box<Query>>),
}

impl Parsed {
    pub(super) fn from_shape(example: Arc<Example>, filling: Filling) -> Self {
        Self { source: Source::Shape(example, filling, OnceLock::new()), instance: OnceLock::new() }
    }

    /// The algebra.
    #[inline]
    pub fn query(&self) -> &Query {
        match &self.source {
            Source::Algebra(query) => query,
            Source::Shape(example, filling, made) => {
                made.get_or_init(|| example.query(filling).into())
            }
        }
    }

    /// The template and its constants.
    #[inline]
    pub fn instance(&self) -> &Instance {
        self.instance.get_or_init(|| match &self.source {
            Source::Algebra(query) => Instance::of(query).into(),
            Source::Shape(example, filling, _) => example.instance(filling).into(),
        })
    }

    pub(in crate::parse) fn into_query(self) -> Query {
        match self.source {
            Source::Algebra(query) => query,
            Source::Shape(example, filling, _) => example.query(&filling),
        }
    }
}

impl From<Query> for Parsed {
    fn from(query: Query) -> Self {
        Self { source: Source::Algebra(query), instance: OnceLock::new() }
    }
}
