//! The endpoint's CORS answer to each origin.
//!
//! These are kept apart from the results, since endpoints send them only to a request that has an
//! `Origin`, and many echo that without naming it in `Vary`.

use super::members;
use ahash::AHashMap;
use axum::http::{HeaderMap, HeaderName, HeaderValue, header};
use std::sync::{PoisonError, RwLock};
use std::time::{Duration, Instant};

/// Clients choose their origins, so both their number and their length are bounded.
const MOST_ORIGINS: usize = 4096;
const LONGEST_ORIGIN: usize = 300;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Audience {
    /// The requests with this origin, or with none.
    Only(Option<HeaderValue>),
    Everyone,
}

#[derive(Debug, Default)]
pub(crate) struct Origins(RwLock<AHashMap<Audience, (Instant, HeaderMap)>>);

pub(crate) fn is_cors(name: &HeaderName) -> bool {
    name.as_str().starts_with("access-control-")
}

impl Origins {
    /// Notes what the endpoint sent with a result.
    pub(crate) fn note(&self, origin: Option<&HeaderValue>, response: &HeaderMap) {
        if origin.is_some_and(|origin| origin.len() > LONGEST_ORIGIN) {
            return;
        }
        // A value that is not copied keeps the whole buffer of its connection.
        let copy = |value: &HeaderValue| HeaderValue::from_bytes(value.as_bytes()).ok();
        let cors = response.iter().filter(|(name, _)| is_cors(name));
        let cors: HeaderMap = cors.filter_map(|(name, v)| Some((name.clone(), copy(v)?))).collect();
        let is_for_everyone =
            cors.get(header::ACCESS_CONTROL_ALLOW_ORIGIN).is_some_and(|v| v == "*")
                && !members(response, header::VARY).any(|name| name.eq_ignore_ascii_case("origin"));
        let mut known = self.0.write().unwrap_or_else(PoisonError::into_inner);
        if known.len() >= MOST_ORIGINS {
            known.clear();
        }
        if is_for_everyone {
            known.insert(Audience::Everyone, (Instant::now(), cors.clone()));
        } else if origin.is_some() {
            known.remove(&Audience::Everyone);
        }
        known.insert(Audience::Only(origin.and_then(copy)), (Instant::now(), cors));
    }

    /// The headers for `origin`, or `None` if the endpoint has not been asked within `max_age`.
    pub(crate) fn answer(
        &self,
        origin: Option<&HeaderValue>,
        max_age: Duration,
    ) -> Option<HeaderMap> {
        let known = self.0.read().unwrap_or_else(PoisonError::into_inner);
        let found = [Audience::Only(origin.cloned()), Audience::Everyone]
            .iter()
            .find_map(|audience| known.get(audience).filter(|(seen, _)| seen.elapsed() <= max_age));
        found.map(|(_, cors)| cors.clone()).or_else(|| origin.is_none().then(HeaderMap::new))
    }

    pub(crate) fn forget(&self) {
        self.0.write().unwrap_or_else(PoisonError::into_inner).clear();
    }
}
