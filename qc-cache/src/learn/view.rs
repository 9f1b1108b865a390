//! What is known of one view: its size, its price, and whether it pays.

use super::pace::Pace;
use super::recapture::Recapture;
use crate::Fetched;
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
    /// It stands for the view in the trial of each template that may share it.
    pub(crate) first_sample: Option<Fetched>,
    pub(crate) pace: Pace,
    /// In the largest sample.
    pub(crate) row_bytes: usize,
    /// From a large sample until the rows are counted.
    pub(crate) recapture: Option<Recapture>,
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
    /// After a load has failed, when to try again and the pause until then.
    pub(crate) retry: Option<(Instant, Duration)>,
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
            first_sample: None,
            pace: Pace::default(),
            row_bytes: 0,
            recapture: None,
            load_time: None,
            mistrust: 1.0,
            barred_at: None,
            tenure: None,
        }
    }
}

impl View {
    /// Its rows by recapture, unless a count has shown that to be too few.
    pub(crate) fn estimate(&self) -> Option<usize> {
        self.recapture.as_ref()?.rows().filter(|rows| *rows > self.size.rows())
    }

    /// The least that a load is expected to cost, where any request costs `round_trip`.
    pub(crate) fn price(&self, round_trip: f64) -> f64 {
        let (overhead, pace) =
            (if self.samples > 0 { self.pace.overhead() } else { round_trip }, &self.pace);
        let expected = match self.estimate() {
            Some(rows) => {
                2.0 * overhead + rows as f64 * (pace.to_count_a_row() + pace.to_send_a_row())
            }
            None => overhead + self.size.rows() as f64 * pace.to_send_a_row(),
        };
        self.mistrust * self.load_time.unwrap_or(expected)
    }

    /// The rows that fit in half of `memory`.
    pub(crate) fn most_rows(&self, memory: usize) -> usize {
        /// What a row takes at the least, with an index.
        const LEAST_BYTES: usize = 16;
        memory / 2 / (self.row_bytes + LEAST_BYTES)
    }

    pub(crate) fn bar(&mut self) {
        (self.barred_at, self.recapture, self.first_sample) = (Some(Instant::now()), None, None);
    }

    pub(crate) fn is_barred(&self) -> bool {
        self.barred_at.is_some_and(|at| at.elapsed() < BARRED_FOR)
    }
}
