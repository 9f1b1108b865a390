//! The `/sparql` route.

use crate::body::{held, relayed};
use crate::fetch::{Fetcher, after, format_of};
use crate::format::Wanted;
use crate::shared::Shared;
use crate::{Operation, Refusal, update, write};
use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use qc_cache::{Change, Shape, Status};
use std::sync::Arc;
use tokio::sync::oneshot;
use tokio::time::{Instant, timeout_at};

pub(crate) const CACHE_STATUS: HeaderName = HeaderName::from_static("cache-status");

pub(crate) async fn sparql(State(shared): State<Arc<Shared>>, request: Request) -> Response {
    let (started, method) = (Instant::now(), request.method().clone());
    let mut exchange = Exchange {
        shared: &shared,
        deadline: after(shared.options.timeout),
        status: Status::Bypass,
    };
    let mut response = exchange.respond(request).await.unwrap_or_else(|refusal| {
        if refusal.status.is_server_error() {
            tracing::warn!("{refusal}");
        }
        refusal.into_response()
    });
    let value = match exchange.status {
        hit @ Status::Hit(_) => format!("qc; hit; detail={}", hit.name()),
        other => format!("qc; fwd={}", other.name()),
    };
    let headers = response.headers_mut();
    headers.extend(HeaderValue::try_from(value).map(|value| (CACHE_STATUS, value)));
    headers.append(header::VARY, HeaderValue::from_static("accept"));
    let (code, time) = (response.status(), started.elapsed());
    shared.metrics.record(exchange.status, code, time);
    tracing::debug!(%method, status = code.as_u16(), cache = exchange.status.name(), ?time);
    response
}

struct Exchange<'a> {
    shared: &'a Arc<Shared>,
    deadline: Instant,
    status: Status,
}

fn forbids_caching(headers: &HeaderMap) -> bool {
    let values = headers.get_all(header::CACHE_CONTROL).iter().filter_map(|v| v.to_str().ok());
    values.flat_map(|value| value.split(',')).any(|directive| {
        ["no-cache", "no-store"].iter().any(|known| directive.trim().eq_ignore_ascii_case(known))
    })
}

