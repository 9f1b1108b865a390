//! `--store`: a restart, kills among updates, and a view that is larger than memory.

use super::comparison::ROW_CAP;
use super::process::{Qc, Replay, form, qc_binary};
use super::updates::update;
use crate::bench::timing::percentile;
use crate::bench::{Options, Report};
use crate::servers::launch::{capped_virtuoso, oxigraph};
use anyhow::{Result, ensure};
use fastrand::Rng;
use std::path::Path;
use std::time::Duration;

fn store_flag(folder: &Path) -> String {
    format!("--store={}", folder.join("store").display())
}

fn restart(options: &Options, report: &mut Report) -> Result<()> {
    let Some((data, forms)) = super::bsbm::read(options, "explore.jsonl.gz", report)? else {
        return Ok(());
    };
    let folder = tempfile::tempdir()?;
    let endpoint = capped_virtuoso(folder.path(), &[("urn:bsbm", data)], ROW_CAP)?;
    let start = || {
        Qc::start(
            &qc_binary()?,
            &["--upstream", &endpoint.client.url, "--learn", &store_flag(folder.path())],
        )
    };
    let (cache, (before, after)) = (start()?, forms.split_at(forms.len() * 9 / 10));
    let last = Replay::of(&cache.client, before)?.hit_percent(before.len() - after.len());
    // It is killed, so what counts is the last save in the background.
    std::thread::sleep(Duration::from_secs(5));
    drop(cache);
    let (started, cache) = (std::time::Instant::now(), start()?);
    report
        .figure("the start with a store of Explore's views", format!("{:.2?}", started.elapsed()));
    let (first, loads) =
        (Replay::of(&cache.client, after)?.hit_percent(0), cache.metric("qc_learn_loads_total")?);
    let measure =
        format!("hits of the {} requests after a restart, and of as many before", after.len());
    report.target(
        measure,
        format!("{first:.1}%, and {last:.1}%"),
        "within 5 points",
        first >= last - 5.0,
    );
    report.target("views fetched after it", loads.to_string(), "0", loads == 0.0);
    Ok(())
}

fn kills(options: &Options, report: &mut Report) -> Result<()> {
    const PEOPLE: usize = 60;
    let (folder, rng) = (tempfile::tempdir()?, &mut Rng::with_seed(1));
    let data = String::from_iter(
        (0..PEOPLE).map(|n| format!("<urn:p{n}> <urn:age> {n} ; <urn:size> {n} .\n")),
    );
    let endpoint = oxigraph(folder.path(), &[("urn:g", data)])?;
    let (store, upstream) = (
        store_flag(folder.path()),
        ["--upstream", &endpoint.client.url, "--upstream-update", &endpoint.update_url],
    );
    // An update that a kill has cut short counts as under way for ten timeouts, so those are short.
    let flags = [
        &upstream[..],
        &[
            &store,
            "--allow-updates",
            "--no-probes",
            "--timeout=200ms",
            "--pin=SELECT * { ?s <urn:age> ?o }",
        ],
    ]
    .concat();
    let queries = Vec::from_iter((0..PEOPLE).flat_map(|n| {
        ["age", "size"].map(|name| form(&format!("SELECT * {{ <urn:p{n}> <urn:{name}> ?o }}")))
    }));
    let (rounds, mut hits) = (if options.quick { 20 } else { 200 }, 0);
    for round in 0..rounds {
        let Qc { process, client } = Qc::start(&qc_binary()?, &flags)?;
        let (answers, expected) =
            (Replay::of(&client, &queries)?, Replay::of(&endpoint.client, &queries)?);
        answers.ensure_same(&expected, &queries)?;
        hits += answers.hits.iter().filter(|is_hit| **is_hit).count();
        // Some runs outlast the pause between two saves.
        let (mut own, lifetime) = (rng.fork(), rng.u64(..if round % 8 == 0 { 1500 } else { 60 }));
        std::thread::scope(|threads| {
            threads.spawn(|| {
                loop {
                    let (person, name, value) =
                        (own.usize(..PEOPLE), ["age", "size"][own.usize(..2)], own.u32(..));
                    let triple = |object: &str| {
                        format!("{{ GRAPH <urn:g> {{ <urn:p{person}> <urn:{name}> {object} }} }}")
                    };
                    let text = format!(
                        "DELETE WHERE {} ; INSERT DATA {}",
                        triple("?o"),
                        triple(&value.to_string())
                    );
                    if update(&client, &text)
                        .and_then(|()| client.get(&queries[own.usize(..queries.len())]))
                        .is_err()
                    {
                        break;
                    }
                    std::thread::sleep(Duration::from_millis(own.u64(..8)));
                }
            });
            std::thread::sleep(Duration::from_millis(lifetime));
            drop(process);
        });
        // The endpoint may still be at the last update, and is compared with only once that is over.
        std::thread::sleep(Duration::from_millis(20));
    }
    ensure!(hits > rounds, "hardly anything came back from the store");
    let result = format!("none, in {} answers with {hits} hits", rounds * queries.len());
    report.target(
        format!("stale or wrong rows after {rounds} kills among updates"),
        result,
        "none",
        true,
    );
    Ok(())
}

