//! Broad views that are loaded ahead of need and never evicted.

use crate::disk::OnDisk;
use crate::job::Job;
use crate::learn::ledger::Ledger;
use crate::load::{Failure, Loader, lock};
use crate::reuse::{Reuse, is_faithful, may_be_capped};
use crate::store::{Entry, Key, Overtaking};
use crate::{Answer, Backend, Cache, Fetched, Reply, Shape};
use qc_algebra::{ParseError, Query};
use std::sync::{Arc, Mutex};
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
    /// The view has suddenly lost most of its rows, as it does while its data is being reloaded. It is
    /// trusted again once it has them back, or has had one smaller number of rows for five minutes.
    #[error(
        "it had {before} rows and now has {rows}, so its queries are forwarded until that has settled"
    )]
    Shrunk {
        /// Its rows when it was last trusted.
        before: usize,
        /// Its rows now.
        rows: usize,
    },
    /// The view is larger than memory, and could not be loaded to the store.
    #[error("it does not fit in memory, and loading it to disk failed: {0}")]
    Disk(String),
    /// The pinned views together are larger than the cache.
    #[error("it does not fit in the cache's memory")]
    TooLarge,
}

/// Pages would lose an order or a slice.
fn is_pageable(view: &Query) -> bool {
    Shape::of(view) == Shape::Solutions && !view.select.is_sliced() && view.select.order.is_empty()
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
        let writes = self.write().changes.follow(&job.footprint);
        if lock(&writes.0).is_none() {
            return Err(PinError::Changed);
        }
        let ((fetched, is_one_response), on_disk) = match self.load_to_disk(backend, &job).await? {
            Some((fetched, rows)) => ((fetched, false), Some(rows)),
            None => (self.load_to_memory(backend, &job).await?, None),
        };
        if fetched.freshness.lifetime.unwrap_or(self.options().ttl) <= fetched.freshness.age {
            return Err(PinError::Expired);
        }
        let entry = Entry {
            is_pinned: true,
            on_disk,
            ..job.view_entry(self, &fetched, job.started.elapsed())
        };
        let rows = entry.rows();
        if let Err(before) = self.sizes.accept(&job.key, rows, Instant::now()) {
            self.write().remove_where(|entry| entry.key == job.key);
            return Err(PinError::Shrunk { before, rows });
        }
        // A write can shift the rows of later pages, and so lose one that it does not touch.
        let is_kept = match is_one_response && entry.layout.is_some() {
            true => self.keep_with_gaps(&job, entry, &writes),
            false => self.keep(&job, entry, job.reuse),
        };
        if is_kept {
            Ok(rows)
        } else if self.read().changes.touch(&job.footprint, job.epoch) {
            Err(PinError::Changed)
        } else {
            Err(PinError::TooLarge)
        }
    }

    /// Keeps a view with gaps for the `writes` that overtook its load, so that it loads under a stream of them.
    fn keep_with_gaps(&self, job: &Job, mut view: Entry, writes: &Overtaking) -> bool {
        let id = self.next_id();
        let (listing, mut store) = (self.listing(id, &job.query, &view), self.write());
        let gaps = lock(&writes.0)
            .as_ref()
            .and_then(|triples| view.layout.as_ref()?.gaps(triples.iter(), None, &[]));
        let Some(gaps) = gaps else { return false };
        view.gaps = gaps;
        self.traffic.forgive();
        store.admit_as_current(id, Arc::new(view), Some(listing))
    }

    /// Drops each pinned view whose scope and text `is_kept` refuses.
    pub fn retain_pins(&self, is_kept: impl Fn(&str, &str) -> bool) {
        let mut store = self.write();
        let dropped = store
            .views()
            .filter(|(_, view)| view.is_pinned && !is_kept(&view.key.scope, &view.key.text));
        for (id, key) in Vec::from_iter(dropped.map(|(id, view)| (id, view.key.clone()))) {
            store.remove(id);
            self.sizes.forget(&key);
        }
    }

    /// The rows of a view that would take over half of the memory, if there is a store for them.
    async fn load_to_disk<B: Backend>(
        &self,
        backend: &B,
        job: &Job,
    ) -> Result<Option<(Fetched, OnDisk)>, PinError<B::Other>> {
        const SAMPLE_ROWS: usize = 1000;
        let view = job.query.query();
        let Some(disk) =
            self.disk.get().filter(|_| is_pageable(view) && job.reuse == Reuse::Proved)
        else {
            return Ok(None);
        };
        let ledger = &Mutex::new(Ledger::new(1.0, self.options().max_rows));
        let mut loader = self.loader(backend, ledger, view);
        // What goes wrong here shows again, with the endpoint's own words, when the whole is asked for.
        let Some(sample) =
            loader.sample(SAMPLE_ROWS).await.ok().and_then(|own| own.answer.table().cloned())
        else {
            return Ok(None);
        };
        let fitting =
            self.options().memory / 2 / (sample.bytes() * 3 / 2 / sample.len().max(1)).max(1);
        let Some(rows) =
            loader.count(u32::MAX as usize / 2).await.ok().filter(|rows| *rows > fitting)
        else {
            return Ok(None);
        };
        loader.load_to(disk, rows, f64::INFINITY).await.map(Some).map_err(|failure| match failure {
            Failure::TooLarge => {
                PinError::Disk("it is larger than the room in the store".to_owned())
            }
            other => PinError::Disk(other.to_string()),
        })
    }

    /// The operator has asked for the view, so it has a `ledger` of its own, and not the learner's pauses.
    fn loader<'a, B>(
        &self,
        backend: &'a B,
        ledger: &'a Mutex<Ledger>,
        view: &'a Query,
    ) -> Loader<'a, B> {
        let permit = self.probing.permit();
        Loader {
            backend,
            ledger,
            view,
            permit,
            time: 0.0,
            most_page_rows: usize::MAX,
            is_bulk_safe: true,
        }
    }

    /// The view, and whether it came in one response.
    async fn load_to_memory<B: Backend>(
        &self,
        backend: &B,
        job: &Job,
    ) -> Result<(Fetched, bool), PinError<B::Other>> {
        let (query, text) = (job.query.query(), &job.key.text);
        Ok(match backend.query(text, Shape::of(query)).await {
            Reply::Answer(fetched)
                if !is_faithful(query, text, &fetched, &self.probing.permit()) =>
            {
                return Err(PinError::Unfaithful);
            }
            Reply::Answer(fetched) if !self.is_cut(backend, query, &fetched).await => {
                (fetched, true)
            }
            Reply::Answer(cut) => {
                (self.load_in_pages(backend, query, cut.answer.len()).await?, false)
            }
            Reply::Unusable(other) => match backend.row_cap(&other) {
                Some(cap) => (self.load_in_pages(backend, query, cap).await?, false),
                None => return Err(PinError::Backend(other)),
            },
            Reply::Unavailable(other) => return Err(PinError::Backend(other)),
        })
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

    /// All rows of a view that the endpoint has cut at `cap`.
    async fn load_in_pages<B: Backend>(
        &self,
        backend: &B,
        view: &Query,
        cap: usize,
    ) -> Result<Fetched, PinError<B::Other>> {
        if !is_pageable(view) {
            return Err(PinError::Capped(cap));
        }
        let ledger = &Mutex::new(Ledger::new(1.0, Some(cap)));
        let mut loader = self.loader(backend, ledger, view);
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
