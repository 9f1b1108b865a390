//! Small numbers for tags, kept only while a stored graph uses them.

use std::hash::Hash;

use ahash::AHashMap;
use slab::Slab;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct TagId(usize);

#[derive(Clone)]
pub(super) struct Tags<T> {
    ids: AHashMap<T, TagId>,
    /// Each tag and the number of its holders.
    entries: Slab<(T, usize)>,
}

impl<T: Hash + Eq + Clone> Tags<T> {
    pub(super) fn new() -> Self {
        Self { ids: AHashMap::new(), entries: Slab::new() }
    }

    /// The tags as a sorted set, to be released later.
    pub(super) fn acquire(&mut self, tags: impl IntoIterator<Item = T>) -> Box<[TagId]> {
        let ids = sorted_set(tags.into_iter().map(|tag| {
            *self
                .ids
                .entry(tag)
                .or_insert_with_key(|tag| TagId(self.entries.insert((tag.clone(), 0))))
        }));
        for &TagId(id) in &ids {
            self.entries[id].1 += 1;
        }
        ids.into()
    }

    pub(super) fn release(&mut self, ids: &[TagId]) {
        for &TagId(id) in ids {
            self.entries[id].1 -= 1;
            if self.entries[id].1 == 0 {
                self.ids.remove(&self.entries.remove(id).0);
            }
        }
    }

    /// Those of the tags that some stored graph has, as a sorted set.
    pub(super) fn known(&self, tags: impl IntoIterator<Item = T>) -> Vec<TagId> {
        sorted_set(tags.into_iter().filter_map(|tag| self.ids.get(&tag).copied()))
    }

    #[cfg(test)]
    pub(super) fn is_empty(&self) -> bool {
        self.ids.is_empty() && self.entries.is_empty()
    }
}

fn sorted_set(ids: impl Iterator<Item = TagId>) -> Vec<TagId> {
    let mut ids: Vec<_> = ids.collect();
    ids.sort_unstable();
    ids.dedup();
    ids
}
