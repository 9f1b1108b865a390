//! Counts how often a query has missed, in fixed space, so that a popular result is let in.

use super::Key;
use ahash::RandomState;

const COUNTERS: usize = 1 << 16;

#[derive(Debug)]
pub(super) struct Sketch {
    counters: Vec<u8>,
    hasher: RandomState,
    additions: usize,
}

impl Default for Sketch {
    fn default() -> Self {
        Self { counters: vec![0; COUNTERS], hasher: RandomState::new(), additions: 0 }
    }
}

impl Sketch {
    /// Counts one more miss, and returns the estimate of all recent ones.
    pub(super) fn add(&mut self, key: &Key) -> u32 {
        self.additions += 1;
        if self.additions.is_multiple_of(COUNTERS / 2) {
            self.counters.iter_mut().for_each(|counter| *counter /= 2);
        }
        let hash = self.hasher.hash_one(key);
        let places = [hash as usize % COUNTERS, (hash >> 32) as usize % COUNTERS];
        let count = self.counters[places[0]].min(self.counters[places[1]]).saturating_add(1);
        places.iter().for_each(|at| self.counters[*at] = self.counters[*at].max(count));
        count.into()
    }
}
