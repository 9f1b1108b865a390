//! What a cache holds and what it misses, for a page of its status.

use crate::Cache;
use crate::load::lock;
use serde::Serialize;
use std::sync::atomic::Ordering::Relaxed;

/// How many templates and prospects are listed.
const LISTED: usize = 20;

/// The state of a cache. Its fields are for people, and may change.
#[derive(Debug, Serialize)]
pub struct Overview {
    templates: Vec<CostlyTemplate>,
    views: Vec<HeldView>,
    prospects: Vec<WeighedProspect>,
}

#[derive(Debug, Serialize)]
pub(crate) struct CostlyTemplate {
    pub(crate) example: String,
    pub(crate) misses: u64,
    /// The endpoint's time for those.
    pub(crate) seconds: f64,
    pub(crate) derived: u64,
    pub(crate) reason: Option<String>,
}

#[derive(Debug, Serialize)]
struct HeldView {
    query: String,
    parameters: String,
    pinned: bool,
    on_disk: bool,
    rows: usize,
    bytes: usize,
    age_seconds: u64,
    uses: u64,
    /// The parts that writes have put in doubt.
    missing: usize,
}

#[derive(Debug, Serialize)]
pub(crate) struct WeighedProspect {
    pub(crate) views: Vec<String>,
    pub(crate) misses: u64,
    pub(crate) charged_seconds: f64,
    pub(crate) price_seconds: Option<f64>,
    pub(crate) state: &'static str,
}

/// The start of `text`, without the lines that only declare a prefix.
pub(crate) fn excerpt(text: &str) -> String {
    let is_prefix = |line: &&str| {
        let mut words = line.split_whitespace();
        words.next().is_none_or(|first| first.eq_ignore_ascii_case("prefix") && words.count() <= 2)
    };
    text.lines()
        .filter(|line| !is_prefix(line))
        .flat_map(|line| line.chars().chain(['\n']))
        .take(1000)
        .collect()
}

impl Cache {
    /// What it holds, what it misses and what it may learn.
    #[doc(hidden)]
    pub fn overview(&self) -> Overview {
        let held = |(_, view): (_, &std::sync::Arc<crate::store::Entry>)| HeldView {
            query: excerpt(&view.key.text),
            parameters: view.key.scope.to_string(),
            pinned: view.is_pinned,
            on_disk: view.on_disk.is_some(),
            rows: view.rows(),
            bytes: view.bytes(),
            age_seconds: view.life.born.elapsed().as_secs(),
            uses: view.uses_as_view.as_ref().map_or(0, |uses| uses.load(Relaxed)),
            missing: view.gaps.len(),
        };
        let views = self.read().views().map(held).collect();
        Overview {
            templates: self.traffic.costliest(LISTED),
            views,
            prospects: lock(&self.learner).weighed(LISTED),
        }
    }
}
