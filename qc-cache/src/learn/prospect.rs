//! Views that would have answered some misses, and what those misses have cost.

use super::shapes::{Breadth, Texts};
use crate::store::Key;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// Fewer misses say too little of what is to come.
const LEAST_MISSES: f64 = 8.0;
/// From so many misses on, and again at each fourfold, a count may overdraw the ledger. On some
/// engines a count takes as long as a load, and within the ledger it would come ten times too late.
const MANY_MISSES: f64 = 4096.0;
const MOST_RIVALS: usize = 16;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ProspectId {
    pub(crate) scope: Arc<str>,
    pub(super) texts: Texts,
}

impl ProspectId {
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
    faded_at: Instant,
    /// Those that were charged for the same misses.
    pub(super) rivals: Vec<ProspectId>,
    /// Whether samples of the views have answered a witness.
    pub(super) is_examined: bool,
    /// The misses from which it is looked at, and from which a count may overdraw.
    pub(super) due_at: f64,
    pub(super) overdraws_at: f64,
}

impl Prospect {
    pub(super) fn new(breadth: Breadth, witness: Arc<str>) -> Self {
        Self {
            breadth,
            witness,
            charged: 0.0,
            misses: 0.0,
            faded_at: Instant::now(),
            rivals: Vec::new(),
            is_examined: false,
            due_at: LEAST_MISSES,
            overdraws_at: MANY_MISSES,
        }
    }

    pub(super) fn fade(&mut self, lifetime: Duration) {
        let now = Instant::now();
        let left = (-(now - self.faded_at).as_secs_f64() / lifetime.as_secs_f64().max(1e-9)).exp();
        (self.charged, self.misses, self.faded_at) = (self.charged * left, self.misses * left, now);
    }

    pub(super) fn meet(&mut self, rival: &ProspectId) {
        if !self.rivals.contains(rival) {
            self.rivals.truncate(MOST_RIVALS - 1);
            self.rivals.insert(0, rival.clone());
        }
    }

    /// The seconds of one miss.
    pub(super) fn miss_cost(&self) -> f64 {
        self.charged / self.misses.max(f64::MIN_POSITIVE)
    }
}
