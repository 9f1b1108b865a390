//! What all requests to one server share.

use crate::allowance::Allowance;
use crate::caching::Heed;
use crate::metrics::Metrics;
use crate::replicas::Replicas;
use crate::slots::Slots;
use crate::{Endpoint, Gate, Options};
use qc_cache::{Cache, Change};
use std::sync::Arc;

pub(crate) struct Shared {
    pub(crate) options: Options,
    pub(crate) cache: Cache,
    pub(crate) endpoint: Endpoint,
    pub(crate) gate: Option<Arc<dyn Gate>>,
    pub(crate) replicas: Option<Arc<Replicas>>,
    pub(crate) slots: Slots,
    pub(crate) allowance: Allowance,
    pub(crate) metrics: Metrics,
}

impl Shared {
    pub(crate) fn new(endpoint: Endpoint, mut options: Options) -> Self {
        // The other half is left for the endpoint, which then gets the query.
        options.cache.derivation_timeout =
            options.cache.derivation_timeout.min(options.timeout / 2);
        let heed = if options.ignores_cache_control { Heed::Privacy } else { Heed::Everything };
        Self {
            cache: Cache::new(options.cache.clone()),
            slots: Slots::new(options.max_concurrency),
            allowance: Allowance::new((options.cache.memory / 8).max(1 << 20)),
            metrics: Metrics::new(),
            gate: None,
            replicas: None,
            endpoint: endpoint.for_cache(heed, options.sends_probes),
            options,
        }
    }

    pub(crate) fn tell_gate(&self) {
        self.gate.iter().for_each(|gate| gate.data_changed());
    }

    /// Whether it is sure to have heard of the updates that went through other replicas.
    pub(crate) fn is_in_step(&self) -> bool {
        self.replicas.as_ref().is_none_or(|replicas| replicas.is_in_step())
    }

    /// Drops what `change` may have touched.
    pub(crate) fn purge(&self, change: &Change) {
        self.cache.invalidate(change);
        if *change == Change::Everything {
            self.endpoint.origins().forget();
        }
        self.tell_gate();
    }
}
