//! An endpoint as the cache's backend: decides whether a response is a whole result.

use crate::allowance::Allowance;
use crate::body::relayed;
use crate::format::{Format, Wanted};
use crate::{Endpoint, Operation, Refusal, read};
use axum::body::Body;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use http_body_util::BodyExt;
use qc_cache::{Backend, Fetched, Profile, Reply, Shape};
use std::fmt;
use std::sync::OnceLock;
use std::time::Duration;
use tokio::time::{Instant, timeout_at};

/// Headers with which an engine says that a 200 is not the whole result.
const CUT_MARKERS: [&str; 2] = ["x-sparql-maxrows", "x-sql-state"];

/// A larger body is parsed on a thread of its own.
const INLINE_BYTES: usize = 64 << 10;

/// The moment after `wait`, or after a year if that is sooner.
pub(crate) fn after(wait: Duration) -> Instant {
    Instant::now() + wait.min(Duration::from_secs(365 * 86_400))
}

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

/// The calls to an endpoint on behalf of one request.
pub(crate) struct Fetcher<'a> {
    endpoint: &'a Endpoint,
    /// Gives its parameters and credentials to each call.
    origin: &'a Operation,
    /// The client's formats, if the endpoint's values may depend on them.
    wanted: Wanted,
    allowance: Allowance,
    deadline: Instant,
    patience: Duration,
    /// The endpoint's own result for the text of `origin`.
    verbatim: OnceLock<(Format, Bytes)>,
}

impl<'a> Fetcher<'a> {
    pub(crate) fn new(
        endpoint: &'a Endpoint,
        origin: &'a Operation,
        allowance: Allowance,
        deadline: Instant,
        patience: Duration,
    ) -> Self {
        let (wanted, verbatim) = (Wanted::NOTHING, OnceLock::new());
        Self { endpoint, origin, wanted, allowance, deadline, patience, verbatim }
    }

    /// Fetches for a client that wants these formats.
    pub(crate) fn wanting(self, wanted: Wanted) -> Self {
        if self.endpoint.profile().spells_by_format { Self { wanted, ..self } } else { self }
    }

    pub(crate) fn asks_for(&self, shape: Shape) -> Format {
        Format::to_fetch(self.wanted.format(shape), shape)
    }

    /// The body that the endpoint sent for the client's own query, if that is in `format`.
    pub(crate) fn into_verbatim(self, format: Format) -> Option<Bytes> {
        self.verbatim.into_inner().filter(|(own, _)| *own == format).map(|(_, body)| body)
    }
}

impl Backend for Fetcher<'_> {
    type Other = Unused;

    async fn query(&self, text: &str, shape: Shape) -> Reply<Unused> {
        let parameters = self.origin.parameters().map(|(name, v)| (name.to_owned(), v.to_owned()));
        let mut operation = Operation::query(text, parameters.collect());
        operation.headers = self.origin.headers.clone();
        let accept = self.asks_for(shape).accept();
        operation.headers.insert(header::ACCEPT, HeaderValue::from_static(accept));
        let fetched = async {
            let response = self.endpoint.send(operation, self.patience).await?;
            self.examine(response, text, shape).await
        };
        let reply = timeout_at(self.deadline, fetched).await.unwrap_or(Err(Refusal::timed_out()));
        reply.unwrap_or_else(|refusal| match refusal.status {
            status if status.is_server_error() => Reply::Unavailable(refusal.into()),
            _ => Reply::Unusable(refusal.into()),
        })
    }

    fn format(&self, shape: Shape) -> &'static str {
        self.asks_for(shape).content_type()
    }
}

impl Fetcher<'_> {
    async fn examine(
        &self,
        response: Response,
        text: &str,
        shape: Shape,
    ) -> Result<Reply<Unused>, Refusal> {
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
        let mut bytes = self.allowance.buffer();
        while let Some(frame) = body.frame().await {
            let frame =
                frame.map_err(|_| Refusal::bad_gateway("the endpoint broke off its response"))?;
            let Some(chunk) = frame.data_ref() else { continue };
            if !bytes.push(chunk) {
                return Ok(Reply::Unusable(unused(
                    "the result is too large",
                    relay(bytes.release(), body),
                )));
            }
        }
        let is_small = bytes.as_ref().len() <= INLINE_BYTES;
        let parse = move || (read::read(bytes.as_ref(), format), bytes);
        let (answer, bytes) = if is_small {
            parse()
        } else {
            tokio::task::spawn_blocking(parse).await.map_err(Refusal::bad_gateway)?
        };
        let Some(mut fetched) = answer.filter(|answer| answer.shape() == shape).map(Fetched::new)
        else {
            return Ok(Reply::Unusable(unused(
                "the result is cut or malformed",
                Body::from(bytes.release()),
            )));
        };
        let bytes = Bytes::from_owner(bytes);
        self.endpoint.recognise(&head.headers, &bytes);
        fetched.profile = self.endpoint.profile();
        let graphs = self.origin.parameters().filter(|(name, _)| *name == "default-graph-uri");
        fetched.profile.repeats_triples |=
            fetched.profile.repeats_merged_triples && graphs.count() > 1;
        fetched.bends_standard = fetched.profile == Profile::VIRTUOSO;
        fetched.is_lossy = fetched.profile.types_strings
            && memchr::memmem::find(&bytes, b"XMLSchema#string").is_some();
        if text == self.origin.text {
            _ = self.verbatim.set((format, bytes));
        }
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
        let (origin, allowance) = (Operation::query("", Vec::new()), Allowance::new(usize::MAX));
        let fetcher = Fetcher::new(self, &origin, allowance, after(patience), patience);
        fetcher.query(text, shape).await
    }
}
