//! The connections, the work in the background, and the shutdown.

use crate::connection::Connection;
use crate::fetch::after;
use crate::replicas::{Replicas, Subscriber};
use crate::request::Peer;
use crate::routes::router;
use crate::shared::Shared;
use crate::{
    AccessLog, Endpoint, Gate, LearnFile, Options, PinFailure, PinnedView, Pins, ReplicaError,
    pins, probes, repairs, storing,
};
use axum::http::HeaderValue;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use hyper_util::service::TowerToHyperService;
use qc_cache::{Cache, Change, StoreError};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;
use tokio::net::TcpListener;
use tokio::sync::oneshot;
use tokio::task::JoinSet;

/// How long a connection may be idle, or take to send the head of a request: the timeout, within
/// these bounds.
const HEAD_TIMEOUTS: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(30));

/// A caching SPARQL endpoint at `/sparql`, with `/health`, `/metrics` and perhaps `/purge`, `/status` and `/pins`.
pub struct Server {
    shared: Shared,
    has_store: bool,
    learn_file: Option<LearnFile>,
}

impl Server {
    /// A server in front of `endpoint`.
    pub fn new(endpoint: Endpoint, options: Options) -> Self {
        Self { shared: Shared::new(endpoint, options), has_store: false, learn_file: None }
    }

    /// With [`learns`](qc_cache::Options::learns), loads the views of `file` once it serves, and
    /// keeps those that it learns there.
    #[must_use]
    pub fn with_learn_file(self, file: LearnFile) -> Self {
        Self { learn_file: Some(file), ..self }
    }

    /// Shows every operation to `gate` first. Pinned views do not pass it.
    #[must_use]
    pub fn with_gate(mut self, gate: Arc<dyn Gate>) -> Self {
        self.shared.gate = Some(gate);
        self
    }

    /// Shares invalidations and purges with all servers that join the Redis at `url`. Call this
    /// before [`pin`](Self::pin).
    ///
    /// A Redis that cannot be reached is no error: until it can, every query is forwarded and
    /// updates get 503.
    pub async fn join(&mut self, url: &str) -> Result<(), ReplicaError> {
        self.shared.replicas = Some(Replicas::join(url).await?);
        Ok(())
    }

    /// Loads `view` now, and keeps it fresh while the server runs.
    pub async fn pin(&mut self, view: PinnedView) -> Result<(), PinFailure> {
        view.load(&self.shared, true).await?;
        self.shared.pins.add(view);
        Ok(())
    }

    /// Its pinned views, to be set before it serves or while it does.
    pub fn pins(&self) -> Pins {
        self.shared.pins.clone()
    }

    /// Writes each query and update to `log`.
    #[must_use]
    pub fn with_access_log(mut self, log: AccessLog) -> Self {
        self.shared.access_log = Some(log);
        self
    }

    /// Keeps views and results in `folder`, within `size` bytes, and takes back those that an earlier run left
    /// there. This blocks while it reads them. Call it after [`join`](Self::join) and before [`pin`](Self::pin).
    pub fn open_store(&mut self, folder: &Path, size: u64) -> Result<(), StoreError> {
        storing::open(&self.shared, folder, size).map(|()| self.has_store = true)
    }

    /// Serves until `shutdown` resolves, then lets the requests under way finish.
    pub async fn serve(self, listener: TcpListener, shutdown: impl Future<Output = ()>) {
        let shared = Arc::new(self.shared);
        // Dropping the set ends its tasks.
        let mut refreshers = JoinSet::new();
        refreshers.spawn(pins::keep_pinned(Arc::clone(&shared)));
        refreshers.spawn(repairs::keep_repaired(Arc::clone(&shared)));
        if self.has_store {
            refreshers.spawn(storing::keep_saved(Arc::clone(&shared)));
        }
        let (tried, first_probes) = oneshot::channel();
        refreshers.spawn(probes::keep_probed(Arc::clone(&shared), tried));
        if shared.options.cache.learns {
            let learn = crate::learning::learn(Arc::clone(&shared), self.learn_file);
            // Whether a view is of use depends on what the probes grant.
            refreshers.spawn(async {
                _ = first_probes.await;
                learn.await;
            });
        }
        let _following = match &shared.replicas {
            Some(replicas) => Some(replicas.follow(Arc::clone(&shared)).await),
            None => None,
        };
        let timeout = shared.options.timeout;
        let (router, connections) = (router(&shared), GracefulShutdown::new());
        let mut sweeps = tokio::time::interval(Duration::from_secs(5));
        let mut shutdown = std::pin::pin!(shutdown);
        loop {
            let accepted = tokio::select! {
                accepted = listener.accept() => accepted,
                _ = sweeps.tick() => { shared.cache.expire(); continue }
                () = &mut shutdown => break,
            };
            match accepted {
                Ok((stream, address)) => {
                    let peer = HeaderValue::try_from(address.ip().to_canonical().to_string());
                    let (peer, routes) = (peer.ok(), TowerToHyperService::new(router.clone()));
                    let service = service_fn(move |mut request: hyper::Request<_>| {
                        peer.iter()
                            .for_each(|ip| _ = request.extensions_mut().insert(Peer(ip.clone())));
                        routes.call(request)
                    });
                    let connection = http1::Builder::new()
                        .timer(TokioTimer::new())
                        .header_read_timeout(timeout.clamp(HEAD_TIMEOUTS.0, HEAD_TIMEOUTS.1))
                        .serve_connection(TokioIo::new(Connection::new(stream, timeout)), service);
                    tokio::spawn(connections.watch(connection));
                }
                // Most likely there is no file descriptor left, until a connection ends.
                Err(error) => {
                    tracing::warn!("cannot accept a connection: {error}");
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            }
        }
        drop((listener, refreshers));
        tracing::info!("shutting down");
        _ = tokio::time::timeout_at(after(timeout), connections.shutdown()).await;
        if self.has_store {
            storing::save(&shared).await;
        }
    }
}

impl Subscriber for Shared {
    fn cache(&self) -> &Cache {
        &self.cache
    }

    fn changed(&self, change: &Change) {
        self.purge(change);
    }
}
