//! Writes the entries that are new, and then a manifest of all.

use super::folder::{Kind, write_whole};
use super::manifest::{Gaps, Manifest};
use super::{Disk, record};
use crate::Cache;
use crate::load::lock;
use crate::store::{Entry, EntryId};
use ahash::{AHashMap, AHashSet};
use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// A result that took the endpoint less is as quickly asked for again.
const LEAST_COST: Duration = Duration::from_micros(500);
/// A segment is written anew if it is small and there are more than this many, or if over half of it is dead.
const MOST_SEGMENTS: usize = 64;
const SMALL_SEGMENT: u64 = 256 << 10;

/// What is on disk.
#[derive(Debug, Default)]
pub(super) struct Saved {
    pub(super) places: AHashMap<EntryId, Place>,
    pub(super) segments: AHashMap<u64, Segment>,
    /// The state of the entries and the mark at the last save that went through.
    last: Option<(u64, String)>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Place {
    pub(super) segment: u64,
    pub(super) position: usize,
    pub(super) revision: u32,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Segment {
    pub(super) records: usize,
    pub(super) bytes: u64,
}

type Listed = (EntryId, Arc<Entry>, bool);

fn gaps(entry: &Entry) -> Gaps {
    entry
        .gaps
        .iter()
        .map(|gap| gap.0.iter().map(|(at, iri)| (*at, iri.as_str().to_owned())).collect())
        .collect()
}

impl Cache {
    /// Brings the [store](Self::open_store) up to date, if there is one. This blocks, so call it from a thread of
    /// its own, every few seconds and at the end. `mark` comes back when the store is next opened.
    ///
    /// After an error the store is still right, but lacks what is new.
    pub fn save(&self, mark: &str) -> io::Result<()> {
        let Some(disk) = self.disk.get() else { return Ok(()) };
        let (mut saved, mut journal) = (lock(&disk.saved), disk.journal());
        let edition = self.read().edition;
        if !journal.has_news
            && saved.last.as_ref().is_some_and(|last| *last == (edition, mark.to_owned()))
        {
            return Ok(());
        }
        saved.last = None;
        journal.turn()?;
        let is_kept =
            |entry: &Entry| entry.is_public && (entry.is_view() || entry.cost >= LEAST_COST);
        let entries = Vec::from_iter(
            self.read()
                .entries()
                .filter(|(_, own, _)| is_kept(own))
                .map(|(id, own, is_listed)| (id, Arc::clone(own), is_listed)),
        );
        let number = journal.number;
        drop(journal);

        saved.forget_all_but(&entries);
        let written = disk.write_segments(&mut saved, &entries);
        let mut segments = BTreeMap::<u64, Vec<_>>::new();
        for (place, entry) in
            entries.iter().filter_map(|(id, entry, _)| Some((saved.places.get(id)?, entry)))
        {
            segments.entry(place.segment).or_default().push((place.position, gaps(entry)));
        }
        let manifest = Manifest {
            source: disk.options.source.clone(),
            mark: mark.to_owned(),
            journal: number,
            next_number: disk.next_number.load(Relaxed),
            segments: Vec::from_iter(segments),
        };
        // A change that could not be noted in the meantime has made these entries void.
        let journal = disk.journal();
        if !journal.is_sound() {
            return Err(io::Error::other("a change could not be noted"));
        }
        manifest.write(&disk.folder)?;
        drop(journal);
        disk.delete_unused(&saved, number)?;
        written.map(|()| saved.last = Some((edition, mark.to_owned())))
    }
}

impl Saved {
    /// Keeps the places that `entries` still have as they are, in segments that are worth keeping.
    fn forget_all_but(&mut self, entries: &[Listed]) {
        let current =
            AHashSet::from_iter(entries.iter().map(|(id, entry, _)| (id.0, entry.revision)));
        self.places.retain(|id, place| current.contains(&(id.0, place.revision)));
        let mut live = AHashMap::<u64, usize>::new();
        self.places.values().for_each(|place| *live.entry(place.segment).or_default() += 1);
        let least_bytes = if self.segments.len() > MOST_SEGMENTS { SMALL_SEGMENT } else { 0 };
        self.segments.retain(|number, own| {
            own.bytes >= least_bytes && live.get(number).is_some_and(|live| 2 * live >= own.records)
        });
        self.places.retain(|_, place| self.segments.contains_key(&place.segment));
    }
}

impl Disk {
    /// Writes those of `entries` that have no place, as far as there is room: each view by itself, since a
    /// repair outdates it, and then the results, the costliest first.
    fn write_segments(&self, saved: &mut Saved, entries: &[Listed]) -> io::Result<()> {
        let (views, mut results): (Vec<_>, Vec<_>) = entries
            .iter()
            .filter(|(id, ..)| !saved.places.contains_key(id))
            .partition(|(_, own, _)| own.is_view());
        results.sort_by_key(|(_, entry, _)| std::cmp::Reverse(entry.cost));
        let mut room =
            self.room().saturating_sub(saved.segments.values().map(|own| own.bytes).sum());
        for group in views.chunks(1).chain([&results[..]]) {
            // An entry is measured before it is written, so that the store never passes its size.
            let fits = |(_, entry, is_listed): &&&Listed| {
                let left = record::write(&mut io::sink(), entry, *is_listed)
                    .ok()
                    .and_then(|bytes| room.checked_sub(bytes));
                left.map(|left| room = left).is_some()
            };
            let fitting = Vec::from_iter(group.iter().filter(fits));
            if fitting.is_empty() {
                continue;
            }
            let (segment, mut bytes) = (self.next_number.fetch_add(1, Relaxed), 0);
            write_whole(&self.folder.path(Kind::Segment, segment), |file| {
                fitting.iter().try_for_each(|(_, entry, is_listed)| {
                    record::write(file, entry, *is_listed).map(|own| bytes += own)
                })
            })?;
            saved.segments.insert(segment, Segment { records: fitting.len(), bytes });
            for (position, (id, entry, _)) in fitting.into_iter().enumerate() {
                saved.places.insert(*id, Place { segment, position, revision: entry.revision });
            }
        }
        Ok(())
    }

    /// Deletes the segments and the files of rows that nothing uses, and the journals before `journal`.
    pub(super) fn delete_unused(&self, saved: &Saved, journal: u64) -> io::Result<()> {
        self.segment_bytes.store(saved.segments.values().map(|own| own.bytes).sum(), Relaxed);
        // A file of rows is claimed before it is made, so the files are listed first.
        let (files, claims) = (self.folder.files()?, self.claims.all());
        for (kind, number) in files {
            let is_used = match kind {
                Kind::Journal => number >= journal,
                Kind::Segment => saved.segments.contains_key(&number),
                Kind::Rows => claims.iter().any(|(own, _)| *own == number),
            };
            if !is_used {
                _ = std::fs::remove_file(self.folder.path(kind, number));
            }
        }
        Ok(())
    }
}
