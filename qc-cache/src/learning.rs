//! Carries out the learner's tasks, when the cache's owner gives it a turn.

use crate::cache::blocking;
use crate::derive::Progress;
use crate::freshness::Staleness;
use crate::job::Job;
use crate::learn::learner::{ProspectId, Purchase, SAMPLE_ROWS, Task};
use crate::learn::recapture::Recapture;
use crate::learn::view::{Size, Tenure};
use crate::load::{Failure, Loader, lock, suits_any_format};
use crate::reuse::Reuse;
use crate::store::{Entry, Key, Listing, Store};
use crate::{
    Answer, Backend, Cache, Fetched, LearnedView, LearningStatistics, Profile, Shape, TableBuilder,
};
use oxrdf::Variable;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// A sample of more bytes than this is not kept for later trials.
const LARGEST_SAMPLE: usize = 32 << 10;

/// Something that the cache would like to ask its backend. See [`Cache::next_lesson`].
#[derive(Debug)]
pub struct Lesson<'a> {
    cache: &'a Cache,
    task: Task,
    scope: Arc<str>,
    /// There is one lesson at a time.
    _turn: tokio::sync::MutexGuard<'a, ()>,
}

impl Cache {
    /// What learning needs next, if anything. With [`Options::learns`](crate::Options::learns), call
    /// this every few milliseconds and [take](Lesson::take) each lesson. Nothing is fetched otherwise.
    pub fn next_lesson(&self) -> Option<Lesson<'_>> {
        let _turn = self.turn.try_lock().ok().filter(|_| self.options().learns)?;
        let task = lock(&self.learner).next(&self.read())?;
        let scope = match &task {
            Task::Examine(id, _) => &id.scope,
            Task::Sample(key, _) | Task::Count(key, _) => &key.scope,
            Task::Buy(purchase) => &purchase.keys.first()?.scope,
        };
        Some(Lesson { cache: self, scope: Arc::clone(scope), task, _turn })
    }

    /// Has the next lessons load a view that an earlier run had [learned](Cache::learned).
    pub fn relearn(&self, scope: &str, text: &str) {
        let key = Key { scope: scope.into(), text: text.into() };
        lock(&self.learner).view(&key).tenure.get_or_insert_default();
    }

    /// The views that are loaded, or about to be loaded again.
    pub fn learned(&self) -> Vec<LearnedView> {
        lock(&self.learner).learned()
    }

    /// What learning has cost and saved.
    pub fn learning_statistics(&self) -> LearningStatistics {
        lock(&self.learner).statistics()
    }
}

impl Lesson<'_> {
    /// The scope that the backend must ask in.
    pub fn scope(&self) -> &str {
        &self.scope
    }

    /// Asks `backend`, one query at a time. It needs a tokio runtime with timers.
    pub async fn take(self, backend: &impl Backend) {
        let (session, started) = (Session { cache: self.cache, backend }, Instant::now());
        let failed = match &self.task {
            Task::Examine(id, witness) => session.examine(id, witness).await,
            Task::Sample(key, rows) => session.sample(key, *rows).await.map(drop).map_err(at(key)),
            Task::Count(key, most) => session.count(key, *most).await.map(drop).map_err(at(key)),
            Task::Buy(purchase) => session.buy(purchase).await,
        };
        let Err((key, failure)) = failed else { return };
        if matches!(failure, Failure::Shrunk { .. }) {
            tracing::warn!(view = ?key.text, "{failure}");
            self.cache.write().remove_where(|entry| entry.key == key);
        }
        let mut learner = lock(&self.cache.learner);
        match failure {
            Failure::Dear(time) => return learner.view(&key).load_time = Some(time),
            Failure::Changing => return lock(&self.cache.ledger).postpone(),
            // Trouble at the endpoint says nothing against a view that has been learned.
            _ if failure != Failure::TooLarge && learner.has_tenure(&key) => {
                learner.note_failed_renewal(&key, started.elapsed());
            }
            // It is tried again after the pause, but a view that keeps timing out gets dearer.
            Failure::Unavailable if learner.view(&key).mistrust < 1024.0 => {
                learner.view(&key).mistrust *= 2.0;
            }
            _ => learner.note_failed(&key, matches!(failure, Failure::TooLarge | Failure::Unfit)),
        }
        tracing::info!(view = ?key.text, "not learned: {failure}");
    }
}

/// Says which view a failure is of.
fn at(key: &Key) -> impl FnOnce(Failure) -> (Key, Failure) {
    move |failure| (key.clone(), failure)
}

/// The requests of one lesson.
struct Session<'a, B> {
    cache: &'a Cache,
    backend: &'a B,
}

