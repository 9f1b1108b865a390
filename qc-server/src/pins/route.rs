//! The `/pins/NAME` route.

use super::PinnedView;
use crate::purge::authorize;
use crate::shared::Shared;
use crate::{Refusal, request};
use axum::extract::{Path, Request, State};
use axum::http::{HeaderMap, StatusCode};
use std::sync::Arc;

/// Pins the query in the body, and answers once it is loaded. A failure leaves the pins as they were.
pub(crate) async fn put(
    State(shared): State<Arc<Shared>>,
    Path(name): Path<String>,
    request: Request,
) -> Result<(StatusCode, String), Refusal> {
    let (head, body) = request.into_parts();
    authorize(&shared, &head.headers)?;
    let unread = |error| {
        Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, format!("cannot read the query: {error}"))
    };
    let body =
        axum::body::to_bytes(body, shared.options.max_request_bytes).await.map_err(unread)?;
    let mut parameters = request::decode(head.uri.query().unwrap_or_default().as_bytes())?;
    // No query starts so, and curl calls any body a form.
    let text = if body.starts_with(b"query=") {
        parameters.extend(request::decode(&body)?);
        parameters
            .extract_if(.., |(name, _)| name == "query")
            .map(|(_, text)| text)
            .last()
            .unwrap_or_default()
    } else {
        String::from_utf8(body.into())
            .map_err(|_| Refusal::bad_request("the query is not UTF-8"))?
    };
    shared.options.cache.parser.parse(&text).map_err(Refusal::bad_request)?;
    let view = PinnedView::new(&name, &text)?.with_parameters(parameters);
    let status = |may_pass| {
        if may_pass { StatusCode::BAD_GATEWAY } else { StatusCode::UNPROCESSABLE_ENTITY }
    };
    let rows = view
        .load(&shared, true)
        .await
        .map_err(|failure| Refusal::new(status(failure.may_pass), failure))?;
    let is_replaced = shared.pins.remove(&name, Some(view));
    shared.pins.sweep(&shared);
    Ok((
        if is_replaced { StatusCode::OK } else { StatusCode::CREATED },
        format!("pinned {rows} rows\n"),
    ))
}

pub(crate) async fn delete(
    State(shared): State<Arc<Shared>>,
    Path(name): Path<String>,
    headers: HeaderMap,
) -> Result<StatusCode, Refusal> {
    authorize(&shared, &headers)?;
    if !shared.pins.remove(&name, None) {
        return Err(Refusal::new(StatusCode::NOT_FOUND, "no pinned view has that name"));
    }
    shared.pins.sweep(&shared);
    Ok(StatusCode::NO_CONTENT)
}
