//! Numbered strings in one allocation, found again by their text.

use hashbrown::HashTable;
use std::hash::Hash;
use std::hint::black_box;
use std::sync::{LazyLock, OnceLock};

static HASHER: LazyLock<ahash::RandomState> = LazyLock::new(ahash::RandomState::new);

/// The number of a string. Each table has a type of its own, declared by [`id!`](crate::id).
pub trait Id: Copy + Eq {
    /// The id with this number. They start at 0.
    fn at(number: u32) -> Self;
    /// The number, for tables indexed by id.
    fn index(self) -> usize;
}

/// Declares an [`Id`].
#[doc(hidden)]
#[macro_export]
macro_rules! id {
    ($(#[$attribute:meta])* $visibility:vis $name:ident) => {
        $(#[$attribute])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        $visibility struct $name($visibility u32);

        impl $crate::intern::Id for $name {
            #[inline]
            fn at(number: u32) -> Self {
                Self(number)
            }

            #[inline]
            fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}

/// The length in a slot that holds no string.
const FREE: u32 = u32::MAX;

#[derive(Clone, Debug)]
struct Slot<K, V> {
    start: usize,
    length: u32,
    kind: K,
    value: V,
}

/// Strings with ids `I`. A kind `K` tells equal texts apart, and each has a value `V`.
///
/// The id of a removed string is used again, and so in time are its bytes.
///
/// With `HINTS` at 1, the hash table notes where each text starts, so that a search fetches the
/// text and its slot at once. That takes four bytes, and spares a large table one cache miss.
#[derive(Clone, Debug, Default)]
pub struct Strings<I, K, V, const HINTS: usize = 0> {
    text: String,
    slots: Vec<Slot<K, V>>,
    free: Vec<I>,
    /// Bytes of `text` that belong to removed strings.
    garbage: usize,
    /// Built on first use, since a table that is only read by id does without it.
    ids: OnceLock<HashTable<(I, [u32; HINTS])>>,
}

impl<K: Copy, V> Slot<K, V> {
    #[inline]
    fn key<'a>(&self, text: &'a str) -> (&'a str, K) {
        (&text[self.start..self.start + self.length as usize], self.kind)
    }
}

impl<I: Id, K: Copy + Default + Eq + Hash, V: Default, const HINTS: usize> Strings<I, K, V, HINTS> {
    /// The strings that lie one after another in `text`, each with its length; an absent part is a
    /// free id. `None` if the lengths do not fit the text.
    pub fn from_parts(
        text: String,
        parts: impl ExactSizeIterator<Item = Option<(u32, K, V)>>,
    ) -> Option<Self> {
        let count = u32::try_from(parts.len()).ok()?;
        let (mut slots, mut free, mut start) = (Vec::with_capacity(parts.len()), Vec::new(), 0);
        for (number, part) in (0..count).zip(parts) {
            let is_free = part.is_none();
            let (length, kind, value) = part.unwrap_or((FREE, K::default(), V::default()));
            slots.push(Slot { start, length, kind, value });
            match length {
                FREE if is_free => free.push(I::at(number)),
                ..FREE if text.is_char_boundary(start + length as usize) => {
                    start += length as usize
                }
                _ => return None,
            }
        }
        (start == text.len()).then(|| Self { text, slots, free, garbage: 0, ids: OnceLock::new() })
    }

    /// How many strings there are.
    pub fn count(&self) -> usize {
        self.slots.len() - self.free.len()
    }

    /// One more than the greatest id.
    pub fn size(&self) -> usize {
        self.slots.len()
    }

    /// The length of all strings.
    pub fn text_bytes(&self) -> usize {
        self.text.len() - self.garbage
    }

    #[inline]
    fn slot(&self, id: I) -> Option<&Slot<K, V>> {
        self.slots.get(id.index()).filter(|slot| slot.length != FREE)
    }

    /// The text and the kind.
    #[inline]
    pub fn key(&self, id: I) -> Option<(&str, K)> {
        Some(self.slot(id)?.key(&self.text))
    }

    /// The text, which is empty for a free id.
    pub fn text(&self, id: I) -> &str {
        self.key(id).map_or("", |(text, _)| text)
    }

    /// The value.
    pub fn get(&self, id: I) -> Option<&V> {
        Some(&self.slot(id)?.value)
    }

    /// The value, to change in place.
    pub fn get_mut(&mut self, id: I) -> Option<&mut V> {
        Some(&mut self.slots.get_mut(id.index()).filter(|slot| slot.length != FREE)?.value)
    }

    /// Each id and its value, in order.
    pub fn iter(&self) -> impl Iterator<Item = (I, &V)> {
        (0..).take(self.size()).map(I::at).filter_map(|id| Some((id, self.get(id)?)))
    }

    /// The table that [`Strings::find`] searches, which the first call builds.
    #[inline]
    pub(super) fn ids(&self) -> &HashTable<(I, [u32; HINTS])> {
        self.ids.get_or_init(|| {
            let mut table = HashTable::with_capacity(self.count());
            self.iter().for_each(|(id, _)| Self::enter(&mut table, id, &self.slots, &self.text));
            table
        })
    }

    fn enter(table: &mut HashTable<(I, [u32; HINTS])>, id: I, slots: &[Slot<K, V>], text: &str) {
        let hash = |(id, _): &(I, _)| HASHER.hash_one(slots[id.index()].key(text));
        let entry = (id, [slots[id.index()].start as u32; HINTS]);
        table.insert_unique(hash(&entry), entry, hash);
    }

    /// The id of a string with this text and kind.
    #[inline]
    pub fn find(&self, text: &str, kind: K) -> Option<I> {
        let is_it = |(id, hints): &(I, [u32; HINTS])| {
            hints
                .iter()
                .for_each(|at| _ = black_box(self.text.as_bytes().get(*at as usize).copied()));
            self.slots[id.index()].key(&self.text) == (text, kind)
        };
        self.ids().find(HASHER.hash_one((text, kind)), is_it).map(|(id, _)| *id)
    }

    /// The id of a string, which is added if it is new. `None` if there is no room.
    pub fn intern(&mut self, text: &str, kind: K) -> Option<I> {
        self.find(text, kind).or_else(|| self.add(text, kind, V::default()))
    }

    /// Adds a string, even if there is one like it. `None` if there is no room.
    pub fn add(&mut self, text: &str, kind: K, value: V) -> Option<I> {
        let length = u32::try_from(text.len()).ok().filter(|length| *length != FREE)?;
        // The greatest numbers are left for callers to give a meaning.
        let next = u32::try_from(self.size()).ok().filter(|next| *next < u32::MAX - 8);
        let id = self.free.pop().or(next.map(I::at))?;
        let slot = Slot { start: self.text.len(), length, kind, value };
        match self.slots.get_mut(id.index()) {
            Some(free) => *free = slot,
            None => self.slots.push(slot),
        }
        self.text.push_str(text);
        if let Some(table) = self.ids.get_mut() {
            Self::enter(table, id, &self.slots, &self.text);
        }
        Some(id)
    }

    /// Removes a string, and returns its value.
    pub fn remove(&mut self, id: I) -> Option<V> {
        let hash = HASHER.hash_one(self.key(id)?);
        if let Some(table) = self.ids.get_mut()
            && let Ok(entry) = table.find_entry(hash, |(other, _)| *other == id)
        {
            entry.remove();
        }
        self.free.push(id);
        self.garbage += std::mem::replace(&mut self.slots[id.index()].length, FREE) as usize;
        if self.garbage > self.text.len() / 2 + self.size() {
            self.compact();
        }
        Some(std::mem::take(&mut self.slots[id.index()].value))
    }

    fn compact(&mut self) {
        let mut text = String::with_capacity(self.text_bytes());
        for slot in self.slots.iter_mut().filter(|slot| slot.length != FREE) {
            let start = text.len();
            text.push_str(slot.key(&self.text).0);
            slot.start = start;
        }
        for (id, hints) in self.ids.get_mut().into_iter().flatten() {
            hints.fill(self.slots[id.index()].start as u32);
        }
        (self.text, self.garbage) = (text, 0);
    }

    /// Gives back the room reserved for growth.
    pub fn shrink_to_fit(&mut self) {
        self.text.shrink_to_fit();
        self.slots.shrink_to_fit();
    }

    /// The bytes allocated, those that the values point to aside.
    pub fn heap_bytes(&self) -> usize {
        self.text.capacity()
            + self.slots.capacity() * size_of::<Slot<K, V>>()
            + self.free.capacity() * size_of::<I>()
            + self.ids.get().map_or(0, HashTable::allocation_size)
    }
}
