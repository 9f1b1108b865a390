//! KMV synopses: a set summed up by the k smallest hashes of its values.

use md5::{Digest, Md5};
use qc_algebra::Term;

/// The first 64 bits of `MD5(STR(term))`, which an endpoint can compute too.
pub(crate) fn hash(term: &Term) -> u64 {
    let digest = Md5::digest(term.text().unwrap_or_default());
    digest.iter().take(8).fold(0, |hash, byte| hash << 8 | u64::from(*byte))
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Synopsis {
    k: usize,
    /// Sorted, with none twice. Fewer than `k` are the whole set.
    smallest: Vec<u64>,
}

impl Synopsis {
    pub(crate) fn new(k: usize) -> Self {
        Self { k, smallest: Vec::new() }
    }

    pub(crate) fn insert(&mut self, hashes: impl IntoIterator<Item = u64>) {
        self.smallest.extend(hashes);
        self.smallest.sort_unstable();
        self.smallest.dedup();
        self.smallest.truncate(self.k);
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.smallest.is_empty()
    }

    /// The hash up to which every value of the set is listed.
    fn horizon(&self) -> u64 {
        self.smallest.get(self.k - 1).copied().unwrap_or(u64::MAX)
    }

    /// Whether the set is known not to have a value with this hash.
    pub(crate) fn lacks(&self, hash: u64) -> bool {
        hash <= self.horizon() && self.smallest.binary_search(&hash).is_err()
    }

    /// Estimates how many values all the sets share, by the paper's Equation 1.
    pub(crate) fn intersection(sets: &[&Self]) -> f64 {
        let Some(first) = sets.first() else { return 0.0 };
        let is_shared =
            |hash: &&u64| sets.iter().all(|set| set.smallest.binary_search(hash).is_ok());
        if sets.iter().all(|set| set.smallest.len() < set.k) {
            return first.smallest.iter().filter(is_shared).count() as f64;
        }
        let mut union = Self::new(first.k);
        union.insert(sets.iter().flat_map(|set| &set.smallest).copied());
        let (shared, k) = (union.smallest.iter().filter(is_shared).count() as f64, first.k as f64);
        shared / k * (k - 1.0) / (union.horizon() as f64 / u64::MAX as f64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::ops::Range;

    fn of(k: usize, values: Range<u32>) -> Synopsis {
        let mut synopsis = Synopsis::new(k);
        synopsis.insert(values.map(|value| hash(&Term::iri(format!("urn:{value}")))));
        synopsis
    }

    #[test]
    fn the_hash_is_the_start_of_md5() {
        assert_eq!(hash(&Term::iri("abc")), 0x9001_5098_3cd2_4fb0);
    }

    #[test]
    fn small_sets_intersect_exactly() {
        assert_eq!(Synopsis::intersection(&[&of(16, 0..15), &of(16, 12..25)]), 3.0);
    }

    #[test]
    fn disjoint_sets_share_nothing() {
        assert_eq!(Synopsis::intersection(&[&of(16, 0..500), &of(16, 500..900)]), 0.0);
    }

    #[test]
    fn the_estimate_is_right_on_average() {
        let estimate =
            |at: u32| Synopsis::intersection(&[&of(16, at..at + 200), &of(16, at + 100..at + 300)]);
        let mean = (0..200).map(|round| estimate(round * 300)).sum::<f64>() / 200.0;
        assert!((90.0..110.0).contains(&mean), "{mean}");
    }

    #[test]
    fn insertion_equals_building_anew() {
        let mut grown = of(16, 0..100);
        grown.insert(of(16, 50..300).smallest);
        assert_eq!(grown, of(16, 0..300));
    }
}
