//! Bounds the calls to the endpoint that clients cause. A hit needs none.

use crate::Refusal;
use axum::http::StatusCode;
use std::sync::Arc;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

pub(crate) struct Slots(Arc<Semaphore>);

/// Held from the call until the endpoint's response has been read.
pub(crate) type Slot = OwnedSemaphorePermit;

impl Slots {
    pub(crate) fn new(count: usize) -> Self {
        Self(Arc::new(Semaphore::new(count.min(Semaphore::MAX_PERMITS))))
    }

    pub(crate) fn take(&self) -> Result<Slot, Refusal> {
        Arc::clone(&self.0)
            .try_acquire_owned()
            .map_err(|_| Refusal::new(StatusCode::SERVICE_UNAVAILABLE, "too many requests at once"))
    }
}
