//! How long the endpoint takes over a view: some time for any request, and some for each row.
//!
//! The first part can be large. An engine may build all of an OPTIONAL's table before its first row.

/// At least this share of a request's time is put down to its rows, so that no estimate is zero.
const LEAST_ROW_SHARE: f64 = 0.1;

#[derive(Clone, Copy, Debug, Default)]
struct Timing {
    rows: usize,
    time: f64,
}

/// Times are in seconds of the endpoint.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pace {
    /// The largest sample, and the last count.
    sample: Timing,
    count: Option<Timing>,
    /// The time of any request: that of a miss, and from the second request on the quickest's.
    overhead: f64,
    quickest: Option<f64>,
    /// Whether every request so far took several times as long as a miss.
    is_slow_to_start: bool,
}

impl Pace {
    pub(crate) fn note_sample(&mut self, rows: usize, time: f64, miss_time: f64) {
        self.note(time, miss_time);
        if rows >= self.sample.rows {
            self.sample = Timing { rows, time };
        }
    }

    pub(crate) fn note_count(&mut self, rows: usize, time: f64, miss_time: f64) {
        self.note(time, miss_time);
        self.count = Some(Timing { rows, time });
    }

    fn note(&mut self, time: f64, miss_time: f64) {
        self.overhead = self.quickest.unwrap_or(miss_time).min(time);
        self.quickest = Some(self.quickest.unwrap_or(time).min(time));
        self.is_slow_to_start = self.quickest > Some(4.0 * miss_time);
    }

    /// The rows of the largest sample.
    pub(crate) fn sampled(&self) -> usize {
        self.sample.rows
    }

    pub(super) fn overhead(&self) -> f64 {
        self.overhead
    }

    fn per_row(&self, Timing { rows, time }: Timing) -> f64 {
        (time - self.overhead).max(LEAST_ROW_SHARE * time) / rows.max(1) as f64
    }

    pub(super) fn to_count_a_row(&self) -> f64 {
        self.count.map_or(self.per_row(self.sample) / 3.0, |count| self.per_row(count)).max(1e-9)
    }

    /// Whether a count has cost far less for each row than a sample, as where an index has the number.
    pub(super) fn counts_quickly(&self) -> bool {
        self.count.is_some_and(|count| 8.0 * self.per_row(count) < self.per_row(self.sample))
    }

    /// To send a row, the endpoint must at least find it.
    pub(super) fn to_send_a_row(&self) -> f64 {
        let sending = self.per_row(self.sample);
        let Some(count) = self.count else { return sending };
        let finding = self.per_row(count);
        // A sample that was nearly all overhead says less than a count of many more rows.
        let is_vague = self.is_slow_to_start
            && self.sample.time < 2.0 * self.overhead
            && count.rows > self.sample.rows;
        if is_vague { sending.min(3.0 * finding).max(finding) } else { sending.max(finding) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_that_does_not_grow_with_the_rows_is_overhead() {
        let mut pace = Pace::default();
        pace.note_sample(100, 0.3, 0.001);
        assert!(pace.to_send_a_row() > 0.002);
        pace.note_count(10_000, 0.31, 0.001);
        assert!(pace.overhead() == 0.3 && pace.to_send_a_row() < 0.000_01, "{pace:?}");
    }
}