fn larger_than_memory(options: &Options, report: &mut Report) -> Result<()> {
    let (folder, rows) = (tempfile::tempdir()?, if options.quick { 100_001 } else { 600_001 });
    let data = String::from_iter((0..rows).map(|n| format!("<http://example.org/thing/{n}> <urn:note> \"A note of a few words on the thing with the number {n}\"@en .\n")));
    let endpoint = capped_virtuoso(folder.path(), &[("urn:g", data)], ROW_CAP)?;
    let point = |n: usize| {
        form(&format!(
            "SELECT * {{ <http://example.org/thing/{}> <urn:note> ?note }}",
            n * 7919 % rows
        ))
    };
    let (queries, pinned) = (
        Vec::from_iter((0..5000).map(point)),
        ["--upstream", &endpoint.client.url, "--pin=SELECT * { ?s <urn:note> ?o }"],
    );
    let run = |flags: &[&str]| {
        let cache = Qc::start(&qc_binary()?, &[&pinned, flags].concat())?;
        let (bytes, replay) =
            (cache.metric("qc_cache_bytes")?, Replay::of(&cache.client, &queries)?);
        ensure!(replay.hit_percent(0) == 100.0, "a point query missed");
        let median = percentile(
            &Vec::from_iter(replay.times.iter().map(|time| 1e3 * time.as_secs_f64())),
            50,
        );
        anyhow::Ok((
            replay,
            median,
            bytes / f64::from(1 << 20),
            cache.peak_memory().unwrap_or(f64::NAN),
        ))
    };
    let (expected, from_memory, size, _) = run(&[])?;
    let memory = (size / 4.0).floor();
    let (answers, from_disk, _, peak) =
        run(&[&format!("--memory={memory}MiB"), &store_flag(folder.path())])?;
    answers.ensure_same(&expected, &queries)?;
    let (ratio, bound) = (from_disk / from_memory, 1.8 * memory + 113.0);
    let result = format!("{ratio:.2}× ({from_disk:.3} ms, against {from_memory:.3})");
    report.target(
        format!("median latency from a view of {size:.0} MiB on disk, with --memory {memory}MiB"),
        result,
        "≤ 3×",
        ratio <= 3.0,
    );
    report.target(
        "its peak memory",
        format!("{peak:.0} MiB"),
        &format!("≤ {bound:.0} MiB"),
        peak <= bound,
    );
    Ok(())
}

pub(crate) fn run(options: &Options, report: &mut Report) -> Result<()> {
    restart(options, report)?;
    kills(options, report)?;
    larger_than_memory(options, report)
}
