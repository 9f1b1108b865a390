//! What stands behind the cache.

mod embedded;
mod remote;

pub use embedded::Embedded;
pub use remote::Remote;

use crate::{Operation, Refusal};
use axum::response::Response;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

/// A [`Remote`] or an [`Embedded`] store. It is a [`Backend`](qc_cache::Backend), and its clones
/// share their connections.
#[derive(Clone, Debug)]
pub struct Endpoint(Arc<(Kind, AtomicU64)>);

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
        Self(Arc::new((Kind::Remote(Box::new(remote)), 0.into())))
    }
}

impl From<Embedded> for Endpoint {
    fn from(store: Embedded) -> Self {
        Self(Arc::new((Kind::Embedded(store), 0.into())))
    }
}

impl Endpoint {
    /// How many requests it has been sent.
    pub fn calls(&self) -> u64 {
        self.0.1.load(Relaxed)
    }

    pub(crate) fn is_embedded(&self) -> bool {
        matches!(self.0.0, Kind::Embedded(_))
    }

    pub(crate) async fn send(
        &self,
        operation: Operation,
        patience: Duration,
    ) -> Result<Response, Refusal> {
        self.0.1.fetch_add(1, Relaxed);
        match &self.0.0 {
            Kind::Remote(remote) => remote.send(operation).await,
            Kind::Embedded(store) => store.send(operation, patience).await,
        }
    }
}