impl Exchange<'_> {
    async fn respond(&mut self, request: Request) -> Result<Response, Refusal> {
        let Shared { options, permits, gate, .. } = &**self.shared;
        let _permit = permits.try_acquire().map_err(|_| {
            Refusal::new(StatusCode::SERVICE_UNAVAILABLE, "too many requests at once")
        })?;
        let is_uncached = options.cache.memory == 0 || forbids_caching(request.headers());
        let read = timeout_at(self.deadline, Operation::read(request, options.max_request_bytes));
        let mut operation = read.await.map_err(|_| {
            Refusal::new(StatusCode::REQUEST_TIMEOUT, "the request did not arrive in time")
        })??;
        if let Some(gate) = gate {
            let decision = timeout_at(self.deadline, gate.check(&operation)).await;
            if let Some(text) = decision.map_err(|_| Refusal::timed_out())?? {
                operation.text = text;
            }
        }
        tracing::trace!(text = ?operation.text);
        let wanted = operation.wanted();
        let is_private = operation.has_credentials() && !options.caches_credentials;
        if operation.is_update || is_uncached || is_private || wanted == Wanted::NOTHING {
            return self.bypass(operation).await;
        }
        self.cached(operation, wanted).await
    }

    async fn cached(&mut self, operation: Operation, wanted: Wanted) -> Result<Response, Refusal> {
        let Shared { options, cache, endpoint, allowance, .. } = &**self.shared;
        let (deadline, patience) = (self.deadline, options.timeout);
        let fetcher = Fetcher::new(endpoint, &operation, allowance.clone(), deadline, patience)
            .wanting(wanted);
        let outcome = cache.query(&fetcher, &operation.scope(), &operation.text).await;
        self.status = outcome.status;
        match outcome.result {
            Ok(answer) => {
                let Some(format) = wanted.format(answer.shape()) else {
                    self.status = Status::Bypass;
                    return self.forward(operation).await;
                };
                // Only the endpoint knows how it spells these values in a format that is not read here.
                if fetcher.asks_for(answer.shape()) != format
                    && !endpoint.profile().spells_alike(&answer)
                {
                    self.status = Status::Miss;
                    return self.forward(operation).await;
                }
                let body = match fetcher.into_verbatim(format) {
                    Some(bytes) if outcome.status == Status::Miss => held(bytes, patience).await,
                    _ => write::body(answer, format, patience).await,
                };
                let body = body.map_err(Refusal::bad_gateway)?;
                let mut response =
                    ([(header::CONTENT_TYPE, format.content_type())], body).into_response();
                if outcome.status != Status::Miss {
                    response.headers_mut().insert(header::AGE, outcome.age.as_secs().into());
                }
                Ok(response)
            }
            Err(None) => self.bypass(operation).await,
            Err(Some(unused)) => {
                tracing::debug!("not cached: {unused}");
                let response = unused.response;
                let is_as_wanted = [Shape::Solutions, Shape::Graph].into_iter().any(|shape| {
                    format_of(response.headers(), shape)
                        .is_some_and(|f| Some(f) == wanted.format(shape))
                });
                // What cannot be read cannot be converted either, so the endpoint has to write it.
                let is_for_format = response.status().is_success()
                    || response.status() == StatusCode::NOT_ACCEPTABLE;
                if is_as_wanted || !is_for_format {
                    return Ok(response);
                }
                drop(response);
                self.forward(operation).await
            }
        }
    }

    async fn bypass(&self, operation: Operation) -> Result<Response, Refusal> {
        let options = &self.shared.options;
        let is_update = operation.is_update
            || (update::may_be_update(&operation.text)
                && options.cache.parser.parse(&operation.text).is_err());
        if !is_update {
            return self.forward(operation).await;
        }
        if !options.allows_updates {
            return Err(Refusal::forbidden("this server does not allow updates"));
        }
        // On a task of its own, since the endpoint goes on with an update whose client has left.
        let (sender, receiver) = oneshot::channel();
        tokio::spawn(run_update(Arc::clone(self.shared), operation, sender));
        timeout_at(self.deadline, receiver)
            .await
            .ok()
            .and_then(Result::ok)
            .ok_or_else(Refusal::timed_out)?
    }

    async fn forward(&self, mut operation: Operation) -> Result<Response, Refusal> {
        // Not every engine reads the `format` parameter, but all read `Accept`.
        if operation.parameters().count() < operation.parameters.len()
            && let Ok(accept) = HeaderValue::try_from(operation.wanted().header())
            && !accept.is_empty()
        {
            operation.headers.insert(header::ACCEPT, accept);
        }
        let patience = self.shared.options.timeout;
        let sent = timeout_at(self.deadline, self.shared.endpoint.send(operation, patience)).await;
        Ok(sent.map_err(|_| Refusal::timed_out())??.map(|body| relayed("".into(), body, patience)))
    }
}

/// How many timeouts an update is waited for, before the cache takes it to be over.
const UPDATE_TIMEOUTS: u32 = 10;

async fn run_update(
    shared: Arc<Shared>,
    operation: Operation,
    client: oneshot::Sender<Result<Response, Refusal>>,
) {
    let (text, parser) = (operation.text.clone(), Arc::clone(&shared.options.cache.parser));
    let change = if shared.options.has_inference {
        Change::Everything
    } else {
        let parsed = tokio::task::spawn_blocking(move || update::change(&text, &parser));
        parsed.await.unwrap_or(Change::Everything)
    };
    let changing = shared.cache.begin_change(&change);
    shared.tell_gate();
    let patience = shared.options.timeout.saturating_mul(UPDATE_TIMEOUTS);
    let finished = timeout_at(after(patience), async {
        // An engine may send its status before it has done the work, so the body is awaited too.
        let (head, body) = shared.endpoint.send(operation, patience).await?.into_parts();
        let body = axum::body::to_bytes(body, 16 << 20).await.map_err(Refusal::bad_gateway)?;
        Ok(Response::from_parts(head, body.into()))
    });
    let response = finished.await.unwrap_or(Err(Refusal::timed_out()));
    drop(changing);
    shared.tell_gate();
    _ = client.send(response);
}
