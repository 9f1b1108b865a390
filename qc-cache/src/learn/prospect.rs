//! Views that would have answered some misses, and what those misses have cost.

use super::shapes::{Breadth, Texts};
use super::view::View;
use crate::store::Key;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// Fewer misses say too little of what is to come, unless they have taken this many seconds.
const LEAST_MISSES: f64 = 8.0;
const LEAST_SECONDS: f64 = 1.0;
/// Each so many misses let a prospect spend its charges once more, up to so many times in all.
const TRUSTED_MISSES: f64 = 64.0;
const MOST_TRUST: f64 = 8.0;
const MOST_RIVALS: usize = 16;
/// The most seconds that a request for a few rows is taken to cost, until one has been timed.
const LONGEST_ROUND_TRIP: f64 = 0.01;

/// What each view has been charged by all the templates that it may serve.
pub(super) type Charges = ahash::AHashMap<Key, f64>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ProspectId {
    pub(crate) scope: Arc<str>,
    pub(super) texts: Texts,
}

impl ProspectId {
    pub(crate) fn texts(&self) -> &[Arc<str>] {
        &self.texts
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = Key> {
        self.texts.iter().map(|text| Key { scope: self.scope.clone(), text: text.clone() })
    }
}

#[derive(Debug)]
pub(super) struct Prospect {
    pub(super) breadth: Breadth,
    /// The text of the latest miss.
    pub(super) witness: Arc<str>,
    /// The endpoint's seconds, and the misses. Both fade over a lifetime, so that under steady
    /// traffic they come to what one load would save.
    pub(super) charged: f64,
    pub(super) misses: f64,
    charged_since: Instant,
    faded_at: Instant,
    /// Those that were charged for the same misses.
    pub(super) rivals: Vec<ProspectId>,
    /// Whether samples of the views have answered a witness.
    pub(super) is_examined: bool,
    /// After a trial has failed, the misses from which it gets another.
    pub(super) due_at: Option<f64>,
}

impl Prospect {
    pub(super) fn new(breadth: Breadth, witness: Arc<str>) -> Self {
        Self {
            breadth,
            witness,
            charged: 0.0,
            misses: 0.0,
            charged_since: Instant::now(),
            faded_at: Instant::now(),
            rivals: Vec::new(),
            is_examined: false,
            due_at: None,
        }
    }

    pub(super) fn is_due(&self) -> bool {
        self.misses >= self.due_at.unwrap_or(LEAST_MISSES)
            || (self.due_at.is_none() && self.charged >= LEAST_SECONDS)
    }

    pub(super) fn fade(&mut self, lifetime: Duration) {
        let now = Instant::now();
        let left = (-(now - self.faded_at).as_secs_f64() / lifetime.as_secs_f64().max(1e-9)).exp();
        (self.charged, self.misses, self.faded_at) = (self.charged * left, self.misses * left, now);
    }

    /// Its misses are dealt with, so nothing else is bought with them.
    pub(super) fn settle(&mut self) {
        (self.charged, self.misses, self.charged_since) = (0.0, 0.0, Instant::now());
    }

    /// The seconds that a load may take: the charges so far, and more where many misses have come
    /// at a rate that promises more within a lifetime. If the misses then stop, the loss is bounded
    /// as in "Improving Online Algorithms via ML Predictions" (Purohit, Svitkina and Kumar).
    pub(super) fn credit(&self, lifetime: Duration) -> f64 {
        let age = self.charged_since.elapsed().as_secs_f64() / lifetime.as_secs_f64().max(1e-9);
        let promised = 1.0 / (1.0 - (-age).exp());
        self.charged * promised.min(1.0 + self.misses / TRUSTED_MISSES).min(MOST_TRUST)
    }

    pub(super) fn meet(&mut self, rival: &ProspectId) {
        if !self.rivals.contains(rival) {
            self.rivals.truncate(MOST_RIVALS - 1);
            self.rivals.insert(0, rival.clone());
        }
    }

    pub(super) fn is_young(&self) -> bool {
        self.misses < TRUSTED_MISSES && self.charged < LEAST_SECONDS
    }

    /// A miss that takes seconds says nothing of what a small request costs.
    pub(super) fn round_trip(&self) -> f64 {
        self.miss_cost().min(LONGEST_ROUND_TRIP)
    }

    /// Its part of the price of `views`. It pays for each in proportion to its part of that view's charges.
    pub(super) fn price(&self, views: &[(Key, &View)], charges: &Charges) -> f64 {
        let share = |key: &Key| charges.get(key).map_or(1.0, |all| (self.charged / all).min(1.0));
        views.iter().map(|(key, view)| share(key) * view.price(self.round_trip())).sum()
    }

    /// The seconds of one miss.
    pub(super) fn miss_cost(&self) -> f64 {
        self.charged / self.misses.max(f64::MIN_POSITIVE)
    }
}
