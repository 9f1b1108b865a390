//! The views' keys and texts. Everything else about a view can be made again from these.

use hashbrown::HashTable;
use qc_algebra::Parser;
use qc_contain::Prepared;
use qc_mvindex::PatternId;
use smallvec::SmallVec;
use std::sync::{Arc, OnceLock};

pub(crate) type ViewId = u32;

pub(crate) struct Slot {
    /// Where the key, and after it the text, lie in [`Store::text`].
    start: usize,
    pub(crate) key_length: u32,
    pub(crate) text_length: u32,
    pub(crate) parser: u32,
    pub(crate) patterns: SmallVec<[PatternId; 2]>,
    /// Parsed when a lookup first needs it, which for most views is never.
    prepared: OnceLock<Option<Box<Prepared>>>,
}

impl Slot {
    fn length(&self) -> usize {
        self.key_length as usize + self.text_length as usize
    }
}

#[derive(Default)]
pub(crate) struct Store {
    text: String,
    slots: Vec<Option<Slot>>,
    free: Vec<ViewId>,
    /// Bytes of `text` that belong to removed views.
    garbage: usize,
    pub(crate) parsers: Vec<Arc<Parser>>,
    /// Built on first use, since lookups do without it.
    by_key: OnceLock<HashTable<ViewId>>,
    hasher: ahash::RandomState,
}

fn key_in<'a>(text: &'a str, slots: &[Option<Slot>], id: ViewId) -> &'a str {
    slots[id as usize].as_ref().map_or("", |slot| &text[slot.start..][..slot.key_length as usize])
}

impl Store {
    /// The store whose views lie one after another in `text`, with these key lengths, text lengths
    /// and parsers. `None` if they do not fit.
    pub(crate) fn from_parts(
        text: String,
        parsers: Vec<Arc<Parser>>,
        views: &[(u32, u32, u32)],
    ) -> Option<Self> {
        let mut slots = Vec::with_capacity(views.len());
        let mut start = 0;
        for &(key_length, text_length, parser) in views {
            let slot = Slot {
                start,
                key_length,
                text_length,
                parser,
                patterns: SmallVec::new(),
                prepared: OnceLock::new(),
            };
            let ends = [start + key_length as usize, start + slot.length()];
            (ends.iter().all(|end| text.is_char_boundary(*end))
                && (parser as usize) < parsers.len())
            .then_some(())?;
            start = ends[1];
            slots.push(Some(slot));
        }
        (start == text.len()).then(|| Self { text, slots, parsers, ..Self::default() })
    }

    pub(crate) fn len(&self) -> usize {
        self.slots.len() - self.free.len()
    }

    /// One more than the greatest id.
    pub(crate) fn size(&self) -> usize {
        self.slots.len()
    }

    pub(crate) fn text_bytes(&self) -> usize {
        self.text.len() - self.garbage
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (ViewId, &Slot)> {
        (0..).zip(&self.slots).filter_map(|(id, slot)| Some((id, slot.as_ref()?)))
    }

    pub(crate) fn slot_mut(&mut self, id: ViewId) -> Option<&mut Slot> {
        self.slots.get_mut(id as usize)?.as_mut()
    }

    pub(crate) fn key(&self, id: ViewId) -> &str {
        key_in(&self.text, &self.slots, id)
    }

    pub(crate) fn key_and_text(&self, slot: &Slot) -> &str {
        &self.text[slot.start..][..slot.length()]
    }

    pub(crate) fn text(&self, id: ViewId) -> &str {
        self.slots[id as usize]
            .as_ref()
            .map_or("", |slot| &self.key_and_text(slot)[slot.key_length as usize..])
    }

    /// `None` only if the text no longer parses, which a file with a good checksum never causes.
    pub(crate) fn prepared(&self, id: ViewId) -> Option<&Prepared> {
        let slot = self.slots[id as usize].as_ref()?;
        slot.prepared.get_or_init(|| self.parse(id).map(Box::new)).as_deref()
    }

    /// A parsed view that is not kept.
    pub(crate) fn parse(&self, id: ViewId) -> Option<Prepared> {
        self.parsers[self.slots[id as usize].as_ref()?.parser as usize]
            .parse(self.text(id))
            .ok()
            .map(Prepared::new)
    }

    fn by_key(&self) -> &HashTable<ViewId> {
        self.by_key.get_or_init(|| {
            let hash = |id: &ViewId| self.hasher.hash_one(self.key(*id));
            let mut table = HashTable::with_capacity(self.len());
            self.iter().for_each(|(id, _)| _ = table.insert_unique(hash(&id), id, hash));
            table
        })
    }

    pub(crate) fn find(&self, key: &str) -> Option<ViewId> {
        self.by_key().find(self.hasher.hash_one(key), |id| self.key(*id) == key).copied()
    }

    /// Adds a view, which [`Store::find`] gives only once any other with its key is removed.
    pub(crate) fn add(&mut self, key: &str, text: &str, parser: &Arc<Parser>) -> Option<ViewId> {
        let (key_length, text_length) = (key.len().try_into().ok()?, text.len().try_into().ok()?);
        let is_same = |known: &Arc<Parser>| {
            Arc::ptr_eq(known, parser)
                || (known.base() == parser.base()
                    && known.prefixes().iter().eq(parser.prefixes().iter()))
        };
        let at = self.parsers.iter().rposition(is_same).unwrap_or(self.parsers.len());
        self.parsers.splice(at..self.parsers.len().min(at + 1), [Arc::clone(parser)]);
        let slot = Slot {
            start: self.text.len(),
            key_length,
            text_length,
            parser: at.try_into().ok()?,
            patterns: SmallVec::new(),
            prepared: OnceLock::new(),
        };
        self.by_key();
        let id = self.free.pop().or_else(|| {
            ViewId::try_from(self.slots.len()).ok().inspect(|_| self.slots.push(None))
        })?;
        self.slots[id as usize] = Some(slot);
        self.text.extend([key, text]);
        let hash = |id: &ViewId| self.hasher.hash_one(key_in(&self.text, &self.slots, *id));
        self.by_key.get_mut()?.insert_unique(hash(&id), id, hash);
        Some(id)
    }

    pub(crate) fn remove(&mut self, id: ViewId) -> Option<Slot> {
        let hash = self.hasher.hash_one(self.key(id));
        if let Some(Ok(entry)) =
            self.by_key.get_mut().map(|table| table.find_entry(hash, |other| *other == id))
        {
            entry.remove();
        }
        let slot = self.slots[id as usize].take()?;
        self.free.push(id);
        self.garbage += slot.length();
        if self.garbage > self.text.len() / 2 + self.slots.len() {
            let mut text = String::with_capacity(self.text_bytes());
            for slot in self.slots.iter_mut().flatten() {
                let start = std::mem::replace(&mut slot.start, text.len());
                text.push_str(&self.text[start..][..slot.length()]);
            }
            (self.text, self.garbage) = (text, 0);
        }
        Some(slot)
    }

    pub(crate) fn shrink_to_fit(&mut self) {
        self.text.shrink_to_fit();
        self.slots.shrink_to_fit();
    }

    /// Drops the parsed views.
    pub(crate) fn forget_parsed(&mut self) {
        self.slots.iter_mut().flatten().for_each(|slot| slot.prepared = OnceLock::new());
    }
}
