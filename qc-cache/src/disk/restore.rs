//! Opens a store, and takes back from it what still holds.

use super::folder::{Folder, Kind};
use super::journal::{self, Journal};
use super::manifest::{Gaps, Manifest};
use super::save::{Place, Saved, Segment};
use super::{Claims, Disk, OnDisk, Restored, StoreError, StoreOptions, record};
use crate::footprint::Footprint;
use crate::learn::view::Tenure;
use crate::load::lock;
use crate::missing::{Gap, Layout};
use crate::reuse::Reuse;
use crate::store::{Entry, EntryId};
use crate::{Cache, Change};
use oxrdf::NamedNode;
use qc_contain::Prepared;
use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::io::{self, BufReader};
use std::sync::Arc;
use std::time::{Instant, SystemTime};

/// Each change since the manifest, with when it began if it is still under way.
type Changes = Vec<(Change, Option<SystemTime>)>;

/// The manifest and the changes since, if they are whole and are of `source`.
fn read_state(folder: &Folder, source: &str, last_journal: u64) -> io::Result<(Manifest, Changes)> {
    let (manifest, mut changes) = (Manifest::read(folder)?, Changes::new());
    if manifest.source != source {
        return Err(io::Error::other(
            "it was written for another upstream, or with other settings",
        ));
    }
    for number in manifest.journal..=last_journal.max(manifest.journal) {
        // A journal starts with all that was under way at the end of the one before.
        changes.iter_mut().for_each(|(_, began)| *began = None);
        changes.extend(
            journal::read(folder, number).map_err(|error| {
                io::Error::other(format!("its journal cannot be read: {error}"))
            })?,
        );
    }
    Ok((manifest, changes))
}

impl Cache {
    /// Takes back what an earlier run has [saved](Self::save) in a folder, and from now on notes each change
    /// there. A view that is larger than memory is then served from there. Call this before anything else.
    pub fn open_store(&self, options: StoreOptions) -> Result<Restored, StoreError> {
        self.disk.get().is_none().then_some(()).ok_or(StoreError::InUse)?;
        let folder = Folder(options.folder.clone());
        fs::create_dir_all(&folder.0)?;
        let lock_file = File::create(folder.0.join("qc-lock"))?;
        lock_file.try_lock().map_err(|error| {
            if let TryLockError::Error(error) = error { error.into() } else { StoreError::InUse }
        })?;
        let files = folder.files()?;
        let last = |is_journal| {
            files
                .iter()
                .filter(|(kind, _)| (*kind == Kind::Journal) == is_journal)
                .map(|(_, number)| *number)
                .max()
                .unwrap_or(0)
        };
        let (mut saved, claims, mut mark) = (Saved::default(), Claims::default(), None);
        let (mut running, mut inherited, mut first_journal) =
            (BTreeMap::new(), Vec::new(), last(true) + 1);
        let mut next_number = last(false) + 1;
        match read_state(&folder, &options.source, last(true)) {
            Ok((manifest, changes)) => {
                for (number, records) in manifest.segments {
                    if let Err(error) =
                        self.restore_segment(&folder, number, records, &claims, &mut saved)
                    {
                        tracing::warn!("a part of the store is not used: {error}");
                    }
                }
                let mut store = self.write();
                for (change, began) in changes {
                    let epoch = store.begin_change(&change);
                    let left = began.and_then(|began| {
                        options.update_lease.checked_sub(began.elapsed().unwrap_or_default())
                    });
                    match began.zip(left.and_then(|left| Instant::now().checked_add(left))) {
                        Some((began, end)) => {
                            running.insert(epoch, (change, began));
                            inherited.push((epoch, end));
                        }
                        None => store.changes.end(epoch),
                    }
                }
                (mark, first_journal) = (Some(manifest.mark), manifest.journal);
                next_number = next_number.max(manifest.next_number);
            }
            Err(error) => {
                if error.kind() != io::ErrorKind::NotFound {
                    tracing::warn!("the store starts afresh: {error}");
                }
                folder.void()?;
            }
        }
        let mut journal = Journal::after(folder.clone(), last(true), running);
        if let Err(error) = journal.turn() {
            tracing::warn!("cannot write to the store: {error}");
        }
        let size = usize::try_from(options.size).unwrap_or(usize::MAX);
        let (journal, next_number, inherited) =
            (journal.into(), next_number.into(), inherited.into());
        let disk = Disk {
            options,
            folder,
            _lock: lock_file,
            journal,
            saved: saved.into(),
            segment_bytes: 0.into(),
            claims,
            next_number,
            inherited,
        };
        disk.delete_unused(&lock(&disk.saved), first_journal)?;
        self.disk.set(disk).map_err(|_| StoreError::InUse)?;
        lock(&self.learner).room = size.max(self.options().memory);
        Ok(Restored { entries: self.statistics().entries, mark })
    }

