//! The request headers that an endpoint's results depend on: RFC 9111, section 4.1.
//!
//! A header that no `Vary` has named is not sent to the endpoint, but for a few that say who asks.
//! Once named, it is sent, and is part of the scope of every request that has it.

use super::members;
use axum::http::{HeaderMap, HeaderName, header};

/// No real endpoint names so many.
const MOST_NAMES: usize = 32;

/// Headers that the cache deals with itself, or that concern one connection or one message.
const OWN: [&str; 22] = [
    "accept",
    "accept-encoding",
    "authorization",
    "connection",
    "content-encoding",
    "content-length",
    "content-type",
    "cookie",
    "expect",
    "host",
    "if-match",
    "if-modified-since",
    "if-none-match",
    "if-range",
    "if-unmodified-since",
    "keep-alive",
    "proxy-authorization",
    "range",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];

/// The names, in the order in which they were met. They are only ever added to.
#[derive(Clone, Debug, Default)]
pub(crate) struct Variation(Vec<HeaderName>);

/// The names in the `Vary` of a response. `None` stands for `*`, or for anything that is no name.
fn varied(response: &HeaderMap) -> impl Iterator<Item = Option<HeaderName>> {
    let names = members(response, header::VARY);
    names
        .filter(|name| !OWN.iter().any(|own| own.eq_ignore_ascii_case(name)))
        .map(|name| HeaderName::try_from(name).ok().filter(|name| name != "*"))
}

impl Variation {
    pub(crate) fn names(&self) -> &[HeaderName] {
        &self.0
    }

    /// Whether `response` depends on nothing else.
    pub(crate) fn covers(&self, response: &HeaderMap) -> bool {
        varied(response).all(|name| name.is_some_and(|name| self.0.contains(&name)))
    }

    /// With the names that `response` adds.
    pub(crate) fn widened(&self, response: &HeaderMap) -> Self {
        let mut names = self.0.clone();
        for name in varied(response).flatten() {
            if names.len() < MOST_NAMES && !names.contains(&name) {
                names.push(name);
            }
        }
        Self(names)
    }

    /// Whether `request` has a header that this names and `earlier` did not.
    pub(crate) fn tells_more_of(&self, request: &HeaderMap, earlier: &Self) -> bool {
        self.0.iter().skip(earlier.0.len()).any(|name| request.contains_key(name))
    }
}
