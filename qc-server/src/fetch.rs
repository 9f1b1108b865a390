//! An endpoint as the cache's backend: decides whether a response is a whole result.

use crate::allowance::{Allowance, Buffer};
use crate::body::{guarded, relayed};
use crate::endpoint::EndsByClose;
use crate::format::{Format, Wanted};
use crate::slots::Slots;
use crate::{Endpoint, Operation, Refusal, ask, read};
use axum::body::Body;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use http_body_util::BodyExt;
use qc_cache::{Answer, Backend, Fetched, Profile, Reply, Shape};
use std::fmt;
use std::sync::OnceLock;
use std::time::{Duration, SystemTime};
use tokio::time::{Instant, timeout_at};

/// Work on a body or an answer that is larger than this gets a thread of its own.
const INLINE_BYTES: usize = 64 << 10;

/// Runs `work` on `bytes` bytes, and off the threads that serve hits if those are many.
pub(crate) async fn sized<T: Send + 'static>(
    bytes: usize,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Refusal> {
    if bytes <= INLINE_BYTES {
        return Ok(work());
    }
    tokio::task::spawn_blocking(work).await.map_err(Refusal::bad_gateway)
}

/// All of `body`, or if the allowance has no room for that, the same body to pass on.
pub(crate) async fn gather(
    mut body: Body,
    allowance: &Allowance,
    patience: Duration,
) -> Result<Result<Buffer, Body>, Refusal> {
    let mut bytes = allowance.buffer();
    while let Some(frame) = body.frame().await {
        let frame =
            frame.map_err(|_| Refusal::bad_gateway("the endpoint broke off its response"))?;
        if frame.data_ref().is_some_and(|chunk| !bytes.push(chunk)) {
            return Ok(Err(relayed(Bytes::from_owner(bytes), body, patience)));
        }
    }
    Ok(Ok(bytes))
}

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

const BULK: Format = Format::Graph(oxrdfio::RdfFormat::Turtle);

/// The calls to an endpoint on behalf of one request.
pub(crate) struct Fetcher<'a> {
    endpoint: &'a Endpoint,
    /// Gives its parameters and headers to each call.
    origin: &'a Operation,
    /// The client's formats, if the endpoint's values may depend on them.
    wanted: Wanted,
    /// A client's calls each take one.
    slots: Option<&'a Slots>,
    is_confined: bool,
    /// Whether its caller fetches an expired result again, once that has been served.
    pub(crate) revalidates: bool,
    /// Whether a table is asked for as a [result set](read::result_set).
    is_bulk: bool,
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
        Self {
            endpoint,
            origin,
            wanted,
            slots: None,
            is_confined: false,
            revalidates: false,
            is_bulk: false,
            allowance,
            deadline,
            patience,
            verbatim,
        }
    }

    /// Fetches for a client that wants these formats.
    pub(crate) fn for_client(self, wanted: Wanted, slots: &'a Slots) -> Self {
        let wanted = if self.endpoint.profile().spells_by_format { wanted } else { self.wanted };
        Self { wanted, slots: Some(slots), ..self }
    }

    /// Confines each result to its text if the request has a parameter that is neither known nor `keyed`.
    pub(crate) fn knowing(self, keyed: &[String]) -> Self {
        Self { is_confined: self.origin.unknown_parameter(keyed).is_some(), ..self }
    }

    pub(crate) fn asks_for(&self, shape: Shape) -> Format {
        match self.is_bulk {
            true => BULK,
            false => Format::to_fetch(self.wanted.format(shape), shape),
        }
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
        operation.variation = self.origin.variation.clone();
        operation.version = self.origin.version;
        let accept = self.asks_for(shape).accept();
        operation.headers.insert(header::ACCEPT, HeaderValue::from_static(accept));
        let fetched = async {
            let slot = self.slots.map(|slots| slots.take(&self.origin.headers)).transpose()?;
            let sent = Instant::now();
            let response = self.endpoint.send(operation, self.patience).await?;
            self.examine(response.map(|body| guarded(body, slot)), text, shape, sent).await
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

    /// The learner sends no header of a client's, so the result must depend on none.
    fn may_teach(&self) -> bool {
        !self.origin.scope().contains('\n')
    }

    fn confines_to_text(&self) -> bool {
        self.is_confined
    }

    fn default_graphs(&self) -> Option<Vec<oxrdf::NamedNode>> {
        self.origin.default_graphs()
    }

    fn revalidates(&self) -> bool {
        self.revalidates
    }

    fn retry_after(&self, unused: &Unused) -> Option<Duration> {
        let (status, headers) = (unused.response.status(), unused.response.headers());
        let stated = headers.get(header::RETRY_AFTER).and_then(|value| {
            let text = value.to_str().ok()?.trim();
            let until =
                || httpdate::parse_http_date(text).ok()?.duration_since(SystemTime::now()).ok();
            text.parse().ok().map(Duration::from_secs).or_else(until)
        });
        stated.or((status == StatusCode::TOO_MANY_REQUESTS).then_some(Duration::ZERO))
    }
}

impl Fetcher<'_> {
    async fn examine(
        &self,
        response: Response,
        text: &str,
        shape: Shape,
        sent: Instant,
    ) -> Result<Reply<Unused>, Refusal> {
        let (head, body) = response.into_parts();
        let unused = |reason: &str, body| Unused {
            reason: reason.to_owned(),
            response: Response::from_parts(head.clone(), body),
        };
        let relay = |body| relayed(Bytes::new(), body, self.patience);
        if head.status != StatusCode::OK {
            let other = unused(&format!("the endpoint answered {}", head.status), relay(body));
            let is_down =
                head.status.is_server_error() || head.status == StatusCode::TOO_MANY_REQUESTS;
            return Ok(if is_down { Reply::Unavailable(other) } else { Reply::Unusable(other) });
        }
        let is_bulk = self.is_bulk && format_of(&head.headers, Shape::Graph) == Some(BULK);
        let format = if is_bulk { Some(BULK) } else { format_of(&head.headers, shape) };
        let format = format.ok_or("the endpoint's response is not a SPARQL result");
        let (freshness, format) =
            match (self.endpoint.freshness(self.origin, &head.headers), format) {
                (Ok(freshness), Ok(format)) => (freshness, format),
                (Err(reason), _) | (_, Err(reason)) => {
                    return Ok(Reply::Unusable(unused(reason, relay(body))));
                }
            };
        if head.extensions.get::<EndsByClose>().is_some() && !format.has_end_mark() {
            let reason = "neither the format nor the response shows where the result ends";
            return Ok(Reply::Unusable(unused(reason, relay(body))));
        }
        let bytes = match gather(body, &self.allowance, self.patience).await? {
            Ok(bytes) => Bytes::from_owner(bytes),
            Err(body) => return Ok(Reply::Unusable(unused("the result is too large", body))),
        };
        let (body, time) = (bytes.clone(), sent.elapsed());
        let answer = sized(bytes.len(), move || {
            if is_bulk { read::result_set::read(&body) } else { read::read(&body, format) }
        })
        .await?;
        let tabled = answer.as_ref().filter(|_| shape == Shape::Boolean).and_then(ask::from_table);
        let answer = tabled.map(Answer::Boolean).or(answer);
        let Some(mut fetched) = answer.filter(|answer| answer.shape() == shape).map(Fetched::new)
        else {
            return Ok(Reply::Unusable(unused("the result is cut or malformed", bytes.into())));
        };
        (fetched.freshness, fetched.time) = (freshness, Some(time));
        self.endpoint.recognise(&head.headers, &bytes);
        if shape == Shape::Boolean {
            self.endpoint.engine().note_ask(tabled.is_some());
        }
        fetched.profile = self.endpoint.profile();
        fetched.bends_standard = fetched.profile == Profile::VIRTUOSO;
        // The cache gets a truth value, which is written as the engine would when it is sent.
        fetched.profile.answers_ask_with_table = false;
        let graphs = self.origin.parameters().filter(|(name, _)| *name == "default-graph-uri");
        fetched.profile.repeats_triples |=
            fetched.profile.repeats_merged_triples && graphs.count() > 1;
        fetched.has_typed_strings = memchr::memmem::find(&bytes, b"XMLSchema#string").is_some();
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

/// The endpoint as the server asks it on its own account, with a deadline for each call.
pub(crate) struct Source<'a> {
    pub(crate) endpoint: &'a Endpoint,
    pub(crate) origin: Operation,
    pub(crate) patience: Duration,
    pub(crate) most_bytes: usize,
    /// The parameters that the operator has vouched for.
    pub(crate) keyed: &'a [String],
}

impl Source<'_> {
    fn fetcher(&self) -> Fetcher<'_> {
        let allowance = Allowance::new(self.most_bytes);
        Fetcher::new(self.endpoint, &self.origin, allowance, after(self.patience), self.patience)
    }
}

