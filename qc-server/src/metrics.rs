//! Counts, in Prometheus's text format.

use axum::http::StatusCode;
use qc_cache::{Cache, Hit, Status};
use std::collections::BTreeMap;
use std::fmt::Write;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

/// The upper bounds of the latency histogram, in seconds.
const BUCKETS: [f64; 9] = [0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 1.0, 10.0, f64::INFINITY];

const STATUSES: [Status; 7] = [
    Status::Hit(Hit::Exact),
    Status::Hit(Hit::Equivalent),
    Status::Hit(Hit::Contained),
    Status::Hit(Hit::Joined),
    Status::Partial,
    Status::Miss,
    Status::Bypass,
];

#[derive(Clone, Debug, Default)]
struct Counts {
    by_status: BTreeMap<Status, u64>,
    by_code: BTreeMap<u16, u64>,
    buckets: [u64; BUCKETS.len()],
    seconds: f64,
}

#[derive(Debug, Default)]
pub(crate) struct Metrics(Mutex<Counts>);

impl Metrics {
    pub(crate) fn record(&self, status: Status, code: StatusCode, time: Duration) {
        let mut counts = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        *counts.by_status.entry(status).or_default() += 1;
        *counts.by_code.entry(code.as_u16()).or_default() += 1;
        counts.seconds += time.as_secs_f64();
        let first = BUCKETS.partition_point(|bound| *bound < time.as_secs_f64());
        counts.buckets[first..].iter_mut().for_each(|count| *count += 1);
    }

    pub(crate) fn text(&self, cache: &Cache, upstream_calls: u64) -> String {
        let counts = self.0.lock().unwrap_or_else(PoisonError::into_inner).clone();
        let mut text = String::new();
        let mut family = |name: &str, kind: &str, help: &str, samples: Vec<(String, f64)>| {
            _ = writeln!(text, "# HELP qc_{name} {help}\n# TYPE qc_{name} {kind}");
            samples
                .iter()
                .for_each(|(suffix, value)| _ = writeln!(text, "qc_{name}{suffix} {value}"));
        };
        let by_status = STATUSES.iter().map(|status| {
            let count = counts.by_status.get(status).copied().unwrap_or(0);
            (format!("{{cache=\"{}\"}}", status.name()), count as f64)
        });
        family(
            "requests_total",
            "counter",
            "Requests, by what the cache did.",
            by_status.collect(),
        );
        let by_code =
            counts.by_code.iter().map(|(code, n)| (format!("{{code=\"{code}\"}}"), *n as f64));
        family("responses_total", "counter", "Responses, by HTTP status.", by_code.collect());
        let buckets = BUCKETS.iter().zip(counts.buckets).map(|(bound, count)| {
            (
                format!("_bucket{{le=\"{}\"}}", bound.to_string().replace("inf", "+Inf")),
                count as f64,
            )
        });
        let all = counts.buckets[BUCKETS.len() - 1] as f64;
        let samples = buckets.chain([("_sum".into(), counts.seconds), ("_count".into(), all)]);
        family("request_seconds", "histogram", "Time until a response starts.", samples.collect());
        let kept = cache.statistics();
        for (name, help, value) in [
            ("upstream_requests_total", "Requests sent to the endpoint.", upstream_calls),
            ("cache_entries", "Results kept.", kept.entries as u64),
            ("cache_bytes", "Memory charged to them.", kept.bytes as u64),
            ("cache_limit_bytes", "The most that they may take.", cache.options().memory as u64),
            ("cache_evictions_total", "Entries dropped to make room.", kept.evictions),
            ("cache_rejections_total", "Results not worth their room.", kept.rejections),
            (
                "cache_invalidations_total",
                "Entries dropped by updates and purges.",
                kept.invalidations,
            ),
            (
                "verifications_total",
                "Derived answers compared with the endpoint's.",
                kept.verifications,
            ),
            ("verify_mismatches_total", "Derived answers that differed.", kept.mismatches),
        ] {
            let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
            family(name, kind, help, vec![(String::new(), value as f64)]);
        }
        text
    }
}
