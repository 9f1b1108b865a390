//! What the misses of each template cost, and whether it is worth trying to derive its queries.
//!
//! A search that finds no plan takes a millisecond, and so may the miss that follows it. Each template has
//! a debt. Time that was wasted on it adds to that, and a hit takes off what a miss would have cost. Past a
//! limit its queries are only forwarded, and each pays off a little, so that it is tried now and then.

use crate::Reason;
use crate::job::Job;
use crate::load::lock;
use crate::overview::{CostlyTemplate, excerpt};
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
/// At this many accounts, the half that has cost least is forgotten.
const MOST_ACCOUNTS: usize = 2048;
const MOST_REASONS: usize = 8;

#[derive(Debug, Default)]
pub(crate) struct Traffic(Mutex<AHashMap<Fingerprint, Account>>);

/// Times are in seconds.
#[derive(Debug, Default)]
struct Account {
    /// The first miss.
    example: String,
    debt: f64,
    /// The endpoint's time for all misses, and a moving mean of that for one.
    cost: f64,
    miss: f64,
    misses: u64,
    derived: u64,
    reasons: Vec<(Reason, u64)>,
}

impl Account {
    fn add(&mut self, debt: f64) {
        self.debt = (self.debt + debt).max(-MOST_CREDIT);
    }
}

fn key(job: &Job) -> Fingerprint {
    Fingerprint::of(&(&job.key.scope, job.query.instance().family()))
}

impl Traffic {
    pub(crate) fn is_worth_trying(&self, job: &Job) -> bool {
        let key = key(job);
        lock(&self.0).get(&key).is_none_or(|account| account.debt < MOST_DEBT)
    }

    /// The endpoint took `time` for `job`, once the cache had `wasted` some on it.
    pub(crate) fn note_miss(
        &self,
        job: &Job,
        reason: &Reason,
        wasted: Option<Duration>,
        time: Duration,
    ) {
        let (key, time, mut accounts) = (key(job), time.as_secs_f64(), lock(&self.0));
        if accounts.len() >= MOST_ACCOUNTS {
            let mut costs = Vec::from_iter(accounts.values().map(|account| account.cost));
            let median = *costs.select_nth_unstable_by(MOST_ACCOUNTS / 2, f64::total_cmp).1;
            accounts.retain(|_, account| account.cost > median);
        }
        let new = || Account { example: excerpt(&job.key.text), miss: time, ..Account::default() };
        let account = accounts.entry(key).or_insert_with(new);
        (account.cost, account.misses) = (account.cost + time, account.misses + 1);
        account.miss += (time - account.miss) / 8.0;
        account.add(wasted.unwrap_or_default().as_secs_f64() - TRYING_SHARE * time);
        // That a template is no longer tried would hide why its attempts failed.
        let has_room = account.reasons.len() < MOST_REASONS && *reason != Reason::Forwarded;
        match account.reasons.iter_mut().find(|(own, _)| own == reason) {
            Some((_, count)) => *count += 1,
            None => account.reasons.extend(has_room.then(|| (reason.clone(), 1))),
        }
    }

    /// Returns what a miss would have taken, if one has been timed.
    pub(crate) fn note_hit(&self, job: &Job, time: Duration) -> Duration {
        let (key, mut accounts) = (key(job), lock(&self.0));
        let Some(account) = accounts.get_mut(&key) else { return Duration::ZERO };
        account.derived += 1;
        account.add((time.as_secs_f64() - QUICK_HIT).max(0.0) - account.miss);
        Duration::from_secs_f64(account.miss)
    }

    /// A new view may answer what nothing did before.
    pub(crate) fn forgive(&self) {
        lock(&self.0)
            .values_mut()
            .for_each(|account| account.debt = account.debt.min(0.8 * MOST_DEBT));
    }

    pub(crate) fn costliest(&self, most: usize) -> Vec<CostlyTemplate> {
        let accounts = lock(&self.0);
        let mut all = Vec::from_iter(accounts.values());
        all.sort_by(|a, b| b.cost.total_cmp(&a.cost));
        let report = |own: &Account| CostlyTemplate {
            example: own.example.clone(),
            misses: own.misses,
            seconds: own.cost,
            derived: own.derived,
            reason: own
                .reasons
                .iter()
                .max_by_key(|(_, count)| *count)
                .map(|(reason, _)| reason.to_string()),
        };
        all.into_iter().take(most).map(report).collect()
    }
}
