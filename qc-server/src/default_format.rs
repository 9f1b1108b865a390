//! Gives a client that names no format the one that the endpoint would choose for it.

use crate::Operation;
use crate::shared::Shared;
use crate::tokens::form_of;
use ahash::AHashMap;
use axum::http::{HeaderValue, header};
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

/// A query of each form that reads no data.
const SAMPLES: [(&str, &str); 4] = [
    ("SELECT", "SELECT (1 AS ?one) {}"),
    ("ASK", "ASK {}"),
    ("CONSTRUCT", "CONSTRUCT { <urn:qc:a> <urn:qc:p> 1 } {}"),
    ("DESCRIBE", "DESCRIBE <urn:qc:a>"),
];

/// The endpoint's choice for each form, with `Accept: */*` and with no `Accept`, and when it made it.
#[derive(Default)]
pub(crate) struct DefaultFormats(Mutex<AHashMap<Asked, (HeaderValue, Instant)>>);

/// The keyword of a form, and whether the request has an `Accept`.
type Asked = (&'static str, bool);

impl DefaultFormats {
    /// Sets the `Accept` of `operation` if that is open. Returns false if the endpoint's choice is not known.
    pub(crate) async fn choose(&self, shared: &Shared, operation: &mut Operation) -> bool {
        let accept = operation.headers.get(header::ACCEPT).cloned();
        if accept.as_ref().is_some_and(|own| own != "*/*")
            || operation.names_a_format()
            || operation.is_update
        {
            return true;
        }
        let Some((form, sample)) = form_of(&operation.text)
            .and_then(|form| SAMPLES.into_iter().find(|(own, _)| *own == form))
        else {
            return false;
        };
        let (key, lock) =
            ((form, accept.is_some()), || self.0.lock().unwrap_or_else(PoisonError::into_inner));
        // One request asks again when the choice is old, and the others go on with it meanwhile.
        let is_due = lock().get_mut(&key).is_none_or(|(_, at)| {
            let is_old = at.elapsed() > shared.options.cache.ttl;
            *at = if is_old { Instant::now() } else { *at };
            is_old
        });
        if is_due && let Ok(_slot) = shared.slots.take(&operation.headers) {
            let mut probe = Operation::query(sample, Vec::new());
            probe.headers.clone_from(&operation.headers);
            let (endpoint, patience) = (shared.endpoint.for_probes(), shared.options.timeout);
            let response = tokio::time::timeout(patience / 4, endpoint.send(probe, patience)).await;
            let chosen = response.ok().and_then(Result::ok).filter(|own| own.status().is_success());
            let chosen = chosen.and_then(|own| {
                HeaderValue::try_from(crate::request::media_type(own.headers())).ok()
            });
            lock().extend(
                chosen.filter(|own| !own.is_empty()).map(|own| (key, (own, Instant::now()))),
            );
        }
        lock()
            .get(&key)
            .map(|(chosen, _)| operation.headers.insert(header::ACCEPT, chosen.clone()))
            .is_some()
    }
}