impl<B: Backend> Session<'_, B> {
    fn job(&self, key: &Key) -> Option<Job> {
        let query = self.cache.options().parser.parse(&key.text).ok()?;
        Some(Job::new(self.cache, self.backend, key.clone(), query.into()))
            .filter(|job| job.reuse == Reuse::Proved)
    }

    /// The job of a view: a whole table in no order.
    fn view(&self, key: &Key) -> Result<Job, Failure> {
        let is_table = |job: &Job| {
            let (query, select) = (job.query.query(), &job.query.query().select);
            Shape::of(query) == Shape::Solutions && !select.is_sliced() && select.order.is_empty()
        };
        self.job(key).filter(is_table).ok_or(Failure::Unfit)
    }

    fn loader<'a>(&'a self, job: &'a Job) -> Loader<'a, B> {
        let sample = lock(&self.cache.learner).view(&job.key).first_sample.clone();
        Loader {
            backend: self.backend,
            ledger: &self.cache.ledger,
            view: job.query.query(),
            permit: self.cache.probing.permit(),
            time: 0.0,
            most_page_rows: usize::MAX,
            is_bulk_safe: sample.is_none_or(|sample| suits_any_format(&sample)),
        }
    }

    /// A view is of use only if the proofs go through, and the endpoint's profile allows the rest
    /// on such terms as it has. So the witness is answered for a trial, in a store of its own:
    /// first from no rows, which costs the endpoint nothing, and then from samples.
    async fn examine(&self, id: &ProspectId, witness: &Arc<str>) -> Result<(), (Key, Failure)> {
        lock(&self.cache.learner).note_examined(id, false);
        let mut views = Vec::new();
        for key in id.keys() {
            let job = self.view(&key).map_err(at(&key))?;
            let query = job.query.query();
            let names = query.select.columns.iter().filter_map(|var| query.variables.name(*var));
            let empty = TableBuilder::new(names.map(Variable::new_unchecked).collect()).finish();
            let fetched = Fetched::new(Answer::Solutions(empty));
            views.push((job, Fetched { profile: Profile::STANDARD, ..fetched }));
        }
        let witness = self.job(&Key { scope: id.scope.clone(), text: witness.clone() });
        let Some(witness) = witness.filter(|witness| self.answers(&views, witness)) else {
            return Ok(());
        };
        for (job, rows) in &mut views {
            let known = lock(&self.cache.learner).view(&job.key).first_sample.clone();
            *rows = match known {
                Some(sample) => sample,
                None => self.sample(&job.key, SAMPLE_ROWS[0]).await.map_err(at(&job.key))?,
            };
        }
        let answers = self.answers(&views, &witness);
        lock(&self.cache.learner).note_examined(id, answers);
        if !answers {
            tracing::info!(views = ?id.texts(), query = ?witness.key.text, "not learned: the endpoint may evaluate this query otherwise than the cache would on these rows");
        }
        Ok(())
    }

    fn answers(&self, views: &[(Job, Fetched)], witness: &Job) -> bool {
        let (cache, mut store) = (self.cache, Store::new(usize::MAX));
        for (job, fetched) in views {
            let (id, Key { scope, text }) = (cache.next_id(), &job.key);
            let listing = Listing::new(id, scope, &job.query, text, &cache.options().parser);
            let entry = job.fetched_entry(cache, fetched, Duration::ZERO);
            store.admit(id, Arc::new(entry), Some(listing), store.changes.epoch);
        }
        let trial = || {
            let permit = cache.probing.permit();
            let standard = witness.in_standard_terms(&permit);
            let witness = standard.as_ref().unwrap_or(witness);
            let plan = cache.planner.search(&store, witness, &permit, Staleness::Refused)?;
            Some(plan).filter(|plan| plan.is_whole())?.run(witness.query.query(), &permit)
        };
        let (watch, _interest) = cache.watch(Duration::ZERO);
        matches!(watch.run(|| crate::cache::guarded(true, trial)), Ok(Some(Progress::Done(_))))
    }

    async fn sample(&self, key: &Key, rows: usize) -> Result<Fetched, Failure> {
        let job = self.view(key)?;
        let mut loader = self.loader(&job);
        let fetched = loader.sample(rows).await?;
        let (rows, mut learner) = (fetched.answer.len(), lock(&self.cache.learner));
        let miss_time = lock(&self.cache.ledger).miss_cost().unwrap_or_default();
        let view = learner.view(key);
        view.sunk += loader.time;
        if rows >= view.pace.sampled() {
            view.row_bytes = fetched.answer.table().map_or(0, |table| table.bytes()) / rows.max(16);
        }
        if rows > SAMPLE_ROWS[0] && matches!(view.size, Size::AtLeast(_)) {
            view.recapture = fetched.answer.table().map(Recapture::new);
        }
        view.pace.note_sample(rows, loader.time, miss_time);
        view.samples += 1;
        if rows <= SAMPLE_ROWS[0]
            && fetched.answer.table().is_some_and(|own| own.bytes() < LARGEST_SAMPLE)
        {
            view.first_sample = Some(fetched.clone());
        }
        if let Size::AtLeast(known) = &mut view.size {
            *known = rows.max(*known);
        }
        Ok(fetched)
    }

    async fn count(&self, key: &Key, most: usize) -> Result<Size, Failure> {
        let job = self.view(key)?;
        let mut loader = self.loader(&job);
        let rows = loader.count(most).await?;
        let mut learner = lock(&self.cache.learner);
        let miss_time = lock(&self.cache.ledger).miss_cost().unwrap_or_default();
        let view = learner.view(key);
        view.sunk += loader.time;
        view.pace.note_count(rows, loader.time, miss_time);
        view.size = match rows < most {
            true => Size::Exactly(rows, job.epoch, Instant::now()),
            false => Size::AtLeast(rows),
        };
        view.recapture.take_if(|_| rows < most);
        let (view, room) = (view.clone(), learner.room);
        if rows <= view.most_rows(room) { Ok(view.size) } else { Err(Failure::TooLarge) }
    }

    async fn buy(&self, purchase: &Purchase) -> Result<(), (Key, Failure)> {
        let mut budget = purchase.budget;
        for key in &purchase.keys {
            budget -= self.load(key, purchase, budget).await.map_err(at(key))?;
        }
        purchase.prospect.iter().for_each(|id| lock(&self.cache.learner).note_bought(id));
        Ok(())
    }

    /// Returns the endpoint's seconds.
    async fn load(&self, key: &Key, purchase: &Purchase, budget: f64) -> Result<f64, Failure> {
        let (cache, options) = (self.cache, self.cache.options());
        if lock(&cache.learner).view(key).samples == 0 {
            self.sample(key, SAMPLE_ROWS[0]).await?;
        }
        let job = self.view(key)?;
        let is_current = |epoch| !cache.read().changes.touch(&job.footprint, epoch);
        if !is_current(job.epoch) {
            return Err(Failure::Changing);
        }
        let known = lock(&cache.learner).view(key).clone();
        let size = match known.size {
            Size::Exactly(_, epoch, at) if is_current(epoch) && at.elapsed() < options.ttl / 2 => {
                known.size
            }
            _ => {
                let room = lock(&cache.learner).room;
                self.count(key, known.most_rows(room) + 1).await?
            }
        };
        let mut loader = self.loader(&job);
        let loaded =
            match cache.disk.get().filter(|_| size.rows() > known.most_rows(options.memory)) {
                Some(disk) => loader
                    .load_to(disk, size.rows(), budget)
                    .await
                    .map(|(rows, file)| (rows, Some(file))),
                None => loader.load(size.rows(), budget).await.map(|rows| (rows, None)),
            };
        if matches!(loaded, Err(Failure::NotWhole)) {
            lock(&cache.learner).view(key).size = Size::AtLeast(size.rows() / 4);
        }
        let ((fetched, on_disk), cost) = (loaded?, Duration::from_secs_f64(loader.time));
        let (mut entry, saving) =
            (Entry { on_disk, ..job.view_entry(cache, &fetched, cost) }, purchase.saving);
        let rows = entry.rows();
        cache
            .sizes
            .accept(key, rows, Instant::now())
            .map_err(|before| Failure::Shrunk { before, rows })?;
        let tenure = Tenure { rows: Some(rows), cost: loader.time, saving, ..Tenure::default() };
        // It enters the contest for memory with the queries that it would have answered.
        entry.uses = (purchase.misses as u32).into();
        (entry.uses_as_view, entry.saves) =
            (Some(Arc::clone(&tenure.uses)), Duration::from_secs_f64(saving));
        let bytes = entry.bytes();
        if bytes > options.memory / 2 {
            return Err(Failure::TooLarge);
        }
        // Making room can take many evictions.
        if !blocking(rows > 25_000, || cache.keep(&job, entry, Reuse::Proved)) {
            return Err(Failure::NotKept);
        }
        lock(&cache.learner).note_loaded(key, tenure, bytes);
        tracing::info!(view = ?key.text, scope = ?key.scope, rows, bytes, ?cost, "learned");
        Ok(loader.time)
    }
}
