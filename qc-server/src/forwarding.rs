//! Which of a client's headers reach the endpoint: RFC 9110, section 7.6.

use crate::caching::members;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Version, header};

pub(crate) const CREDENTIALS: [HeaderName; 2] = [header::AUTHORIZATION, header::COOKIE];
pub(crate) const FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");

/// How this server names itself in `Via`, for a message that came in HTTP/1.1.
pub(crate) const VIA: HeaderValue = HeaderValue::from_static("1.1 qc");

/// These always reach the endpoint, besides the credentials.
const ALWAYS: [HeaderName; 5] =
    [header::ACCEPT, header::ORIGIN, header::USER_AGENT, header::VIA, FORWARDED_FOR];

/// These concern one connection or the bytes of one message, and the request is written afresh.
const HOP_BY_HOP: [&str; 13] = [
    "accept-encoding",
    "connection",
    "digest",
    "expect",
    "host",
    "http2-settings",
    "if-range",
    "keep-alive",
    "range",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];

/// With these some servers take a request for one with another method or path than was checked here.
const OVERRIDES: [&str; 5] = [
    "x-http-method",
    "x-http-method-override",
    "x-method-override",
    "x-original-url",
    "x-rewrite-url",
];

/// How many of a client's headers are sent on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reach {
    /// Those that say who asks, and those in the cache's key. The result may be kept for others, so
    /// it must depend on no more.
    Keyed,
    /// Those, and what the client says of caching. A gate hides data that other headers might choose.
    Gated,
    /// All that are meant for the endpoint.
    EndToEnd,
}

impl Reach {
    /// The `headers` that are sent on. `keyed` are those that the result is known to depend on.
    pub(crate) fn select(self, headers: &HeaderMap, keyed: &[HeaderName]) -> HeaderMap {
        let is_end_to_end = |name: &str| {
            !(HOP_BY_HOP.contains(&name)
                || OVERRIDES.contains(&name)
                || name.starts_with("content-")
                || name.starts_with("proxy-")
                || members(headers, header::CONNECTION).any(|own| own.eq_ignore_ascii_case(name)))
        };
        let is_sent = |name: &HeaderName| {
            [&ALWAYS[..], &CREDENTIALS, keyed].iter().any(|names| names.contains(name))
                || match self {
                    Self::Keyed => false,
                    Self::Gated => [header::CACHE_CONTROL, header::PRAGMA].contains(name),
                    Self::EndToEnd => is_end_to_end(name.as_str()),
                }
        };
        let sent = headers.iter().filter(|(name, _)| is_sent(name));
        sent.map(|(name, value)| (name.clone(), value.clone())).collect()
    }
}

/// Names this server as the last hop of a request that it received in `version`.
pub(crate) fn add_via(headers: &mut HeaderMap, version: Version) {
    let own = if version == Version::HTTP_10 { HeaderValue::from_static("1.0 qc") } else { VIA };
    add_member(headers, header::VIA, own);
}

/// Adds `last` to the list in the header `name`. It stays one line, since many read only the first.
pub(crate) fn add_member(headers: &mut HeaderMap, name: HeaderName, last: HeaderValue) {
    let joined = headers.contains_key(&name).then(|| {
        let members = headers.get_all(&name).iter().chain([&last]);
        HeaderValue::try_from(Vec::from_iter(members.map(HeaderValue::as_bytes)).join(&b", "[..]))
    });
    headers.insert(name, joined.and_then(Result::ok).unwrap_or(last));
}
