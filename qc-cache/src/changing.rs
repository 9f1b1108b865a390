//! The beginning and the end of a change, in memory and in the store's journal.

use crate::cache::blocking;
use crate::store::Epoch;
use crate::{Cache, Change};

/// A change that is under way. While it lives, no result that it may touch is kept.
#[must_use = "the change ends when this is dropped"]
#[derive(Debug)]
pub struct Changing<'a> {
    cache: &'a Cache,
    began: Epoch,
}

impl Drop for Changing<'_> {
    fn drop(&mut self) {
        self.cache.end_change(self.began);
    }
}

impl Cache {
    /// Drops what `change` may touch. Call this before an update is sent, and drop the guard once
    /// the endpoint has finished with it. With a [store](Self::open_store), the change is on disk by then.
    pub fn begin_change(&self, change: &Change) -> Changing<'_> {
        let began = match self.disk.get() {
            None => self.write().begin_change(change),
            Some(disk) => blocking(true, || {
                // A save must see the change both in the entries and in the journal, or in neither.
                let mut journal = disk.journal();
                let began = self.write().begin_change(change);
                journal.note_beginning(began, change, std::time::SystemTime::now());
                began
            }),
        };
        Changing { cache: self, began }
    }

    fn end_change(&self, began: Epoch) {
        self.write().changes.end(began);
        self.disk.get().iter().for_each(|disk| blocking(true, || disk.journal().note_end(began)));
    }

    /// Drops what `change` may have touched, results that are still in flight included.
    pub fn invalidate(&self, change: &Change) {
        drop(self.begin_change(change));
    }

    /// Frees the entries that have expired. Storing a result does so too.
    pub fn expire(&self) {
        self.write().expire();
        self.disk
            .get()
            .into_iter()
            .flat_map(|disk| disk.overdue())
            .for_each(|began| self.end_change(began));
    }
}
