//! The `/sparql` route.

use crate::caching::{forbids_caching, is_cors};
use crate::exchange::Exchange;
use crate::fetch::after;
use crate::forwarding::{VIA, add_member};
use crate::request::Incoming;
use crate::shared::Shared;
use crate::{Refusal, cached};
use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use qc_cache::{Hit, Status};
use std::sync::Arc;
use tokio::time::{Instant, timeout_at};

pub(crate) async fn sparql(State(shared): State<Arc<Shared>>, request: Request) -> Response {
    let (started, method) = (Instant::now(), request.method().clone());
    let mut exchange = Exchange {
        shared: &shared,
        deadline: after(shared.options.timeout),
        status: Status::Bypass,
    };
    let mut response = respond(&mut exchange, request).await.unwrap_or_else(|refusal| {
        if refusal.status.is_server_error() {
            tracing::warn!("{refusal}");
        }
        refusal.into_response()
    });
    let value = match exchange.status {
        Status::Hit(Hit::Exact) => Ok(HeaderValue::from_static("qc; hit; detail=exact")),
        hit @ Status::Hit(_) => ["qc; hit; detail=", hit.name()].concat().try_into(),
        other => ["qc; fwd=", other.name()].concat().try_into(),
    };
    let headers = response.headers_mut();
    // RFC 9211 lists the cache that is nearest to the endpoint first.
    value.into_iter().for_each(|value| add_member(headers, header::CACHE_STATUS, value));
    if !shared.endpoint.is_embedded() {
        add_member(headers, header::VIA, VIA);
    }
    add_vary(&shared, headers);
    if !shared.options.cors_origins.is_empty() {
        let endpoints: Vec<_> = headers.keys().filter(|name| is_cors(name)).cloned().collect();
        endpoints.iter().for_each(|name| _ = headers.remove(name));
    }
    let (code, time) = (response.status(), started.elapsed());
    shared.metrics.record(exchange.status, code, time);
    tracing::debug!(%method, status = code.as_u16(), cache = exchange.status.name(), ?time);
    response
}

async fn respond(exchange: &mut Exchange<'_>, request: Request) -> Result<Response, Refusal> {
    let Shared { options, gate, endpoint, .. } = &**exchange.shared;
    let incoming = Incoming::read(request, options, endpoint.variation());
    let read = timeout_at(exchange.deadline, incoming).await;
    let late = |_| Refusal::new(StatusCode::REQUEST_TIMEOUT, "the request did not arrive in time");
    let mut operation = match read.map_err(late)?? {
        Incoming::Operation(operation) => operation,
        Incoming::Visit(visit) => return exchange.visit(visit).await,
    };
    if let Some(gate) = gate {
        let decision = timeout_at(exchange.deadline, gate.check(&operation)).await;
        if let Some(text) = decision.map_err(|_| Refusal::timed_out())?? {
            operation.text = text;
        }
    }
    tracing::trace!(text = ?operation.text);
    let is_uncached = operation.is_update
        || options.cache.memory == 0
        || forbids_caching(&operation.headers)
        || (operation.has_credentials() && !options.caches_credentials)
        || !exchange.shared.is_in_step();
    if is_uncached {
        return exchange.bypass(operation).await;
    }
    cached::respond(exchange, operation).await
}

/// Names all that may change a response here, whether or not this request had it.
fn add_vary(shared: &Shared, headers: &mut HeaderMap) {
    let variation = shared.endpoint.variation();
    let always = match shared.endpoint.is_embedded() {
        true => "accept, accept-encoding",
        false => "accept, accept-encoding, origin",
    };
    let named = variation.names().iter().map(HeaderName::as_str).filter(|name| *name != "origin");
    let more = shared.options.caches_credentials.then_some("cookie").into_iter().chain(named);
    let value = match more.collect::<Vec<_>>().join(", ") {
        none if none.is_empty() => Ok(HeaderValue::from_static(always)),
        more => format!("{always}, {more}").try_into(),
    };
    if let Ok(value) = value {
        headers.append(header::VARY, value);
    }
}
