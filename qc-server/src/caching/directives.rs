//! Whether a response may be kept, and for how long: RFC 9111, sections 3 and 4.2.

use super::members;
use axum::http::{HeaderMap, HeaderName, HeaderValue, header};
use qc_cache::Freshness;
use std::time::{Duration, SystemTime};

/// The endpoint's headers that are kept with a result, and sent with each answer from it.
const NOTED: [HeaderName; 5] =
    [header::CACHE_CONTROL, header::CACHE_STATUS, header::EXPIRES, header::LINK, header::VIA];

/// How far an endpoint's word on caching counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Heed {
    Everything,
    /// Only what says that a response is not for others.
    Privacy,
    /// The result is not going to be kept.
    Nothing,
}

/// The argument of the first directive called `name`, which is empty if it has none.
fn directive<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    members(headers, header::CACHE_CONTROL).find_map(|member| {
        let (own, argument) = member.split_once('=').unwrap_or((member, ""));
        own.trim().eq_ignore_ascii_case(name).then(|| argument.trim().trim_matches('"'))
    })
}

/// Whether a request asks not to be answered from a cache.
pub(crate) fn forbids_caching(headers: &HeaderMap) -> bool {
    ["no-cache", "no-store"].iter().any(|name| directive(headers, name).is_some())
}

fn seconds(text: &str) -> Option<Duration> {
    let is_number = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    is_number.then(|| Duration::from_secs(text.parse().unwrap_or(u64::MAX)))
}

fn date(value: &HeaderValue) -> Option<SystemTime> {
    httpdate::parse_http_date(value.to_str().ok()?).ok()
}

/// The greater of the age that a response states and the age that its `Date` shows: section 4.2.3.
fn age(headers: &HeaderMap) -> Duration {
    let stated = members(headers, header::AGE).next().and_then(seconds);
    let shown = headers.get(header::DATE).and_then(date).and_then(|sent| sent.elapsed().ok());
    // `Date` drops the fraction of its second, so up to a second of what it shows has not passed.
    let shown =
        shown.map(|shown| Duration::from_secs(shown.as_secs())).filter(|shown| shown.as_secs() > 1);
    stated.max(shown).unwrap_or_default()
}

/// An invalid lifetime counts as one that has run out.
fn lifetime(headers: &HeaderMap) -> Option<Duration> {
    if let Some(text) = directive(headers, "s-maxage").or_else(|| directive(headers, "max-age")) {
        return Some(seconds(text).unwrap_or_default());
    }
    let expires = date(headers.get(header::EXPIRES)?);
    let sent = headers.get(header::DATE).and_then(date).unwrap_or_else(SystemTime::now);
    Some(expires.and_then(|expires| expires.duration_since(sent).ok()).unwrap_or_default())
}

fn is_fuseki(headers: &HeaderMap) -> bool {
    let server = headers.get(header::SERVER).and_then(|value| value.to_str().ok());
    headers.contains_key("fuseki-request-id") || server.is_some_and(|name| name.contains("Fuseki"))
}

impl Heed {
    /// For how long the response with `headers` holds, or why it may not be kept.
    pub(crate) fn freshness(self, headers: &HeaderMap) -> Result<Freshness, &'static str> {
        let has = |names: &[&str]| names.iter().any(|name| directive(headers, name).is_some());
        if self != Self::Nothing && has(&["private"]) {
            return Err("the endpoint marked the result as private");
        }
        let mut freshness = Freshness::default();
        freshness.note = note(headers).into();
        if self != Self::Everything {
            return Ok(freshness);
        }
        // Fuseki puts `must-revalidate,no-cache,no-store` on every result, whatever its data.
        if !is_fuseki(headers) {
            if has(&["no-store", "no-cache"]) {
                return Err("the endpoint forbids caching; --ignore-cache-control overrides that");
            }
            freshness.forbids_stale = has(&["must-revalidate", "proxy-revalidate", "s-maxage"]);
        }
        freshness.lifetime = lifetime(headers);
        freshness.grace =
            directive(headers, "stale-while-revalidate").and_then(seconds).unwrap_or_default();
        freshness.age = age(headers);
        Ok(freshness)
    }
}

fn note(headers: &HeaderMap) -> String {
    let noted = headers.iter().filter(|(name, _)| NOTED.contains(name));
    let line = |(name, value): (_, &HeaderValue)| {
        Some(format!("{name}:{}\n", str::from_utf8(value.as_bytes()).ok()?))
    };
    noted.filter_map(line).collect()
}

/// The headers in the note of a [`Freshness`].
pub(crate) fn noted_headers(note: &str) -> HeaderMap {
    let header = |line: &str| {
        let (name, value) = line.split_once(':')?;
        Some((HeaderName::try_from(name).ok()?, HeaderValue::try_from(value).ok()?))
    };
    note.lines().filter_map(header).collect()
}
