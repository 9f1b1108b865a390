//! The path of a query through the cache.

use crate::derive::{Derived, Planner, Progress};
use crate::disk::Disk;
use crate::flight::{Flights, Role};
use crate::freshness::{Life, Staleness};
use crate::grants::Permit;
use crate::job::Job;
use crate::learn::learner::Learner;
use crate::learn::ledger::Ledger;
use crate::load::lock;
use crate::probing::Probing;
use crate::reuse::{Reuse, has_choice, is_faithful, may_be_capped};
use crate::shrinkage::Sizes;
use crate::store::{Documents, Entry, EntryId, Key, Listing, Store};
use crate::traffic::Traffic;
use crate::watch::Means;
use crate::{
    Backend, Fetched, Freshness, Hit, Options, Outcome, Reason, Receipt, Reply, Shape, Statistics,
    Status, verify,
};
use qc_contain::Prepared;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};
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
    pub(crate) traffic: Traffic,
    pub(crate) sizes: Sizes,
    pub(crate) disk: OnceLock<Disk>,
    /// The id of the view whose turn it last was.
    pub(crate) last_repaired: AtomicU64,
    pub(crate) means: Arc<Means>,
    pub(crate) flights: Flights,
    pub(crate) learner: Mutex<Learner>,
    pub(crate) ledger: Arc<Mutex<Ledger>>,
    /// Held for each lesson.
    pub(crate) turn: tokio::sync::Mutex<()>,
    next_id: AtomicU64,
    derivations: AtomicU64,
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
            traffic: Traffic::default(),
            sizes: Sizes::default(),
            disk: OnceLock::new(),
            last_repaired: 0.into(),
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
        let staleness =
            if backend.revalidates() { Staleness::Revalidated } else { Staleness::Refused };
        if !text.starts_with('\0')
            && let Some(hit) = self.exact(backend, &key, staleness)
        {
            return hit;
        }
        let parsed = blocking(text.len() > 1 << 14, || Prepared::parse(text, &self.options.parser));
        let is_unparsed = parsed.is_err();
        let job = parsed.ok().map(|query| Job::new(self, backend, key, query));
        let Some(job) = job.filter(|job| job.reuse != Reuse::Never) else {
            let reason = Some(if is_unparsed { Reason::Unparsed } else { Reason::NotCacheable });
            return Outcome { is_unparsed, reason, ..Outcome::unanswered(Status::Bypass, None) };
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
        let entry = suited.find(|entry| entry.life.is_usable(staleness) && entry.is_at_hand())?;
        entry.touch();
        Some(Outcome::answered(
            Status::Hit(Hit::Exact),
            Receipt::of_kept(entry, store.changes.epoch),
        ))
    }

    async fn resolve<B: Backend>(&self, backend: &B, job: &Job) -> Outcome<B::Other> {
        let mut reason = None;
        let outcome = self.derive_or_fetch(backend, job, &mut reason).await;
        Outcome { reason: reason.filter(|_| !matches!(outcome.status, Status::Hit(_))), ..outcome }
    }

    async fn derive_or_fetch<B: Backend>(
        &self,
        backend: &B,
        job: &Job,
        reason: &mut Option<Reason>,
    ) -> Outcome<B::Other> {
        let (is_probing, mut permit) = (self.probing.is_under_way(), self.probing.permit());
        let (mut progress, mut described, mut tried_since) = (None, None, Instant::now());
        let is_tried = job.reuse == Reuse::Proved && self.traffic.is_worth_trying(job);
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
        let reason = &*reason.insert(match (&progress, job.reuse) {
            (Some(Progress::Done(_)), _) => Reason::Mismatch,
            (Some(Progress::Needs(_)), _) => Reason::NoView,
            (None, Reuse::Proved) if described.is_some() => Reason::NoView,
            (None, Reuse::Proved) if is_tried => self.reason(job, &permit),
            (None, Reuse::Proved) => Reason::Forwarded,
            (None, _) => Reason::SameTextOnly,
        });
        let (derived, fetched_life, saves) = match progress {
            Some(Progress::Done(derived)) => {
                (Some(derived), None, self.traffic.note_hit(job, tried_for))
            }
            Some(Progress::Needs(rest)) => {
                let (derived, life) = self.complete(backend, job, *rest, &permit).await.unzip();
                derived
                    .iter()
                    .for_each(|_| self.traffic.note_miss(job, reason, None, job.started.elapsed()));
                (derived, life, job.started.elapsed())
            }
            None => (None, None, Duration::ZERO),
        };
        let cost = job.started.elapsed();
        let derived = match derived {
            Some(derived) if !self.is_due_for_verification() => {
                return self.serve(job, derived, fetched_life, [cost, saves]);
            }
            unverified => unverified,
        };
        let started = Instant::now();
        let reply = backend.query(&job.key.text, Shape::of(job.query.query())).await;
        if derived.is_none() {
            self.learn_from(backend, job, &reply, started);
            // Only a backend that times its calls says what an attempt is up against.
            let time = if let Reply::Answer(fetched) = &reply { fetched.time } else { None };
            self.traffic.note_miss(
                job,
                reason,
                time.map(|_| tried_for),
                time.unwrap_or_else(|| started.elapsed()),
            );
        }
        match (reply, derived) {
            (Reply::Answer(fetched), Some(derived))
                if self.verify(job, &derived, &fetched, &permit) =>
            {
                self.serve(job, derived, fetched_life, [cost, saves])
            }
            (Reply::Answer(fetched), _) => {
                described.iter().for_each(|own| own.keep(self, job, &fetched, started.elapsed()));
                self.store_fetched(job, fetched, started.elapsed())
            }
            (_, Some(derived)) => self.serve(job, derived, fetched_life, [cost, saves]),
            (Reply::Unusable(other), None) => Outcome::unanswered(Status::Miss, Some(other)),
            (Reply::Unavailable(other), None) => (self.stale(backend, job).await)
                .unwrap_or_else(|| Outcome::unanswered(Status::Miss, Some(other))),
        }
    }

    /// Tells the learner how the backend replied to a call for `job`.
    pub(crate) fn learn_from<B: Backend>(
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

    fn serve<T>(
        &self,
        job: &Job,
        derived: Derived,
        fetched_life: Option<Life>,
        [cost, saves]: [Duration; 2],
    ) -> Outcome<T> {
        let Derived { status, answer, profile, sources } = derived;
        sources.iter().for_each(|source| source.touch());
        let first = fetched_life.or_else(|| Some(sources.first()?.life.clone()));
        let first =
            first.unwrap_or_else(|| Life::new(job.started, &Freshness::default(), &self.options));
        let life = sources.iter().fold(first, |life, source| life.meet(&source.life));
        let entry =
            Arc::new(Entry { is_derived: true, saves, ..job.entry(answer, profile, life, cost) });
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
        if entry.is_view() {
            self.traffic.forgive();
        }
        let listing = (reuse == Reuse::Proved).then(|| self.listing(id, &job.query, &entry));
        self.write().admit(id, entry, listing, job.epoch)
    }

    /// How `entry`, which is the result of `query`, is found by other queries.
    pub(crate) fn listing(&self, id: EntryId, query: &Prepared, entry: &Entry) -> Listing {
        let list = |query: &Prepared, text: &str| {
            Listing::new(id, &entry.key.scope, query, text, &self.options.parser)
        };
        let select = &query.query().select;
        let is_short_of_limit = Shape::of(query.query()) == Shape::Solutions
            && select.offset == 0
            && select.limit.is_some_and(|limit| entry.answer.len() < limit);
        if !is_short_of_limit {
            return list(query, &entry.key.text);
        }
        let mut whole = query.query().clone();
        whole.select.limit = None;
        let text = whole.to_string();
        list(&whole.into(), &text)
    }

    async fn stale<T>(&self, backend: &impl Backend, job: &Job) -> Option<Outcome<T>> {
        if self.options.stale_if_error.is_zero() {
            return None;
        }
        if let Some(hit) = self.exact(backend, &job.key, Staleness::Accepted) {
            return Some(hit);
        }
        match self.derive(job, &self.probing.permit(), Staleness::Accepted).await? {
            Progress::Done(derived) => Some(self.serve(job, derived, None, [Duration::ZERO; 2])),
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
