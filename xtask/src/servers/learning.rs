//! The cache's seeded chains of follow-up queries, and learning, against a real endpoint.

#[path = "../../../qc-cache/tests/cache/chains.rs"]
mod chains;

use super::launch::Running;
use crate::bench::cache::process::{Client, Qc, form};
use crate::bench::cache::shop::PREFIX;
use anyhow::ensure;
use fastrand::Rng;
use std::path::Path;
use std::time::{Duration, Instant};

const SEEDS: u64 = 40;
/// More rows than Virtuoso sorts for a slice, and far more than its row cap.
const TAGGED: usize = 10_500;

/// A workload's name, its requests, those that were derived, and those that differed.
pub(super) type Tally = (&'static str, [usize; 3]);

/// Triples for one graph, and a few of them for another.
pub(super) fn data() -> [String; 2] {
    let twice = ":m1 :team :team1 ; :town :town1 ; :score 3 ; :pal :m2 . :t1 :tag 'tag 1'@en .\n";
    let tags: String = (0..TAGGED).map(|n| format!(":t{n} :tag 'tag {n}'@en .\n")).collect();
    [chains::data(&mut Rng::with_seed(0)) + &tags + twice, twice.to_owned()]
}

/// Sends `query` to both, and returns whether the cache derived its answer.
fn compare(
    [endpoint, cache]: [&Client; 2],
    query: &str,
    parameters: &str,
    tally: &mut [usize; 3],
) -> anyhow::Result<bool> {
    let form = form(&format!("{PREFIX} {query}")) + parameters;
    let (expected, found) = (endpoint.get(&form)?, cache.get(&form)?);
    let is_derived = found.is_hit() && found.cache != "exact";
    let differs = expected.status == 200 && expected.digest(&form)? != found.digest(&form)?;
    if differs {
        let (rows, expected) = (found.rows(true)?, expected.rows(true)?);
        eprintln!("{query}\n  {}: {rows:?}\n  endpoint: {expected:?}", found.cache);
    }
    let counts = [true, is_derived, differs].map(usize::from);
    tally.iter_mut().zip(counts).for_each(|(total, count)| *total += count);
    Ok(is_derived)
}

pub(super) fn run(binary: &Path, server: &Running) -> anyhow::Result<Vec<Tally>> {
    let cache = Qc::start(binary, &["--upstream", &server.client.url, "--key-param=chain"])?;
    let mut tallies = Vec::new();
    for (kind, chain) in chains::KINDS {
        let mut tally = [0; 3];
        for seed in 0..SEEDS {
            // A parameter is part of the key, so each chain starts from nothing.
            let parameters = format!("&chain={kind}{seed}");
            for query in chain(&mut Rng::with_seed(seed)) {
                compare([&server.client, &cache.client], &query, &parameters, &mut tally)?;
            }
        }
        ensure!(tally[1] > 0, "no answer of the {kind} workload was derived");
        tallies.push((kind, tally));
    }
    tallies.push(("learning", learning(binary, server)?));
    Ok(tallies)
}

/// Point queries among updates, in little memory, and then until a view of many pages is learned.
fn learning(binary: &Path, server: &Running) -> anyhow::Result<[usize; 3]> {
    let (url, update_url) = (&server.client.url, &server.update_url);
    let start = |memory| {
        let updates = ["--allow-updates", "--upstream-update", update_url];
        Qc::start(binary, &[&["--upstream", url, "--learn", memory], &updates[..]].concat())
    };
    let (cache, rng, mut tally) = (start("--memory=200KiB")?, &mut Rng::with_seed(1), [0; 3]);
    for step in 0..2000 {
        compare([&server.client, &cache.client], &chains::point_query(rng, step), "", &mut tally)?;
        if rng.u8(..200) == 0 {
            let [a, b] = [(); 2].map(|()| rng.usize(..chains::MEMBERS));
            let quads = format!("GRAPH <urn:shop> {{ :m{a} :pal :m{b} ; :score {b} }}");
            let update = format!("{PREFIX} INSERT DATA {{ {quads} }}");
            cache.client.post("application/sparql-update", &update)?;
        }
    }
    for name in ["qc_learn_uses_total", "qc_cache_evictions_total", "qc_cache_invalidations_total"]
    {
        ensure!(cache.metric(name)? > 0.0, "{name} stayed 0 while learning");
    }
    let (cache, started, mut derived) = (start("--memory=1GiB")?, Instant::now(), 0);
    for number in 0.. {
        ensure!(started.elapsed() < Duration::from_secs(120), "the large view was not learned");
        let query = format!("SELECT ?tag {{ :t{} :tag ?tag }}", number * 7919 % (4 * TAGGED) + 2);
        derived += usize::from(compare([&server.client, &cache.client], &query, "", &mut tally)?);
        if derived == 200 {
            break;
        }
    }
    let twice = "SELECT ?tag { :t1 :tag ?tag }";
    ensure!(compare([&server.client, &cache.client], twice, "", &mut tally)?, "expected a hit");
    Ok(tally)
}
