//! The routes.

use crate::document::SHORTEST_GZIPPED;
use crate::purge::purge;
use crate::shared::Shared;
use crate::status::status;
use crate::{Refusal, handler, pins};
use axum::Router;
use axum::extract::State;
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::{any, get, post, put};
use std::sync::Arc;
use tower_http::CompressionLevel;
use tower_http::compression::CompressionLayer;
use tower_http::compression::predicate::SizeAbove;
use tower_http::cors::{AllowHeaders, AllowOrigin, CorsLayer};

pub(crate) fn router(shared: &Arc<Shared>) -> Router {
    let gzip = CompressionLayer::new().quality(CompressionLevel::Fastest);
    let mut sparql = Router::new()
        .route("/sparql", any(handler::sparql))
        .route("/sparql/", any(handler::sparql))
        .layer(gzip.compress_when(SizeAbove::new(SHORTEST_GZIPPED)));
    if !shared.options.cors_origins.is_empty() {
        sparql = sparql.layer(cors(&shared.options.cors_origins));
    }
    let mut router = sparql.route("/health", get(health)).route("/metrics", get(metrics));
    if shared.options.purge_token.is_some() {
        router = router
            .route("/purge", post(purge))
            .route("/status", get(status))
            .route("/pins/{*name}", put(pins::route::put).delete(pins::route::delete));
    }
    let not_found = async || Refusal::new(StatusCode::NOT_FOUND, "the endpoint is at /sparql");
    router.fallback(not_found).with_state(Arc::clone(shared))
}

async fn health(State(shared): State<Arc<Shared>>) -> Result<&'static str, Refusal> {
    let loading = || Refusal::new(StatusCode::SERVICE_UNAVAILABLE, "the pinned views are loading");
    shared.pins.is_ready().then_some("ok\n").ok_or_else(loading)
}

fn cors(origins: &[String]) -> CorsLayer {
    let allowed = if origins.iter().any(|origin| origin == "*") {
        AllowOrigin::any()
    } else {
        AllowOrigin::list(origins.iter().filter_map(|origin| HeaderValue::try_from(origin).ok()))
    };
    CorsLayer::new()
        .allow_origin(allowed)
        .allow_methods(Vec::from_iter(
            [Method::GET, Method::POST].into_iter().chain(Method::from_bytes(b"QUERY")),
        ))
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers([
            header::CACHE_STATUS,
            handler::MISS,
            header::AGE,
            header::ETAG,
            header::LINK,
            header::RETRY_AFTER,
        ])
}

async fn metrics(State(shared): State<Arc<Shared>>) -> impl IntoResponse {
    let text = shared.metrics.text(&shared.cache, shared.endpoint.calls(), shared.is_in_step());
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text)
}
