//! The routes, the connections and the shutdown.

use crate::fetch::after;
use crate::handler::CACHE_STATUS;
use crate::shared::Shared;
use crate::{Endpoint, Gate, Options, PinFailure, PinnedView, Refusal, handler};
use axum::Router;
use axum::extract::State;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::{any, get, post};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use hyper_util::service::TowerToHyperService;
use qc_cache::Change;
use std::sync::Arc;
use std::time::Duration;
use subtle::ConstantTimeEq;
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tower_http::CompressionLevel;
use tower_http::compression::CompressionLayer;
use tower_http::compression::predicate::SizeAbove;
use tower_http::cors::{AllowHeaders, AllowOrigin, CorsLayer};

/// How long a connection may be idle, or take to send the head of a request.
const HEAD_TIMEOUT: Duration = Duration::from_secs(30);

/// A caching SPARQL endpoint at `/sparql`, with `/health`, `/metrics` and perhaps `/purge`.
pub struct Server {
    shared: Shared,
    views: Vec<PinnedView>,
}

impl Server {
    /// A server in front of `endpoint`.
    pub fn new(endpoint: Endpoint, options: Options) -> Self {
        Self { shared: Shared::new(endpoint, options), views: Vec::new() }
    }

    /// Shows every operation to `gate` first. Pinned views do not pass it.
    #[must_use]
    pub fn with_gate(mut self, gate: Arc<dyn Gate>) -> Self {
        self.shared.gate = Some(gate);
        self
    }

    /// Loads `view` now, and keeps it fresh while the server runs.
    pub async fn pin(&mut self, view: PinnedView) -> Result<(), PinFailure> {
        view.load(&self.shared).await?;
        self.views.push(view);
        Ok(())
    }

    /// Serves until `shutdown` resolves, then lets the requests under way finish.
    pub async fn serve(self, listener: TcpListener, shutdown: impl Future<Output = ()>) {
        let shared = Arc::new(self.shared);
        // Dropping the set ends its tasks.
        let mut refreshers = JoinSet::new();
        for view in self.views {
            refreshers.spawn(view.keep_fresh(Arc::clone(&shared)));
        }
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
                Ok((stream, _)) => {
                    _ = stream.set_nodelay(true);
                    let connection = http1::Builder::new()
                        .timer(TokioTimer::new())
                        .header_read_timeout(HEAD_TIMEOUT)
                        .serve_connection(
                            TokioIo::new(stream),
                            TowerToHyperService::new(router.clone()),
                        );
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
        let deadline = after(shared.options.timeout);
        _ = tokio::time::timeout_at(deadline, connections.shutdown()).await;
    }
}

fn router(shared: &Arc<Shared>) -> Router {
    let gzip = CompressionLayer::new().quality(CompressionLevel::Fastest);
    let mut sparql = Router::new()
        .route("/sparql", any(handler::sparql))
        .route("/sparql/", any(handler::sparql))
        .layer(gzip.compress_when(SizeAbove::new(256)));
    if !shared.options.cors_origins.is_empty() {
        sparql = sparql.layer(cors(&shared.options.cors_origins));
    }
    let mut router = sparql.route("/health", get(async || "ok\n")).route("/metrics", get(metrics));
    if shared.options.purge_token.is_some() {
        router = router.route("/purge", post(purge));
    }
    let not_found = async || Refusal::new(StatusCode::NOT_FOUND, "the endpoint is at /sparql");
    router.fallback(not_found).with_state(Arc::clone(shared))
}

fn cors(origins: &[String]) -> CorsLayer {
    let allowed = if origins.iter().any(|origin| origin == "*") {
        AllowOrigin::any()
    } else {
        AllowOrigin::list(origins.iter().filter_map(|origin| HeaderValue::try_from(origin).ok()))
    };
    CorsLayer::new()
        .allow_origin(allowed)
        .allow_methods([Method::GET, Method::POST])
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers([CACHE_STATUS, header::AGE, header::RETRY_AFTER])
}

async fn metrics(State(shared): State<Arc<Shared>>) -> impl IntoResponse {
    let text = shared.metrics.text(&shared.cache, shared.endpoint.calls());
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text)
}

async fn purge(
    State(shared): State<Arc<Shared>>,
    headers: HeaderMap,
) -> Result<StatusCode, Refusal> {
    let given =
        headers.get(header::AUTHORIZATION).and_then(|v| v.as_bytes().strip_prefix(b"Bearer "));
    let tokens = given.zip(shared.options.purge_token.as_ref());
    if !tokens.is_some_and(|(given, token)| given.ct_eq(token.as_bytes()).into()) {
        return Err(Refusal::new(
            StatusCode::UNAUTHORIZED,
            "give the purge token as a bearer token",
        ));
    }
    shared.cache.invalidate(&Change::Everything);
    shared.tell_gate();
    tracing::info!("purged");
    Ok(StatusCode::NO_CONTENT)
}
