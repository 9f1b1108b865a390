//! Entity tags and `If-None-Match`: RFC 9110, sections 8.8.3 and 13.1.2.

use super::members;
use axum::body::Body;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::Response;
use std::hash::{DefaultHasher, Hash, Hasher};

/// A tag that follows from `content` alone, so that it outlasts a refetch and replicas agree on it.
/// It is weak, since the same rows may be spaced and compressed in several ways.
pub(crate) fn entity_tag(content: impl Hash) -> HeaderValue {
    let mut hasher = DefaultHasher::new();
    content.hash(&mut hasher);
    HeaderValue::try_from(format!("W/\"{:016x}\"", hasher.finish())).expect("hex digits are valid")
}

/// Whether the client that sent `request` has what would be sent with `response`.
pub(crate) fn is_unchanged(request: &HeaderMap, response: &HeaderMap) -> bool {
    let opaque = |tag: &str| tag.strip_prefix("W/").unwrap_or(tag).to_owned();
    let own = || Some(opaque(response.get(header::ETAG)?.to_str().ok()?));
    members(request, header::IF_NONE_MATCH).any(|tag| tag == "*" || Some(opaque(tag)) == own())
}

/// A 304 in place of a 200 with `headers`.
pub(crate) fn not_modified(mut headers: HeaderMap) -> Response {
    headers.remove(header::CONTENT_TYPE);
    let mut response = Response::new(Body::empty());
    (*response.status_mut(), *response.headers_mut()) = (StatusCode::NOT_MODIFIED, headers);
    response
}
