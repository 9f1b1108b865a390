//! Bounds the calls to the endpoint that clients cause, in all and for each client. A hit needs none.

use crate::Refusal;
use crate::forwarding::FORWARDED_FOR;
use ahash::AHashMap;
use axum::http::{HeaderMap, StatusCode};
use std::net::IpAddr;
use std::sync::{Arc, Mutex, PoisonError};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// The calls of each client that has any.
type Calls = Arc<Mutex<AHashMap<IpAddr, usize>>>;

pub(crate) struct Slots {
    all: Arc<Semaphore>,
    most_for_a_client: Option<usize>,
    calls: Calls,
}

/// Held from the call until the endpoint's response has been read.
pub(crate) struct Slot {
    _permit: OwnedSemaphorePermit,
    client: Option<(IpAddr, Calls)>,
}

impl Drop for Slot {
    fn drop(&mut self) {
        let Some((client, calls)) = &self.client else { return };
        let mut calls = calls.lock().unwrap_or_else(PoisonError::into_inner);
        if calls.get_mut(client).is_some_and(|count| {
            *count -= 1;
            *count == 0
        }) {
            calls.remove(client);
        }
    }
}

/// The address that a request came from. A gateway on this machine is believed about whom it forwards for.
pub(crate) fn client_of(headers: &HeaderMap) -> Option<IpAddr> {
    // The peer has been added as the last hop.
    let mut hops = headers.get(FORWARDED_FOR)?.as_bytes().rsplit(|byte| *byte == b',');
    let mut next = || str::from_utf8(hops.next()?).ok()?.trim().parse::<IpAddr>().ok();
    let peer = next()?;
    Some(peer.is_loopback().then(next).flatten().unwrap_or(peer))
}

impl Slots {
    pub(crate) fn new(count: usize, most_for_a_client: Option<usize>) -> Self {
        let all = Arc::new(Semaphore::new(count.min(Semaphore::MAX_PERMITS)));
        Self { all, most_for_a_client, calls: Calls::default() }
    }

    /// For the request with these `headers`.
    pub(crate) fn take(&self, headers: &HeaderMap) -> Result<Slot, Refusal> {
        let busy = |_| Refusal::new(StatusCode::SERVICE_UNAVAILABLE, "too many requests at once");
        let mut slot = Slot {
            _permit: Arc::clone(&self.all).try_acquire_owned().map_err(busy)?,
            client: None,
        };
        if let Some((most, client)) =
            self.most_for_a_client.and_then(|most| Some((most, client_of(headers)?)))
        {
            let mut calls = self.calls.lock().unwrap_or_else(PoisonError::into_inner);
            if calls.get(&client).copied().unwrap_or(0) >= most {
                let message = format!("this client has {most} requests at the endpoint already");
                return Err(Refusal::new(StatusCode::TOO_MANY_REQUESTS, message));
            }
            *calls.entry(client).or_default() += 1;
            slot.client = Some((client, Arc::clone(&self.calls)));
        }
        Ok(slot)
    }
}
