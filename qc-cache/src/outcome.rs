//! What the cache tells its caller.

use crate::Answer;
use crate::freshness::Staleness;
use crate::store::{Entry, Epoch};
use std::sync::Arc;
use std::time::Duration;

/// How an answer was found in the cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Hit {
    /// The same text was answered before.
    Exact,
    /// The same query was, in other words.
    Equivalent,
    /// It was computed from the result of a broader query.
    Contained,
    /// It was joined from several results.
    Joined,
}

/// What the cache did with a query.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Status {
    /// It had the answer.
    Hit(Hit),
    /// It had a part, and asked the backend for the rest.
    Partial,
    /// It asked the backend.
    Miss,
    /// It did nothing, since the query cannot be cached. The caller must forward it.
    Bypass,
}

impl Status {
    /// One lower-case word: `exact`, `equivalent`, `contained`, `joined`, `partial`, `miss` or
    /// `bypass`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Hit(Hit::Exact) => "exact",
            Self::Hit(Hit::Equivalent) => "equivalent",
            Self::Hit(Hit::Contained) => "contained",
            Self::Hit(Hit::Joined) => "joined",
            Self::Partial => "partial",
            Self::Miss => "miss",
            Self::Bypass => "bypass",
        }
    }
}

/// The cache's response to a query.
#[derive(Debug)]
#[non_exhaustive]
pub struct Outcome<T> {
    /// What was done.
    pub status: Status,
    /// The answer, or what the backend gave instead: nothing on a [`Status::Bypass`].
    pub result: Result<Answer, Option<T>>,
    /// The age of the oldest result that went into the answer.
    pub age: Duration,
    /// Why it was no hit.
    pub reason: Option<crate::Reason>,
    /// Comes with each answer.
    #[doc(hidden)]
    pub receipt: Option<Receipt>,
    /// The cause of a [`Status::Bypass`] is that the text does not parse.
    #[doc(hidden)]
    pub is_unparsed: bool,
}

impl<T> Outcome<T> {
    pub(crate) fn answered(status: Status, receipt: Receipt) -> Self {
        let result = Ok(receipt.entry.answer.clone());
        Self {
            status,
            result,
            age: receipt.age(),
            reason: None,
            receipt: Some(receipt),
            is_unparsed: false,
        }
    }

    pub(crate) fn unanswered(status: Status, other: Option<T>) -> Self {
        Self {
            status,
            result: Err(other),
            age: Duration::ZERO,
            reason: None,
            receipt: None,
            is_unparsed: false,
        }
    }
}

/// What an answer rests on. While this lives, the cache goes on counting the answer's memory, even
/// if it drops the entry.
#[derive(Clone, Debug)]
pub struct Receipt {
    pub(crate) entry: Arc<Entry>,
    /// The answer was true then.
    pub(crate) epoch: Epoch,
    /// The entry that is charged for its rows.
    pub(crate) charged: Option<Arc<Entry>>,
}

impl Receipt {
    pub(crate) fn of_kept(entry: &Arc<Entry>, epoch: Epoch) -> Self {
        Self { entry: Arc::clone(entry), epoch, charged: Some(Arc::clone(entry)) }
    }

    /// The age of the oldest result behind it.
    pub fn age(&self) -> Duration {
        self.entry.life.born.elapsed()
    }

    /// Whether none of those has expired.
    pub fn is_fresh(&self) -> bool {
        self.entry.life.is_usable(Staleness::Refused)
    }

    /// Whether it has expired, and is served only because it is about to be fetched again.
    pub fn is_in_grace(&self) -> bool {
        !self.is_fresh() && self.entry.life.is_usable(Staleness::Revalidated)
    }

    /// The endpoint's time that a hit with it saves, as far as that is known.
    pub fn saves(&self) -> Duration {
        self.entry.saves
    }

    /// The [note](crate::Freshness::note) of the first to expire.
    pub fn note(&self) -> &str {
        &self.entry.life.note
    }

    /// The memory of an answer that the cache did not keep.
    pub fn uncharged_bytes(&self) -> usize {
        if self.charged.is_some() { 0 } else { self.entry.bytes() }
    }
}

/// The size of a cache, and counts since it was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// The results that are kept.
    pub entries: usize,
    /// The memory that they are charged.
    pub bytes: usize,
    /// Entries dropped to make room.
    pub evictions: u64,
    /// Results not kept, being worth less than what they would displace.
    pub rejections: u64,
    /// Entries dropped for a change of the data.
    pub invalidations: u64,
    /// Derived answers compared with the backend's.
    pub verifications: u64,
    /// Those that differed.
    pub mismatches: u64,
}
