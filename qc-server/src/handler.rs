//! The `/sparql` route.

use crate::access_log::Line;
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

/// Says why a response is no hit.
pub(crate) const MISS: HeaderName = HeaderName::from_static("qc-miss");

pub(crate) async fn sparql(State(shared): State<Arc<Shared>>, request: Request) -> Response {
    let (started, method) = (Instant::now(), request.method().clone());
    let mut exchange = Exchange {
        shared: &shared,
        deadline: after(shared.options.timeout),
        status: Status::Bypass,
        reason: None,
        logged: None,
    };
    let mut response = respond(&mut exchange, request).await.unwrap_or_else(|refusal| {
        exchange.reason.get_or_insert("the request was refused here".into());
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
    if !matches!(exchange.status, Status::Hit(_)) {
        let reason = exchange.reason.as_deref().unwrap_or("the request is no query");
        // A reason may quote a parameter.
        let reason = String::from_iter(
            reason
                .chars()
                .take(300)
                .map(|c| if c == ' ' || c.is_ascii_graphic() { c } else { '?' }),
        );
        headers.extend(HeaderValue::try_from(reason).map(|reason| (MISS, reason)));
    }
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
    shared.access_log.iter().zip(&exchange.logged).for_each(|(log, line)| log.write(line, code));
    let miss = response.headers().get(MISS).and_then(|reason| reason.to_str().ok());
    tracing::debug!(%method, status = code.as_u16(), cache = exchange.status.name(), ?time, miss);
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
        Incoming::GraphWrite(write) => return Box::pin(exchange.write_graph(write)).await,
    };
    let shared = exchange.shared;
    exchange.logged = shared.access_log.as_ref().map(|_| Line::of(&operation));
    if let Some(gate) = gate {
        let decision = timeout_at(exchange.deadline, gate.check(&operation)).await;
        if let Some(text) = decision.map_err(|_| Refusal::timed_out())?? {
            operation.text = text;
        }
    }
    tracing::trace!(text = ?operation.text);
    let lacks_format = options.uses_upstream_format
        && !Box::pin(shared.default_formats.choose(shared, &mut operation)).await;
    let reasons = [
        (operation.is_update, "the request is an update"),
        (options.cache.memory == 0, "the cache is off, by --memory 0"),
        (
            forbids_caching(&operation.headers),
            "the request has Cache-Control: no-cache or no-store",
        ),
        (
            operation.has_credentials() && !options.caches_credentials,
            "the request has credentials or cookies; see --cache-credentials and --ignore-cookies",
        ),
        (!shared.is_in_step(), "this replica is out of touch with Redis"),
        (lacks_format, "the endpoint has not shown which format it chooses"),
    ];
    if let Some((_, reason)) = reasons.into_iter().find(|(holds, _)| *holds) {
        exchange.reason = Some(reason.into());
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
    let more = more.chain(shared.gate.iter().flat_map(|gate| gate.headers()).map(String::as_str));
    let value = match more.collect::<Vec<_>>().join(", ") {
        none if none.is_empty() => Ok(HeaderValue::from_static(always)),
        more => format!("{always}, {more}").try_into(),
    };
    if let Ok(value) = value {
        headers.append(header::VARY, value);
    }
}
