//! Stops trying to derive a template's queries while the attempts cost more than they save.
//!
//! A search that finds no plan takes a millisecond, and so may the miss that follows it. Each template has
//! a debt. Time that was wasted on it adds to that, and a hit takes off what a miss would have cost. Past a
//! limit its queries are only forwarded, and each pays off a little, so that it is tried now and then.

use crate::cache::Job;
use crate::load::lock;
use ahash::AHashMap;
use qc_algebra::template::Fingerprint;
use std::sync::Mutex;
use std::time::Duration;

/// The seconds that a template may waste, and the most that it may save up.
const MOST_DEBT: f64 = 0.1;
const MOST_CREDIT: f64 = 5.0;
/// The share of each miss's time that may go into attempts.
const TRYING_SHARE: f64 = 0.02;
/// A hit is taken to waste time only past this many seconds, since a miss's time says little of the next.
const QUICK_HIT: f64 = 0.025;
/// With this many accounts, the table starts again.
const MOST_ACCOUNTS: usize = 4096;

#[derive(Debug, Default)]
pub(crate) struct Thrift(Mutex<AHashMap<Fingerprint, Account>>);

/// In seconds.
#[derive(Debug, Default)]
struct Account {
    debt: f64,
    /// A moving mean of the endpoint's time.
    miss: f64,
}

impl Account {
    fn add(&mut self, debt: f64) {
        self.debt = (self.debt + debt).max(-MOST_CREDIT);
    }
}

fn key(job: &Job) -> Fingerprint {
    Fingerprint::of(&(&job.key.scope, job.query.instance().family()))
}

impl Thrift {
    pub(crate) fn allows(&self, job: &Job) -> bool {
        lock(&self.0).get(&key(job)).is_none_or(|account| account.debt < MOST_DEBT)
    }

    /// The endpoint took `time` for `job`, once the cache had `wasted` some on it.
    pub(crate) fn note_miss(&self, job: &Job, wasted: Duration, time: Duration) {
        let (time, mut accounts) = (time.as_secs_f64(), lock(&self.0));
        if accounts.len() >= MOST_ACCOUNTS {
            accounts.clear();
        }
        let account = accounts.entry(key(job)).or_insert(Account { debt: 0.0, miss: time });
        account.miss += (time - account.miss) / 8.0;
        account.add(wasted.as_secs_f64() - TRYING_SHARE * time);
    }

    pub(crate) fn note_hit(&self, job: &Job, time: Duration) {
        if let Some(account) = lock(&self.0).get_mut(&key(job)) {
            account.add((time.as_secs_f64() - QUICK_HIT).max(0.0) - account.miss);
        }
    }

    /// A new view may answer what nothing did before.
    pub(crate) fn forgive(&self) {
        lock(&self.0)
            .values_mut()
            .for_each(|account| account.debt = account.debt.min(0.8 * MOST_DEBT));
    }
}
