//! Finds documents without the store's lock, which a search for a derivation may hold for long.

use super::{Entry, Epoch, Key};
use ahash::AHashMap;
use std::sync::{Arc, PoisonError, RwLock, RwLockWriteGuard, Weak};

/// Its clones share one index.
#[derive(Clone, Debug, Default)]
pub(crate) struct Documents(Arc<RwLock<Index>>);

#[derive(Debug, Default)]
struct Index {
    by_key: AHashMap<Key, Weak<Entry>>,
    /// No change up to then touches any of them.
    epoch: Epoch,
}

impl Documents {
    pub(crate) fn get(&self, key: &Key) -> Option<(Arc<Entry>, Epoch)> {
        let index = self.0.read().unwrap_or_else(PoisonError::into_inner);
        Some((index.by_key.get(key)?.upgrade()?, index.epoch))
    }

    fn write(&self) -> RwLockWriteGuard<'_, Index> {
        self.0.write().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn add(&self, entry: &Arc<Entry>, epoch: Epoch) {
        let mut index = self.write();
        index.by_key.insert(entry.key.clone(), Arc::downgrade(entry));
        index.epoch = epoch;
    }

    pub(super) fn remove(&self, key: &Key) {
        self.write().by_key.remove(key);
    }

    /// Call this once all that a change touches has been removed.
    pub(super) fn advance(&self, epoch: Epoch) {
        self.write().epoch = epoch;
    }
}
