//! What stands behind the cache.

mod embedded;
mod remote;

pub use embedded::Embedded;
pub use remote::Remote;

use crate::caching::{Heed, Origins, Variation};
use crate::request::Visit;
use crate::{Operation, Refusal};
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::Response;
use qc_cache::{Freshness, Profile};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, PoisonError, RwLock};
use std::time::Duration;

/// A [`Remote`] or an [`Embedded`] store. It is a [`Backend`](qc_cache::Backend), and its clones
/// share their connections.
#[derive(Clone, Debug)]
pub struct Endpoint {
    state: Arc<State>,
    heed: Heed,
}

#[derive(Debug)]
struct State {
    kind: Kind,
    calls: AtomicU64,
    /// Set once the engine is recognised.
    profile: OnceLock<Profile>,
    variation: RwLock<Arc<Variation>>,
    origins: Origins,
}

#[derive(Debug)]
enum Kind {
    Remote(Box<Remote>),
    Embedded(Embedded),
}

/// An endpoint could not be set up.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum EndpointError {
    /// The URL is unfit, for this reason.
    #[error("{0}")]
    Url(&'static str),
    /// The header is not `Name: value`.
    #[error("expected a header such as `Authorization: Bearer abc`")]
    Header,
    /// TLS could not be set up.
    #[error("TLS: {0}")]
    Tls(String),
    /// The name of a data file gives no syntax.
    #[error("the name must end in .ttl, .nt, .nq, .trig, .n3, .rdf, .owl, .xml or .jsonld")]
    UnknownSyntax,
    /// The data could not be read or stored.
    #[error("{0}")]
    Data(String),
}

impl From<Remote> for Endpoint {
    fn from(remote: Remote) -> Self {
        Self::new(Kind::Remote(Box::new(remote)), OnceLock::new())
    }
}

impl From<Embedded> for Endpoint {
    fn from(store: Embedded) -> Self {
        Self::new(Kind::Embedded(store), Profile::OXIGRAPH.into())
    }
}

/// Headers with which an engine says that a 200 is not the whole result.
const CUT_MARKERS: [&str; 2] = ["x-sparql-maxrows", "x-sql-state"];

impl Endpoint {
    fn new(kind: Kind, profile: OnceLock<Profile>) -> Self {
        let (variation, origins) = Default::default();
        let state = Arc::new(State { kind, calls: 0.into(), profile, variation, origins });
        Self { state, heed: Heed::Nothing }
    }

    /// The same endpoint, for a cache.
    pub(crate) fn heeding(self, heed: Heed) -> Self {
        Self { heed, ..self }
    }

    pub(crate) fn variation(&self) -> Arc<Variation> {
        Arc::clone(&self.state.variation.read().unwrap_or_else(PoisonError::into_inner))
    }

    pub(crate) fn origins(&self) -> &Origins {
        &self.state.origins
    }

    /// Whether results have turned out to depend on a header of `operation` that its scope lacks.
    pub(crate) fn outdates_scope_of(&self, operation: &Operation) -> bool {
        self.variation().tells_more_of(&operation.headers, &operation.variation)
    }

    /// For how long a 200 with `headers` answers `operation`, or why it is not to be kept.
    pub(crate) fn freshness(
        &self,
        operation: &Operation,
        headers: &HeaderMap,
    ) -> Result<Freshness, &'static str> {
        if CUT_MARKERS.iter().any(|marker| headers.contains_key(*marker)) {
            return Err("the endpoint cut the result at its row cap or its time limit");
        }
        let is_keyed = || self.variation().covers(headers) && !self.outdates_scope_of(operation);
        if self.heed != Heed::Nothing && !is_keyed() {
            return Err("by its `Vary`, the result depends on more than the cache's key");
        }
        self.heed.freshness(headers)
    }

    /// How many requests it has been sent.
    pub fn calls(&self) -> u64 {
        self.state.calls.load(Relaxed)
    }

    pub(crate) fn profile(&self) -> Profile {
        self.state.profile.get().copied().unwrap_or(Profile::UNKNOWN)
    }

    /// Notes the engine that a result gives away, if it does.
    pub(crate) fn recognise(&self, headers: &HeaderMap, body: &[u8]) {
        let server = headers.get(header::SERVER).map(HeaderValue::as_bytes).unwrap_or_default();
        // A proxy may replace the header, but only Virtuoso still writes these.
        let marks = [
            r#""distinct": false, "ordered": true"#,
            r#"<results distinct="false" ordered="true">"#,
        ];
        let is_marked = |mark: &&str| memchr::memmem::find(body, mark.as_bytes()).is_some();
        if self.state.profile.get().is_some() {
            return;
        }
        if server.starts_with(b"Virtuoso") || marks.iter().any(is_marked) {
            _ = self.state.profile.set(Profile::VIRTUOSO);
        } else if server.starts_with(b"Oxigraph") {
            _ = self.state.profile.set(Profile::OXIGRAPH_SERVER);
        }
    }

    pub(crate) fn is_embedded(&self) -> bool {
        matches!(self.state.kind, Kind::Embedded(_))
    }

    pub(crate) async fn send(
        &self,
        operation: Operation,
        patience: Duration,
    ) -> Result<Response, Refusal> {
        self.state.calls.fetch_add(1, Relaxed);
        let remote = match &self.state.kind {
            Kind::Remote(remote) => remote,
            Kind::Embedded(store) => return store.send(operation, patience).await,
        };
        let (origin, is_update) =
            (operation.headers.get(header::ORIGIN).cloned(), operation.is_update);
        let response = remote.send(operation).await?;
        if response.status() == StatusCode::OK && !is_update {
            let headers = response.headers();
            self.state.origins.note(origin.as_ref(), headers);
            if !self.variation().covers(headers) {
                let mut known =
                    self.state.variation.write().unwrap_or_else(PoisonError::into_inner);
                *known = Arc::new(known.widened(headers));
            }
        }
        Ok(response)
    }

    pub(crate) async fn visit(&self, visit: Visit) -> Result<Response, Refusal> {
        let Kind::Remote(remote) = &self.state.kind else { return Err(Refusal::no_text()) };
        self.state.calls.fetch_add(1, Relaxed);
        remote.visit(visit).await
    }
}
