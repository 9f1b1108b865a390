//! `qc serve` beside a text-keyed cache, over HTTP on loopback, in front of an in-memory Oxigraph.

pub(crate) mod bsbm;
mod comparison;
pub(crate) mod log;
pub(crate) mod process;
pub(crate) mod shop;
pub(crate) mod store;
pub(crate) mod updates;

use super::{Options, Report};
use anyhow::ensure;
use process::{Qc, Replay, form, qc_binary};
use shop::PREFIX;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// The base that docs/cache-reference.md states: the program, and the pages that the allocator has begun.
const BASE_MIB: f64 = 80.0;

/// An endpoint with no cache, to start caches in front of.
struct Rig {
    binary: PathBuf,
    folder: tempfile::TempDir,
    endpoint: Qc,
}

impl Rig {
    fn new(file_name: &str, data: &str) -> anyhow::Result<Self> {
        let (binary, folder) = (qc_binary()?, tempfile::tempdir()?);
        let file = folder.path().join(file_name);
        std::fs::write(&file, data)?;
        let endpoint = Qc::start(&binary, &["--memory=0", &format!("--data={}", file.display())])?;
        Ok(Self { binary, folder, endpoint })
    }

    fn cache(&self, arguments: &[&str]) -> anyhow::Result<Qc> {
        Qc::start(&self.binary, &[&["--upstream", &self.endpoint.client.url], arguments].concat())
    }

    /// The argument that pins `views`.
    fn pin(&self, views: impl IntoIterator<Item = String>) -> anyhow::Result<String> {
        let folder: &Path = &self.folder.path().join("views");
        std::fs::create_dir(folder)?;
        for (number, view) in views.into_iter().enumerate() {
            std::fs::write(folder.join(format!("{number}.rq")), view)?;
        }
        Ok(format!("--pin={}", folder.display()))
    }
}

pub(super) fn run(options: &Options, report: &mut Report) -> anyhow::Result<()> {
    let (triples, sessions) = if options.quick { (40_000, 20) } else { (1_000_000, 100) };
    let items = triples / shop::TRIPLES_PER_ITEM;
    let rig = Rig::new("shop.ttl", &shop::data(items))?;
    let queries = shop::sessions(sessions);
    report.figure("Faceted browsing: triples, requests", format!("{triples}, {}", queries.len()));
    let warm = faceted(&rig, &queries, report)?;
    miss_overhead(&rig, &warm, items.min(5_000), report)?;
    point_queries(&rig, items, report)?;
    let sizes: &[usize] = if options.quick { &[4] } else { &[32, 128] };
    sizes.iter().try_for_each(|mib| memory(&rig, *mib, items, report))
}

/// Returns the cache, full of that workload's entries.
fn faceted(rig: &Rig, queries: &[String], report: &mut Report) -> anyhow::Result<Qc> {
    let forms: Vec<String> = queries.iter().map(|query| form(query)).collect();
    let replay = |arguments: &[&str], forms: &[String]| -> anyhow::Result<_> {
        let cache = rig.cache(&[&["--memory=256MiB"], arguments].concat())?;
        let replay = Replay::of(&cache.client, forms)?;
        Ok((cache.metric("qc_upstream_requests_total")?, replay, cache))
    };
    let (text_calls, text, _) = replay(&["--text-keyed"], &forms)?;
    let (calls, own, cache) = replay(&[], &forms)?;
    own.ensure_same(&text, &forms)?;
    let (fewer, faster) = (text_calls / calls, text.mean_ms() / own.mean_ms());
    report.target(
        "Upstream calls, against a text-keyed cache",
        format!("{fewer:.1}× fewer ({calls} and {text_calls})"),
        "≥ 5×",
        fewer >= 5.0,
    );
    report.target(
        "Mean latency, against a text-keyed cache",
        format!("{faster:.1}× lower ({:.2} and {:.2} ms)", own.mean_ms(), text.mean_ms()),
        "≥ 5×",
        faster >= 5.0,
    );

    // A browser that never lists a property leaves nothing to derive from, unless that is pinned.
    let kept: Vec<usize> =
        (0..queries.len()).filter(|at| !shop::is_listing(&queries[*at])).collect();
    let forms: Vec<String> = kept.iter().map(|at| forms[*at].clone()).collect();
    let text = Replay {
        digests: kept.iter().map(|at| text.digests[*at]).collect(),
        times: kept.iter().map(|at| text.times[*at]).collect(),
        ..Replay::default()
    };
    let properties = shop::properties().chain(["country"]).map(|name| format!(":{name}"));
    let views =
        properties.chain(["a".into()]).map(|p| format!("{PREFIX} SELECT * {{ ?s {p} ?o }}"));
    let (_, pinned, _) = replay(&[&rig.pin(views)?], &forms)?;
    pinned.ensure_same(&text, &forms)?;
    report.figure(
        "Only counts and pages, with a pinned view for each property: hits, mean latency",
        format!("{:.0}%, {:.1}× lower", pinned.hit_percent(0), text.mean_ms() / pinned.mean_ms()),
    );
    Ok(cache)
}

