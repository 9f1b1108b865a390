//! Keeps the learner polite: what it may spend on a guess, and when it may ask at all.

use std::time::{Duration, Instant};

/// The share of the endpoint's time for clients that may go into samples, counts and failed loads.
pub(super) const VENTURED_SHARE: f64 = 0.07;
/// The share of what learning has gained so far that may, too.
const REINVESTED_SHARE: f64 = 0.5;
/// So many mean misses, and no more than so many seconds, may go into guesses from the start. A query of
/// a dozen predicates needs two dozen small requests before the first view can be bought.
const ADVANCE: (f64, f64) = (80.0, 0.5);
/// After this many of its own queries have failed in a row, the learner takes the endpoint to be down.
const FAILURES_IN_AN_OUTAGE: u32 = 3;
/// It starts as if it had been idle for this many seconds, since the first views save the most.
const HEAD_START: f64 = 10.0;
/// The most seconds that the learner saves up while it is idle.
const LONGEST_BURST: f64 = 30.0;
/// The shortest and the longest pause after the endpoint was unavailable.
const PAUSES: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(600));

/// Times are in seconds of the endpoint.
#[derive(Debug)]
pub(crate) struct Ledger {
    /// The share of the clock that the learner may keep the endpoint busy for.
    share: f64,
    /// What it may still use at `balanced_at`. It is negative after a long request.
    balance: f64,
    balanced_at: Instant,
    quiet_until: Instant,
    pause: Duration,
    failures_in_a_row: u32,
    pub(super) client_time: f64,
    client_requests: u64,
    pub(super) requests: u64,
    /// The learner's own time, and the part of it that ended in a loaded view.
    pub(super) spent: f64,
    pub(super) invested: f64,
    /// The endpoint's row cap, once it has shown.
    pub(crate) row_cap: Option<usize>,
}

impl Ledger {
    pub(crate) fn new(share: f64, row_cap: Option<usize>) -> Self {
        Self {
            share: if share > 0.0 { share } else { f64::EPSILON },
            balance: HEAD_START * share.max(0.0),
            balanced_at: Instant::now(),
            quiet_until: Instant::now(),
            pause: Duration::ZERO,
            failures_in_a_row: 0,
            client_time: 0.0,
            client_requests: 0,
            requests: 0,
            spent: 0.0,
            invested: 0.0,
            row_cap,
        }
    }

    pub(super) fn note_miss(&mut self, time: f64) {
        self.client_time += time;
        self.client_requests += 1;
    }

    /// The seconds of the mean miss, if there has been one.
    pub(crate) fn miss_cost(&self) -> Option<f64> {
        (self.client_requests > 0).then(|| self.client_time / self.client_requests as f64)
    }

    /// What may go into a guess now, given what learned views have `saved`.
    pub(super) fn allowance(&self, saved: f64) -> f64 {
        let advance = (ADVANCE.0 * self.miss_cost().unwrap_or_default()).min(ADVANCE.1);
        let earned = advance.max(VENTURED_SHARE * self.client_time)
            + REINVESTED_SHARE * (saved - self.invested).max(0.0);
        earned - (self.spent - self.invested)
    }

    /// Counts a request of the learner's own.
    pub(crate) fn note_request(&mut self, time: f64) {
        self.rest();
        self.requests += 1;
        self.spent += time;
        self.balance -= time;
    }

    pub(crate) fn note_answer(&mut self) {
        (self.pause, self.failures_in_a_row) = (Duration::ZERO, 0);
    }

    /// One of the learner's own queries has failed. Virtuoso answers 500 to any query that it finds too
    /// costly, so that alone is no reason to stop learning other views.
    pub(crate) fn note_failure(&mut self, retry_after: Option<Duration>) {
        self.failures_in_a_row += 1;
        if retry_after.is_some() || self.failures_in_a_row >= FAILURES_IN_AN_OUTAGE {
            self.back_off(retry_after);
        }
    }

    /// The endpoint is overloaded, and may have said for how long. Each time in a row doubles the pause.
    pub(crate) fn back_off(&mut self, retry_after: Option<Duration>) {
        let now = Instant::now();
        if now >= self.quiet_until {
            self.pause = (self.pause * 2).clamp(PAUSES.0, PAUSES.1);
        }
        let asked = retry_after.unwrap_or_default().min(Duration::from_secs(86_400));
        self.quiet_until = self.quiet_until.max(now + self.pause.max(asked));
    }

    /// Lets an update finish.
    pub(crate) fn postpone(&mut self) {
        self.quiet_until = self.quiet_until.max(Instant::now() + PAUSES.0 / 10);
    }

    pub(super) fn may_ask(&mut self) -> bool {
        !self.is_backing_off() && self.rest().is_zero()
    }

    pub(crate) fn is_backing_off(&self) -> bool {
        Instant::now() < self.quiet_until
    }

    /// How long the learner must wait before its next request, to keep to its share.
    pub(crate) fn rest(&mut self) -> Duration {
        let now = Instant::now();
        let gained = (now - self.balanced_at).as_secs_f64() * self.share;
        (self.balance, self.balanced_at) = ((self.balance + gained).min(LONGEST_BURST), now);
        let owed = if self.share < 1.0 { -self.balance / self.share } else { 0.0 };
        Duration::from_secs_f64(owed.clamp(0.0, 86_400.0))
    }
}
