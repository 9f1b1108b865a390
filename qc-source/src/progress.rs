//! Counters that another thread can watch.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::input::Watched;

/// How far a [`Source`](crate::Source) has come. Clones share their counters.
#[derive(Clone, Debug)]
pub struct Progress(Arc<Counters>);

#[derive(Debug, Default)]
struct Counters {
    total: Option<u64>,
    read: AtomicU64,
    skipped: AtomicU64,
}

impl Progress {
    pub(crate) fn new(total: Option<u64>) -> Self {
        Self(Arc::new(Counters { total, ..Counters::default() }))
    }

    /// The bytes read so far, before decompression.
    pub fn bytes_read(&self) -> u64 {
        self.0.read.load(Relaxed)
    }

    /// The size of the source, if it is a regular file.
    pub fn total_bytes(&self) -> Option<u64> {
        self.0.total
    }

    /// How many log lines, or files of a folder, were passed over because they hold no query.
    pub fn skipped(&self) -> u64 {
        self.0.skipped.load(Relaxed)
    }

    pub(crate) fn skip(&self) {
        self.0.skipped.fetch_add(1, Relaxed);
    }

    pub(crate) fn count<R: Read>(&self, reader: R) -> impl Read + use<R> {
        let counters = Arc::clone(&self.0);
        Watched(reader, move |read: io::Result<usize>| {
            read.inspect(|count| _ = counters.read.fetch_add(*count as u64, Relaxed))
        })
    }
}