fn median_ms(mut times: Vec<Duration>) -> f64 {
    times.sort_unstable();
    1e3 * times[times.len() / 2].as_secs_f64()
}

/// Includes the second HTTP hop, which any proxy has.
fn miss_overhead(rig: &Rig, cache: &Qc, count: usize, report: &mut Report) -> anyhow::Result<()> {
    let mut times = [Vec::new(), Vec::new()];
    for item in 0..count {
        let form = form(&format!("{PREFIX} SELECT ?p ?o {{ :item{item} ?p ?o }}"));
        let mut digests = [0; 2];
        // Taking turns to go first gives both the same share of the endpoint's warm memory.
        for side in [item % 2, 1 - item % 2] {
            let response = [&rig.endpoint, cache][side].client.get(&form)?;
            ensure!(side == 0 || response.cache == "miss", "expected a miss: {form}");
            times[side].push(response.time);
            digests[side] = response.digest(&form)?;
        }
        ensure!(digests[0] == digests[1], "a miss changed the answer: {form}");
    }
    let [direct, missed] = times.map(median_ms);
    let result = format!("{:.2} ms ({missed:.2} and {direct:.2} ms direct)", missed - direct);
    report.target("Time that a miss adds, median", result, "≤ 0.3 ms", missed - direct <= 0.3);
    Ok(())
}

/// One item's triples from an entry with all of them, and from one with an eighth as many rows.
fn point_queries(rig: &Rig, items: usize, report: &mut Report) -> anyhow::Result<()> {
    let mut medians = Vec::new();
    for predicate in ["?p", ":label"] {
        let cache = rig.cache(&["--memory=2GiB", "--max-rows=100000000"])?;
        let query =
            |subject: &str| form(&format!("{PREFIX} SELECT * {{ {subject} {predicate} ?o }}"));
        ensure!(cache.client.get(&query("?s"))?.status == 200, "the broad query failed");
        let mut times = Vec::new();
        for item in (0..items).step_by(items / 500) {
            let form = query(&format!(":item{item}"));
            let (response, direct) = (cache.client.get(&form)?, rig.endpoint.client.get(&form)?);
            ensure!(
                response.is_hit() && response.digest(&form)? == direct.digest(&form)?,
                "{form}"
            );
            times.push(response.time);
        }
        medians.push(median_ms(times));
    }
    report.figure(
        format!(
            "Point query on an entry of {} rows and of {items}, median",
            items * shop::TRIPLES_PER_ITEM
        ),
        format!("{:.2} and {:.2} ms", medians[0], medians[1]),
    );
    Ok(())
}

/// Overfills the cache with tiny results, then large ones, then tiny ones again.
fn memory(rig: &Rig, mib: usize, items: usize, report: &mut Report) -> anyhow::Result<()> {
    let cache = rig.cache(&[&format!("--memory={mib}MiB")])?;
    let tiny = |item: usize| {
        format!("SELECT ?p ?o {{ :item{} ?p ?o FILTER(?o != {item}) }}", item % items)
    };
    let large = |n: usize| {
        let category = n % shop::CATEGORIES;
        format!(
            "SELECT * {{ ?s a :Category{category} ; :label ?l BIND(CONCAT(?l, '{n:0100}') AS ?x) FILTER(!sameTerm(?s, :item{n})) }}"
        )
    };
    let count = 200 * mib;
    let queries =
        (0..count).map(tiny).chain((0..2 * mib).map(large)).chain((count..2 * count).map(tiny));
    for query in queries {
        let response = cache.client.get(&form(&format!("{PREFIX} {query}")))?;
        ensure!(response.status == 200, "{query}: {}", response.body);
    }
    ensure!(cache.metric("qc_cache_evictions_total")? > 0.0, "the cache was never full");
    if let Some(peak) = cache.peak_memory() {
        let most = 1.3 * mib as f64 + BASE_MIB;
        let measure = format!("Peak resident memory, overfilled, with --memory {mib}MiB");
        let target = format!("≤ 1.3 × {mib} + {BASE_MIB} MiB");
        report.target(measure, format!("{peak:.0} MiB"), &target, peak <= most);
    }
    Ok(())
}
