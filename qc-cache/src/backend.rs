//! What the cache asks of an endpoint.

use crate::{Answer, Freshness, Profile, Shape};
use qc_algebra::Query;
use std::time::Duration;

/// Evaluates the queries that the cache cannot answer.
pub trait Backend: Sync {
    /// A response that the cache cannot use, and hands back to its caller.
    type Other: Send;

    /// Evaluates `text`, whose result has this `shape`.
    fn query(&self, text: &str, shape: Shape) -> impl Future<Output = Reply<Self::Other>> + Send;

    /// Evaluates a SELECT query with many rows, in whatever format costs the endpoint least. `None` if
    /// that is the usual one. The cache asks again in that if the rows have terms that a format may change.
    fn query_in_bulk(
        &self,
        _text: &str,
    ) -> impl Future<Output = Option<Reply<Self::Other>>> + Send {
        std::future::ready(None)
    }

    /// Names the format in which results of this `shape` are asked for. Where an engine
    /// [spells by format](Profile::spells_by_format), a value is served only in the one it came in.
    fn format(&self, _shape: Shape) -> &'static str {
        ""
    }

    /// Whether the cache may learn from what it asks here. Not if that is on behalf of one user.
    fn may_teach(&self) -> bool {
        true
    }

    /// Whether something in this request, such as an unknown parameter, may cut or bind the result.
    /// It is then shared only with the same text.
    fn confines_to_text(&self) -> bool {
        false
    }

    /// The graphs that the request names as its default graph, besides any `FROM`. `None` if something else in
    /// it may choose graphs. A change to another graph then leaves its result alone.
    fn default_graphs(&self) -> Option<Vec<oxrdf::NamedNode>> {
        None
    }

    /// Whether a result may be served within its [grace](Freshness::grace). The caller must then ask again
    /// without this.
    fn revalidates(&self) -> bool {
        false
    }

    /// How long the endpoint asks to be left alone, if it says so in a response.
    fn retry_after(&self, _response: &Self::Other) -> Option<Duration> {
        None
    }

    /// The number of rows at which the endpoint cut a response, if it says so.
    fn row_cap(&self, _response: &Self::Other) -> Option<usize> {
        None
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
    /// Stands for [`Profile::VIRTUOSO`], unless `profile` already compares loosely.
    #[doc(hidden)]
    pub bends_standard: bool,
    /// The engine tells apart terms that are equal here, so the result answers only its own text.
    pub is_lossy: bool,
    /// The result spells out `xsd:string`. Unless the engine takes such a string for a plain one,
    /// its strings are only passed on, and never compared.
    pub has_typed_strings: bool,
    /// How long the endpoint took, if the backend knows better than the length of its call shows.
    pub time: Option<Duration>,
    /// For how long it holds.
    pub freshness: Freshness,
}

impl Fetched {
    /// A result from an engine that keeps as close to the standard as Oxigraph, and may have a row cap.
    pub fn new(answer: Answer) -> Self {
        let (profile, freshness) = (Profile::OXIGRAPH, Freshness::default());
        Self {
            answer,
            is_uncapped: false,
            profile,
            bends_standard: false,
            is_lossy: false,
            has_typed_strings: false,
            time: None,
            freshness,
        }
    }

    pub(crate) fn engine(&self) -> Profile {
        if self.bends_standard && !self.profile.compares_loosely {
            Profile::VIRTUOSO
        } else {
            self.profile
        }
    }

    pub(crate) fn profile_for(&self, query: &Query) -> Profile {
        self.engine().for_query(query)
    }
}
