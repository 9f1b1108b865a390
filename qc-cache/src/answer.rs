//! The result of a query.

use crate::Table;
use qc_algebra::{Form, Query};
use std::hash::{DefaultHasher, Hash, Hasher};

/// The kind of result that a query has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shape {
    /// Of SELECT.
    Solutions,
    /// Of ASK.
    Boolean,
    /// Of CONSTRUCT and DESCRIBE.
    Graph,
}

impl Shape {
    /// The shape of the result of `query`.
    pub fn of(query: &Query) -> Self {
        match query.form {
            Form::Select => Self::Solutions,
            Form::Ask => Self::Boolean,
            Form::Construct(_) | Form::Describe(_) => Self::Graph,
        }
    }
}

/// The result of a query. Cloning is cheap.
#[derive(Clone, Debug)]
pub enum Answer {
    /// Of SELECT.
    Solutions(Table),
    /// Of ASK.
    Boolean(bool),
    /// Of CONSTRUCT and DESCRIBE: a subject, a predicate and an object in each row.
    Graph(Table),
}

impl Answer {
    /// The rows or triples.
    pub fn table(&self) -> Option<&Table> {
        match self {
            Self::Solutions(table) | Self::Graph(table) => Some(table),
            Self::Boolean(_) => None,
        }
    }

    /// The number of rows or triples. `true` counts as one row, and `false` as none.
    pub fn len(&self) -> usize {
        self.table().map_or(usize::from(matches!(self, Self::Boolean(true))), Table::len)
    }

    /// Whether there is no row.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// A hash of the columns and the rows in their order. It is the same in every run of one build.
    #[doc(hidden)]
    pub fn digest(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        self.len().hash(&mut hasher);
        self.table().iter().for_each(|table| table.digest(&mut hasher));
        hasher.finish()
    }

    /// The kind of result.
    pub fn shape(&self) -> Shape {
        match self {
            Self::Solutions(_) => Shape::Solutions,
            Self::Boolean(_) => Shape::Boolean,
            Self::Graph(_) => Shape::Graph,
        }
    }
}
