//! What lookups remember. All is kept under the fingerprints of queries, so no change to a catalog
//! can make it stale.

use ahash::AHashMap;
use qc_algebra::skeleton::Fingerprint;
use qc_algebra::{Node, Query};
use std::fmt;
use std::sync::RwLock;

/// When the estimated bytes pass `ROOM`, the table starts again.
pub(super) struct Memory<T, const ROOM: usize>(RwLock<Table<T>>);

struct Table<T> {
    values: AHashMap<Fingerprint, T>,
    bytes: usize,
}

impl<T: Clone, const ROOM: usize> Memory<T, ROOM> {
    #[inline]
    pub(super) fn get(&self, key: Fingerprint) -> Option<T> {
        self.0.read().ok()?.values.get(&key).cloned()
    }

    /// `bytes` are those that the value points to. Returns whether it is small enough to be kept.
    pub(super) fn insert(&self, key: Fingerprint, value: T, bytes: usize) -> bool {
        let bytes = bytes + 2 * size_of::<(Fingerprint, T)>();
        let Some(mut table) = self.0.write().ok().filter(|_| bytes <= ROOM / 16) else {
            return false;
        };
        if table.bytes + bytes > ROOM {
            *table = Table { values: AHashMap::new(), bytes: 0 };
        }
        table.bytes += bytes;
        table.values.insert(key, value);
        true
    }
}

impl<T, const ROOM: usize> Default for Memory<T, ROOM> {
    fn default() -> Self {
        Self(RwLock::new(Table { values: AHashMap::new(), bytes: 0 }))
    }
}

impl<T, const ROOM: usize> fmt::Debug for Memory<T, ROOM> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Memory").finish_non_exhaustive()
    }
}

/// An estimate, from above, of the bytes of a query or of what is made from it.
pub(super) fn bytes_of(query: &Query) -> usize {
    let mut bytes = 1024;
    Node::Select(&query.select).walk(&mut |node| match node {
        Node::Constant(term) => bytes += 96 + term.text().map_or(0, str::len),
        _ => bytes += 64,
    });
    bytes
}
