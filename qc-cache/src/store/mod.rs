//! The entries, and the choice of which to keep.
//!
//! An entry's priority is a clock plus frequency × cost ÷ size, and the lowest goes first. The clock
//! rises to the priority of whatever goes, so that past popularity fades. This is Cherkasova's
//! Greedy-Dual-Size-Frequency, with a newcomer's frequency taken from a sketch of recent misses.

mod changes;
mod documents;
mod entry;
mod readers;
mod shelves;
mod sketch;

pub(crate) use changes::{Epoch, Overtaking};
pub(crate) use documents::Documents;
pub(crate) use entry::{Document, Entry, EntryId, Key};
pub(crate) use shelves::{Listing, Shelf};

use crate::footprint::Footprint;
use crate::{Change, Statistics};
use ahash::AHashMap;
use changes::Changes;
use qc_catalog::Catalog;
use readers::Readers;
use shelves::{Place, Shelves};
use sketch::Sketch;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};
use std::time::Instant;

#[derive(Debug)]
struct Slot {
    entry: Arc<Entry>,
    place: Option<Place>,
    listing_bytes: usize,
    bytes: usize,
    frequency: u32,
    priority: f64,
}

impl Slot {
    fn is_in_use(&self) -> bool {
        Arc::strong_count(&self.entry) > 1
    }

    fn worth(&self) -> f64 {
        f64::from(self.frequency) * self.entry.cost.as_secs_f64() / self.bytes as f64
    }
}

#[derive(Debug, Default)]
pub(crate) struct Store {
    memory: usize,
    slots: BTreeMap<EntryId, Slot>,
    /// A text has several entries only if formats spell its result differently.
    by_key: AHashMap<Key, Vec<EntryId>>,
    by_end: BTreeSet<(Instant, EntryId)>,
    /// Entries that were dropped while in use, as by a slow reader. They are charged until that ends.
    lingering: Vec<(Weak<Entry>, usize)>,
    /// The entries that are not pinned. Positive floats sort as their bits do.
    by_priority: BTreeSet<(u64, EntryId)>,
    shelves: Shelves,
    /// The pinned and the learned entries.
    views: BTreeSet<EntryId>,
    /// It is built at the first change, since many caches never see one.
    readers: Option<Readers>,
    /// Rises whenever an entry that may be written to disk comes, goes or changes.
    pub(crate) edition: u64,
    pub(crate) documents: Documents,
    clock: f64,
    misses: Sketch,
    pub(crate) changes: Changes,
    pub(crate) statistics: Statistics,
}

impl Store {
    pub(crate) fn new(memory: usize) -> Self {
        Self { memory, ..Self::default() }
    }

    pub(crate) fn bytes(&self) -> usize {
        let lingering = self.lingering.iter().filter(|(entry, _)| entry.strong_count() > 0);
        let lingering: usize = lingering.map(|(_, bytes)| bytes).sum();
        self.statistics.bytes + self.shelves.bytes() + lingering
    }

    pub(crate) fn get(&self, key: &Key) -> impl Iterator<Item = &Arc<Entry>> {
        self.by_key.get(key).into_iter().flatten().map(|id| &self.slots[id].entry)
    }

    pub(crate) fn catalog(&self, shelf: &Shelf) -> Option<&Catalog> {
        self.shelves.catalog(shelf)
    }

    /// The entry that has this key in a [catalog](Self::catalog).
    pub(crate) fn listed(&self, key: &str) -> Option<&Arc<Entry>> {
        self.entry(EntryId(key.parse().ok()?))
    }

    pub(crate) fn entry(&self, id: EntryId) -> Option<&Arc<Entry>> {
        Some(&self.slots.get(&id)?.entry)
    }

    pub(crate) fn views(&self) -> impl Iterator<Item = (EntryId, &Arc<Entry>)> {
        self.views.iter().map(|id| (*id, &self.slots[id].entry))
    }

