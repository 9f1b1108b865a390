//! One request, and its ways past the cache.

use crate::body::{guarded, relayed};
use crate::forwarding::Reach;
use crate::request::{GraphWrite, Visit};
use crate::shared::Shared;
use crate::slots::Slot;
use crate::tokens::may_be_update;
use crate::writes::Write;
use crate::{Operation, Refusal, parameters};
use axum::http::{HeaderValue, Method, header};
use axum::response::Response;
use qc_cache::Status;
use std::borrow::Cow;
use std::sync::Arc;
use tokio::sync::oneshot;
use tokio::time::{Instant, timeout_at};

pub(crate) struct Exchange<'a> {
    pub(crate) shared: &'a Arc<Shared>,
    pub(crate) deadline: Instant,
    pub(crate) status: Status,
    /// Why it is no hit, for `QC-Miss`.
    pub(crate) reason: Option<Cow<'static, str>>,
    /// Its line in the access log, up to the status.
    pub(crate) logged: Option<crate::access_log::Line>,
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
        self.write(Write::Update(operation)).await
    }

    /// Sends on an update or a graph, and drops what it may touch.
    pub(crate) async fn write(&self, write: Write) -> Result<Response, Refusal> {
        if !self.shared.options.allows_updates {
            return Err(Refusal::forbidden("this server does not allow updates"));
        }
        // On a task of its own, since the endpoint goes on with an update whose client has left.
        let ((sender, receiver), slot) =
            (oneshot::channel(), self.shared.slots.take(write.headers())?);
        tokio::spawn(write.run(Arc::clone(self.shared), slot, sender));
        timeout_at(self.deadline, receiver)
            .await
            .ok()
            .and_then(Result::ok)
            .ok_or_else(Refusal::timed_out)?
    }

    pub(crate) async fn write_graph(&self, mut write: GraphWrite) -> Result<Response, Refusal> {
        // A gate sees only queries and updates, so a graph would pass it unchecked.
        if self.shared.gate.is_some() {
            return Err(Refusal::forbidden("this server takes no graphs"));
        }
        parameters::refuse_commands(&write.head.parameters, |_| false)?;
        // The body is passed on as it came, and so is what describes it.
        write.head.headers = self
            .reach()
            .select(&write.head.headers, &[header::CONTENT_TYPE, header::CONTENT_ENCODING]);
        self.write(Write::Graph(write)).await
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
        let slot = self.shared.slots.take(&operation.headers)?;
        self.relay(slot, self.shared.endpoint.send(operation, self.shared.options.timeout)).await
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
        self.relay(self.shared.slots.take(&visit.headers)?, self.shared.endpoint.visit(visit)).await
    }

    async fn relay(
        &self,
        slot: Slot,
        call: impl Future<Output = Result<Response, Refusal>>,
    ) -> Result<Response, Refusal> {
        let patience = self.shared.options.timeout;
        let response =
            timeout_at(self.deadline, call).await.map_err(|_| Refusal::timed_out())??;
        Ok(response.map(|body| relayed("".into(), guarded(body, slot), patience)))
    }
}
