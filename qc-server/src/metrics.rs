//! Counts, in Prometheus's text format.

use axum::http::StatusCode;
use prometheus::core::Collector;
use prometheus::proto::MetricFamily;
use prometheus::{
    Counter, Histogram, HistogramOpts, IntCounter, IntCounterVec, IntGauge, Opts, TextEncoder,
};
use qc_cache::{Cache, Hit, LearningStatistics, Status};
use std::time::Duration;

/// The upper bounds of the latency histogram, in seconds.
const BUCKETS: [f64; 8] = [0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 1.0, 10.0];

const STATUSES: [Status; 7] = [
    Status::Hit(Hit::Exact),
    Status::Hit(Hit::Equivalent),
    Status::Hit(Hit::Contained),
    Status::Hit(Hit::Joined),
    Status::Partial,
    Status::Miss,
    Status::Bypass,
];

/// The names are constants, and only an invalid one makes a metric fail.
const VALID: &str = "the metric's name is valid";

#[derive(Debug)]
pub(crate) struct Metrics {
    by_status: IntCounterVec,
    by_code: IntCounterVec,
    /// The counters of an exact hit, which then need not be looked up by their labels.
    exact: IntCounter,
    ok: IntCounter,
    seconds: Histogram,
    /// The endpoint's seconds that hits have saved.
    pub(crate) saved: Counter,
}

impl Metrics {
    pub(crate) fn new() -> Self {
        let counters =
            |name, help, label| IntCounterVec::new(Opts::new(name, help), &[label]).expect(VALID);
        let by_status = counters("qc_requests_total", "Requests, by what the cache did.", "cache");
        STATUSES.iter().for_each(|status| _ = by_status.with_label_values(&[status.name()]));
        let by_code = counters("qc_responses_total", "Responses, by HTTP status.", "code");
        let seconds = HistogramOpts::new("qc_request_seconds", "Time until a response starts.");
        let seconds = Histogram::with_opts(seconds.buckets(BUCKETS.into())).expect(VALID);
        let exact = by_status.with_label_values(&[Status::Hit(Hit::Exact).name()]);
        let ok = by_code.with_label_values(&[StatusCode::OK.as_str()]);
        let saved = Counter::new("qc_saved_seconds_total", "The endpoint's time that hits saved.")
            .expect(VALID);
        Self { by_status, by_code, exact, ok, seconds, saved }
    }

    /// The requests so far, by what the cache did.
    pub(crate) fn requests(&self) -> [(Status, u64); 7] {
        STATUSES.map(|status| (status, self.by_status.with_label_values(&[status.name()]).get()))
    }

    pub(crate) fn record(&self, status: Status, code: StatusCode, time: Duration) {
        match status {
            Status::Hit(Hit::Exact) => self.exact.inc(),
            _ => self.by_status.with_label_values(&[status.name()]).inc(),
        }
        match code {
            StatusCode::OK => self.ok.inc(),
            _ => self.by_code.with_label_values(&[code.as_str()]).inc(),
        }
        self.seconds.observe(time.as_secs_f64());
    }

    pub(crate) fn text(&self, cache: &Cache, upstream_calls: u64, is_in_step: bool) -> String {
        let mut families = [
            self.by_status.collect(),
            self.by_code.collect(),
            self.seconds.collect(),
            self.saved.collect(),
        ]
        .concat();
        let kept = cache.statistics();
        for (name, help, value) in [
            ("qc_cache_entries", "Results kept.", kept.entries),
            ("qc_cache_bytes", "Memory charged to them.", kept.bytes),
            ("qc_cache_limit_bytes", "The most that they may take.", cache.options().memory),
            (
                "qc_cache_in_step",
                "0 while this replica may have missed an update.",
                is_in_step.into(),
            ),
        ] {
            let gauge = IntGauge::new(name, help).expect(VALID);
            gauge.set(value.try_into().unwrap_or(i64::MAX));
            families.extend(gauge.collect());
        }
        for (name, help, value) in [
            ("qc_upstream_requests_total", "Requests sent to the endpoint.", upstream_calls),
            ("qc_cache_evictions_total", "Entries dropped to make room.", kept.evictions),
            ("qc_cache_rejections_total", "Results not worth their room.", kept.rejections),
            (
                "qc_cache_invalidations_total",
                "Entries dropped by updates and purges.",
                kept.invalidations,
            ),
            (
                "qc_verifications_total",
                "Derived answers compared with the endpoint's.",
                kept.verifications,
            ),
            ("qc_verify_mismatches_total", "Derived answers that differed.", kept.mismatches),
        ] {
            let counter = IntCounter::new(name, help).expect(VALID);
            counter.inc_by(value);
            families.extend(counter.collect());
        }
        if cache.options().learns {
            families.extend(of_learning(&cache.learning_statistics()));
        }
        TextEncoder::new().encode_to_string(&families).expect(VALID)
    }
}

fn of_learning(learned: &LearningStatistics) -> Vec<MetricFamily> {
    let views = IntGauge::new("qc_learned_views", "Learned views now.").expect(VALID);
    views.set(learned.views.try_into().unwrap_or(i64::MAX));
    let mut families = views.collect();
    for (name, help, value) in [
        ("loads", "Views loaded, or loaded again.", learned.loads as f64),
        ("rows", "Their rows.", learned.rows as f64),
        ("bytes", "The memory that those took.", learned.bytes as f64),
        ("failures", "Views given up.", learned.failures as f64),
        ("drops", "Views dropped because they no longer paid.", learned.drops as f64),
        ("requests", "Samples, counts and loads sent.", learned.requests as f64),
        ("seconds", "The endpoint's time for those.", learned.cost.as_secs_f64()),
        ("miss_seconds", "Its time for the misses learned from.", learned.miss_time.as_secs_f64()),
        ("uses", "Uses of a learned view in an answer.", learned.uses as f64),
        ("saved_seconds", "The endpoint's time that they saved.", learned.saved.as_secs_f64()),
    ] {
        let counter = Counter::new(format!("qc_learn_{name}_total"), help).expect(VALID);
        counter.inc_by(value);
        families.extend(counter.collect());
    }
    families
}
