//! What the learner tells its caller.

use std::sync::Arc;
use std::time::Duration;

/// A view that the cache fetched of its own accord, and keeps loaded while it pays.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LearnedView {
    /// The scope of the queries that it answers.
    pub scope: Arc<str>,
    /// Its query, which needs no base and no predefined prefix.
    pub text: Arc<str>,
    /// Its rows when it was last loaded, if it has been.
    pub rows: Option<usize>,
}

/// What learning has cost and saved since the cache was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LearningStatistics {
    /// The learned views now.
    pub views: usize,
    /// The loads that succeeded, repeated ones included.
    pub loads: u64,
    /// Their rows.
    pub rows: u64,
    /// The memory that those rows took.
    pub bytes: u64,
    /// The views that were given up: too large, not proven whole, or refused by the endpoint.
    pub failures: u64,
    /// The views that were dropped because they no longer paid.
    pub drops: u64,
    /// The queries that the learner sent: samples, counts and loads.
    pub requests: u64,
    /// The endpoint's time for them.
    pub cost: Duration,
    /// Its time for the misses that were learned from.
    pub miss_time: Duration,
    /// The uses of a learned view in an answer.
    pub uses: u64,
    /// The endpoint's time that they saved, going by the misses that they were learned from.
    pub saved: Duration,
}
