//! Numbered strings in one allocation, each with a value, and found again by their text.

use hashbrown::HashTable;
use std::sync::OnceLock;

struct Slot<T> {
    start: usize,
    length: u32,
    value: T,
}

pub(crate) struct Strings<T> {
    text: String,
    slots: Vec<Option<Slot<T>>>,
    free: Vec<u32>,
    /// Bytes of `text` that belong to removed strings.
    garbage: usize,
    /// Each string's hash and number. Built on first use, since lookups do without it.
    numbers: OnceLock<HashTable<(u32, u32)>>,
    hasher: ahash::RandomState,
}

/// Half a hash is kept, so that the table grows without reading any string again.
fn widened(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl<T> Default for Strings<T> {
    fn default() -> Self {
        Self {
            text: String::new(),
            slots: Vec::new(),
            free: Vec::new(),
            garbage: 0,
            numbers: OnceLock::new(),
            hasher: ahash::RandomState::new(),
        }
    }
}

impl<T> Strings<T> {
    /// The strings that lie one after another in `text`. `None` if the lengths do not fit it.
    pub(crate) fn from_parts(
        text: String,
        parts: impl ExactSizeIterator<Item = (u32, T)>,
    ) -> Option<Self> {
        u32::try_from(parts.len()).ok()?;
        let (mut slots, mut start) = (Vec::with_capacity(parts.len()), 0);
        for (length, value) in parts {
            slots.push(Some(Slot { start, length, value }));
            start = Some(start + length as usize).filter(|end| text.is_char_boundary(*end))?;
        }
        (start == text.len()).then(|| Self { text, slots, ..Self::default() })
    }

    pub(crate) fn len(&self) -> usize {
        self.slots.len() - self.free.len()
    }

    /// One more than the greatest number.
    pub(crate) fn size(&self) -> usize {
        self.slots.len()
    }

    pub(crate) fn text_bytes(&self) -> usize {
        self.text.len() - self.garbage
    }

    fn slot(&self, number: u32) -> Option<&Slot<T>> {
        self.slots.get(number as usize)?.as_ref()
    }

    pub(crate) fn text(&self, number: u32) -> &str {
        self.slot(number).map_or("", |slot| &self.text[slot.start..][..slot.length as usize])
    }

    pub(crate) fn get(&self, number: u32) -> Option<&T> {
        Some(&self.slot(number)?.value)
    }

    pub(crate) fn get_mut(&mut self, number: u32) -> Option<&mut T> {
        Some(&mut self.slots.get_mut(number as usize)?.as_mut()?.value)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (u32, &T)> {
        (0..).zip(&self.slots).filter_map(|(number, slot)| Some((number, &slot.as_ref()?.value)))
    }

    pub(crate) fn values_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.slots.iter_mut().flatten().map(|slot| &mut slot.value)
    }

    fn hash(&self, text: &str) -> u32 {
        self.hasher.hash_one(text) as u32
    }

    fn numbers(&self) -> &HashTable<(u32, u32)> {
        self.numbers.get_or_init(|| {
            let mut table = HashTable::with_capacity(self.len());
            for (number, _) in self.iter() {
                let hash = self.hash(self.text(number));
                table.insert_unique(widened(hash), (hash, number), |(hash, _)| widened(*hash));
            }
            table
        })
    }

    /// The number of a string that is `text`, and whose value passes `test`.
    pub(crate) fn find(&self, text: &str, test: impl Fn(&T) -> bool) -> Option<u32> {
        let hash = self.hash(text);
        let is_it = |&(other, number): &(u32, u32)| {
            other == hash && self.text(number) == text && self.get(number).is_some_and(&test)
        };
        self.numbers().find(widened(hash), is_it).map(|(_, number)| *number)
    }

    /// `None` if there is no room.
    pub(crate) fn add(&mut self, text: &str, value: T) -> Option<u32> {
        let slot = Slot { start: self.text.len(), length: text.len().try_into().ok()?, value };
        let number = self
            .free
            .pop()
            .or_else(|| u32::try_from(self.slots.len()).ok().inspect(|_| self.slots.push(None)))?;
        self.slots[number as usize] = Some(slot);
        self.text.push_str(text);
        let hash = self.hash(text);
        if let Some(table) = self.numbers.get_mut() {
            table.insert_unique(widened(hash), (hash, number), |(hash, _)| widened(*hash));
        }
        Some(number)
    }

    pub(crate) fn remove(&mut self, number: u32) -> Option<T> {
        let hash = widened(self.hash(self.text(number)));
        if let Some(table) = self.numbers.get_mut()
            && let Ok(entry) = table.find_entry(hash, |(_, other)| *other == number)
        {
            entry.remove();
        }
        let slot = self.slots.get_mut(number as usize)?.take()?;
        self.free.push(number);
        self.garbage += slot.length as usize;
        if self.garbage > self.text.len() / 2 + self.slots.len() {
            self.compact();
        }
        Some(slot.value)
    }

    fn compact(&mut self) {
        let mut text = String::with_capacity(self.text_bytes());
        for slot in self.slots.iter_mut().flatten() {
            let start = std::mem::replace(&mut slot.start, text.len());
            text.push_str(&self.text[start..][..slot.length as usize]);
        }
        (self.text, self.garbage) = (text, 0);
    }

    pub(crate) fn shrink_to_fit(&mut self) {
        self.text.shrink_to_fit();
        self.slots.shrink_to_fit();
    }
}
