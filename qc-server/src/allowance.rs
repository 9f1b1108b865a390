//! Bounds the memory of the bodies that are held whole.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The bytes that all such bodies may take together. Its clones share them.
#[derive(Clone, Debug)]
pub(crate) struct Allowance(Arc<AtomicUsize>);

/// A body, which counts against an [`Allowance`] while it lives.
pub(crate) struct Buffer {
    bytes: Vec<u8>,
    granted: usize,
    allowance: Allowance,
}

impl Allowance {
    pub(crate) fn new(bytes: usize) -> Self {
        Self(Arc::new(bytes.into()))
    }

    pub(crate) fn buffer(&self) -> Buffer {
        Buffer { bytes: Vec::new(), granted: 0, allowance: self.clone() }
    }
}

impl Buffer {
    /// Appends `chunk`, and returns whether the allowance had room for it.
    pub(crate) fn push(&mut self, chunk: &[u8]) -> bool {
        self.bytes.extend_from_slice(chunk);
        let take = |left: usize| left.checked_sub(chunk.len());
        let is_granted = self.allowance.0.fetch_update(Relaxed, Relaxed, take).is_ok();
        self.granted += if is_granted { chunk.len() } else { 0 };
        is_granted
    }

    /// The bytes, which no longer count.
    pub(crate) fn release(mut self) -> Vec<u8> {
        std::mem::take(&mut self.bytes)
    }
}

impl AsRef<[u8]> for Buffer {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        self.allowance.0.fetch_add(self.granted, Relaxed);
    }
}