    fn restore_segment(
        &self,
        folder: &Folder,
        segment: u64,
        live: Vec<(usize, Gaps)>,
        claims: &Claims,
        saved: &mut Saved,
    ) -> io::Result<()> {
        let (file, mut live) =
            (File::open(folder.path(Kind::Segment, segment))?, BTreeMap::from_iter(live));
        let (bytes, mut file, mut places, mut position) =
            (file.metadata()?.len(), BufReader::new(file), Vec::new(), 0);
        while let Some((record, answer)) = record::read(&mut file)? {
            if let Some(gaps) = live.remove(&position) {
                let open = |(own, _): &(super::rows::Contents, _)| {
                    OnDisk::open(
                        &folder.path(Kind::Rows, own.number),
                        own.clone(),
                        claims.add(own.number),
                    )
                };
                let (on_disk, is_listed) =
                    (record.on_disk.as_ref().map(open).transpose()?, record.is_listed);
                let id = record
                    .into_entry(answer, on_disk, self.options())
                    .and_then(|entry| self.restore_entry(entry, is_listed, gaps));
                places.extend(id.map(|id| (id, Place { segment, position, revision: 0 })));
            }
            position += 1;
        }
        // What came before any damage is kept in memory, and is written anew.
        saved.segments.insert(segment, Segment { records: position, bytes });
        saved.places.extend(places);
        Ok(())
    }

    fn restore_entry(&self, mut entry: Entry, is_listed: bool, gaps: Gaps) -> Option<EntryId> {
        let (id, mut listing) = (self.next_id(), None);
        if let Ok(prepared) = Prepared::parse(&entry.key.text, &self.options().parser) {
            let (query, reuse) = (
                prepared.query(),
                Reuse::of_query(prepared.query(), &entry.key.text, self.options()),
            );
            (entry.offset, entry.limit) = (query.select.offset, query.select.limit);
            if reuse == Reuse::Proved {
                entry.footprint = Footprint::of_query(query, None);
                let table = entry.answer.table().filter(|_| entry.is_view() && is_listed);
                entry.layout =
                    table.and_then(|table| Layout::of(query, table, entry.profile)).map(Arc::new);
                listing = is_listed.then(|| self.listing(id, &prepared, &entry));
            }
        }
        let gap = |cells: Vec<(usize, String)>| {
            Gap(cells.into_iter().map(|(at, iri)| (at, NamedNode::new_unchecked(iri))).collect())
        };
        entry.gaps = gaps.into_iter().map(gap).collect();
        (entry.is_at_hand() || listing.is_some()).then_some(())?;
        (entry.gaps.is_empty() || entry.layout.is_some()).then_some(())?;
        let (entry, mut store) = (Arc::new(entry), self.write());
        let epoch = store.changes.epoch;
        store.admit(id, Arc::clone(&entry), listing, epoch).then_some(())?;
        drop(store);
        if let Some(uses) = entry.uses_as_view.clone() {
            _ = self.sizes.accept(&entry.key, entry.rows(), Instant::now());
            if !entry.is_pinned && self.options().learns {
                let (rows, cost, saving) =
                    (Some(entry.rows()), entry.cost.as_secs_f64(), entry.saves.as_secs_f64());
                lock(&self.learner).view(&entry.key).tenure =
                    Some(Tenure { rows, cost, uses, saving, retry: None });
            }
        }
        Some(id)
    }
}
