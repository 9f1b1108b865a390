//! One request, and its ways past the cache.

use crate::body::{guarded, relayed};
use crate::fetch::after;
use crate::forwarding::Reach;
use crate::request::Visit;
use crate::shared::Shared;
use crate::slots::Slot;
use crate::tokens::may_be_update;
use crate::{Operation, Refusal, parameters, update};
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::response::Response;
use qc_cache::{Change, Status};
use std::sync::Arc;
use tokio::sync::oneshot;
use tokio::time::{Instant, timeout_at};

/// How many timeouts an update is waited for, before the cache takes it to be over.
const UPDATE_TIMEOUTS: u32 = 10;

pub(crate) struct Exchange<'a> {
    pub(crate) shared: &'a Arc<Shared>,
    pub(crate) deadline: Instant,
    pub(crate) status: Status,
}

impl Exchange<'_> {
    /// How many of its headers a request sends on if its response is not going to be kept.
    pub(crate) fn reach(&self) -> Reach {
        if self.shared.gate.is_some() { Reach::Gated } else { Reach::EndToEnd }
    }

    /// Sends on what the cache has no part in, an update included.
    pub(crate) async fn bypass(&self, mut operation: Operation) -> Result<Response, Refusal> {
        let options = &self.shared.options;
        operation.reach = self.reach();
        let is_update = operation.is_update
            || (may_be_update(&operation.text)
                && options.cache.parser.parse(&operation.text).is_err());
        if !is_update {
            return self.forward(operation).await;
        }
        if !options.allows_updates {
            return Err(Refusal::forbidden("this server does not allow updates"));
        }
        // On a task of its own, since the endpoint goes on with an update whose client has left.
        let ((sender, receiver), slot) = (oneshot::channel(), self.shared.slots.take()?);
        tokio::spawn(run_update(Arc::clone(self.shared), operation, slot, sender));
        timeout_at(self.deadline, receiver)
            .await
            .ok()
            .and_then(Result::ok)
            .ok_or_else(Refusal::timed_out)?
    }

    /// Sends on a query.
    pub(crate) async fn forward(&self, mut operation: Operation) -> Result<Response, Refusal> {
        // Not every engine reads the `format` parameter, but all read `Accept`.
        if operation.parameters().count() < operation.parameters.len()
            && let Ok(accept) = HeaderValue::try_from(operation.wanted().header())
            && !accept.is_empty()
        {
            operation.headers.insert(header::ACCEPT, accept);
        }
        self.relay(self.shared.endpoint.send(operation, self.shared.options.timeout)).await
    }

    /// Sends on a request that has no query.
    pub(crate) async fn visit(&self, mut visit: Visit) -> Result<Response, Refusal> {
        // A gate hides the data, which a description of the service or of a graph would show.
        if self.shared.gate.is_some() && visit.method != Method::OPTIONS {
            return Err(Refusal::no_text());
        }
        parameters::refuse_commands(&visit.parameters, may_be_update)?;
        let preflight =
            [header::ACCESS_CONTROL_REQUEST_HEADERS, header::ACCESS_CONTROL_REQUEST_METHOD];
        visit.headers = self.reach().select(&visit.headers, &preflight);
        self.relay(self.shared.endpoint.visit(visit)).await
    }

    async fn relay(
        &self,
        call: impl Future<Output = Result<Response, Refusal>>,
    ) -> Result<Response, Refusal> {
        let (slot, patience) = (self.shared.slots.take()?, self.shared.options.timeout);
        let response =
            timeout_at(self.deadline, call).await.map_err(|_| Refusal::timed_out())??;
        Ok(response.map(|body| relayed("".into(), guarded(body, slot), patience)))
    }
}

async fn run_update(
    shared: Arc<Shared>,
    operation: Operation,
    slot: Slot,
    client: oneshot::Sender<Result<Response, Refusal>>,
) {
    let (text, parser) = (operation.text.clone(), Arc::clone(&shared.options.cache.parser));
    let change = if shared.options.has_inference {
        Change::Everything
    } else {
        let parsed = tokio::task::spawn_blocking(move || update::change(&text, &parser));
        parsed.await.unwrap_or(Change::Everything)
    };
    let patience = shared.options.timeout.saturating_mul(UPDATE_TIMEOUTS);
    let announced = match &shared.replicas {
        None => None,
        Some(replicas) => match replicas.begin(&change, patience, shared.options.timeout).await {
            Ok(end) => Some((replicas, end)),
            Err(refusal) => {
                _ = client.send(Err(refusal));
                return;
            }
        },
    };
    let changing = shared.cache.begin_change(&change);
    shared.tell_gate();
    let deadline = after(patience);
    let finished = timeout_at(deadline, async {
        // An engine may send its status before it has done the work, so the body is awaited too.
        let (head, body) = shared.endpoint.send(operation, patience).await?.into_parts();
        let body = axum::body::to_bytes(body, 16 << 20).await.map_err(Refusal::bad_gateway)?;
        Ok(Response::from_parts(head, body.into()))
    });
    let response = finished.await.unwrap_or(Err(Refusal::timed_out()));
    let mut waiting = Some((slot, client, response));
    if let Some((slot, client, response)) =
        waiting.take_if(|(.., response)| may_commit_later(response))
    {
        tracing::warn!(
            "an update may still commit, so what it touches is not kept for {patience:?}"
        );
        drop(slot);
        _ = client.send(response);
        tokio::time::sleep_until(deadline).await;
    }
    drop(changing);
    shared.tell_gate();
    if let Some((replicas, end)) = announced {
        replicas.end(end, patience, shared.options.timeout).await;
    }
    if let Some((slot, client, response)) = waiting {
        drop(slot);
        _ = client.send(response);
    }
}

/// Whether the engine may still be at work: the connection broke, or the update was only accepted,
/// or a gateway gave up waiting. Varnish says that with 503, and Cloudflare with 524.
fn may_commit_later(response: &Result<Response, Refusal>) -> bool {
    match response {
        Ok(response) => {
            response.status() == StatusCode::ACCEPTED
                || response.status() >= StatusCode::BAD_GATEWAY
        }
        Err(refusal) => refusal.status >= StatusCode::BAD_GATEWAY && !refusal.is_unreached,
    }
}
