//! Broad views that are loaded ahead of need and never evicted.

use crate::cache::Job;
use crate::reuse::{Reuse, is_faithful, may_be_capped};
use crate::store::Key;
use crate::{Answer, Backend, Cache, Reply, Shape};
use qc_algebra::ParseError;
use std::time::{Duration, Instant};

/// A view could not be pinned.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum PinError<T> {
    /// The text is not a query.
    #[error(transparent)]
    Parse(#[from] ParseError),
    /// The query's result does not depend on the data alone.
    #[error("it uses SERVICE, or a function that may not be deterministic")]
    NotCacheable,
    /// The backend gave no usable result.
    #[error("{0}")]
    Backend(T),
    /// The result may have been cut at a row cap.
    #[error("the endpoint seems to have cut the result at {0} rows")]
    Capped(usize),
    /// The result's columns are not the query's, or its terms compare differently in the engine.
    #[error("its result has columns or literals that other queries cannot safely be answered from")]
    Unfaithful,
    /// The endpoint gives the result no time to live.
    #[error("the endpoint marks its result as expired")]
    Expired,
    /// The data changed while the view was loaded.
    #[error("the data changed while it was loaded")]
    Changed,
    /// The pinned views together are larger than the cache.
    #[error("it does not fit in the cache's memory")]
    TooLarge,
}

impl Cache {
    /// Loads the result of `text`, or loads it again, and returns its number of rows.
    ///
    /// It is never evicted, but it expires and is invalidated like any other. Call this again
    /// when [`Cache::is_pin_due`] says so.
    pub async fn pin<B: Backend>(
        &self,
        backend: &B,
        scope: &str,
        text: &str,
    ) -> Result<usize, PinError<B::Other>> {
        let key = Key { scope: scope.into(), text: text.into() };
        let job = Job::new(self, backend, key, self.options().parser.parse(text)?);
        if job.reuse == Reuse::Never {
            return Err(PinError::NotCacheable);
        }
        let query = job.query.query();
        let started = Instant::now();
        let fetched = match backend.query(text, Shape::of(query)).await {
            Reply::Answer(fetched) => fetched,
            Reply::Unusable(other) | Reply::Unavailable(other) => {
                return Err(PinError::Backend(other));
            }
        };
        let (rows, cost) = (fetched.answer.len(), started.elapsed());
        if !is_faithful(query, text, &fetched, &self.probing.permit()) {
            return Err(PinError::Unfaithful);
        }
        if may_be_capped(query, &fetched, self.options()) {
            // A view is worth a second call, to see whether a row follows the last.
            let mut next = query.clone();
            (next.select.offset, next.select.limit) =
                (query.select.offset.saturating_add(rows), Some(1));
            next.select.order.clear();
            let reply = backend.query(&next.to_string(), Shape::of(query)).await;
            if !matches!(reply, Reply::Answer(rest) if matches!(&rest.answer, Answer::Solutions(rest) if rest.is_empty()))
            {
                return Err(PinError::Capped(rows));
            }
        }
        if fetched.freshness.lifetime.unwrap_or(self.options().ttl) <= fetched.freshness.age {
            return Err(PinError::Expired);
        }
        let mut entry = job.fetched_entry(self, &fetched, cost);
        entry.is_pinned = true;
        if self.keep(&job, entry, job.reuse) {
            Ok(rows)
        } else if self.read().changes.touch(&job.footprint, job.epoch) {
            Err(PinError::Changed)
        } else {
            Err(PinError::TooLarge)
        }
    }

    /// The age of a pinned view, or `None` if it is not loaded.
    pub fn pin_age(&self, scope: &str, text: &str) -> Option<Duration> {
        let key = Key { scope: scope.into(), text: text.into() };
        self.read().get(&key).find(|entry| entry.is_pinned).map(|entry| entry.life.born.elapsed())
    }

    /// Whether a view is not loaded, or is in the last quarter of its life.
    pub fn is_pin_due(&self, scope: &str, text: &str) -> bool {
        let key = Key { scope: scope.into(), text: text.into() };
        self.read().get(&key).find(|entry| entry.is_pinned).is_none_or(|entry| entry.life.is_due())
    }
}
