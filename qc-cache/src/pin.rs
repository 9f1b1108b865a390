//! Broad views that are loaded ahead of need and never evicted.

use crate::cache::Job;
use crate::learn::ledger::Ledger;
use crate::load::{Failure, Loader};
use crate::reuse::{Reuse, is_faithful, may_be_capped};
use crate::store::Key;
use crate::{Answer, Backend, Cache, Fetched, Reply, Shape};
use qc_algebra::{ParseError, Query};
use std::sync::Mutex;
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
    #[error(
        "the endpoint seems to have cut the result at {0} rows; only a SELECT with no ORDER BY, LIMIT or OFFSET can be loaded in pages"
    )]
    Capped(usize),
    /// The result is longer than the endpoint's row cap, and its pages did not make it whole.
    #[error("the endpoint cuts results at {cap} rows, and loading it in pages failed: {cause}")]
    Pages {
        /// The row cap.
        cap: usize,
        /// What went wrong.
        cause: String,
    },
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
    /// Loads the result of `text`, or loads it again, and returns its number of rows. Past a row cap
    /// it is loaded in pages.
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
        let job = Job::new(self, backend, key, self.options().parser.parse(text)?.into());
        if job.reuse == Reuse::Never {
            return Err(PinError::NotCacheable);
        }
        let query = job.query.query();
        let started = Instant::now();
        let fetched = match backend.query(text, Shape::of(query)).await {
            Reply::Answer(fetched)
                if !is_faithful(query, text, &fetched, &self.probing.permit()) =>
            {
                return Err(PinError::Unfaithful);
            }
            Reply::Answer(fetched) if !self.is_cut(backend, query, &fetched).await => fetched,
            Reply::Answer(cut) => self.load_in_pages(backend, query, cut.answer.len()).await?,
            Reply::Unusable(other) => match backend.row_cap(&other) {
                Some(cap) => self.load_in_pages(backend, query, cap).await?,
                None => return Err(PinError::Backend(other)),
            },
            Reply::Unavailable(other) => return Err(PinError::Backend(other)),
        };
        let (rows, cost) = (fetched.answer.len(), started.elapsed());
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

    /// A view is worth a second call, to see whether a row follows the last.
    async fn is_cut(&self, backend: &impl Backend, query: &Query, fetched: &Fetched) -> bool {
        if !may_be_capped(query, fetched, self.options()) {
            return false;
        }
        let mut next = query.clone();
        (next.select.offset, next.select.limit) =
            (query.select.offset.saturating_add(fetched.answer.len()), Some(1));
        next.select.order.clear();
        let reply = backend.query(&next.to_string(), Shape::of(query)).await;
        !matches!(reply, Reply::Answer(rest) if matches!(&rest.answer, Answer::Solutions(rest) if rest.is_empty()))
    }

    /// All rows of a view that the endpoint has cut at `cap`. Pages would lose its order or its slice.
    async fn load_in_pages<B: Backend>(
        &self,
        backend: &B,
        view: &Query,
        cap: usize,
    ) -> Result<Fetched, PinError<B::Other>> {
        if Shape::of(view) != Shape::Solutions
            || view.select.is_sliced()
            || !view.select.order.is_empty()
        {
            return Err(PinError::Capped(cap));
        }
        // The operator has asked for this view, so the learner's pauses do not apply.
        let ledger = &Mutex::new(Ledger::new(1.0, Some(cap)));
        let permit = self.probing.permit();
        let mut loader = Loader { backend, ledger, view, permit, time: 0.0, is_bulk_safe: true };
        // A row takes at least four bytes.
        let most = self.options().memory / 4;
        let loaded = match loader.count(most + 1).await {
            Ok(rows) if rows > most => Err(Failure::TooLarge),
            Ok(rows) => loader.load(rows, f64::INFINITY).await,
            Err(failure) => Err(failure),
        };
        loaded.map_err(|failure| match failure {
            Failure::TooLarge => PinError::TooLarge,
            other => PinError::Pages { cap, cause: other.to_string() },
        })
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
