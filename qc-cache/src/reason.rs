//! Why a query was not answered from the cache.

use std::sync::Arc;

/// Why a query was no hit. It displays as a phrase for an operator.
#[derive(Clone, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[non_exhaustive]
pub enum Reason {
    /// The text is no query here.
    #[error(
        "the query does not parse here, so only its own text can answer it; see --prefixes and --dialect"
    )]
    Unparsed,
    /// The result does not depend on the data alone.
    #[error("the query uses SERVICE, or a function that may not be deterministic")]
    NotCacheable,
    /// No result of another query may answer it.
    #[error(
        "only its own text can answer it, under --text-keyed or for a magic predicate or a capital in a language tag"
    )]
    SameTextOnly,
    /// Nothing that is kept has its rows.
    #[error("no cached result or view has its rows")]
    NoView,
    /// A pinned view reads the same triples, but under this other scope.
    #[error("a pinned view on these triples serves only requests with {}", parameters(.0))]
    OtherScope(Arc<str>),
    /// The endpoint has not been found to compute an operator as the cache does.
    #[error("the operator {operator} is not trusted at this endpoint{}", on(.kinds))]
    Untrusted {
        /// Its name in the probes' report.
        operator: &'static str,
        /// The kinds of term that it would have met.
        kinds: Vec<&'static str>,
    },
    /// An update has written what it reads of a view.
    #[error("an update touched the rows that it reads of a view, and they are being fetched again")]
    Missing,
    /// A view on disk has its rows, but the query gives no IRI to find them by.
    #[error("its view is on disk, and is read only by an IRI in the query")]
    OnDisk,
    /// A view has its rows, but computing the answer here would be too much work or might differ.
    #[error(
        "a view has its rows, but the rest is too much work here, or may come out otherwise than at the endpoint"
    )]
    NotComputed,
    /// Attempts on its template have cost more than they saved.
    #[error("queries like it have been quicker to forward than to plan")]
    Forwarded,
    /// It was chosen to be compared with the endpoint's answer, and differed.
    #[error("--verify found a difference")]
    Mismatch,
}

fn parameters(scope: &str) -> String {
    if scope.is_empty() { "no parameters".to_owned() } else { format!("the parameters {scope}") }
}

fn on(kinds: &[&str]) -> String {
    if kinds.is_empty() { String::new() } else { format!(" on {}", kinds.join(", ")) }
}
