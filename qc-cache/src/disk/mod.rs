//! Keeps views and results on disk, across restarts.
//!
//! Segments hold entries, and are never changed. The [manifest](manifest) lists those that were true at one
//! moment, and the [journal](journal) has every change since. A start reads the first and applies the second.
//! So a kill at any moment loses only the entries since the last save, and never that one was dropped.
//!
//! Each frame has a checksum. A damaged segment costs its entries, and a damaged manifest or journal all.

mod cell;
mod folder;
mod frame;
mod journal;
mod manifest;
mod record;
mod restore;
mod rows;
mod save;

pub(crate) use rows::OnDisk;

use crate::load::lock;
use crate::store::Epoch;
use folder::{Folder, Kind};
use journal::Journal;
use rows::{Claim, RowWriter};
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::time::{Duration, Instant};
use std::{fs, io};

/// The settings of a store. See [`Cache::open_store`](crate::Cache::open_store).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StoreOptions {
    /// Its folder, which is made if it is not there.
    pub folder: PathBuf,
    /// The bytes that it may take. The default is 10 GiB.
    pub size: u64,
    /// Names the endpoint, and all else that results depend on. What was stored under another name is dropped.
    pub source: String,
    /// For how long after it began an update may still commit, if its end was not seen. The default is ten minutes.
    pub update_lease: Duration,
}

impl StoreOptions {
    /// A store in `folder`, for the results of `source`.
    pub fn new(folder: impl Into<PathBuf>, source: impl Into<String>) -> Self {
        Self {
            folder: folder.into(),
            size: 10 << 30,
            source: source.into(),
            update_lease: Duration::from_secs(600),
        }
    }
}

/// What a store gave back.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Restored {
    /// The results and views that still hold.
    pub entries: usize,
    /// What was last given to [`Cache::save`](crate::Cache::save), if the store was of use.
    pub mark: Option<String>,
}

/// A store cannot be opened. Damage to its files is no error.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// Another cache has it, or this cache has another.
    #[error("the store is in use")]
    InUse,
    /// Its folder cannot be made, read or written.
    #[error(transparent)]
    Folder(#[from] io::Error),
}

#[derive(Debug)]
pub(crate) struct Disk {
    options: StoreOptions,
    folder: Folder,
    /// Locked for as long as it is open.
    _lock: fs::File,
    journal: Mutex<Journal>,
    saved: Mutex<save::Saved>,
    /// What the segments took at the last save.
    segment_bytes: AtomicU64,
    claims: Claims,
    /// The number of the next segment or file of rows.
    next_number: AtomicU64,
    /// The changes that an earlier run left under way, each with when it counts as over.
    inherited: Mutex<Vec<(Epoch, Instant)>>,
}

/// The files of rows that are in use.
#[derive(Debug, Default)]
struct Claims(Mutex<Vec<Weak<Claim>>>);

impl Claims {
    fn add(&self, number: u64) -> Arc<Claim> {
        let claim = Arc::new(Claim { number, bytes: 0.into() });
        lock(&self.0).push(Arc::downgrade(&claim));
        claim
    }

    /// The number and the bytes of each.
    fn all(&self) -> Vec<(u64, u64)> {
        let mut claims = lock(&self.0);
        claims.retain(|claim| claim.strong_count() > 0);
        claims
            .iter()
            .filter_map(Weak::upgrade)
            .map(|claim| (claim.number, claim.bytes.load(Relaxed)))
            .collect()
    }
}

impl Disk {
    pub(crate) fn journal(&self) -> MutexGuard<'_, Journal> {
        lock(&self.journal)
    }

    /// The inherited changes whose time is up.
    pub(crate) fn overdue(&self) -> Vec<Epoch> {
        lock(&self.inherited)
            .extract_if(.., |(_, end)| *end <= Instant::now())
            .map(|(began, _)| began)
            .collect()
    }

    /// The bytes that the files of rows leave.
    fn room(&self) -> u64 {
        self.options.size.saturating_sub(self.claims.all().iter().map(|(_, bytes)| bytes).sum())
    }

    pub(crate) fn new_row_file(&self, variables: Vec<oxrdf::Variable>) -> io::Result<RowWriter> {
        let (number, room) = (
            self.next_number.fetch_add(1, Relaxed),
            self.room().saturating_sub(self.segment_bytes.load(Relaxed)),
        );
        RowWriter::create(
            self.folder.path(Kind::Rows, number),
            variables,
            self.claims.add(number),
            room,
        )
    }
}
