//! Shares invalidations between replicas, through a Redis stream.
//!
//! A replica announces an update before it sends it, and again once it is over. In between, the
//! others keep nothing that it may touch, so it does no harm if that replica dies. An update that
//! cannot be announced is refused, and a replica that cannot read the stream serves no hit.

mod follow;
mod link;
mod notice;

pub(crate) use follow::Subscriber;

use crate::Refusal;
use axum::http::StatusCode;
use follow::{DELAY, Follower, RETRY};
use link::{Link, Place, cause_of, lock};
use notice::{Event, Notice};
use qc_cache::Change;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// How long a client waits for Redis to come back, at most.
const PATIENCE: Duration = Duration::from_secs(5);

/// The URL of Redis is unfit, or Redis refuses its credentials. It displays as the reason.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ReplicaError(String);

pub(crate) struct Replicas {
    link: Link,
    /// The place taken on joining, until the stream is followed from there.
    start: Mutex<Option<Place>>,
}

/// The stream is followed while this lives.
pub(crate) struct Following(Arc<AtomicBool>);

impl Drop for Following {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

impl Replicas {
    pub(crate) async fn join(url: &str) -> Result<Arc<Self>, ReplicaError> {
        let unfit = |error| ReplicaError(format!("expected redis://HOST:PORT/DB: {error}"));
        let link = Link::new(url).map_err(unfit)?;
        let joined = tokio::task::spawn_blocking(move || {
            let start = match link.connect().and_then(|mut own| link.take_place(&mut own)) {
                Ok(place) => Some(place),
                Err(error) if error.is_io_error() || error.code() == Some("LOADING") => {
                    tracing::warn!("cannot reach Redis, so every query is forwarded: {error}");
                    None
                }
                Err(error) => return Err(ReplicaError(format!("Redis refused: {error}"))),
            };
            Ok(Arc::new(Self { link, start: Mutex::new(start) }))
        });
        joined.await.map_err(|error| ReplicaError(error.to_string()))?
    }

    pub(crate) fn is_in_step(&self) -> bool {
        self.link.is_in_step()
    }

    /// The run of Redis, and the entry up to which this replica has applied the stream.
    pub(crate) fn applied(&self) -> Option<(String, String)> {
        lock(&self.link.applied).clone()
    }

    /// Reads the stream from where an earlier run had [applied](Self::applied) it. With no such place, or
    /// if Redis has lost what followed it, everything is dropped before any hit is served.
    pub(crate) fn resume(&self, applied: Option<(String, String)>) {
        lock(&self.link.applied).clone_from(&applied);
        *lock(&self.start) =
            applied.map(|(run, last)| Place { run: Some(run), last, running: Vec::new() });
    }

    /// Applies the others' changes to `subscriber`, on a thread that no request can hold up.
    pub(crate) async fn follow(self: &Arc<Self>, subscriber: Arc<impl Subscriber>) -> Following {
        let (this, is_over) = (Arc::clone(self), Arc::new(AtomicBool::new(false)));
        let (following, place) = (Following(Arc::clone(&is_over)), lock(&self.start).take());
        let (has_joined, started) = (place.is_some(), Instant::now());
        std::thread::spawn(move || Follower::new(&this.link, &*subscriber, place).run(&is_over));
        while has_joined && !self.is_in_step() && started.elapsed() < DELAY {
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
        following
    }

    /// Announces an update that takes `lease` at most, and returns the notice of its end.
    pub(crate) async fn begin(
        self: &Arc<Self>,
        change: &Change,
        lease: Duration,
        timeout: Duration,
    ) -> Result<Notice, Refusal> {
        let began = self.link.notice(Event::Began(change.clone(), lease));
        let ended = Notice { event: Event::Ended(change.clone()), ..began.clone() };
        if let Err(cause) = Arc::clone(self).publish(began, patience(timeout)).await {
            // It may have arrived although its reply did not.
            tokio::spawn(Arc::clone(self).publish(ended, PATIENCE));
            return Err(unavailable("the update was not sent", &cause));
        }
        Ok(ended)
    }

    /// Announces the end of an update. If Redis is away, this goes on in the background.
    pub(crate) async fn end(self: &Arc<Self>, ended: Notice, lease: Duration, timeout: Duration) {
        let published = tokio::spawn(Arc::clone(self).publish(ended, lease));
        _ = tokio::time::timeout(patience(timeout), published).await;
    }

    pub(crate) async fn purge(
        self: &Arc<Self>,
        change: &Change,
        timeout: Duration,
    ) -> Result<(), Refusal> {
        let notice = self.link.notice(Event::Ended(change.clone()));
        let published = Arc::clone(self).publish(notice, patience(timeout)).await;
        published.map_err(|cause| unavailable("only this replica was purged", &cause))
    }

    async fn publish(self: Arc<Self>, notice: Notice, patience: Duration) -> Result<(), String> {
        let started = Instant::now();
        loop {
            let (this, notice) = (Arc::clone(&self), notice.clone());
            let published = tokio::task::spawn_blocking(move || this.link.publish(&notice)).await;
            match published.map_err(|error| error.to_string())? {
                Err(_) if started.elapsed() < patience => tokio::time::sleep(RETRY).await,
                done => return done.map_err(|error| cause_of(&error)),
            }
        }
    }
}

/// Short enough that the client learns the cause before its own time is up.
fn patience(timeout: Duration) -> Duration {
    PATIENCE.min(timeout / 4)
}

fn unavailable(outcome: &str, cause: &str) -> Refusal {
    let message = format!("{outcome}, since Redis cannot tell the other replicas: {cause}");
    Refusal::new(StatusCode::SERVICE_UNAVAILABLE, message)
}
