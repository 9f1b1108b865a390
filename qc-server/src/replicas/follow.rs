//! Reads the stream, and applies it to this replica's cache.

use super::link::{Link, Place, cause_of, lock, run_of};
use super::notice::{Event, Notice, STREAM};
use qc_cache::{Cache, Change, Changing};
use redis::streams::{StreamRangeReply, StreamReadReply};
use redis::{Connection, RedisResult};
use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// A hit is served only if all that was in the stream this long ago has been applied.
pub(super) const DELAY: Duration = Duration::from_secs(1);
/// How long one read waits for news. Two of them must fit well within [`DELAY`].
const WAIT_MS: u32 = 200;
const BATCH: usize = 1000;
pub(super) const RETRY: Duration = Duration::from_millis(100);

/// What the other replicas' changes are applied to.
pub(crate) trait Subscriber: Send + Sync + 'static {
    fn cache(&self) -> &Cache;

    /// Drops what `change` may have touched.
    fn changed(&self, change: &Change);
}

pub(super) struct Follower<'a, S> {
    link: &'a Link,
    subscriber: &'a S,
    place: Option<Place>,
    /// The other replicas' updates that are under way, each with its start and its lease.
    running: HashMap<(String, u64), (Changing<'a>, Instant, Duration)>,
}

impl<'a, S: Subscriber> Follower<'a, S> {
    pub(super) fn new(link: &'a Link, subscriber: &'a S, place: Option<Place>) -> Self {
        Self { link, subscriber, place, running: HashMap::new() }
    }

    pub(super) fn run(mut self, is_over: &AtomicBool) {
        let mut is_cut_off = self.place.is_none();
        while !is_over.load(Relaxed) {
            let followed = self.link.connect().and_then(|mut connection| {
                let run = run_of(&mut connection);
                self.place.take_if(|place| run.is_none() || place.run != run);
                while !is_over.load(Relaxed) {
                    self.read(&mut connection)?;
                    if std::mem::take(&mut is_cut_off) {
                        tracing::info!("Redis is back");
                    }
                }
                Ok(())
            });
            if let Err(error) = followed {
                self.link.set_in_step_until(None);
                if !std::mem::replace(&mut is_cut_off, true) {
                    tracing::warn!("lost Redis, so every query is forwarded: {}", cause_of(&error));
                }
                std::thread::sleep(RETRY);
            }
        }
        // The server has stopped, and its store must go on saying that these are under way.
        std::mem::forget(self.running);
    }

    fn read(&mut self, connection: &mut Connection) -> RedisResult<()> {
        if self.place.is_none() {
            self.link.set_in_step_until(None);
            // In this order, so that no change falls between the purge and the place.
            self.place = Some(self.link.take_place(connection)?);
            self.running.clear();
            self.subscriber.changed(&Change::Everything);
        }
        let Some(place) = &mut self.place else { return Ok(()) };
        let (last, asked) = (place.last.clone(), Instant::now());
        std::mem::take(&mut place.running).into_iter().for_each(|notice| self.apply(notice));
        let mut commands = redis::pipe();
        commands.cmd("XREAD").arg("COUNT").arg(BATCH);
        if self.link.is_in_step() {
            commands.arg("BLOCK").arg(WAIT_MS);
        }
        commands.arg("STREAMS").arg(STREAM).arg(&last);
        // The oldest entries go first, so none after the last one read is gone while that is there.
        commands.cmd("XRANGE").arg(STREAM).arg(&last).arg(&last);
        let (news, anchor): (Option<StreamReadReply>, StreamRangeReply) =
            commands.query(connection)?;
        if anchor.ids.is_empty() {
            tracing::warn!("Redis has lost changes, so everything is dropped");
            self.place = None;
            return Ok(());
        }
        let entries: Vec<_> =
            news.into_iter().flat_map(|n| n.keys).flat_map(|key| key.ids).collect();
        entries.iter().for_each(|entry| self.apply(Notice::read(entry)));
        self.running.retain(|_, (_, began, lease)| began.elapsed() < *lease);
        if let Some((place, entry)) = self.place.as_mut().zip(entries.last()) {
            place.last.clone_from(&entry.id);
        }
        *lock(&self.link.applied) =
            self.place.as_ref().and_then(|own| Some((own.run.clone()?, own.last.clone())));
        if entries.len() < BATCH {
            self.link.set_in_step_until(Some(asked + DELAY));
        }
        Ok(())
    }

    fn apply(&mut self, Notice { replica, number, event }: Notice) {
        if replica == self.link.name {
            return;
        }
        match event {
            Event::Joined => {}
            Event::Began(change, lease) => {
                let changing = self.subscriber.cache().begin_change(&change);
                self.running.insert((replica, number), (changing, Instant::now(), lease));
            }
            Event::Ended(change) => {
                self.subscriber.changed(&change);
                self.running.remove(&(replica, number));
            }
        }
    }
}
