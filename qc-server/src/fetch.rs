//! An endpoint as the cache's backend: decides whether a response is a whole result.

use crate::body::relayed;
use crate::format::{Format, Wanted};
use crate::{Endpoint, Operation, Refusal, read};
use axum::body::Body;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use http_body_util::BodyExt;
use qc_cache::{Backend, Reply, Shape};
use std::fmt;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;
use tokio::time::{Instant, timeout_at};

/// Headers with which an engine says that a 200 is not the whole result.
const CUT_MARKERS: [&str; 2] = ["x-sparql-maxrows", "x-sql-state"];

/// A larger body is parsed on a thread of its own.
const INLINE_BYTES: usize = 64 << 10;

/// A response that holds no usable result. It displays as the reason.
#[derive(Debug)]
pub struct Unused {
    reason: String,
    pub(crate) response: Response,
}

impl fmt::Display for Unused {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.reason)
    }
}

impl std::error::Error for Unused {}

impl From<Refusal> for Unused {
    fn from(refusal: Refusal) -> Self {
        Self { reason: refusal.to_string(), response: refusal.into_response() }
    }
}

/// The bytes that all bodies being read may take together.
#[derive(Debug)]
pub(crate) struct Allowance(AtomicUsize);

struct Lease<'a>(&'a Allowance, usize);

impl Allowance {
    pub(crate) const fn new(bytes: usize) -> Self {
        Self(AtomicUsize::new(bytes))
    }
}

impl Lease<'_> {
    fn grow(&mut self, bytes: usize) -> bool {
        let is_granted =
            self.0.0.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(bytes)).is_ok();
        self.1 += if is_granted { bytes } else { 0 };
        is_granted
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        self.0.0.fetch_add(self.1, Relaxed);
    }
}

/// The calls to an endpoint on behalf of one request.
pub(crate) struct Fetcher<'a> {
    pub(crate) endpoint: &'a Endpoint,
    /// Gives its parameters and credentials to each call.
    pub(crate) origin: &'a Operation,
    pub(crate) allowance: &'a Allowance,
    pub(crate) deadline: Instant,
    pub(crate) patience: Duration,
}

impl Backend for Fetcher<'_> {
    type Other = Unused;

    async fn query(&self, text: &str, shape: Shape) -> Reply<Unused> {
        let parameters = self.origin.parameters().map(|(name, v)| (name.to_owned(), v.to_owned()));
        let mut operation = Operation::query(text, parameters.collect());
        operation.headers = self.origin.headers.clone();
        let accept = match shape {
            Shape::Graph => "application/n-triples, text/turtle;q=0.9, application/rdf+xml;q=0.8",
            _ => "application/sparql-results+json, application/sparql-results+xml;q=0.8",
        };
        operation.headers.insert(header::ACCEPT, HeaderValue::from_static(accept));
        let fetched = async {
            let response = self.endpoint.send(operation, self.patience).await?;
            self.examine(response, shape).await
        };
        let reply = timeout_at(self.deadline, fetched).await.unwrap_or(Err(Refusal::timed_out()));
        reply.unwrap_or_else(|refusal| match refusal.status {
            status if status.is_server_error() => Reply::Unavailable(refusal.into()),
            _ => Reply::Unusable(refusal.into()),
        })
    }
}

impl Fetcher<'_> {
    async fn examine(&self, response: Response, shape: Shape) -> Result<Reply<Unused>, Refusal> {
        let (head, mut body) = response.into_parts();
        let unused = |reason: &str, body| Unused {
            reason: reason.to_owned(),
            response: Response::from_parts(head.clone(), body),
        };
        let relay = |start: Vec<u8>, rest| relayed(start.into(), rest, self.patience);
        if head.status != StatusCode::OK {
            let other =
                unused(&format!("the endpoint answered {}", head.status), relay(vec![], body));
            let is_down =
                head.status.is_server_error() || head.status == StatusCode::TOO_MANY_REQUESTS;
            return Ok(if is_down { Reply::Unavailable(other) } else { Reply::Unusable(other) });
        }
        let format = match usable_format(&head.headers, shape) {
            Ok(format) => format,
            Err(reason) => return Ok(Reply::Unusable(unused(reason, relay(vec![], body)))),
        };
        let (mut bytes, mut lease) = (Vec::new(), Lease(self.allowance, 0));
        while let Some(frame) = body.frame().await {
            let frame =
                frame.map_err(|_| Refusal::bad_gateway("the endpoint broke off its response"))?;
            let Some(chunk) = frame.data_ref() else { continue };
            bytes.extend_from_slice(chunk);
            if !lease.grow(chunk.len()) {
                return Ok(Reply::Unusable(unused("the result is too large", relay(bytes, body))));
            }
        }
        let is_small = bytes.len() <= INLINE_BYTES;
        let parse = move || (read::read(&bytes, format), bytes);
        let (fetched, bytes) = if is_small {
            parse()
        } else {
            tokio::task::spawn_blocking(parse).await.map_err(Refusal::bad_gateway)?
        };
        let Some(mut fetched) = fetched.filter(|fetched| fetched.answer.shape() == shape) else {
            return Ok(Reply::Unusable(unused(
                "the result is cut or malformed",
                Body::from(bytes),
            )));
        };
        let contains = |text: &str| memchr::memmem::find(&bytes, text.as_bytes()).is_some();
        let server =
            head.headers.get(header::SERVER).map(HeaderValue::as_bytes).unwrap_or_default();
        // A proxy may replace the header, but only Virtuoso still writes these members.
        fetched.bends_standard =
            server.starts_with(b"Virtuoso") || contains(r#""distinct": false, "ordered": true"#);
        fetched.is_lossy |= fetched.bends_standard && contains("XMLSchema#string");
        fetched.is_uncapped = self.endpoint.is_embedded();
        Ok(Reply::Answer(fetched))
    }
}

pub(crate) fn format_of(headers: &HeaderMap, shape: Shape) -> Option<Format> {
    Wanted::named(headers.get(header::CONTENT_TYPE)?.to_str().ok()?).format(shape)
}

fn usable_format(headers: &HeaderMap, shape: Shape) -> Result<Format, &'static str> {
    // `no-store` is not heeded: Fuseki puts it on every result.
    let is_private =
        |value: &HeaderValue| value.to_str().is_ok_and(|text| text.contains("private"));
    if CUT_MARKERS.iter().any(|marker| headers.contains_key(*marker)) {
        Err("the endpoint cut the result at its row cap or its time limit")
    } else if headers.get_all(header::CACHE_CONTROL).iter().any(is_private) {
        Err("the endpoint marked the result as private")
    } else {
        format_of(headers, shape).ok_or("the endpoint's response is not a SPARQL result")
    }
}

/// With no parameters, and a minute's patience.
impl Backend for Endpoint {
    type Other = Unused;

    async fn query(&self, text: &str, shape: Shape) -> Reply<Unused> {
        let patience = crate::Options::default().timeout;
        let fetcher = Fetcher {
            endpoint: self,
            origin: &Operation::query("", Vec::new()),
            allowance: &Allowance::new(usize::MAX),
            deadline: Instant::now() + patience,
            patience,
        };
        fetcher.query(text, shape).await
    }
}
