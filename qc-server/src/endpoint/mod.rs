//! What stands behind the cache.

mod embedded;
mod remote;

pub use embedded::Embedded;
pub use remote::Remote;

use crate::{Operation, Refusal};
use axum::http::{HeaderMap, HeaderValue, header};
use axum::response::Response;
use qc_cache::Profile;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

/// A [`Remote`] or an [`Embedded`] store. It is a [`Backend`](qc_cache::Backend), and its clones
/// share their connections.
#[derive(Clone, Debug)]
pub struct Endpoint(Arc<State>);

#[derive(Debug)]
struct State {
    kind: Kind,
    calls: AtomicU64,
    /// Set once the engine is recognised.
    profile: OnceLock<Profile>,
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
        let kind = Kind::Remote(Box::new(remote));
        Self(Arc::new(State { kind, calls: 0.into(), profile: OnceLock::new() }))
    }
}

impl From<Embedded> for Endpoint {
    fn from(store: Embedded) -> Self {
        let kind = Kind::Embedded(store);
        Self(Arc::new(State { kind, calls: 0.into(), profile: Profile::OXIGRAPH.into() }))
    }
}

impl Endpoint {
    /// How many requests it has been sent.
    pub fn calls(&self) -> u64 {
        self.0.calls.load(Relaxed)
    }

    pub(crate) fn profile(&self) -> Profile {
        self.0.profile.get().copied().unwrap_or(Profile::UNKNOWN)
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
        if self.0.profile.get().is_some() {
            return;
        }
        if server.starts_with(b"Virtuoso") || marks.iter().any(is_marked) {
            _ = self.0.profile.set(Profile::VIRTUOSO);
        } else if server.starts_with(b"Oxigraph") {
            _ = self.0.profile.set(Profile::OXIGRAPH_SERVER);
        }
    }

    pub(crate) fn is_embedded(&self) -> bool {
        matches!(self.0.kind, Kind::Embedded(_))
    }

    pub(crate) async fn send(
        &self,
        operation: Operation,
        patience: Duration,
    ) -> Result<Response, Refusal> {
        self.0.calls.fetch_add(1, Relaxed);
        match &self.0.kind {
            Kind::Remote(remote) => remote.send(operation).await,
            Kind::Embedded(store) => store.send(operation, patience).await,
        }
    }
}
