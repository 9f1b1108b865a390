//! The way of a query through the cache.
//!
//! A hot answer is sent from its document. Any other is written from its rows, and the first exact
//! hit makes its document. Where rows cannot stand for the endpoint's bytes, those are the document.

use crate::body::CHUNK;
use crate::caching::{entity_tag, is_unchanged, members, not_modified, noted_headers};
use crate::document::{Document, accepts_gzip};
use crate::endpoint::EndsByClose;
use crate::exchange::Exchange;
use crate::fetch::{Fetcher, Unused, after, format_of, gather, sized};
use crate::format::{Format, Wanted};
use crate::shared::Shared;
use crate::tokens::is_steady_query;
use crate::write::Encoder;
use crate::{Endpoint, Operation, Refusal, ask, read};
use axum::body::Body;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::Response;
use bytes::Bytes;
use qc_cache::{Answer, Backend, DocumentKey, Hit, Reason, Receipt, Shape, Status};
use std::borrow::Cow;
use std::sync::Arc;
use std::time::Duration;
use tokio::time::{Instant, timeout_at};

const EXACT: Status = Status::Hit(Hit::Exact);

/// About what a row takes in a response. It only decides which thread works on it.
const ROW_BYTES: usize = 128;

/// One document takes at most this share of the cache. A larger answer is written each time.
const DOCUMENT_SHARE: usize = 16;

