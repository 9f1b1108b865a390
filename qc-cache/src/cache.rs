//! The path of a query through the cache.

use crate::change::Footprint;
use crate::derive::{Derived, Planner, Progress, Remainder};
use crate::flight::{Flights, Role};
use crate::freshness::{Life, Staleness};
use crate::grants::Permit;
use crate::learn::learner::Learner;
use crate::learn::ledger::Ledger;
use crate::load::lock;
use crate::probing::Probing;
use crate::reuse::{Reuse, has_choice, hides_string_types, is_faithful, may_be_capped};
use crate::store::{Documents, Entry, EntryId, Epoch, Key, Listing, Store};
use crate::thrift::Thrift;
use crate::watch::{Interest, Means, Stop, Watch};
use crate::{
    Answer, Backend, Change, Fetched, Freshness, Hit, Options, Outcome, Profile, Receipt, Reply,
    Shape, Statistics, Status, verify,
};
use qc_algebra::{Node, Query};
use qc_contain::Prepared;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};
use std::time::{Duration, Instant};
use tokio::runtime::{Handle, RuntimeFlavor};

/// A result cache for one endpoint, to be shared between threads.
#[derive(Debug)]
pub struct Cache {
    options: Options,
    store: RwLock<Store>,
    pub(crate) documents: Documents,
    pub(crate) planner: Planner,
    pub(crate) probing: Probing,
    thrift: Thrift,
    means: Arc<Means>,
    pub(crate) flights: Flights,
    pub(crate) learner: Mutex<Learner>,
    pub(crate) ledger: Arc<Mutex<Ledger>>,
    /// Held for each lesson.
    pub(crate) turn: tokio::sync::Mutex<()>,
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

/// Charges the sources of a derivation for the indexes that it built, even if it is abandoned.
struct Recharge<'a> {
    cache: &'a Cache,
    /// Each with its bytes before.
    sources: Vec<(Arc<Entry>, usize)>,
}

impl Drop for Recharge<'_> {
    fn drop(&mut self) {
        for (entry, before) in std::mem::take(&mut self.sources) {
            let grown = (entry.bytes() != before).then(|| entry.key.clone());
            // An entry that is in use cannot be evicted.
            drop(entry);
            grown.iter().for_each(|key| self.cache.write().recharge(key));
        }
    }
}

/// A query that has no entry of its own.
pub(crate) struct Job {
    pub(crate) key: Key,
    pub(crate) query: Prepared,
    pub(crate) reuse: Reuse,
    pub(crate) footprint: Footprint,
    pub(crate) epoch: Epoch,
    pub(crate) format: &'static str,
    started: Instant,
}

impl Job {
    pub(crate) fn new(cache: &Cache, backend: &impl Backend, key: Key, prepared: Prepared) -> Self {
        let query = prepared.query();
        let reuse = Reuse::of_query(query, &key.text, &cache.options);
        // There is no telling what a magic predicate reads.
        let footprint = match reuse {
            Reuse::Proved => Footprint::of_query(query),
            _ => Footprint::EVERYTHING,
        };
        let reuse = if backend.confines_to_text() { reuse.min(Reuse::SameText) } else { reuse };
        let epoch = cache.read().changes.epoch;
        let format = backend.format(Shape::of(query));
        Self { key, query: prepared, reuse, footprint, epoch, format, started: Instant::now() }
    }

    fn life(&self, cache: &Cache, fetched: &Fetched) -> Life {
        Life::new(self.started, &fetched.freshness, &cache.options)
    }

    /// Another query that is asked on behalf of this one.
    pub(crate) fn with_query(&self, query: Query) -> Self {
        let (key, footprint) = (self.key.clone(), self.footprint.clone());
        Self { key, query: query.into(), footprint, ..*self }
    }

    pub(crate) fn fetched_entry(&self, cache: &Cache, fetched: &Fetched, cost: Duration) -> Entry {
        let profile = fetched.profile_for(self.query.query());
        let has_typed_strings = hides_string_types(fetched, &cache.probing.permit());
        let entry = self.entry(fetched.answer.clone(), profile, self.life(cache, fetched), cost);
        Entry { has_typed_strings, ..entry }
    }

    fn entry(&self, answer: Answer, profile: Profile, life: Life, cost: Duration) -> Entry {
        Entry {
            key: self.key.clone(),
            answer,
            footprint: self.footprint.clone(),
            life,
            cost,
            offset: self.query.query().select.offset,
            limit: self.query.query().select.limit,
            is_pinned: false,
            is_derived: false,
            has_typed_strings: false,
            profile,
            format: self.format,
            uses: 0.into(),
            uses_as_view: None,
            document: None,
        }
    }
}

