//! The path of a query through the cache.

use crate::change::Footprint;
use crate::derive::{Derived, Planner, Progress, Remainder};
use crate::flight::{Flights, Role};
use crate::reuse::{Reuse, is_faithful, may_be_capped};
use crate::store::{Entry, EntryId, Epoch, Key, Listing, Store};
use crate::{
    Answer, Backend, Change, Fetched, Hit, Options, Outcome, Profile, Reply, Shape, Statistics,
    Status, verify,
};
use qc_algebra::Query;
use qc_contain::Prepared;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};
use std::time::{Duration, Instant};
use tokio::runtime::{Handle, RuntimeFlavor};

/// A result cache for one endpoint, to be shared between threads.
#[derive(Debug)]
pub struct Cache {
    options: Options,
    store: RwLock<Store>,
    planner: Planner,
    flights: Flights,
    next_id: AtomicU64,
    derivations: AtomicU64,
}

/// A change that is under way. While it lives, no result that it may touch is kept.
#[must_use = "the change ends when this is dropped"]
#[derive(Debug)]
pub struct Changing<'a> {
    cache: &'a Cache,
    began: Epoch,
}

impl Drop for Changing<'_> {
    fn drop(&mut self) {
        self.cache.write().changes.end(self.began);
    }
}

/// A query that has no entry of its own.
pub(crate) struct Job {
    pub(crate) key: Key,
    pub(crate) query: Prepared,
    pub(crate) reuse: Reuse,
    pub(crate) footprint: Footprint,
    pub(crate) epoch: Epoch,
    format: &'static str,
    started: Instant,
}

impl Job {
    pub(crate) fn new(cache: &Cache, backend: &impl Backend, key: Key, query: Query) -> Self {
        let reuse = Reuse::of_query(&query, &key.text, &cache.options);
        // There is no telling what a magic predicate reads.
        let footprint = match reuse {
            Reuse::Proved => Footprint::of_query(&query),
            _ => Footprint::EVERYTHING,
        };
        let epoch = cache.read().changes.epoch;
        let format = backend.format(Shape::of(&query));
        Self { key, query: query.into(), reuse, footprint, epoch, format, started: Instant::now() }
    }

    pub(crate) fn entry(&self, answer: Answer, profile: Profile, cost: Duration) -> Entry {
        Entry {
            key: self.key.clone(),
            answer,
            footprint: self.footprint.clone(),
            born: self.started,
            cost,
            limit: self.query.query().select.limit,
            is_pinned: false,
            is_derived: false,
            profile,
            format: self.format,
            uses: 0.into(),
        }
    }
}

impl Cache {
    /// An empty cache.
    pub fn new(options: Options) -> Self {
        let lifetime = options.ttl.saturating_add(options.stale_if_error);
        Self {
            store: RwLock::new(Store::new(options.memory, lifetime)),
            planner: Planner::new(options.memory),
            options,
            flights: Flights::default(),
            next_id: 0.into(),
            derivations: 0.into(),
        }
    }

    /// The settings.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// The size, and the counts so far.
    pub fn statistics(&self) -> Statistics {
        let store = self.read();
        Statistics { bytes: store.bytes(), ..store.statistics }
    }

