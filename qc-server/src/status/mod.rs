//! The `/status` route: what the cache has saved, what it misses and why, and what it holds.

mod page;

use crate::purge::{authorize, is_the_token};
use crate::shared::Shared;
use axum::extract::State;
use axum::http::{HeaderMap, HeaderValue, header};
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use qc_cache::Status;
use serde_json::{Map, Value, json};
use std::sync::{Arc, PoisonError};

/// A browser cannot be made to send a bearer token, but asks its user for a password.
fn has_password(shared: &Shared, headers: &HeaderMap) -> bool {
    let given = headers
        .get(header::AUTHORIZATION)
        .and_then(|own| STANDARD.decode(own.as_bytes().strip_prefix(b"Basic ")?).ok());
    given.is_some_and(|given| {
        given
            .splitn(2, |byte| *byte == b':')
            .nth(1)
            .is_some_and(|password| is_the_token(shared, password))
    })
}

fn report(shared: &Shared) -> Value {
    let (requests, kept) = (shared.metrics.requests(), shared.cache.statistics());
    let count = |is_counted: fn(Status) -> bool| {
        requests
            .iter()
            .filter(|(status, _)| is_counted(*status))
            .map(|(_, count)| count)
            .sum::<u64>()
    };
    let probes =
        shared.granted.lock().unwrap_or_else(PoisonError::into_inner).as_ref().map(|granted| {
            let computed = granted
                .computed
                .iter()
                .map(|(operators, kinds)| json!({"operators": operators, "kinds": kinds}));
            json!({"granted": Vec::from_iter(computed), "forwarded": granted.forwarded})
        });
    let mut report = json!({
        "requests": count(|_| true),
        "hits": count(|status| matches!(status, Status::Hit(_))),
        "by_status": Map::from_iter(requests.iter().map(|(status, count)| (status.name().to_owned(), json!(count)))),
        "saved_seconds": shared.metrics.saved.get(),
        "entries": kept.entries,
        "bytes": kept.bytes,
        "limit_bytes": shared.options.cache.memory,
        "learns": shared.options.cache.learns,
        "pins": shared.pins.states(),
        "probes": probes,
    });
    if let (Value::Object(report), Value::Object(overview)) =
        (&mut report, json!(shared.cache.overview()))
    {
        report.extend(overview);
    }
    report
}

pub(crate) async fn status(State(shared): State<Arc<Shared>>, headers: HeaderMap) -> Response {
    if let Err(refusal) = authorize(&shared, &headers)
        && !has_password(&shared, &headers)
    {
        let mut response = refusal.into_response();
        response.headers_mut().append(
            header::WWW_AUTHENTICATE,
            HeaderValue::from_static("Basic realm=\"the purge token, with any name\""),
        );
        return response;
    }
    let accepts = |kind| {
        headers
            .get_all(header::ACCEPT)
            .iter()
            .any(|own| own.to_str().is_ok_and(|own| own.contains(kind)))
    };
    let (content_type, body) = match accepts("json") && !accepts("text/html") {
        true => ("application/json", format!("{:#}\n", report(&shared))),
        false => ("text/html; charset=utf-8", page::page(&report(&shared))),
    };
    let headers = [
        (header::CONTENT_TYPE, content_type),
        (header::CACHE_CONTROL, "no-store"),
        (header::VARY, "accept"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        // The page quotes clients' queries, and needs no script.
        (
            header::CONTENT_SECURITY_POLICY,
            "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'",
        ),
    ];
    (headers, body).into_response()
}
