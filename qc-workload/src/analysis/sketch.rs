//! Counts distinct things in a fixed amount of memory.
//!
//! It keeps the least hashes that it has met. If the k-th least of n random hashes lies at a share x
//! of their range, n is about k / x. This is the estimator of "On Synopses for Distinct-Value
//! Estimation Under Multiset Operations" (Beyer, Haas, Reinwald, Sismanis and Gemulla).

use std::collections::BTreeSet;

/// With this many hashes, the standard error is 0.4%.
const KEPT: usize = 1 << 16;

#[derive(Default)]
pub(super) struct Sketch(BTreeSet<u64>);

/// A count, and three standard errors of it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Estimate {
    pub(super) count: f64,
    pub(super) error: f64,
}

impl Sketch {
    pub(super) fn add(&mut self, hash: u64) {
        if (self.0.len() < KEPT || self.0.last().is_some_and(|last| hash < *last))
            && self.0.insert(hash)
            && self.0.len() > KEPT
        {
            self.0.pop_last();
        }
    }

    /// It is exact until the sketch is full. It is never more than the `additions` that were made.
    pub(super) fn estimate(&self, additions: u64) -> Estimate {
        match self.0.last().filter(|_| self.0.len() == KEPT) {
            None => Estimate { count: self.0.len() as f64, error: 0.0 },
            Some(last) => {
                let count = (KEPT - 1) as f64 / (*last as f64 / u64::MAX as f64);
                Estimate {
                    count: count.min(additions as f64),
                    error: 3.0 * count / (KEPT as f64).sqrt(),
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_sketch_is_within_its_error() {
        let mut sketch = Sketch::default();
        for _ in 0..2 {
            let mut rng = fastrand::Rng::with_seed(1);
            (0..300_000).for_each(|_| sketch.add(rng.u64(..)));
        }
        let Estimate { count, error } = sketch.estimate(600_000);
        assert!((count - 300_000.0).abs() <= error && error < 4_000.0, "{count} ± {error}");
    }
}
