use crate::change::Footprint;
use crate::freshness::Life;
use crate::{Answer, Profile, Table};
use std::any::Any;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::time::Duration;

/// A query's text, and whatever else of the request may change its result.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Key {
    pub(crate) scope: Arc<str>,
    pub(crate) text: Arc<str>,
}

/// Names an entry, and as text its view in a catalog.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct EntryId(pub(crate) u64);

/// A result that is kept.
#[derive(Debug)]
pub(crate) struct Entry {
    pub(crate) key: Key,
    pub(crate) answer: Answer,
    pub(crate) footprint: Footprint,
    pub(crate) life: Life,
    /// The time that it took to get.
    pub(crate) cost: Duration,
    /// The OFFSET and the LIMIT of its query.
    pub(crate) offset: usize,
    pub(crate) limit: Option<usize>,
    pub(crate) is_pinned: bool,
    /// Whether it was computed from other entries.
    pub(crate) is_derived: bool,
    /// Whether some of its strings are `"x"^^xsd:string` to an endpoint that tells that from `"x"`. The
    /// table does not say which, so it may only pass them on.
    pub(crate) has_typed_strings: bool,
    pub(crate) profile: Profile,
    /// The format that it was asked for in.
    pub(crate) format: &'static str,
    /// The uses since its priority was last set.
    pub(crate) uses: AtomicU32,
    /// All its uses, if it is a learned view.
    pub(crate) uses_as_view: Option<Arc<AtomicU64>>,
    /// With this, `answer` means nothing.
    pub(crate) document: Option<Document>,
}

/// A response as the cache's caller encoded it.
#[derive(Debug)]
pub(crate) struct Document {
    pub(crate) content: Arc<dyn Any + Send + Sync>,
    pub(crate) bytes: usize,
    /// The entry that it encodes, unless it is the endpoint's own.
    pub(crate) source: Option<Weak<Entry>>,
}

impl Entry {
    /// Whether it counts as a result, and is not just the encoding of another.
    pub(crate) fn is_result(&self) -> bool {
        self.document.as_ref().is_none_or(|document| document.source.is_none())
    }

    /// Whether its terms are those that the endpoint would send in `format`.
    pub(crate) fn suits(&self, format: &str) -> bool {
        self.format == format || self.profile.spells_alike(&self.answer)
    }

    pub(crate) fn touch(&self) {
        self.uses.fetch_add(1, Relaxed);
        self.uses_as_view.iter().for_each(|uses| _ = uses.fetch_add(1, Relaxed));
    }

    pub(crate) fn bytes(&self) -> usize {
        /// The entry itself, the table's headers, and a place in each of the store's maps.
        const OVERHEAD: usize = 900;
        let key = self.key.scope.len() + self.key.text.len() + self.life.note.len();
        let table = self.answer.table().map_or(0, Table::bytes)
            + self.document.as_ref().map_or(0, |document| document.bytes);
        // An allocator rounds sizes up, and cannot fill every gap that an eviction leaves.
        OVERHEAD + key + table + table / 4
    }
}
