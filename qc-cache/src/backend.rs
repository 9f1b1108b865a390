//! What the cache asks of an endpoint.

use crate::{Profile, Table};
use qc_algebra::{Form, Query};

/// Evaluates the queries that the cache cannot answer.
pub trait Backend: Sync {
    /// A response that the cache cannot use, and hands back to its caller.
    type Other: Send;

    /// Evaluates `text`, whose result has this `shape`.
    fn query(&self, text: &str, shape: Shape) -> impl Future<Output = Reply<Self::Other>> + Send;

    /// Names the format in which results of this `shape` are asked for. Where an engine
    /// [spells by format](Profile::spells_by_format), a value is served only in the one it came in.
    fn format(&self, _shape: Shape) -> &'static str {
        ""
    }
}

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

    /// The kind of result.
    pub fn shape(&self) -> Shape {
        match self {
            Self::Solutions(_) => Shape::Solutions,
            Self::Boolean(_) => Shape::Boolean,
            Self::Graph(_) => Shape::Graph,
        }
    }
}

/// What a [`Backend`] gave.
#[derive(Debug)]
pub enum Reply<T> {
    /// A result with no sign of being cut short.
    Answer(Fetched),
    /// Something for this client alone: a refusal, or a result that is cut, broken or too large.
    Unusable(T),
    /// The endpoint is down or overloaded, so a stale answer may be better.
    Unavailable(T),
}

/// A result, and what is known of the engine that gave it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fetched {
    /// The result.
    pub answer: Answer,
    /// The engine has no row cap, so even a round number of rows is all of them.
    pub is_uncapped: bool,
    /// How the engine bends the standard.
    pub profile: Profile,
    /// Stands for [`Profile::VIRTUOSO`], whatever `profile` is.
    #[doc(hidden)]
    pub bends_standard: bool,
    /// The engine tells apart terms that are equal here, so the result answers only its own text.
    pub is_lossy: bool,
}

impl Fetched {
    /// A result from an engine that keeps as close to the standard as Oxigraph, and may have a row cap.
    pub fn new(answer: Answer) -> Self {
        let profile = Profile::OXIGRAPH;
        Self { answer, is_uncapped: false, profile, bends_standard: false, is_lossy: false }
    }

    pub(crate) fn profile_for(&self, query: &Query) -> Profile {
        if self.bends_standard { Profile::VIRTUOSO } else { self.profile.for_query(query) }
    }
}
