//! How much an input has expanded, against how much of it has been read.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::Limit;
use crate::error::{FILE_RATIO, FREE_BYTES, TEXT_RATIO};

/// Shared by the guard before the parser and the iterator behind it.
#[derive(Default)]
pub(crate) struct Budget {
    text_bytes: AtomicU64,
    spent: AtomicU64,
    /// Tells how many bytes of the file have been read, before decompression.
    file_bytes: Option<Box<dyn Fn() -> u64 + Send + Sync>>,
}

impl Budget {
    pub(crate) fn for_file(file_bytes: impl Fn() -> u64 + Send + Sync + 'static) -> Self {
        Self { file_bytes: Some(Box::new(file_bytes)), ..Self::default() }
    }

    /// Counts text that has been read.
    pub(crate) fn earn(&self, bytes: usize) {
        self.text_bytes.fetch_add(bytes as u64, Relaxed);
    }

    /// Counts memory that the parser or its caller will fill.
    pub(crate) fn spend(&self, bytes: usize) -> Result<(), Limit> {
        let spent = self.spent.load(Relaxed).saturating_add(bytes as u64);
        self.spent.store(spent, Relaxed);
        let excess = spent.saturating_sub(FREE_BYTES);
        if excess / TEXT_RATIO > self.text_bytes.load(Relaxed) {
            Err(Limit::Expansion)
        } else if self.file_bytes.as_ref().is_some_and(|read| excess / FILE_RATIO > read()) {
            Err(Limit::CompressedExpansion)
        } else {
            Ok(())
        }
    }
}
