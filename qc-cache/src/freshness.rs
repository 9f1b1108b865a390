//! For how long a result may be used.

use crate::Options;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// What an endpoint says of how long its result holds. By default it says nothing.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Freshness {
    /// How old the result was when it arrived.
    pub age: Duration,
    /// The age up to which it may be used. It is still kept no longer than [`Options::ttl`].
    pub lifetime: Option<Duration>,
    /// It is not to be used after that, even while the backend is unavailable.
    pub forbids_stale: bool,
    /// For how long after that it may be served while it is fetched again, as by `stale-while-revalidate`.
    pub grace: Duration,
    /// Kept with the result for the caller, and handed on to the answers derived from it.
    pub note: Arc<str>,
}

impl Freshness {
    /// Makes this that of a result which has the rows of `other` too.
    pub(crate) fn meet(&mut self, other: &Self) {
        self.age = self.age.max(other.age);
        self.lifetime = self.lifetime.into_iter().chain(other.lifetime).min();
        self.grace = self.grace.min(other.grace);
        self.forbids_stale |= other.forbids_stale;
    }
}

/// Whether an answer may come from results that have expired.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Staleness {
    Refused,
    /// Only while they are fetched again.
    Revalidated,
    /// Since the backend is unavailable.
    Accepted,
}

/// The span in which an entry is used.
#[derive(Clone, Debug)]
pub(crate) struct Life {
    /// When the oldest result that went into it was asked for, or made if that is known.
    pub(crate) born: Instant,
    /// When a view that is to stay is loaded again.
    pub(crate) due: Instant,
    pub(crate) fresh_until: Instant,
    pub(crate) grace_until: Instant,
    /// From then on it is of no use even as a stale answer.
    pub(crate) ends: Instant,
    pub(crate) note: Arc<str>,
}

impl Life {
    /// Of a result that was asked for at `asked`. As in RFC 9111, section 4.2.3, the time on the
    /// way counts as age.
    pub(crate) fn new(asked: Instant, freshness: &Freshness, options: &Options) -> Self {
        /// Longer than any process lives, and short enough for any clock.
        const FOREVER: Duration = Duration::from_secs(30 * 365 * 86_400);
        let remaining = freshness.lifetime.unwrap_or(options.ttl).saturating_sub(freshness.age);
        let remaining = remaining.min(options.ttl).min(FOREVER);
        let grace = if freshness.forbids_stale { Duration::ZERO } else { options.stale_if_error };
        let revalidated = if freshness.forbids_stale { Duration::ZERO } else { freshness.grace };
        let revalidated = remaining.saturating_add(revalidated).min(options.ttl).min(FOREVER);
        Self {
            grace_until: asked + revalidated,
            born: asked.checked_sub(freshness.age.min(FOREVER)).unwrap_or(asked),
            due: asked + remaining / 4 * 3,
            fresh_until: asked + remaining,
            ends: asked + revalidated.max(remaining + grace.min(FOREVER)),
            note: Arc::clone(&freshness.note),
        }
    }

    /// Of an answer that rests on both: as old as the older, and gone with the first to go.
    pub(crate) fn meet(self, other: &Self) -> Self {
        let is_sooner = other.fresh_until < self.fresh_until;
        Self {
            born: self.born.min(other.born),
            due: self.due.min(other.due),
            fresh_until: self.fresh_until.min(other.fresh_until),
            grace_until: self.grace_until.min(other.grace_until),
            ends: self.ends.min(other.ends),
            note: if is_sooner { Arc::clone(&other.note) } else { self.note },
        }
    }

    pub(crate) fn is_usable(&self, staleness: Staleness) -> bool {
        Instant::now()
            < match staleness {
                Staleness::Refused => self.fresh_until,
                Staleness::Revalidated => self.grace_until,
                Staleness::Accepted => self.ends,
            }
    }

    /// Whether three quarters of its time here have passed.
    pub(crate) fn is_due(&self) -> bool {
        Instant::now() >= self.due
    }
}
