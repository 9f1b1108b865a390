use crate::disk::OnDisk;
use crate::footprint::{Footprint, Mask};
use crate::freshness::Life;
use crate::missing::{Gap, Layout};
use crate::{Answer, Profile, Table, Written};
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
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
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
    /// All its uses, if it is a pinned or a learned view.
    pub(crate) uses_as_view: Option<Arc<AtomicU64>>,
    /// The endpoint's time that each hit on it saves, as far as that is known.
    pub(crate) saves: Duration,
    /// Whether it came from the endpoint, and not on behalf of one user, so that it may be written to disk.
    pub(crate) is_public: bool,
    /// A view that has this outlasts writes, which only open `gaps` in it.
    pub(crate) layout: Option<Arc<Layout>>,
    pub(crate) gaps: Vec<Gap>,
    /// How often its rows have been repaired.
    pub(crate) revision: u32,
    /// With this, `answer` has only the rows that were repaired.
    pub(crate) on_disk: Option<OnDisk>,
    /// With this, `answer` means nothing.
    pub(crate) document: Option<Document>,
}

/// A response as the cache's caller encoded it.
#[derive(Clone, Debug)]
pub(crate) struct Document {
    pub(crate) content: Arc<dyn Any + Send + Sync>,
    pub(crate) bytes: usize,
    /// The entry that it encodes, unless it is the endpoint's own.
    pub(crate) source: Option<Weak<Entry>>,
}

impl Entry {
    /// A result of a query with no slice, which is no view.
    pub(crate) fn new(
        key: Key,
        answer: Answer,
        footprint: Footprint,
        life: Life,
        profile: Profile,
    ) -> Self {
        Self {
            key,
            answer,
            footprint,
            life,
            profile,
            cost: Duration::ZERO,
            saves: Duration::ZERO,
            offset: 0,
            limit: None,
            format: "",
            is_pinned: false,
            is_derived: false,
            is_public: false,
            has_typed_strings: false,
            uses: 0.into(),
            uses_as_view: None,
            layout: None,
            gaps: Vec::new(),
            revision: 0,
            on_disk: None,
            document: None,
        }
    }

    /// The same again, to be changed. The rows are shared.
    pub(crate) fn copy(&self) -> Self {
        Self {
            key: self.key.clone(),
            answer: self.answer.clone(),
            footprint: self.footprint.clone(),
            life: self.life.clone(),
            uses: self.uses.load(Relaxed).into(),
            uses_as_view: self.uses_as_view.clone(),
            layout: self.layout.clone(),
            gaps: self.gaps.clone(),
            on_disk: self.on_disk.clone(),
            document: self.document.clone(),
            ..*self
        }
    }

    /// Whether it is pinned or learned.
    pub(crate) const fn is_view(&self) -> bool {
        self.uses_as_view.is_some()
    }

    /// Whether `answer` is the whole result.
    pub(crate) const fn is_at_hand(&self) -> bool {
        self.gaps.is_empty() && self.on_disk.is_none()
    }

    pub(crate) fn rows(&self) -> usize {
        self.answer.len() + self.on_disk.as_ref().map_or(0, OnDisk::len)
    }

    /// This view with the gaps that `triples` open in it, if those can be told.
    pub(crate) fn with_gaps_for(&self, triples: &[Written]) -> Option<Self> {
        let read = triples.iter().filter(|triple| self.footprint.meets(Mask::of_written(triple)));
        let rows = self.answer.table().filter(|_| self.on_disk.is_none());
        Some(Self { gaps: self.layout.as_ref()?.gaps(read, rows, &self.gaps)?, ..self.copy() })
    }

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
        let upkeep = super::Readers::BYTES * self.footprint.masks().len() + 256 * self.gaps.len();
        OVERHEAD
            + key
            + table
            + table / 4
            + upkeep
            + self.on_disk.as_ref().map_or(0, OnDisk::bytes_in_memory)
    }
}
