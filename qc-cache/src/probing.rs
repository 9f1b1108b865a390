//! The cache's side of the probes: when grants are in force, and who waits for them.

use crate::grants::{Granted, Grants, Permit, ProbeError, Use};
use crate::{Backend, Cache};
use std::sync::{Arc, PoisonError, RwLock};
use std::time::{Duration, Instant};
use tokio::sync::watch;

/// How long after the probes began a request may still wait for them, in place of being forwarded.
const PATIENCE: Duration = Duration::from_secs(5);

#[derive(Debug, Default)]
pub(crate) struct Probing {
    grants: RwLock<Arc<Grants>>,
    /// When the probes that are under way began.
    began: watch::Sender<Option<Instant>>,
}

/// Ends the waiting, even if the probes are abandoned.
struct UnderWay<'a>(&'a Probing);

impl Drop for UnderWay<'_> {
    fn drop(&mut self) {
        self.0.began.send_replace(None);
    }
}

impl Probing {
    pub(crate) fn permit(&self) -> Arc<Permit> {
        Arc::new(Permit::new(Arc::clone(
            &self.grants.read().unwrap_or_else(PoisonError::into_inner),
        )))
    }

    fn change(&self, change: impl FnOnce(&mut Grants)) {
        change(Arc::make_mut(&mut self.grants.write().unwrap_or_else(PoisonError::into_inner)));
    }

    pub(crate) fn withdraw(&self, uses: &[Use]) {
        self.change(|grants| grants.withdraw(uses));
    }

    pub(crate) fn is_under_way(&self) -> bool {
        self.began.borrow().is_some()
    }

    /// Returns once no probes are under way, or once they have taken too long.
    pub(crate) async fn wait(&self) {
        let Some(began) = *self.began.borrow() else { return };
        let mut changes = self.began.subscribe();
        _ = tokio::time::timeout_at((began + PATIENCE).into(), changes.wait_for(Option::is_none))
            .await;
    }
}

impl Cache {
    /// Finds out which operators `backend` computes as the cache does, on which kinds of term.
    ///
    /// A backend whose [`Profile`](crate::Profile) [needs probes](crate::Profile::needs_probes) is
    /// trusted only with the base until this has returned. Call it again if the engine changes.
    /// It sends some dozens of queries over `VALUES`, which read no data. Meanwhile, a query that
    /// would need their results waits for up to five seconds, which takes Tokio's timer.
    pub async fn probe<B: Backend>(&self, backend: &B) -> Result<Granted, ProbeError<B::Other>> {
        self.probing.began.send_replace(Some(Instant::now()));
        let _under_way = UnderWay(&self.probing);
        self.forget_probes();
        let (found, requests) = Grants::probe(backend).await?;
        let granted = found.describe(requests);
        self.trust(&granted);
        Ok(granted)
    }

    /// Takes what another cache's [`probe`](Self::probe) of the same endpoint has found.
    pub fn trust(&self, granted: &Granted) {
        self.probing.change(|grants| grants.adopt(granted.grants.clone()));
    }

    /// Goes back to the base until the next [`probe`](Self::probe), as when the engine has changed.
    pub fn forget_probes(&self) {
        self.probing.change(Grants::forget_probes);
    }
}
