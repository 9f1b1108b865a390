//! Clocks, and the yardstick that speeds are measured against.

use std::hint::black_box;
use std::time::Instant;

/// The seconds that `work` takes.
pub(crate) fn seconds<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let start = Instant::now();
    let result = black_box(work());
    (start.elapsed().as_secs_f64(), result)
}

/// The mean microseconds of `work` over `items`, in the best of three passes.
pub(crate) fn mean_micros<I, T>(items: &[I], mut work: impl FnMut(&I) -> T) -> f64 {
    let pass = |_| seconds(|| items.iter().for_each(|item| drop(black_box(work(item))))).0;
    (0..3).map(pass).fold(f64::INFINITY, f64::min) * 1e6 / items.len().max(1) as f64
}

/// The microseconds of `work` on each item, in one pass. Each includes a reading of the clock.
pub(crate) fn each_micros<I, T>(items: &[I], mut work: impl FnMut(&I) -> T) -> Vec<f64> {
    items.iter().map(|item| seconds(|| drop(black_box(work(item)))).0 * 1e6).collect()
}

pub(crate) fn percentile(values: &[f64], percent: usize) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.get(sorted.len() * percent / 100).copied().unwrap_or(f64::NAN)
}

/// spargebra's parser alone: the yardstick.
pub(crate) fn plain_parse(text: &str) -> Option<spargebra::Query> {
    spargebra::SparqlParser::new().parse_query(text).ok()
}