    /// Each entry, and whether it answers other queries than its own.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (EntryId, &Arc<Entry>, bool)> {
        self.slots.iter().map(|(id, slot)| (*id, &slot.entry, slot.place.is_some()))
    }

    /// Puts another state of a view in its place.
    pub(crate) fn replace(&mut self, id: EntryId, entry: Entry) {
        let Some(slot) = self.slots.get_mut(&id) else { return };
        let key = entry.key.clone();
        slot.entry = Arc::new(entry);
        self.edition += 1;
        self.recharge(&key);
    }

    /// Keeps `entry`, asked for in `epoch`, if it is still true and worth its room.
    pub(crate) fn admit(
        &mut self,
        id: EntryId,
        entry: Arc<Entry>,
        listing: Option<Listing>,
        epoch: Epoch,
    ) -> bool {
        !self.changes.touch(&entry.footprint, epoch) && self.admit_as_current(id, entry, listing)
    }

    /// Keeps `entry` if it is worth its room. It must have gaps for all changes that may have touched it.
    pub(crate) fn admit_as_current(
        &mut self,
        id: EntryId,
        entry: Arc<Entry>,
        listing: Option<Listing>,
    ) -> bool {
        if entry.life.ends <= Instant::now() {
            return false;
        }
        self.expire();
        for old in self.by_key.get(&entry.key).cloned().unwrap_or_default() {
            let kept = &self.slots[&old].entry;
            if !kept.suits(entry.format) {
                continue;
            }
            let is_outranked =
                kept.is_pinned && !entry.is_pinned && kept.life.born >= entry.life.born;
            if is_outranked || (!kept.is_at_hand() && !entry.is_view()) {
                return false;
            }
            self.remove(old);
        }
        let listing_bytes = listing.as_ref().map_or(0, |listing| listing.bytes);
        let mut slot = Slot {
            bytes: entry.bytes() + listing_bytes,
            frequency: self.misses.add(&entry.key).saturating_add(entry.uses.swap(0, Relaxed)),
            entry,
            place: None,
            listing_bytes,
            priority: f64::INFINITY,
        };
        if !slot.entry.is_pinned {
            slot.priority = self.clock + slot.worth();
        }
        let growth = listing.as_ref().map_or(0, |_| Shelves::GROWTH);
        if !self.make_room(slot.bytes + growth, slot.priority) {
            self.statistics.rejections += 1;
            return false;
        }
        // The more rows a result has, the more queries it is likely to answer.
        let rank = (!slot.entry.is_pinned).then(|| slot.entry.rows());
        slot.place = listing.map(|listing| self.shelves.add(id, listing, rank));
        if !slot.entry.is_pinned {
            self.by_priority.insert((slot.priority.to_bits(), id));
        }
        self.by_end.insert((slot.entry.life.ends, id));
        self.by_key.entry(slot.entry.key.clone()).or_default().push(id);
        self.statistics.bytes += slot.bytes;
        self.statistics.entries += usize::from(slot.entry.is_result());
        if slot.entry.document.is_some() {
            self.documents.add(&slot.entry, self.changes.epoch);
        }
        self.views.extend(slot.entry.is_view().then_some(id));
        self.readers.iter_mut().for_each(|readers| readers.add(id, &slot.entry.footprint));
        self.edition += u64::from(slot.entry.is_public);
        self.slots.insert(id, slot);
        true
    }

    /// Frees `bytes` by dropping entries of no more than `priority`, or drops nothing.
    fn make_room(&mut self, bytes: usize, priority: f64) -> bool {
        if bytes > self.memory {
            return false;
        }
        let (mut victims, mut spared, mut taken) = (Vec::new(), Vec::new(), self.bytes());
        while taken + bytes > self.memory {
            let Some((_, id)) = self.lowest().filter(|(lowest, _)| *lowest <= priority) else {
                self.by_priority.extend(victims.into_iter().chain(spared));
                // The newcomer is what goes. Without this, a full cache would never age.
                if priority.is_finite() {
                    self.clock = self.clock.max(priority);
                }
                return false;
            };
            // Dropping an entry that is in use would free nothing.
            if self.slots[&id].is_in_use() {
                spared.extend(self.by_priority.pop_first());
            } else {
                taken -= self.slots[&id].bytes;
                victims.extend(self.by_priority.pop_first());
            }
        }
        self.by_priority.extend(spared);
        for (priority, id) in victims {
            self.clock = self.clock.max(f64::from_bits(priority));
            self.statistics.evictions += 1;
            self.remove(id);
        }
        true
    }

    /// The entry of the lowest priority. Hits take no write lock, so they are credited here.
    fn lowest(&mut self) -> Option<(f64, EntryId)> {
        loop {
            let &(_, id) = self.by_priority.first()?;
            let slot = self.slots.get_mut(&id)?;
            let uses = slot.entry.uses.swap(0, Relaxed);
            if uses == 0 {
                return Some((slot.priority, id));
            }
            slot.frequency = slot.frequency.saturating_add(uses);
            slot.priority = self.clock + slot.worth();
            self.by_priority.pop_first();
            self.by_priority.insert((slot.priority.to_bits(), id));
        }
    }

    /// Charges an entry for the indexes that were built on it.
    pub(crate) fn recharge(&mut self, key: &Key) {
        for id in self.by_key.get(key).into_iter().flatten() {
            let Some(slot) = self.slots.get_mut(id) else { continue };
            let bytes = slot.entry.bytes() + slot.listing_bytes;
            self.statistics.bytes = self.statistics.bytes - slot.bytes + bytes;
            slot.bytes = bytes;
        }
        self.make_room(0, f64::INFINITY);
    }

    pub(crate) fn expire(&mut self) {
        self.lingering.retain(|(entry, _)| entry.strong_count() > 0);
        while let Some(&(ends, id)) = self.by_end.first()
            && ends <= Instant::now()
        {
            self.remove(id);
        }
    }

    pub(crate) fn remove(&mut self, id: EntryId) {
        let Some(slot) = self.slots.remove(&id) else { return };
        self.views.remove(&id);
        self.readers.iter_mut().for_each(|readers| readers.remove(id, &slot.entry.footprint));
        self.edition += u64::from(slot.entry.is_public);
        if slot.entry.document.is_some() {
            self.documents.remove(&slot.entry.key);
        }
        if let Some(ids) = self.by_key.get_mut(&slot.entry.key) {
            ids.retain(|other| *other != id);
            if ids.is_empty() {
                self.by_key.remove(&slot.entry.key);
            }
        }
        self.by_end.remove(&(slot.entry.life.ends, id));
        self.by_priority.remove(&(slot.priority.to_bits(), id));
        self.statistics.bytes -= slot.bytes;
        self.statistics.entries -= usize::from(slot.entry.is_result());
        if slot.is_in_use() {
            self.lingering.push((Arc::downgrade(&slot.entry), slot.entry.bytes()));
        }
        slot.place.iter().for_each(|place| self.shelves.remove(id, place));
    }

    /// Removes the entries that `test` accepts, and returns their number.
    pub(crate) fn remove_where(&mut self, test: impl Fn(&Entry) -> bool) -> usize {
        let slots = self.slots.iter().filter(|(_, slot)| test(&slot.entry));
        let ids: Vec<EntryId> = slots.map(|(id, _)| *id).collect();
        let before = self.statistics.entries;
        ids.iter().for_each(|id| self.remove(*id));
        before - self.statistics.entries
    }

    /// The entries that `change` may touch.
    fn touched_by(&mut self, change: &Footprint) -> Vec<EntryId> {
        if change.is_everything() {
            return self.slots.keys().copied().collect();
        }
        let readers = self.readers.get_or_insert_with(|| {
            let mut readers = Readers::default();
            self.slots.iter().for_each(|(id, slot)| readers.add(*id, &slot.entry.footprint));
            readers
        });
        readers
            .of(change)
            .into_iter()
            .filter(|id| self.slots[id].entry.footprint.overlaps(change))
            .collect()
    }

    pub(crate) fn begin_change(&mut self, change: &Change) -> Epoch {
        let (footprint, before) = (Footprint::of_change(change), self.statistics.entries);
        let (mut views, triples) = (
            Vec::new(),
            if let Change::Triples(triples) = change { Some(&triples[..]) } else { None },
        );
        for id in self.touched_by(&footprint) {
            match triples.and_then(|triples| self.slots[&id].entry.with_gaps_for(triples)) {
                Some(view) => views.push((id, view)),
                None => self.remove(id),
            }
        }
        self.statistics.invalidations += (before - self.statistics.entries) as u64;
        views.into_iter().for_each(|(id, view)| self.replace(id, view));
        let began = self.changes.begin(footprint, triples);
        self.documents.advance(began);
        began
    }
}
