//! What is known of one view: its size, its price, and whether it pays.

use crate::store::Epoch;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// How long a view that is too large is remembered as such.
const BARRED_FOR: Duration = Duration::from_secs(86_400);

/// The number of a view's rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Size {
    AtLeast(usize),
    /// With when it was counted.
    Exactly(usize, Epoch, Instant),
}

impl Size {
    pub(crate) fn rows(self) -> usize {
        match self {
            Self::AtLeast(rows) | Self::Exactly(rows, ..) => rows,
        }
    }
}

/// Times are in seconds of the endpoint.
#[derive(Clone, Debug)]
pub(crate) struct View {
    pub(crate) size: Size,
    /// What has gone into sampling and counting it since it was last loaded.
    pub(crate) sunk: f64,
    pub(crate) samples: usize,
    /// The rows of the largest sample, which the next two are taken from.
    pub(crate) sampled: usize,
    pub(crate) row_time: f64,
    pub(crate) row_bytes: usize,
    /// The time to count a row, once some have been.
    pub(crate) count_time: Option<f64>,
    /// The time of the last load, or that of its first page times the pages.
    pub(crate) load_time: Option<f64>,
    /// A factor on the price, which grows with each load that fails or does not pay.
    pub(crate) mistrust: f64,
    barred_at: Option<Instant>,
    pub(crate) tenure: Option<Tenure>,
}

/// The time from one load of a view to the next.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tenure {
    /// `None` if it is only known from an earlier run.
    pub(crate) rows: Option<usize>,
    pub(crate) cost: f64,
    /// Shared with its entry.
    pub(crate) uses: Arc<AtomicU64>,
    /// What each use saves.
    pub(crate) saving: f64,
}

impl Tenure {
    pub(crate) fn uses(&self) -> u64 {
        self.uses.load(Relaxed)
    }

    pub(crate) fn saved(&self) -> f64 {
        self.uses() as f64 * self.saving
    }

    pub(crate) fn has_paid(&self) -> bool {
        self.saved() >= self.cost
    }
}

impl Default for View {
    fn default() -> Self {
        Self {
            size: Size::AtLeast(0),
            sunk: 0.0,
            samples: 0,
            sampled: 0,
            row_time: 0.0,
            row_bytes: 0,
            count_time: None,
            load_time: None,
            mistrust: 1.0,
            barred_at: None,
            tenure: None,
        }
    }
}

impl View {
    /// The least that a load is expected to cost, where any request costs `round_trip`.
    pub(crate) fn price(&self, round_trip: f64) -> f64 {
        // To send a row, the endpoint must at least find it.
        let row_time = self.row_time.max(self.count_time.unwrap_or_default());
        self.mistrust * self.load_time.unwrap_or(round_trip + self.size.rows() as f64 * row_time)
    }

    /// The rows that fit in half of `memory`.
    pub(crate) fn most_rows(&self, memory: usize) -> usize {
        /// What a row takes at the least, with an index.
        const LEAST_BYTES: usize = 16;
        memory / 2 / (self.row_bytes + LEAST_BYTES)
    }

    pub(crate) fn bar(&mut self) {
        self.barred_at = Some(Instant::now());
    }

    pub(crate) fn is_barred(&self) -> bool {
        self.barred_at.is_some_and(|at| at.elapsed() < BARRED_FOR)
    }
}