impl Cache {
    /// An empty cache.
    pub fn new(options: Options) -> Self {
        let store = Store::new(options.memory);
        let ledger = Arc::new(Mutex::new(Ledger::new(options.learn_share, options.max_rows)));
        Self {
            documents: store.documents.clone(),
            store: RwLock::new(store),
            planner: Planner::new(options.memory),
            probing: Probing::default(),
            thrift: Thrift::default(),
            means: Arc::new(Means::new(options.memory)),
            learner: Mutex::new(Learner::new(&options, Arc::clone(&ledger))),
            ledger,
            turn: tokio::sync::Mutex::default(),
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
        let wait = || self.store.read().unwrap_or_else(PoisonError::into_inner);
        let at_once = self.store.try_read().ok();
        at_once.unwrap_or_else(|| blocking(true, wait))
    }

    pub(crate) fn write(&self) -> RwLockWriteGuard<'_, Store> {
        let wait = || self.store.write().unwrap_or_else(PoisonError::into_inner);
        let at_once = self.store.try_write().ok();
        at_once.unwrap_or_else(|| blocking(true, wait))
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
        // The cache keeps some entries of its own under a text that starts with a zero byte.
        if !text.starts_with('\0')
            && let Some(hit) = self.exact(backend, &key, Staleness::Refused)
        {
            return hit;
        }
        let parsed = blocking(text.len() > 1 << 14, || Prepared::parse(text, &self.options.parser));
        let is_unparsed = parsed.is_err();
        let job = parsed.ok().map(|query| Job::new(self, backend, key, query));
        let Some(job) = job.filter(|job| job.reuse != Reuse::Never) else {
            return Outcome { is_unparsed, ..Outcome::unanswered(Status::Bypass, None) };
        };
        match self.flights.join(&job.key, job.epoch, job.format).await {
            Role::Follower(Some(receipt)) => Outcome::answered(Status::Hit(Hit::Exact), receipt),
            Role::Follower(None) => self.resolve(backend, &job).await,
            Role::Leader(leader) => {
                // Another leader may have landed since the first look.
                let outcome = match self.exact(backend, &job.key, Staleness::Refused) {
                    Some(hit) => hit,
                    None => self.resolve(backend, &job).await,
                };
                leader.land(outcome.receipt.clone());
                outcome
            }
        }
    }

    fn exact<T>(
        &self,
        backend: &impl Backend,
        key: &Key,
        staleness: Staleness,
    ) -> Option<Outcome<T>> {
        let store = self.read();
        let mut suited =
            store.get(key).filter(|entry| entry.suits(backend.format(entry.answer.shape())));
        let entry = suited.find(|entry| entry.life.is_usable(staleness))?;
        entry.touch();
        Some(Outcome::answered(
            Status::Hit(Hit::Exact),
            Receipt::of_kept(entry, store.changes.epoch),
        ))
    }

    async fn resolve<B: Backend>(&self, backend: &B, job: &Job) -> Outcome<B::Other> {
        let (is_probing, mut permit) = (self.probing.is_under_way(), self.probing.permit());
        let (mut progress, mut described, mut tried_since) = (None, None, Instant::now());
        let is_tried = job.reuse == Reuse::Proved && self.thrift.allows(job);
        if is_tried {
            progress = self.derive(job, &permit, Staleness::Refused).await;
            if progress.is_none() && is_probing && permit.was_refused() {
                self.probing.wait().await;
                (permit, tried_since) = (self.probing.permit(), Instant::now());
                progress = self.derive(job, &permit, Staleness::Refused).await;
            }
            described = self.described(job, &permit).await;
            progress = progress.or_else(|| described.as_ref()?.recall(self, job));
        }
        let tried_for = tried_since.elapsed();
        if matches!(progress, Some(Progress::Done(_))) {
            self.thrift.note_hit(job, tried_for);
        }
        let (derived, fetched_life) = match progress {
            Some(Progress::Done(derived)) => (Some(derived), None),
            Some(Progress::Needs(rest)) => {
                self.complete(backend, job, *rest, &permit).await.unzip()
            }
            None => (None, None),
        };
        let cost = job.started.elapsed();
        let derived = match derived {
            Some(derived) if !self.is_due_for_verification() => {
                return self.serve(job, derived, fetched_life, cost);
            }
            unverified => unverified,
        };
        let started = Instant::now();
        let reply = backend.query(&job.key.text, Shape::of(job.query.query())).await;
        if derived.is_none() {
            self.learn_from(backend, job, &reply, started);
            // Only a backend that times its calls says what an attempt is up against.
            if let (Reply::Answer(Fetched { time: Some(time), .. }), Reuse::Proved) =
                (&reply, job.reuse)
            {
                self.thrift.note_miss(job, tried_for, *time);
            }
        }
        match (reply, derived) {
            (Reply::Answer(fetched), Some(derived))
                if self.verify(job, &derived, &fetched, &permit) =>
            {
                self.serve(job, derived, fetched_life, cost)
            }
            (Reply::Answer(fetched), _) => {
                described.iter().for_each(|own| own.keep(self, job, &fetched, started.elapsed()));
                self.store_fetched(job, fetched, started.elapsed())
            }
            (_, Some(derived)) => self.serve(job, derived, fetched_life, cost),
            (Reply::Unusable(other), None) => Outcome::unanswered(Status::Miss, Some(other)),
            (Reply::Unavailable(other), None) => (self.stale(backend, job).await)
                .unwrap_or_else(|| Outcome::unanswered(Status::Miss, Some(other))),
        }
    }

