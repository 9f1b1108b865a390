//! Responses that are kept as the caller encoded them, by the exact text of their query.
//!
//! A document is an entry with no rows. It is charged, evicted, expired and invalidated as others
//! are, and is never listed, so nothing is derived from it.

use crate::flight::{Leader, Role};
use crate::footprint::Footprint;
use crate::freshness::{Life, Staleness};
use crate::store::{Document, Entry, Epoch, Key};
use crate::{Answer, Cache, Freshness, Profile, Receipt};
use std::any::Any;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// Names a document.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct DocumentKey(Key);

impl DocumentKey {
    /// `variant` tells the encodings of one query's result apart.
    pub fn new(scope: &str, text: &str, variant: &str) -> Self {
        Self(Key { scope: [scope, "\0", variant].concat().into(), text: text.into() })
    }
}

/// A document that is being made. Others who want it wait until this is dropped.
pub struct Draft<'a> {
    cache: &'a Cache,
    key: Key,
    epoch: Epoch,
    started: Instant,
    leader: Option<Leader<'a>>,
}

impl Cache {
    /// The document called `key`. With `accepts_stale`, also one that has lately expired.
    #[doc(hidden)]
    pub fn document<T: Any + Send + Sync>(
        &self,
        key: &DocumentKey,
        accepts_stale: bool,
    ) -> Option<(Arc<T>, Receipt)> {
        let staleness = if accepts_stale { Staleness::Accepted } else { Staleness::Refused };
        let (entry, epoch) =
            self.documents.get(&key.0).filter(|(entry, _)| entry.life.is_usable(staleness))?;
        let Document { content, source, .. } = entry.document.as_ref()?;
        entry.touch();
        source.iter().filter_map(|source| source.upgrade()).for_each(|source| source.touch());
        Some((Arc::clone(content).downcast().ok()?, Receipt::of_kept(&entry, epoch)))
    }

    /// Starts on a document, after waiting for any draft of it that is under way. Look for the
    /// document again before making it.
    #[doc(hidden)]
    pub async fn draft(&self, key: &DocumentKey) -> Draft<'_> {
        let epoch = self.read().changes.epoch;
        let leader = match self.flights.join(&key.0, epoch, "").await {
            Role::Leader(leader) => Some(leader),
            Role::Follower(_) => None,
        };
        Draft { cache: self, key: key.0.clone(), epoch, started: Instant::now(), leader }
    }
}

impl Draft<'_> {
    /// Keeps the encoding, of `bytes` bytes, of the answer or the document behind `of`.
    pub fn keep_encoding(self, content: Arc<dyn Any + Send + Sync>, bytes: usize, of: &Receipt) {
        let (source, cost) = match &of.entry.document {
            Some(document) => (document.source.clone(), of.entry.cost),
            None => (Some(Arc::downgrade(&of.entry)), Duration::ZERO),
        };
        let (footprint, life) = (of.entry.footprint.clone(), of.entry.life.clone());
        self.keep(Document { content, bytes, source }, footprint, life, cost, of.epoch);
    }

    /// Keeps a response that was asked for after this draft began. Any change drops it, unless
    /// `like` is for an answer to the same query, and so tells what that reads.
    pub fn keep_response(
        self,
        content: Arc<dyn Any + Send + Sync>,
        bytes: usize,
        freshness: &Freshness,
        like: Option<&Receipt>,
    ) {
        let footprint = like.map_or(Footprint::EVERYTHING, |like| like.entry.footprint.clone());
        let (life, epoch) = (Life::new(self.started, freshness, self.cache.options()), self.epoch);
        let document = Document { content, bytes, source: None };
        self.keep(document, footprint, life, Duration::ZERO, epoch);
    }

    fn keep(
        self,
        document: Document,
        footprint: Footprint,
        life: Life,
        earlier_cost: Duration,
        epoch: Epoch,
    ) {
        let cost = earlier_cost + self.started.elapsed();
        let source = document.source.as_ref().and_then(std::sync::Weak::upgrade);
        let entry = Entry {
            cost,
            saves: source.map_or(cost, |source| source.saves),
            is_derived: document.source.is_some(),
            document: Some(document),
            ..Entry::new(
                self.key.clone(),
                Answer::Boolean(false),
                footprint,
                life,
                Profile::STANDARD,
            )
        };
        self.cache.write().admit(self.cache.next_id(), Arc::new(entry), None, epoch);
    }
}

impl Drop for Draft<'_> {
    fn drop(&mut self) {
        // Those who wait then go on all at once, and not one after another.
        self.leader.take().into_iter().for_each(|leader| leader.land(None));
    }
}
