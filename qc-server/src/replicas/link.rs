//! One replica's side of the stream: its name, its connections, and its place.

use super::notice::{Event, Notice, STREAM};
use redis::streams::StreamRangeReply;
use redis::{Client, Connection, InfoDict, RedisError, RedisResult};
use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// A Redis that says nothing for so long is taken to be gone.
const SILENCE: Duration = Duration::from_secs(1);

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) struct Link {
    client: Client,
    pub(super) name: String,
    notices: AtomicU64,
    idle: Mutex<Vec<Connection>>,
    epoch: Instant,
    /// In milliseconds after `epoch`.
    in_step_until: AtomicU64,
    /// The run of Redis, and the entry up to which all has been applied.
    pub(super) applied: Mutex<Option<(String, String)>>,
}

/// How far a replica has read.
pub(super) struct Place {
    /// Names one run of Redis. Another may have lost entries, even if it has the last one read.
    pub(super) run: Option<String>,
    pub(super) last: String,
    /// The updates that were under way when the place was taken, and are yet to be heeded.
    pub(super) running: Vec<Notice>,
}

/// The system's own words for a timeout would puzzle.
pub(super) fn cause_of(error: &RedisError) -> String {
    if error.is_timeout() { "it does not reply".to_owned() } else { error.to_string() }
}

/// The run of Redis, if it will tell.
pub(super) fn run_of(connection: &mut Connection) -> Option<String> {
    redis::cmd("INFO").arg("server").query::<InfoDict>(connection).ok()?.get("run_id")
}

/// When the entry called `id` was added, by the clock of Redis.
fn time_of(id: &str) -> Duration {
    Duration::from_millis(id.split('-').next().and_then(|ms| ms.parse().ok()).unwrap_or_default())
}

impl Link {
    pub(super) fn new(url: &str) -> RedisResult<Self> {
        Ok(Self {
            client: Client::open(url)?,
            name: format!("{:016x}", RandomState::new().hash_one(std::process::id())),
            notices: 0.into(),
            idle: Mutex::default(),
            epoch: Instant::now(),
            in_step_until: 0.into(),
            applied: Mutex::default(),
        })
    }

    pub(super) fn is_in_step(&self) -> bool {
        self.epoch.elapsed() < Duration::from_millis(self.in_step_until.load(Relaxed))
    }

    pub(super) fn set_in_step_until(&self, moment: Option<Instant>) {
        let span = moment.map(|moment| moment.saturating_duration_since(self.epoch));
        self.in_step_until.store(span.unwrap_or_default().as_millis() as u64, Relaxed);
    }

    pub(super) fn notice(&self, event: Event) -> Notice {
        Notice { replica: self.name.clone(), number: self.notices.fetch_add(1, Relaxed), event }
    }

    pub(super) fn connect(&self) -> RedisResult<Connection> {
        let connection = self.client.get_connection_with_timeout(SILENCE)?;
        connection.set_read_timeout(Some(SILENCE))?;
        connection.set_write_timeout(Some(SILENCE))?;
        Ok(connection)
    }

    pub(super) fn publish(&self, notice: &Notice) -> RedisResult<()> {
        let idle = lock(&self.idle).pop();
        let mut connection = idle.map_or_else(|| self.connect(), Ok)?;
        // What broke one connection has most likely broken the others.
        notice.command().exec(&mut connection).inspect_err(|_| lock(&self.idle).clear())?;
        lock(&self.idle).push(connection);
        Ok(())
    }

    /// Takes a place at the end of the stream.
    pub(super) fn take_place(&self, connection: &mut Connection) -> RedisResult<Place> {
        let run = run_of(connection);
        let last: String = self.notice(Event::Joined).command().query(connection)?;
        let earlier: StreamRangeReply =
            redis::cmd("XRANGE").arg(STREAM).arg("-").arg(&last).query(connection)?;
        let mut running: Vec<Notice> = Vec::new();
        for entry in &earlier.ids {
            let mut notice = Notice::read(entry);
            running
                .retain(|other| (&other.replica, other.number) != (&notice.replica, notice.number));
            if let Event::Began(_, lease) = &mut notice.event {
                *lease = lease.saturating_sub(time_of(&last).saturating_sub(time_of(&entry.id)));
                running.extend((!lease.is_zero()).then_some(notice));
            }
        }
        Ok(Place { run, last, running })
    }
}