impl Backend for Source<'_> {
    type Other = Unused;

    async fn query(&self, text: &str, shape: Shape) -> Reply<Unused> {
        self.fetcher().query(text, shape).await
    }

    async fn query_in_bulk(&self, text: &str) -> Option<Reply<Unused>> {
        self.endpoint.profile().computes_loosely.then_some(())?;
        let (in_turtle, wanted) = (
            Fetcher { is_bulk: true, ..self.fetcher() },
            Wanted::named("application/sparql-results+xml"),
        );
        Some(match in_turtle.query(text, Shape::Solutions).await {
            // Turtle does not show the type of a number. XML does, in less than half the time of JSON.
            Reply::Unusable(unused)
                if unused.response.status().is_success() && self.row_cap(&unused).is_none() =>
            {
                Fetcher { wanted, ..self.fetcher() }.query(text, Shape::Solutions).await
            }
            reply => reply,
        })
    }

    fn format(&self, shape: Shape) -> &'static str {
        self.fetcher().format(shape)
    }

    fn confines_to_text(&self) -> bool {
        self.origin.unknown_parameter(self.keyed).is_some()
    }

    fn default_graphs(&self) -> Option<Vec<oxrdf::NamedNode>> {
        self.origin.default_graphs()
    }

    fn retry_after(&self, unused: &Unused) -> Option<Duration> {
        self.fetcher().retry_after(unused)
    }

    fn row_cap(&self, unused: &Unused) -> Option<usize> {
        unused.response.headers().get("x-sparql-maxrows")?.to_str().ok()?.trim().parse().ok()
    }
}

/// With no parameters, and a minute's patience.
impl Backend for Endpoint {
    type Other = Unused;

    async fn query(&self, text: &str, shape: Shape) -> Reply<Unused> {
        let patience = crate::Options::default().timeout;
        let origin = Operation::query("", Vec::new());
        Source { endpoint: self, origin, patience, most_bytes: usize::MAX, keyed: &[] }
            .query(text, shape)
            .await
    }
}
