//! What all requests to one server share.

use crate::allowance::Allowance;
use crate::caching::Heed;
use crate::default_format::DefaultFormats;
use crate::failures::Failures;
use crate::fetch::Source;
use crate::metrics::Metrics;
use crate::replicas::Replicas;
use crate::slots::Slots;
use crate::{AccessLog, Endpoint, Gate, Operation, Options, Pins, request};
use qc_cache::{Cache, Change, Granted};
use std::sync::{Arc, Mutex};

/// A broad view takes longer than a client's query may.
const TIMEOUT_FACTOR: u32 = 10;

pub(crate) struct Shared {
    pub(crate) options: Options,
    pub(crate) cache: Cache,
    pub(crate) endpoint: Endpoint,
    pub(crate) gate: Option<Arc<dyn Gate>>,
    pub(crate) replicas: Option<Arc<Replicas>>,
    pub(crate) slots: Slots,
    pub(crate) allowance: Allowance,
    pub(crate) metrics: Metrics,
    pub(crate) pins: Pins,
    pub(crate) failures: Failures,
    pub(crate) default_formats: DefaultFormats,
    pub(crate) access_log: Option<AccessLog>,
    /// What the last probes found.
    pub(crate) granted: Mutex<Option<Granted>>,
}

impl Shared {
    pub(crate) fn new(endpoint: Endpoint, mut options: Options) -> Self {
        // The other half is left for the endpoint, which then gets the query.
        options.cache.derivation_timeout =
            options.cache.derivation_timeout.min(options.timeout / 2);
        let heed = if options.ignores_cache_control { Heed::Privacy } else { Heed::Everything };
        Self {
            cache: Cache::new(options.cache.clone()),
            slots: Slots::new(options.max_concurrency, options.client_concurrency),
            pins: Pins::new(),
            failures: Failures::default(),
            default_formats: DefaultFormats::default(),
            access_log: None,
            granted: Mutex::default(),
            allowance: Allowance::new((options.cache.memory / 8).max(1 << 20)),
            metrics: Metrics::new(),
            gate: None,
            replicas: None,
            endpoint: endpoint.for_cache(heed, options.sends_probes),
            options,
        }
    }

    /// The endpoint as the cache's own requests in `scope` see it. They may take longer than a client's.
    pub(crate) fn source(&self, scope: &str, most_bytes: usize) -> Source<'_> {
        // Such a scope has only parameters, which were decoded once before.
        let origin = Operation::query("", request::decode(scope.as_bytes()).unwrap_or_default());
        let (patience, keyed) =
            (self.options.timeout.saturating_mul(TIMEOUT_FACTOR), &self.options.keyed_parameters);
        Source { endpoint: &self.endpoint, origin, patience, most_bytes, keyed }
    }

    /// Tells all but the cache that the data may have changed.
    pub(crate) fn note_change(&self) {
        self.failures.forget();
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
        self.note_change();
    }
}
