//! Sends on a write, and keeps the cache and the other replicas from what it may touch meanwhile.

use crate::fetch::after;
use crate::request::{GraphWrite, media_type};
use crate::shared::Shared;
use crate::slots::Slot;
use crate::{Operation, Refusal, update};
use axum::http::{HeaderMap, Method, StatusCode};
use axum::response::Response;
use qc_cache::Change;
use std::mem::ManuallyDrop;
use std::sync::Arc;
use tokio::sync::oneshot;
use tokio::time::timeout_at;

/// How many timeouts an update is waited for, before the cache takes it to be over.
pub(crate) const UPDATE_TIMEOUTS: u32 = 10;

/// A document in another format may name graphs of its own.
const TRIPLE_FORMATS: [&str; 3] = ["application/n-triples", "application/rdf+xml", "text/turtle"];

pub(crate) enum Write {
    Update(Operation),
    Graph(GraphWrite),
}

impl Write {
    pub(crate) fn headers(&self) -> &HeaderMap {
        match self {
            Self::Update(operation) => &operation.headers,
            Self::Graph(write) => &write.head.headers,
        }
    }

    async fn change(&self, shared: &Shared) -> Change {
        match self {
            _ if shared.options.has_inference => Change::Everything,
            Self::Update(operation) => {
                let (text, parser) =
                    (operation.text.clone(), Arc::clone(&shared.options.cache.parser));
                tokio::task::spawn_blocking(move || update::change(&text, &parser))
                    .await
                    .unwrap_or(Change::Everything)
            }
            Self::Graph(GraphWrite { head, .. }) => {
                let has_one_graph = head.method == Method::DELETE
                    || TRIPLE_FORMATS.contains(&&*media_type(&head.headers));
                let name = match &head.parameters[..] {
                    [(name, iri)] if has_one_graph && name.starts_with("graph") => {
                        oxrdf::NamedNode::new(iri).ok()
                    }
                    _ => None,
                };
                name.map_or(Change::Everything, |name| {
                    Change::Triples(vec![update::any_triple_of(name)])
                })
            }
        }
    }

    pub(crate) async fn run(
        self,
        shared: Arc<Shared>,
        slot: Slot,
        client: oneshot::Sender<Result<Response, Refusal>>,
    ) {
        let change = self.change(&shared).await;
        let patience = shared.options.timeout.saturating_mul(UPDATE_TIMEOUTS);
        let announced = match &shared.replicas {
            None => None,
            Some(replicas) => match replicas.begin(&change, patience, shared.options.timeout).await
            {
                Ok(end) => Some((replicas, end)),
                Err(refusal) => {
                    _ = client.send(Err(refusal));
                    return;
                }
            },
        };
        // If the server stops first, the store must go on saying that the update is under way.
        let changing = ManuallyDrop::new(shared.cache.begin_change(&change));
        shared.note_change();
        let deadline = after(patience);
        let finished = timeout_at(deadline, async {
            // An engine may send its status before it has done the work, so the body is awaited too.
            let (head, body) = match self {
                Self::Update(operation) => shared.endpoint.send(operation, patience).await?,
                Self::Graph(write) => shared.endpoint.write_graph(write).await?,
            }
            .into_parts();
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
        drop(ManuallyDrop::into_inner(changing));
        shared.note_change();
        if let Some((replicas, end)) = announced {
            replicas.end(end, patience, shared.options.timeout).await;
        }
        if let Some((slot, client, response)) = waiting {
            drop(slot);
            _ = client.send(response);
        }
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
