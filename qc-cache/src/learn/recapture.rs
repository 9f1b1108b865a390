//! Estimates the size of a view without counting it, which can take the endpoint as long as a load.
//!
//! If one in a hundred of the terms that misses ask about is in a sample, the view is about a hundred
//! times the sample. A sample of popular terms makes it look smaller, so the estimate only decides
//! when to count, and how far.

use crate::Table;
use oxrdf::TermRef;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

/// With so many terms found again, the estimate is good to about a third.
const LEAST_FOUND: usize = 8;

/// Stands for a term.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Mark(u32);

impl Mark {
    pub(super) fn of(term: TermRef<'_>) -> Self {
        let mut hasher = DefaultHasher::new();
        term.hash(&mut hasher);
        Self(hasher.finish() as u32)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Recapture {
    rows: usize,
    /// The terms of those rows, sorted.
    marks: Arc<[Mark]>,
    asked: usize,
    found: usize,
}

impl Recapture {
    pub(crate) fn new(sample: &Table) -> Self {
        let mut marks: Vec<Mark> = sample.rows().flatten().flatten().map(Mark::of).collect();
        marks.sort_unstable();
        marks.dedup();
        Self { rows: sample.len(), marks: marks.into(), asked: 0, found: 0 }
    }

    /// A miss about this term had rows.
    pub(super) fn note(&mut self, term: Mark) {
        self.asked += 1;
        self.found += usize::from(self.marks.binary_search(&term).is_ok());
    }

    pub(super) fn rows(&self) -> Option<usize> {
        (self.found >= LEAST_FOUND).then(|| self.rows.saturating_mul(self.asked) / self.found)
    }
}
