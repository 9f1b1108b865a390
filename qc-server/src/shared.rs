//! What all requests to one server share.

use crate::allowance::Allowance;
use crate::metrics::Metrics;
use crate::{Endpoint, Gate, Options};
use qc_cache::Cache;
use std::sync::Arc;
use tokio::sync::Semaphore;

pub(crate) struct Shared {
    pub(crate) options: Options,
    pub(crate) cache: Cache,
    pub(crate) endpoint: Endpoint,
    pub(crate) gate: Option<Arc<dyn Gate>>,
    pub(crate) permits: Semaphore,
    pub(crate) allowance: Allowance,
    pub(crate) metrics: Metrics,
}

impl Shared {
    pub(crate) fn new(endpoint: Endpoint, options: Options) -> Self {
        Self {
            cache: Cache::new(options.cache.clone()),
            permits: Semaphore::new(options.max_concurrency.min(Semaphore::MAX_PERMITS)),
            allowance: Allowance::new((options.cache.memory / 8).max(1 << 20)),
            metrics: Metrics::new(),
            gate: None,
            endpoint,
            options,
        }
    }

    pub(crate) fn tell_gate(&self) {
        self.gate.iter().for_each(|gate| gate.data_changed());
    }
}
