//! What stands behind the cache.

mod embedded;
mod engine;
mod remote;
mod socket;

pub use embedded::Embedded;
pub(crate) use remote::EndsByClose;
pub use remote::Remote;

use crate::caching::{Heed, Origins, Variation};
use crate::request::{GraphWrite, Visit};
use crate::{Operation, Refusal};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::Response;
use engine::Engine;
use qc_cache::{Freshness, Profile};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, PoisonError, RwLock};
use std::time::Duration;

/// A [`Remote`] or an [`Embedded`] store. It is a [`Backend`](qc_cache::Backend), and its clones
/// share their connections.
#[derive(Clone, Debug)]
pub struct Endpoint {
    state: Arc<State>,
    heed: Heed,
    /// Whether even the embedded store is trusted with nothing but the base.
    is_doubted: bool,
    /// Whether its requests count as [calls](Self::calls).
    is_counted: bool,
}

#[derive(Debug)]
struct State {
    kind: Kind,
    calls: AtomicU64,
    engine: Engine,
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
        Self::new(Kind::Remote(Box::new(remote)), Engine::default())
    }
}

impl From<Embedded> for Endpoint {
    fn from(store: Embedded) -> Self {
        Self::new(Kind::Embedded(store), Engine::of(Profile::OXIGRAPH))
    }
}

/// Headers with which an engine says that a 200 is not the whole result.
const CUT_MARKERS: [&str; 2] = ["x-sparql-maxrows", "x-sql-state"];

impl Endpoint {
    fn new(kind: Kind, engine: Engine) -> Self {
        let (variation, origins) = Default::default();
        let state = Arc::new(State { kind, calls: 0.into(), engine, variation, origins });
        Self { state, heed: Heed::Nothing, is_doubted: false, is_counted: true }
    }

    /// The same endpoint, for a cache.
    pub(crate) fn for_cache(self, heed: Heed, sends_probes: bool) -> Self {
        Self { heed, is_doubted: !sends_probes, ..self }
    }

    /// The same endpoint, for queries whose results are compared and then forgotten.
    pub(crate) fn for_probes(&self) -> Self {
        Self { heed: Heed::Nothing, is_counted: false, ..self.clone() }
    }

    pub(crate) fn engine(&self) -> &Engine {
        &self.state.engine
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

    /// How many requests it has been sent, other than a server's probes.
    pub fn calls(&self) -> u64 {
        self.state.calls.load(Relaxed)
    }

    pub(crate) fn profile(&self) -> Profile {
        let mut profile = self.engine().profile();
        // Only the embedded store is sure to run the evaluator that the cache was tested against.
        profile.needs_probes |= self.is_doubted || !self.is_embedded();
        profile
    }

    /// Notes the engine that a result gives away, if it does.
    pub(crate) fn recognise(&self, headers: &HeaderMap, body: &[u8]) {
        if !self.is_embedded() {
            self.engine().recognise(headers, body);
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
        self.state.calls.fetch_add(self.is_counted.into(), Relaxed);
        let remote = match &self.state.kind {
            Kind::Remote(remote) => remote,
            Kind::Embedded(store) => return store.send(operation, patience).await,
        };
        let (origin, is_update) =
            (operation.headers.get(header::ORIGIN).cloned(), operation.is_update);
        let response = remote.send(operation).await;
        if response.as_ref().is_err_and(|refusal| refusal.is_unreached) {
            self.engine().note_down();
        }
        let response = response?;
        if response.status() == StatusCode::OK && !is_update {
            let headers = response.headers();
            self.state.origins.note(origin.as_ref(), headers);
            self.note_variation(headers);
        }
        Ok(response)
    }

    /// What tells its data from another endpoint's. The embedded store's is gone with the process.
    pub(crate) fn identity(&self) -> Option<String> {
        if let Kind::Remote(remote) = &self.state.kind { Some(remote.identity()) } else { None }
    }

    /// Notes the headers that the `Vary` in `response` names.
    pub(crate) fn note_variation(&self, response: &HeaderMap) {
        if !self.variation().covers(response) {
            let mut known = self.state.variation.write().unwrap_or_else(PoisonError::into_inner);
            *known = Arc::new(known.widened(response));
        }
    }

    pub(crate) async fn write_graph(&self, write: GraphWrite) -> Result<Response, Refusal> {
        let Kind::Remote(remote) = &self.state.kind else { return Err(Refusal::no_graph_store()) };
        self.state.calls.fetch_add(1, Relaxed);
        remote.write_graph(write).await
    }

    pub(crate) async fn visit(&self, visit: Visit) -> Result<Response, Refusal> {
        let Kind::Remote(remote) = &self.state.kind else { return Err(Refusal::no_text()) };
        self.state.calls.fetch_add(1, Relaxed);
        remote.visit(visit).await
    }
}
