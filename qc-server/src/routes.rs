//! The routes.

use crate::document::SHORTEST_GZIPPED;
use crate::handler::{self, CACHE_STATUS};
use crate::shared::Shared;
use crate::{Refusal, request};
use axum::Router;
use axum::extract::State;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, Uri, header};
use axum::response::IntoResponse;
use axum::routing::{any, get, post};
use oxrdf::NamedNode;
use qc_cache::Change;
use std::sync::Arc;
use subtle::ConstantTimeEq;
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
        .expose_headers([
            CACHE_STATUS,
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

async fn purge(
    State(shared): State<Arc<Shared>>,
    url: Uri,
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
    let parameters = request::decode(url.query().unwrap_or_default().as_bytes())?;
    let iris = parameters.into_iter().filter(|(name, _)| name == "predicate");
    let invalid = |error| Refusal::bad_request(format!("`predicate` must be a full IRI: {error}"));
    let predicates: Vec<_> =
        iris.map(|(_, iri)| NamedNode::new(iri).map_err(invalid)).collect::<Result<_, _>>()?;
    // Any result may hold triples that were inferred from a predicate.
    let is_total = predicates.is_empty() || shared.options.has_inference;
    let change = if is_total { Change::Everything } else { Change::Predicates(predicates) };
    shared.purge(&change);
    tracing::info!(?change, "purged");
    if let Some(replicas) = &shared.replicas {
        replicas.purge(&change, shared.options.timeout).await?;
    }
    Ok(StatusCode::NO_CONTENT)
}
