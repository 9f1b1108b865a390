//! Bounds the memory of the bodies that are held whole.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The bytes that all such bodies may take together. Its clones share them.
#[derive(Clone, Debug)]
pub(crate) struct Allowance(Arc<AtomicUsize>);

/// Bytes that count against an [`Allowance`] while this lives.
pub(crate) struct Grant {
    bytes: usize,
    allowance: Allowance,
}

/// A body and its grant.
pub(crate) struct Buffer {
    bytes: Vec<u8>,
    grant: Grant,
}

impl Allowance {
    pub(crate) fn new(bytes: usize) -> Self {
        Self(Arc::new(bytes.into()))
    }

    pub(crate) fn buffer(&self) -> Buffer {
        Buffer { bytes: Vec::new(), grant: Grant { bytes: 0, allowance: self.clone() } }
    }

    pub(crate) fn grant(&self, bytes: usize) -> Option<Grant> {
        let mut grant = self.buffer().grant;
        grant.grow(bytes).then_some(grant)
    }
}

impl Grant {
    fn grow(&mut self, bytes: usize) -> bool {
        let take = |left: usize| left.checked_sub(bytes);
        let is_granted = self.allowance.0.fetch_update(Relaxed, Relaxed, take).is_ok();
        self.bytes += if is_granted { bytes } else { 0 };
        is_granted
    }
}

impl Drop for Grant {
    fn drop(&mut self) {
        self.allowance.0.fetch_add(self.bytes, Relaxed);
    }
}

impl Buffer {
    /// Appends `chunk`, and returns whether the allowance had room for it.
    pub(crate) fn push(&mut self, chunk: &[u8]) -> bool {
        self.bytes.extend_from_slice(chunk);
        self.grant.grow(chunk.len())
    }

    /// The bytes in an allocation of their own size, and what they count as.
    pub(crate) fn split(self) -> (bytes::Bytes, Grant) {
        (bytes::Bytes::copy_from_slice(&self.bytes), self.grant)
    }
}

impl AsRef<[u8]> for Buffer {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}