    /// Tells the learner how the backend replied to a call for `job`.
    fn learn_from<B: Backend>(
        &self,
        backend: &B,
        job: &Job,
        reply: &Reply<B::Other>,
        sent: Instant,
    ) {
        match reply {
            _ if !self.options.learns => {}
            Reply::Answer(fetched) if job.reuse == Reuse::Proved && backend.may_teach() => {
                let time = fetched.time.unwrap_or_else(|| sent.elapsed()).as_secs_f64();
                let has_rows = !fetched.answer.is_empty();
                lock(&self.learner).charge(&job.key, &job.query, time, has_rows);
            }
            Reply::Unavailable(other) => {
                // An error may be that one query's fault, so only a plea for a pause is heeded.
                let pause = backend.retry_after(other);
                pause.iter().for_each(|_| lock(&self.ledger).back_off(pause));
            }
            _ => {}
        }
    }

    pub(crate) async fn derive(
        &self,
        job: &Job,
        permit: &Arc<Permit>,
        staleness: Staleness,
    ) -> Option<Progress> {
        if job.reuse != Reuse::Proved {
            return None;
        }
        let standard = job.in_standard_terms(permit);
        let job = standard.as_ref().unwrap_or(job);
        let make_plan = || {
            // The proofs for a query of a dozen patterns can take tens of milliseconds.
            guarded(Node::Select(&job.query.query().select).size() > 32, || {
                self.planner.plan(&self.read(), job, permit, staleness)
            })
        };
        let mut plan = make_plan()?;
        let sources: Vec<_> =
            plan.sources().into_iter().map(|entry| (entry.clone(), entry.bytes())).collect();
        let rows: usize = sources.iter().map(|(entry, _)| entry.answer.len()).sum();
        let saved = sources.iter().map(|(entry, _)| entry.cost).sum();
        let _recharge = Recharge { cache: self, sources };
        let progress = 'run: {
            // Most derivations are over sooner than another thread would wake.
            if rows <= 25_000 {
                let (watch, _interest) = self.watch(saved);
                let run = || guarded(false, || plan.run(job.query.query(), permit));
                match watch.glancing().run(run) {
                    Err(Stop::Late) => plan = make_plan()?,
                    finished => break 'run finished.ok()?,
                }
            }
            let (query, permit) = (job.query.query().clone(), Arc::clone(permit));
            self.aside(saved, move || plan.run(&query, &permit)).await
        };
        progress.filter(|done| !matches!(done, Progress::Done(rows) if !rows.suits(job.format)))
    }

    pub(crate) fn watch(&self, saved: Duration) -> (Watch, Interest) {
        Watch::new(&self.means, saved, self.options.derivation_timeout)
    }

    /// Runs `work` under a watch and on another thread, until it ends or this future is dropped.
    async fn aside<T: Send + 'static>(
        &self,
        saved: Duration,
        work: impl FnOnce() -> Option<T> + Send + 'static,
    ) -> Option<T> {
        let (watch, _interest) = self.watch(saved);
        let run = move || watch.run(|| guarded(false, work)).ok().flatten();
        match Handle::try_current() {
            Ok(runtime) => runtime.spawn_blocking(run).await.ok().flatten(),
            Err(_) => run(),
        }
    }

    /// Fetches what a cover left over, and finishes the query. The life is that of the fetched rows.
    async fn complete<B: Backend>(
        &self,
        backend: &B,
        job: &Job,
        remainder: Remainder,
        permit: &Arc<Permit>,
    ) -> Option<(Derived, Life)> {
        let (text, started) = (remainder.query.to_string(), Instant::now());
        let reply = backend.query(&text, Shape::Solutions).await;
        self.learn_from(backend, job, &reply, started);
        let Reply::Answer(fetched) = reply else { return None };
        // Rows from before an update must not be joined with rows from after it.
        let is_usable = is_faithful(&remainder.query, &text, &fetched, permit)
            && !hides_string_types(&fetched, permit)
            && !may_be_capped(&remainder.query, &fetched, &self.options)
            && !self.read().changes.touch(&job.footprint, job.epoch);
        if !is_usable {
            return None;
        }
        let life = job.life(self, &fetched);
        let permit = Arc::clone(permit);
        let derived =
            self.aside(job.started.elapsed(), move || remainder.finish(&fetched, &permit)).await?;
        let is_spelled_right = backend.format(Shape::Solutions) == job.format
            || derived.profile.spells_alike(&derived.answer);
        (is_spelled_right && derived.suits(job.format)).then_some((derived, life))
    }

    fn serve<T>(
        &self,
        job: &Job,
        derived: Derived,
        fetched_life: Option<Life>,
        cost: Duration,
    ) -> Outcome<T> {
        let Derived { status, answer, profile, sources } = derived;
        sources.iter().for_each(|source| source.touch());
        let first = fetched_life.or_else(|| Some(sources.first()?.life.clone()));
        let first =
            first.unwrap_or_else(|| Life::new(job.started, &Freshness::default(), &self.options));
        let life = sources.iter().fold(first, |life, source| life.meet(&source.life));
        let entry = Arc::new(Entry { is_derived: true, ..job.entry(answer, profile, life, cost) });
        let kept = |reuse| self.keep(job, Arc::clone(&entry), reuse).then(|| Arc::clone(&entry));
        let charged = match status {
            // Its rows are its source's, and would outlive that uncharged.
            Status::Hit(Hit::Equivalent) => sources.first().cloned(),
            Status::Partial if !sources.iter().any(|own| own.has_typed_strings) => {
                kept(Reuse::Proved)
            }
            _ => kept(Reuse::SameText),
        };
        Outcome::answered(status, Receipt { entry, epoch: job.epoch, charged })
    }

    fn store_fetched<T>(&self, job: &Job, fetched: Fetched, cost: Duration) -> Outcome<T> {
        let query = job.query.query();
        let is_basis = is_faithful(query, &job.key.text, &fetched, &self.probing.permit())
            && !may_be_capped(query, &fetched, &self.options)
            && !(fetched.engine().computes_loosely && has_choice(query, &job.key.text));
        let entry = Arc::new(job.fetched_entry(self, &fetched, cost));
        let reuse = if is_basis { job.reuse } else { Reuse::SameText };
        let charged = self.keep(job, Arc::clone(&entry), reuse).then(|| Arc::clone(&entry));
        Outcome::answered(Status::Miss, Receipt { entry, epoch: job.epoch, charged })
    }

    pub(crate) fn next_id(&self) -> EntryId {
        EntryId(self.next_id.fetch_add(1, Relaxed))
    }

    pub(crate) fn keep(&self, job: &Job, entry: impl Into<Arc<Entry>>, reuse: Reuse) -> bool {
        let (id, entry) = (self.next_id(), entry.into());
        if entry.is_pinned || entry.uses_as_view.is_some() {
            self.thrift.forgive();
        }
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

    async fn stale<T>(&self, backend: &impl Backend, job: &Job) -> Option<Outcome<T>> {
        if self.options.stale_if_error.is_zero() {
            return None;
        }
        if let Some(hit) = self.exact(backend, &job.key, Staleness::Accepted) {
            return Some(hit);
        }
        match self.derive(job, &self.probing.permit(), Staleness::Accepted).await? {
            Progress::Done(derived) => Some(self.serve(job, derived, None, Duration::ZERO)),
            Progress::Needs(_) => None,
        }
    }

    /// Spreads the verifications evenly over the derived answers.
    fn is_due_for_verification(&self) -> bool {
        let before = self.derivations.fetch_add(1, Relaxed) as f64;
        ((before + 1.0) * self.options.verify).floor() > (before * self.options.verify).floor()
    }

    /// Whether `derived` may be served. If it is wrong, the entries behind it are dropped, and the
    /// grants that it rested on are withdrawn.
    fn verify(&self, job: &Job, derived: &Derived, fetched: &Fetched, permit: &Permit) -> bool {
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
            let used = permit.used();
            self.probing.withdraw(&used);
            let withdrawn =
                std::collections::BTreeSet::from_iter(used.iter().map(|own| own.operator));
            tracing::warn!(query = ?job.key.text, ?sources, ?withdrawn, "a derived answer differed");
        }
        agrees
    }
}

/// Runs `work`, and if it `is_long` first hands this thread's other tasks to another.
pub(crate) fn blocking<T>(is_long: bool, work: impl FnOnce() -> T) -> T {
    let is_threaded = |runtime: Handle| runtime.runtime_flavor() == RuntimeFlavor::MultiThread;
    if is_long && Handle::try_current().is_ok_and(is_threaded) {
        return tokio::task::block_in_place(work);
    }
    work()
}

/// As [`blocking`]. A fault in the prover or the evaluator costs a hit, and not the answer.
pub(crate) fn guarded<T>(is_long: bool, work: impl FnOnce() -> Option<T>) -> Option<T> {
    blocking(is_long, || catch_unwind(AssertUnwindSafe(work)).ok().flatten())
}
