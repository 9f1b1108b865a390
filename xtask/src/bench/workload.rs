//! The main workload: the real logs if there are any, filled up from the generators.

use super::Options;
use crate::corpus::{LOGS, distinct_queries};
use crate::generators::{Generator, Style};
use anyhow::Result;
use qc_algebra::{Quad, Query};
use qc_catalog::{Catalog, Matching};
use qc_contain::{Checker, Prepared, Probes};

pub(super) const MATCHINGS: [(&str, Matching); 3] = [
    ("pattern", Matching::Pattern),
    ("contains", Matching::Contains),
    ("answers", Matching::Answers),
];

pub(super) struct Workload {
    pub(super) name: &'static str,
    pub(super) texts: Vec<String>,
}

pub(super) fn main_workloads(options: &Options) -> Result<Vec<Workload>> {
    let total: usize = if options.quick { 8_000 } else { 400_000 };
    let mut all = Vec::new();
    for (corpus, (name, file)) in
        options.corpus.iter().flat_map(|corpus| LOGS.map(|log| (corpus, log)))
    {
        let mut texts = distinct_queries(&corpus.join(file))?;
        texts.truncate(total / 4);
        all.push(Workload { name, texts });
    }
    let missing = total - all.iter().map(|workload| workload.texts.len()).sum::<usize>();
    let (tenth, rest) = (missing / 10, missing - missing / 10 * 4);
    for (name, style, count) in [
        ("WatDiv-like", Style::WatDiv, rest),
        ("BSBM-like", Style::Bsbm, 3 * tenth),
        ("LUBM-like", Style::Lubm, tenth),
    ] {
        all.push(Workload { name, texts: Generator::new(style, 1).distinct(count) });
    }
    Ok(all)
}

pub(super) fn texts(workloads: &[Workload]) -> impl Iterator<Item = &String> {
    workloads.iter().flat_map(|workload| &workload.texts)
}

pub(super) fn catalog<'a>(texts: impl IntoIterator<Item = &'a String>) -> Result<Catalog> {
    let mut catalog = Catalog::new();
    for (key, text) in texts.into_iter().enumerate() {
        catalog.put(&key.to_string(), text)?;
    }
    Ok(catalog)
}

pub(super) fn prepare(text: &str) -> Result<Prepared> {
    Ok(Query::parse(text)?.into())
}

/// A query that has none matches every view, so benchmarks leave it out.
pub(super) fn has_solutions(text: &str) -> bool {
    let checker = Checker::new();
    prepare(text).is_ok_and(|query| {
        let both = [checker.pattern_probes(&query), checker.result_probes(&query)];
        both.iter().all(|probes| matches!(probes, Probes::Cases(_)))
    })
}

/// The mandatory quads of each branch.
pub(super) fn patterns(text: &str) -> Result<Vec<Vec<Quad>>> {
    Ok(prepare(text)?.index_entries().iter().map(|entry| entry.quads.to_vec()).collect())
}