pub(crate) async fn respond(
    exchange: &mut Exchange<'_>,
    mut operation: Operation,
) -> Result<Response, Refusal> {
    let endpoint = &exchange.shared.endpoint;
    loop {
        let scope = operation.scope();
        let key = DocumentKey::new(&scope, &operation.text, &operation.format_choice());
        let changes = exchange.shared.failures.changes();
        let mut lookup = Lookup { exchange, operation: &operation, key, changes };
        let response = match lookup.kept(Kept::Fresh).await {
            Some(response) => response,
            // Boxed, since a hit would otherwise have to move this large future about.
            None => Box::pin(lookup.through_rows(&scope)).await,
        };
        // Only a response shows what it varies by. There are few such headers, so this ends.
        if exchange.status == Status::Bypass || !endpoint.outdates_scope_of(&operation) {
            return response;
        }
        operation.variation = endpoint.variation();
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kept {
    Fresh,
    EvenStale,
}

struct Lookup<'a, 'b> {
    exchange: &'a mut Exchange<'b>,
    operation: &'a Operation,
    key: DocumentKey,
    /// The count of changes to the data when it began.
    changes: u64,
}

impl<'b> Lookup<'_, 'b> {
    fn shared(&self) -> &'b Shared {
        self.exchange.shared
    }

    fn explain(&mut self, reason: impl Into<Cow<'static, str>>) {
        self.exchange.reason = Some(reason.into());
    }

    /// The cache's `reason` for a miss, unless the server knows a more useful one.
    fn explain_miss(&mut self, reason: &Reason, scope: &str) {
        let shared = self.shared();
        let unknown = self.operation.unknown_parameter(&shared.options.keyed_parameters);
        let absence = matches!(reason, Reason::NoView | Reason::Forwarded)
            .then(|| shared.pins.absence(shared, scope))
            .flatten();
        match (unknown.filter(|_| *reason == Reason::SameTextOnly), absence) {
            (Some(name), _) => self.explain(format!("the parameter `{name}` is unknown, so only the same text can answer; see --key-param and --ignore-param")),
            (_, Some(absence)) => self.explain(absence),
            _ => self.explain(reason.to_string()),
        }
    }

    /// Fetches again, in the background, a result that has been served within its grace.
    fn revalidate(&self, scope: &str, wanted: Wanted) {
        let (shared, operation, scope) =
            (Arc::clone(self.exchange.shared), self.operation.clone(), scope.to_owned());
        tokio::spawn(async move {
            let fetcher = fetcher(&shared, &operation, wanted, after(shared.options.timeout));
            shared.cache.query(&fetcher, &scope, &operation.text).await;
        });
    }

    /// Hands on the endpoint's `response`, and remembers it if the query has failed.
    async fn note_failure(&self, response: Response) -> Response {
        let Shared { failures, options, .. } = self.shared();
        failures.note(&self.key, self.changes, response, options.failure_memory).await
    }

    fn wants_gzip(&self) -> bool {
        accepts_gzip(&self.operation.headers)
    }

    /// The response from a document, if there is one.
    async fn kept(&mut self, kept: Kept) -> Option<Result<Response, Refusal>> {
        let cache = &self.shared().cache;
        let find = |key| cache.document::<Document>(key, kept == Kept::EvenStale);
        let (mut document, mut receipt) = find(&self.key)?;
        if document.lacks_gzip() && self.wants_gzip() && receipt.is_fresh() {
            Box::pin(self.add_gzip()).await;
            (document, receipt) = find(&self.key).unwrap_or((document, receipt));
        }
        self.exchange.status = EXACT;
        self.shared().metrics.saved.inc_by(receipt.saves().as_secs_f64());
        let wants_gzip = self.wants_gzip();
        let (headers, age) = (document.headers(), (receipt.age(), receipt.is_fresh()));
        let send = |headers| Ok(document.response(headers, wants_gzip, receipt));
        Some(self.send(headers, age, send).await)
    }

    async fn add_gzip(&self) -> Option<()> {
        let cache = &self.shared().cache;
        let draft = cache.draft(&self.key).await;
        let found = cache.document::<Document>(&self.key, false);
        let (plain, receipt) = found.filter(|(document, _)| document.lacks_gzip())?;
        // Compressing takes some ten times as long as writing.
        let work = 10 * plain.plain.len();
        let both = sized(work, move || Document::clone(&plain).with_gzip()).await.ok()?;
        let bytes = both.bytes();
        draft.keep_encoding(Arc::new(both), bytes, &receipt);
        Some(())
    }

    /// Adds what `headers` lack for this client, and has `send` make the 200 if one is needed.
    async fn send(
        &mut self,
        mut headers: HeaderMap,
        (age, is_fresh): (Duration, bool),
        send: impl FnOnce(HeaderMap) -> Result<Response, Refusal>,
    ) -> Result<Response, Refusal> {
        let Shared { endpoint, options, .. } = self.shared();
        let is_hit = matches!(self.exchange.status, Status::Hit(_));
        if !endpoint.is_embedded() {
            let max_age = if is_hit && is_fresh { options.cache.ttl } else { Duration::MAX };
            let origin = self.operation.headers.get(header::ORIGIN);
            let Some(cors) = endpoint.origins().answer(origin, max_age) else {
                // Only the endpoint can say whether this origin may read the answer.
                self.explain("the endpoint has not yet said whether this Origin may read results");
                return Box::pin(self.forward(Status::Miss)).await;
            };
            headers.extend(cors);
        }
        if self.exchange.status != Status::Miss || age.as_secs() > 0 {
            headers.insert(header::AGE, age.as_secs().into());
        }
        if !self.operation.is_post && is_unchanged(&self.operation.headers, &headers) {
            return Ok(not_modified(headers));
        }
        send(headers)
    }

    /// Sends the query on, for a response that is not going to be kept.
    async fn forward(&mut self, status: Status) -> Result<Response, Refusal> {
        self.exchange.status = status;
        self.exchange
            .forward(Operation { reach: self.exchange.reach(), ..self.operation.clone() })
            .await
    }

    async fn bypass(&mut self) -> Result<Response, Refusal> {
        self.exchange.status = Status::Bypass;
        self.exchange.bypass(self.operation.clone()).await
    }

    async fn through_rows(&mut self, scope: &str) -> Result<Response, Refusal> {
        let Shared { cache, endpoint, failures, metrics, .. } = self.shared();
        let (operation, wanted) = (self.operation, self.operation.wanted());
        if wanted == Wanted::NOTHING {
            self.explain("the format that it asks for is not offered here");
            return self.bypass().await;
        }
        // A page could not read a failure without the endpoint's answer to its origin.
        if !operation.headers.contains_key(header::ORIGIN)
            && let Some(failure) = failures.recall(&self.key)
        {
            self.exchange.status = Status::Miss;
            self.explain("the same query has just failed, and this is that failure again");
            return Ok(failure);
        }
        let mut fetcher = fetcher(self.shared(), operation, wanted, self.exchange.deadline);
        fetcher.revalidates = true;
        let outcome = cache.query(&fetcher, scope, &operation.text).await;
        self.exchange.status = outcome.status;
        match &outcome.reason {
            Some(reason) => self.explain_miss(reason, scope),
            None => {
                self.explain("its values cannot be written here in the format that it asks for")
            }
        }
        let (answer, receipt) = match (outcome.result, outcome.receipt) {
            (Ok(answer), Some(receipt)) => (answer, receipt),
            (Err(Some(unused)), _) => return self.pass_on(unused, wanted).await,
            _ if outcome.is_unparsed && is_steady_query(&operation.text) => {
                return self.through_bytes(None).await;
            }
            _ => return self.bypass().await,
        };
        if outcome.status == EXACT && receipt.is_in_grace() {
            self.revalidate(scope, wanted);
        }
        let Some(format) = wanted.format(answer.shape()) else {
            return self.forward(Status::Bypass).await;
        };
        let Some(answer) = as_the_engine_writes(answer, endpoint, &fetcher).await else {
            return self.forward(Status::Miss).await;
        };
        // Only the endpoint knows how it spells these values in a format that is not read here.
        if fetcher.asks_for(answer.shape()) != format && !endpoint.profile().spells_alike(&answer) {
            return self.through_bytes(Some((&answer, &receipt))).await;
        }
        if outcome.status == EXACT && receipt.is_fresh() {
            self.make_document(&answer, format, &receipt).await;
            if let Some(response) = self.kept(Kept::Fresh).await {
                return response;
            }
        }
        if matches!(outcome.status, Status::Hit(_)) {
            metrics.saved.inc_by(receipt.saves().as_secs_f64());
        }
        let verbatim = fetcher.into_verbatim(format).filter(|_| outcome.status == Status::Miss);
        self.send_rows(answer, format, receipt, verbatim).await
    }

    /// Sends the endpoint's own bytes if there are any, and else writes the rows as they are read.
    async fn send_rows(
        &mut self,
        answer: Answer,
        format: Format,
        receipt: Receipt,
        verbatim: Option<Bytes>,
    ) -> Result<Response, Refusal> {
        // A slow reader keeps the rows alive, so something must count them.
        let uncharged = if verbatim.is_some() { 0 } else { receipt.uncharged_bytes() };
        let grant = self.shared().allowance.grant(uncharged);
        if grant.is_none() && uncharged > CHUNK {
            return self.forward(Status::Miss).await;
        }
        let headers = headers_of(&answer, format, &receipt).await?;
        let age = (receipt.age(), receipt.is_fresh());
        let send = |headers| {
            let written = || Encoder::new(&answer, format)?.into_body((receipt, grant));
            let body = verbatim.map_or_else(written, |bytes| Ok(Body::from(bytes)));
            let mut response = Response::new(body.map_err(Refusal::bad_gateway)?);
            *response.headers_mut() = headers;
            Ok(response)
        };
        self.send(headers, age, send).await
    }

    async fn make_document(
        &self,
        answer: &Answer,
        format: Format,
        receipt: &Receipt,
    ) -> Option<()> {
        let Shared { options, cache, allowance, .. } = self.shared();
        let draft = cache.draft(&self.key).await;
        if cache.document::<Document>(&self.key, false).is_some() {
            return Some(());
        }
        let (encoder, allowance) = (Encoder::new(answer, format).ok()?, allowance.clone());
        let most_bytes = options.cache.memory / DOCUMENT_SHARE;
        let encode = move || Document::encoded(encoder, &allowance, most_bytes);
        let (mut document, _grant) = sized(answer.len() * ROW_BYTES, encode).await.ok()??;
        document.headers = headers_of(answer, format, receipt).await.ok()?;
        let bytes = document.bytes();
        draft.keep_encoding(Arc::new(document), bytes, receipt);
        Some(())
    }

    /// Whether `response` may be what it is only because a header of the client's was not sent on.
    fn may_lack_a_header(&self, response: &Response) -> bool {
        let is_denied =
            matches!(response.status(), StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN);
        (is_denied || members(response.headers(), header::VARY).any(|name| name == "*"))
            && self.shared().gate.is_none()
            && self.operation.withholds_headers()
    }

    /// Hands on a response that holds no usable result.
    async fn pass_on(&mut self, unused: Unused, wanted: Wanted) -> Result<Response, Refusal> {
        self.explain(format!("the response is not kept: {unused}"));
        let response = unused.response;
        if is_down(response.status())
            && let Some(stale) = self.kept(Kept::EvenStale).await
        {
            return stale;
        }
        let is_as_wanted = [Shape::Solutions, Shape::Graph].into_iter().any(|shape| {
            format_of(response.headers(), shape).is_some_and(|f| Some(f) == wanted.format(shape))
        });
        // What cannot be read cannot be converted either, so the endpoint has to write it.
        let is_for_format =
            response.status().is_success() || response.status() == StatusCode::NOT_ACCEPTABLE;
        if (is_as_wanted || !is_for_format) && !self.may_lack_a_header(&response) {
            return Ok(self.note_failure(response).await);
        }
        drop(response);
        self.forward(Status::Miss).await
    }

    /// Forwards the query, and keeps the endpoint's bytes for the same text in the same format.
    /// `known` is the same result in another format, if the query parses.
    async fn through_bytes(
        &mut self,
        known: Option<(&Answer, &Receipt)>,
    ) -> Result<Response, Refusal> {
        let Shared { options, cache, endpoint, allowance, .. } = self.shared();
        let draft = cache.draft(&self.key).await;
        if cache.document::<Document>(&self.key, false).is_some() {
            drop(draft);
            return match self.kept(Kept::Fresh).await {
                Some(response) => response,
                None => self.forward(Status::Miss).await,
            };
        }
        self.exchange.status = if known.is_some() { Status::Miss } else { Status::Bypass };
        let response = self.exchange.forward(self.operation.clone()).await;
        if response.as_ref().is_ok_and(|response| self.may_lack_a_header(response)) {
            drop((draft, response));
            return self.forward(self.exchange.status).await;
        }
        if is_down(response.as_ref().map_or_else(|refusal| refusal.status, Response::status)) {
            drop(draft);
            return match (self.kept(Kept::EvenStale).await, response) {
                (Some(stale), _) => stale,
                (None, response) => Ok(self.note_failure(response?).await),
            };
        }
        let (head, body) = response?.into_parts();
        let shapes = known.map_or([Shape::Solutions, Shape::Graph], |(rows, _)| [rows.shape(); 2]);
        let is_plain =
            head.status == StatusCode::OK && !head.headers.contains_key(header::CONTENT_ENCODING);
        let format = shapes.into_iter().find_map(|shape| format_of(&head.headers, shape));
        let Some(format) = format.filter(|_| is_plain) else {
            return Ok(self.note_failure(Response::from_parts(head, body)).await);
        };
        self.exchange.status = Status::Miss;
        let Ok(freshness) = endpoint.freshness(self.operation, &head.headers) else {
            return Ok(Response::from_parts(head, body));
        };
        let gathered = timeout_at(self.exchange.deadline, gather(body, allowance, options.timeout));
        let buffer = match gathered.await.map_err(|_| Refusal::timed_out())?? {
            Ok(buffer) => buffer,
            Err(body) => return Ok(Response::from_parts(head, body)),
        };
        let table = known.filter(|(rows, _)| rows.shape() == Shape::Solutions);
        let rows = table.map(|(rows, _)| rows.len());
        let shows_its_end = head.extensions.get::<EndsByClose>().is_none()
            || format.has_end_mark()
            || rows.is_some();
        let examined = sized(buffer.as_ref().len(), move || {
            let is_whole = shows_its_end && read::is_whole(buffer.as_ref(), format, rows);
            let tag = is_whole.then(|| entity_tag((format.content_type(), buffer.as_ref())));
            (tag, buffer)
        });
        let (tag, buffer) = examined.await?;
        let Some(tag) = tag else {
            return Ok(Response::from_parts(head, Bytes::from_owner(buffer).into()));
        };
        let mut headers = noted_headers(&freshness.note);
        headers.insert(header::ETAG, tag);
        for name in [header::CONTENT_TYPE, header::CONTENT_DISPOSITION] {
            // A value that is not copied keeps the whole buffer of its connection.
            let copy = head.headers.get(&name).map(|own| HeaderValue::from_bytes(own.as_bytes()));
            headers.extend(copy.and_then(Result::ok).map(|value| (name, value)));
        }
        let (plain, grant) = buffer.split();
        let document = Arc::new(Document::new(headers.clone(), plain));
        let like = known.map(|(_, receipt)| receipt);
        draft.keep_response(document.clone(), document.bytes(), &freshness, like);
        let send = |headers| Ok(document.response(headers, false, grant));
        self.send(headers, (freshness.age, true), send).await
    }
}

