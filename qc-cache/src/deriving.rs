//! Runs a derivation within its bounds, on the thread that suits its size.

use crate::cache::guarded;
use crate::derive::{Derived, Progress, Remainder};
use crate::disk::OnDisk;
use crate::freshness::{Life, Staleness};
use crate::grants::Permit;
use crate::job::Job;
use crate::reuse::{Reuse, hides_string_types, is_faithful, may_be_capped};
use crate::store::Entry;
use crate::watch::{Interest, Stop, Watch};
use crate::{Backend, Cache, Reason, Reply, Shape};
use qc_algebra::Node;
use std::sync::Arc;
use std::time::{Duration, Instant};
use tokio::runtime::Handle;

/// Charges the sources of a derivation for the indexes that it built, even if it is abandoned.
struct Recharge<'a> {
    cache: &'a Cache,
    /// Each with its bytes before.
    sources: Vec<(Arc<Entry>, usize)>,
}

impl Drop for Recharge<'_> {
    fn drop(&mut self) {
        for (entry, before) in std::mem::take(&mut self.sources) {
            if entry.on_disk.as_ref().is_some_and(OnDisk::is_damaged) {
                tracing::warn!(view = ?entry.key.text, "its file is damaged, so the view is dropped");
                self.cache.write().remove_where(|own| {
                    own.key == entry.key && own.on_disk.as_ref().is_some_and(OnDisk::is_damaged)
                });
            }
            let grown = (entry.bytes() != before).then(|| entry.key.clone());
            // An entry that is in use cannot be evicted.
            drop(entry);
            grown.iter().for_each(|key| self.cache.write().recharge(key));
        }
    }
}

impl Cache {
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
        let obstacle =
            sources.iter().find_map(|(entry, _)| match (&entry.gaps[..], &entry.on_disk) {
                ([], None) => None,
                ([], Some(_)) => Some(Reason::OnDisk),
                _ => Some(Reason::Missing),
            });
        permit.note_obstacle(obstacle.unwrap_or(Reason::NotComputed));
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
        Watch::new(&self.means, saved, self.options().derivation_timeout)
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
    pub(crate) async fn complete<B: Backend>(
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
            && !may_be_capped(&remainder.query, &fetched, self.options())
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

    /// Why `job` was not derived under `permit`.
    pub(crate) fn reason(&self, job: &Job, permit: &Permit) -> Reason {
        /// A miss does not look further for a pin.
        const MOST_PINS: usize = 64;
        let other_scope = || {
            let store = self.read();
            let mut pins =
                store.views().map(|(_, view)| view).filter(|view| view.is_pinned).take(MOST_PINS);
            let pin = pins.find(|pin| {
                pin.key.scope != job.key.scope && pin.footprint.overlaps(&job.footprint)
            })?;
            let has_own = store
                .views()
                .any(|(_, own)| own.key.scope == job.key.scope && own.key.text == pin.key.text);
            (!has_own).then(|| Reason::OtherScope(pin.key.scope.clone()))
        };
        match permit.obstacle() {
            Some(Reason::NotComputed) => permit.refusal().unwrap_or(Reason::NotComputed),
            Some(obstacle) => obstacle,
            None => permit.refusal().or_else(other_scope).unwrap_or(Reason::NoView),
        }
    }
}
