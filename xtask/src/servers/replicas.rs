//! Two replicas that share their invalidations through a real Redis, which fails in several ways.

use super::daemons::{Redis, free_address};
use super::launch::Running;
use crate::bench::cache::process::{Client, Qc, form};
use anyhow::{Context, ensure};
use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{scope, sleep, spawn};
use std::time::{Duration, Instant};

/// The delay that the docs state.
const DELAY: Duration = Duration::from_secs(1);

const OTHER: &str = "SELECT ?s { ?s <http://example.org/flag> ?v }";

/// Adds a version. Those before it stay, so that no read falls between a deletion and an insertion.
fn write(replica: &Client, version: u64) -> anyhow::Result<()> {
    let quads = format!("GRAPH <urn:shop> {{ <urn:page> <urn:version> {version} }}");
    replica.post("application/sparql-update", &format!("INSERT DATA {{ {quads} }}"))
}

/// The latest version, and whether that was a hit.
fn read(replica: &Client) -> anyhow::Result<(u64, bool)> {
    let response = replica.get(&form("SELECT (MAX(?v) AS ?n) { <urn:page> <urn:version> ?v }"))?;
    let json: serde_json::Value = serde_json::from_str(&response.body).context("a read failed")?;
    let version = json["results"]["bindings"][0]["n"]["value"].as_str().context("no version")?;
    Ok((version.parse()?, response.is_hit()))
}

fn until(what: &str, mut holds: impl FnMut() -> anyhow::Result<bool>) -> anyhow::Result<()> {
    let started = Instant::now();
    while !holds()? {
        ensure!(started.elapsed() < 20 * DELAY, "waited in vain until {what}");
        sleep(Duration::from_millis(20));
    }
    Ok(())
}

/// Returns a line for the report.
pub(super) fn check(binary: &Path, server: &Running) -> anyhow::Result<String> {
    let replica = |redis: Option<&str>| {
        let redis = redis.map(|address| format!("--redis=redis://{address}"));
        let mut flags =
            vec!["--upstream", &server.client.url, "--upstream-update", &server.update_url];
        flags.extend(["--allow-updates", "--purge-token=t", "--timeout=8s"]);
        flags.extend(redis.as_deref());
        Qc::start(binary, &flags)
    };
    let (address, mut version) = (free_address()?, 0);
    write(&replica(None)?.client, version)?;
    let alone = mixed_load(&[replica(None)?, replica(None)?], &mut version, || {
        sleep(3 * DELAY);
        Ok(())
    })?;
    ensure!(alone.stalest > DELAY, "replicas that share nothing were not found to be stale");

    let mut redis = Some(Redis::start(&address)?);
    let pair = [replica(Some(&address))?, replica(Some(&address))?];
    let Outcome { reads, hits, late_hits, updates, stalest } =
        mixed_load(&pair, &mut version, || {
            sleep(2 * DELAY);
            redis = None;
            sleep(DELAY * 3 / 2);
            redis = Some(Redis::start(&address)?);
            sleep(3 * DELAY);
            Ok(())
        })?;
    ensure!(stalest <= DELAY, "a read was stale by {stalest:?}");
    ensure!(late_hits > 0, "there was no hit after Redis came back");

    let relay = Relay::start(&address)?;
    let remote = replica(Some(&relay.address))?;
    cut_off(&pair[0], &remote, &relay, &redis.context("no Redis")?, version)?;
    Ok(format!(
        "{updates} updates and {reads} reads, {hits} of them hits; the stalest by {stalest:.1?}"
    ))
}

struct Outcome {
    reads: usize,
    hits: usize,
    /// Those of the last second.
    late_hits: usize,
    updates: usize,
    /// The longest that an update had been acknowledged before a read began that missed it.
    stalest: Duration,
}