fn fetcher<'a>(
    shared: &'a Shared,
    operation: &'a Operation,
    wanted: Wanted,
    deadline: Instant,
) -> Fetcher<'a> {
    let Shared { options, endpoint, allowance, slots, .. } = shared;
    Fetcher::new(endpoint, operation, allowance.clone(), deadline, options.timeout)
        .for_client(wanted, slots)
        .knowing(&options.keyed_parameters)
}

/// `answer`, or the table that stands for it if the engine answers `ASK` with one.
async fn as_the_engine_writes(
    answer: Answer,
    endpoint: &Endpoint,
    fetcher: &Fetcher<'_>,
) -> Option<Answer> {
    let Answer::Boolean(value) = answer else { return Some(answer) };
    if endpoint.engine().writes_ask_as_table().is_none() {
        fetcher.query("ASK {}", Shape::Boolean).await;
    }
    if endpoint.engine().writes_ask_as_table()? { ask::as_table(value) } else { Some(answer) }
}

fn is_down(status: StatusCode) -> bool {
    status.is_server_error() || status == StatusCode::TOO_MANY_REQUESTS
}

/// The headers that every client gets with `answer`.
async fn headers_of(
    answer: &Answer,
    format: Format,
    receipt: &Receipt,
) -> Result<HeaderMap, Refusal> {
    let (rows, content_type) = (answer.clone(), format.content_type());
    let digest = sized(answer.len() * ROW_BYTES / 4, move || rows.digest()).await?;
    let mut headers = noted_headers(receipt.note());
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(content_type));
    headers.insert(header::ETAG, entity_tag((content_type, digest)));
    Ok(headers)
}