    /// Drops what `change` may touch. Call this before an update is sent, and drop the guard once
    /// the endpoint has finished with it.
    pub fn begin_change(&self, change: &Change) -> Changing<'_> {
        Changing { cache: self, began: self.write().begin_change(Footprint::of_change(change)) }
    }

    /// Drops what `change` may have touched, results that are still in flight included.
    pub fn invalidate(&self, change: &Change) {
        drop(self.begin_change(change));
    }

    /// Frees the entries that have expired. Storing a result does so too.
    pub fn expire(&self) {
        self.write().expire();
    }

    pub(crate) fn read(&self) -> RwLockReadGuard<'_, Store> {
        self.store.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn write(&self) -> RwLockWriteGuard<'_, Store> {
        self.store.write().unwrap_or_else(PoisonError::into_inner)
    }

    /// Answers `text` from the cache if it can, and else from `backend`.
    ///
    /// `scope` stands for whatever else may change the result, such as the protocol's dataset
    /// parameters. Results are shared only between queries with the same scope.
    pub async fn query<B: Backend>(
        &self,
        backend: &B,
        scope: &str,
        text: &str,
    ) -> Outcome<B::Other> {
        let key = Key { scope: scope.into(), text: text.into() };
        if let Some(hit) = self.exact(backend, &key, self.options.ttl) {
            return hit;
        }
        let parsed = blocking(text.len() > 1 << 14, || self.options.parser.parse(text));
        let job = parsed.ok().map(|query| Job::new(self, backend, key, query));
        let Some(job) = job.filter(|job| job.reuse != Reuse::Never) else {
            return Outcome::new(Status::Bypass, Err(None));
        };
        match self.flights.join(&job.key, job.epoch, job.format).await {
            Role::Follower(Some(answer)) => Outcome::new(Status::Hit(Hit::Exact), Ok(answer)),
            Role::Follower(None) => self.resolve(backend, &job).await,
            Role::Leader(leader) => {
                // Another leader may have landed since the first look.
                let outcome = match self.exact(backend, &job.key, self.options.ttl) {
                    Some(hit) => hit,
                    None => self.resolve(backend, &job).await,
                };
                leader.land(outcome.result.as_ref().ok().cloned());
                outcome
            }
        }
    }

    fn exact<T>(&self, backend: &impl Backend, key: &Key, max_age: Duration) -> Option<Outcome<T>> {
        let store = self.read();
        let suited =
            store.get(key).filter(|entry| entry.suits(backend.format(entry.answer.shape())));
        let (entry, age) =
            suited.map(|entry| (entry, entry.born.elapsed())).find(|(_, age)| *age < max_age)?;
        entry.touch();
        Some(Outcome { status: Status::Hit(Hit::Exact), result: Ok(entry.answer.clone()), age })
    }

    async fn resolve<B: Backend>(&self, backend: &B, job: &Job) -> Outcome<B::Other> {
        let derived = match self.derive(job, self.options.ttl) {
            Some(Progress::Done(derived)) => Some(derived),
            Some(Progress::Needs(remainder)) => self.complete(backend, job, *remainder).await,
            None => None,
        };
        let cost = job.started.elapsed();
        let derived = match derived {
            Some(derived) if !self.is_due_for_verification() => {
                return self.serve(job, derived, cost);
            }
            unverified => unverified,
        };
        let started = Instant::now();
        match (backend.query(&job.key.text, Shape::of(job.query.query())).await, derived) {
            (Reply::Answer(fetched), Some(derived)) if self.verify(job, &derived, &fetched) => {
                self.serve(job, derived, cost)
            }
            (Reply::Answer(fetched), _) => self.store_fetched(job, fetched, started.elapsed()),
            (_, Some(derived)) => self.serve(job, derived, cost),
            (Reply::Unusable(other), None) => Outcome::new(Status::Miss, Err(Some(other))),
            (Reply::Unavailable(other), None) => self
                .stale(backend, job)
                .unwrap_or_else(|| Outcome::new(Status::Miss, Err(Some(other)))),
        }
    }

    fn derive(&self, job: &Job, max_age: Duration) -> Option<Progress> {
        if job.reuse != Reuse::Proved {
            return None;
        }
        let plan = guarded(job.key.text.len() > 1 << 14, || {
            self.planner.plan(&self.read(), &job.key, &job.query, job.format, max_age)
        })?;
        let sources: Vec<_> =
            plan.sources().into_iter().map(|entry| (entry.clone(), entry.bytes())).collect();
        let rows: usize = sources.iter().map(|(entry, _)| entry.answer.len()).sum();
        let progress = guarded(rows > 25_000, || self.planner.run(plan, job.query.query()));
        for (entry, _) in sources.iter().filter(|(entry, before)| entry.bytes() != *before) {
            self.write().recharge(&entry.key);
        }
        progress.filter(|done| !matches!(done, Progress::Done(rows) if !rows.suits(job.format)))
    }

    /// Fetches what a cover left over, and finishes the query.
    async fn complete<B: Backend>(
        &self,
        backend: &B,
        job: &Job,
        remainder: Remainder,
    ) -> Option<Derived> {
        let text = remainder.query.to_string();
        let Reply::Answer(fetched) = backend.query(&text, Shape::Solutions).await else {
            return None;
        };
        // Rows from before an update must not be joined with rows from after it.
        let is_usable = is_faithful(&remainder.query, &text, &fetched)
            && !may_be_capped(&remainder.query, &fetched, &self.options)
            && !self.read().changes.touch(&job.footprint, job.epoch);
        if !is_usable {
            return None;
        }
        let derived = guarded(true, || remainder.finish(&fetched))?;
        let is_spelled_right = backend.format(Shape::Solutions) == job.format
            || derived.profile.spells_alike(&derived.answer);
        (is_spelled_right && derived.suits(job.format)).then_some(derived)
    }

    fn serve<T>(&self, job: &Job, derived: Derived, cost: Duration) -> Outcome<T> {
        let Derived { status, answer, profile, sources } = derived;
        sources.iter().for_each(|source| source.touch());
        let mut entry = job.entry(answer.clone(), profile, cost);
        entry.born = sources.iter().map(|source| source.born).fold(entry.born, Instant::min);
        entry.is_derived = true;
        let age = entry.born.elapsed();
        match status {
            // Its rows are its source's, and would outlive that uncharged.
            Status::Hit(Hit::Equivalent) => {}
            Status::Partial => _ = self.keep(job, entry, Reuse::Proved),
            _ => _ = self.keep(job, entry, Reuse::SameText),
        }
        Outcome { status, result: Ok(answer), age }
    }

    fn store_fetched<T>(&self, job: &Job, fetched: Fetched, cost: Duration) -> Outcome<T> {
        let query = job.query.query();
        let is_basis = is_faithful(query, &job.key.text, &fetched)
            && !may_be_capped(query, &fetched, &self.options);
        let entry = job.entry(fetched.answer.clone(), fetched.profile_for(query), cost);
        self.keep(job, entry, if is_basis { job.reuse } else { Reuse::SameText });
        Outcome::new(Status::Miss, Ok(fetched.answer))
    }

    pub(crate) fn keep(&self, job: &Job, entry: Entry, reuse: Reuse) -> bool {
        let id = EntryId(self.next_id.fetch_add(1, Relaxed));
        let list = |query: &Prepared, text: &str| {
            Listing::new(id, &job.key.scope, query, text, &self.options.parser)
        };
        let query = job.query.query();
        let is_short_of_limit = Shape::of(query) == Shape::Solutions
            && query.select.offset == 0
            && query.select.limit.is_some_and(|limit| entry.answer.len() < limit);
        let listing = (reuse == Reuse::Proved).then(|| {
            if !is_short_of_limit {
                return list(&job.query, &job.key.text);
            }
            let mut whole = query.clone();
            whole.select.limit = None;
            let text = whole.to_string();
            list(&whole.into(), &text)
        });
        self.write().admit(id, entry, listing, job.epoch)
    }

    fn stale<T>(&self, backend: &impl Backend, job: &Job) -> Option<Outcome<T>> {
        let grace = Some(self.options.stale_if_error).filter(|grace| !grace.is_zero())?;
        let max_age = self.options.ttl.saturating_add(grace);
        self.exact(backend, &job.key, max_age).or_else(|| match self.derive(job, max_age)? {
            Progress::Done(derived) => Some(self.serve(job, derived, Duration::ZERO)),
            Progress::Needs(_) => None,
        })
    }

    /// Spreads the verifications evenly over the derived answers.
    fn is_due_for_verification(&self) -> bool {
        let before = self.derivations.fetch_add(1, Relaxed) as f64;
        ((before + 1.0) * self.options.verify).floor() > (before * self.options.verify).floor()
    }

    /// Whether `derived` may be served. If it is wrong, the entries behind it are dropped.
    fn verify(&self, job: &Job, derived: &Derived, fetched: &Fetched) -> bool {
        let query = job.query.query();
        let agrees = blocking(fetched.answer.len() > 5_000, || {
            verify::agree(query, &derived.answer, &fetched.answer)
        });
        let mut store = self.write();
        // A difference says nothing of the cache if the backend's rows are newer, or fewer by a cap.
        let is_capped = derived.answer.len() > fetched.answer.len()
            && may_be_capped(query, fetched, &self.options);
        if !agrees && (is_capped || store.changes.touch(&job.footprint, job.epoch)) {
            return false;
        }
        store.statistics.verifications += 1;
        if !agrees {
            store.statistics.mismatches += 1;
            let sources: Vec<&Key> = derived.sources.iter().map(|source| &source.key).collect();
            store.remove_where(|entry| entry.is_derived || sources.contains(&&entry.key));
            drop(store);
            let sources: Vec<&str> = sources.iter().map(|source| &*source.text).collect();
            tracing::warn!(query = ?job.key.text, ?sources, "a derived answer differed");
        }
        agrees
    }
}

/// Runs `work`, and if it `is_long` first hands this thread's other tasks to another.
fn blocking<T>(is_long: bool, work: impl FnOnce() -> T) -> T {
    let is_threaded = |runtime: Handle| runtime.runtime_flavor() == RuntimeFlavor::MultiThread;
    if is_long && Handle::try_current().is_ok_and(is_threaded) {
        return tokio::task::block_in_place(work);
    }
    work()
}

/// As [`blocking`]. A fault in the prover or the evaluator costs a hit, and not the answer.
fn guarded<T>(is_long: bool, work: impl FnOnce() -> Option<T>) -> Option<T> {
    blocking(is_long, || catch_unwind(AssertUnwindSafe(work)).ok().flatten())
}