/// Reads from both replicas and writes through each in turn, while `meanwhile` runs.
fn mixed_load(
    pair: &[Qc; 2],
    version: &mut u64,
    meanwhile: impl FnOnce() -> anyhow::Result<()>,
) -> anyhow::Result<Outcome> {
    let is_over = &AtomicBool::new(false);
    let (writes, reads) = scope(|scope| {
        let writer = scope.spawn(|| {
            let (mut writes, started) = (Vec::new(), Instant::now());
            while !is_over.load(Relaxed) {
                *version += 1;
                // Turns are longer than the delay, or a replica's own updates would hide a lost one.
                let replica = &pair[started.elapsed().as_secs() as usize / 2 % 2];
                if write(&replica.client, *version).is_ok() {
                    writes.push((*version, Instant::now()));
                }
                sleep(Duration::from_millis(100));
            }
            writes
        });
        let readers = pair.each_ref().map(|replica| {
            scope.spawn(move || {
                let mut reads = Vec::new();
                while !is_over.load(Relaxed) {
                    reads.push((Instant::now(), read(&replica.client)?));
                    sleep(Duration::from_millis(3));
                }
                anyhow::Ok(reads)
            })
        });
        let result = meanwhile();
        is_over.store(true, Relaxed);
        let [first, second] = readers.map(|reader| reader.join().expect("a reader panicked"));
        result?;
        anyhow::Ok((writer.join().expect("the writer panicked"), [first?, second?].concat()))
    })?;
    let staleness = |(began, (seen, _)): &(Instant, (u64, bool))| {
        let (_, missed) = writes.iter().find(|(version, _)| version > seen)?;
        began.checked_duration_since(*missed)
    };
    let hits = || reads.iter().filter(|(_, (_, is_hit))| *is_hit);
    Ok(Outcome {
        reads: reads.len(),
        hits: hits().count(),
        late_hits: hits().filter(|(began, _)| began.elapsed() < DELAY).count(),
        updates: writes.len(),
        stalest: reads.iter().filter_map(staleness).max().unwrap_or_default(),
    })
}

/// `remote` loses Redis without being told, while `near` goes on with updates.
fn cut_off(
    near: &Qc,
    remote: &Qc,
    relay: &Relay,
    redis: &Redis,
    version: u64,
) -> anyhow::Result<()> {
    let has_other = || anyhow::Ok(remote.client.get(&form(OTHER))?.is_hit());
    for (version, is_trimmed) in [(version + 1, false), (version + 2, true)] {
        until("both results are kept", || Ok(has_other()? && read(&remote.client)?.1))?;
        relay.is_cut.store(true, Relaxed);
        write(&near.client, version)?;
        sleep(DELAY);
        ensure!(read(&remote.client)? == (version, false) && !has_other()?, "a hit while cut off");
        ensure!(write(&remote.client, u32::MAX.into()).is_err(), "an update went unannounced");
        if is_trimmed {
            redis.trim()?;
        }
        relay.is_cut.store(false, Relaxed);
        until("the replica is back", || Ok(remote.metric("qc_cache_in_step")? == 1.0))?;
        ensure!(has_other()? != is_trimmed, "it must drop everything just if it cannot catch up");
        ensure!(read(&remote.client)?.0 == version, "it missed an update");
    }
    until("the result is kept", has_other)?;
    let purge = Client::new(near.client.url.replace("/sparql", "/purge"));
    purge.send("POST", "predicate=http://example.org/flag", &[("authorization", "Bearer t")])?;
    sleep(DELAY);
    ensure!(!has_other()?, "a purge was not shared");
    Ok(())
}

/// Stands for the network to Redis. While it is cut, what is sent is lost, and nobody is told.
struct Relay {
    address: String,
    is_cut: Arc<AtomicBool>,
}

impl Relay {
    fn start(target: &str) -> anyhow::Result<Self> {
        let (listener, target) = (TcpListener::bind("127.0.0.1:0")?, target.to_owned());
        let relay = Self { address: listener.local_addr()?.to_string(), is_cut: Arc::default() };
        let is_cut = Arc::clone(&relay.is_cut);
        spawn(move || -> std::io::Result<()> {
            loop {
                let (near, far) = (listener.accept()?.0, TcpStream::connect(&target)?);
                for (mut from, mut to) in [(near.try_clone()?, far.try_clone()?), (far, near)] {
                    let is_cut = Arc::clone(&is_cut);
                    spawn(move || {
                        let (mut buffer, mut is_broken) = ([0; 4096], false);
                        while let Ok(length @ 1..) = from.read(&mut buffer) {
                            is_broken = is_broken
                                || is_cut.load(Relaxed)
                                || to.write_all(&buffer[..length]).is_err();
                        }
                        to.shutdown(Shutdown::Both)
                    });
                }
            }
        });
        Ok(relay)
    }
}
