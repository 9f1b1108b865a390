//! `qc serve` as an HTTP server: beside Varnish, among stalled clients, and within its memory.

mod wrk;

use super::cache::process::{Client, Qc, form, qc_binary};
use super::cache::shop::{self, PREFIX};
use super::{Options, Report};
use crate::servers::daemons::{Varnish, split_url};
use anyhow::{Context, ensure};
use std::io::Write;
use std::net::TcpStream;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::scope;

const LABELS: &str = "?s :label ?l";
const STALLED: usize = 1000;
const SLOW_READERS: usize = 100;

fn query(text: &str) -> String {
    form(&format!("{PREFIX} {text}"))
}

fn page(rows: usize) -> String {
    query(&format!("SELECT * {{ {LABELS} }} LIMIT {rows}"))
}

pub(super) fn run(options: &Options, report: &mut Report) -> anyhow::Result<()> {
    let (binary, folder) = (qc_binary()?, tempfile::tempdir()?);
    let data = folder.path().join("shop.ttl").display().to_string();
    std::fs::write(&data, shop::data(if options.quick { 10_001 } else { 60_001 }))?;
    let endpoint = Qc::start(&binary, &["--data", &data, "--memory=0"])?;
    let (url, rounds) = (&endpoint.client.url, if options.quick { 1 } else { 3 });
    beside_varnish(&binary, &endpoint, 3 * rounds, report)?;
    among_stalled_clients(&binary, url, rounds, report)?;
    // The small shop cannot fill the cache.
    if options.quick { Ok(()) } else { memory(&binary, url, report) }
}

/// The median, the least and the most.
fn spread(mut values: Vec<f64>) -> [f64; 3] {
    values.sort_by(f64::total_cmp);
    [values[values.len() / 2], values[0], values[values.len() - 1]]
}

fn beside_varnish(
    binary: &Path,
    endpoint: &Qc,
    rounds: u32,
    report: &mut Report,
) -> anyhow::Result<()> {
    // Varnish stores each body as it will be asked for, so that it too converts nothing on a hit.
    let rules = r#"sub vcl_backend_fetch { unset bereq.http.accept-encoding; }
        sub vcl_backend_response { set beresp.do_gzip = bereq.url ~ "gzip$"; }"#;
    let varnish = Varnish::start(&endpoint.client.url, rules)?;
    let qc = Qc::probed(binary, &["--upstream", &endpoint.client.url])?;
    let (clients, calls) =
        ([&qc.client, &varnish.client], || endpoint.metric("qc_upstream_requests_total"));
    for (size, rows) in [("1 KB", 8), ("100 KB", 870), ("1 MB", 8_700)] {
        let expected = endpoint.client.get(&page(rows))?.body;
        for (encoding, name) in [("identity", "plain"), ("gzip", "gzipped")] {
            let form = format!("{}&as={encoding}", page(rows));
            for client in clients.repeat(2) {
                let sent = client.send("GET", &form, &[("accept-encoding", encoding)])?;
                let is_right = match encoding {
                    "gzip" => sent.header("content-encoding") == encoding,
                    _ => sent.body == expected,
                };
                ensure!(is_right, "{} sent another body for {size}, {name}", client.url);
            }
            let (before, mut rates) = (calls()?, [Vec::new(), Vec::new()]);
            for (side, client) in clients.iter().enumerate().cycle().take(2 * rounds as usize) {
                let load = wrk::load(&format!("{}?{form}", client.url), encoding, 1)?;
                ensure!(load.failures == 0.0, "{} failed under load", client.url);
                rates[side].push(load.per_second);
            }
            ensure!(calls()? == before, "not every request was a hit");
            let [ratio, least, most] =
                spread(rates[0].iter().zip(&rates[1]).map(|(a, b)| a / b).collect());
            let [ours, theirs] = rates.map(|rates| spread(rates)[0]);
            report.target(
                format!("Exact hits a second against Varnish's, {size}, {name}"),
                format!("{ratio:.2}× ({least:.2} to {most:.2}; {ours:.0} and {theirs:.0})"),
                "≥ 1×",
                ratio >= 1.0,
            );
        }
    }
    Ok(())
}

/// A connection on which `text` has been sent, and nothing more will be sent or read.
fn stall(qc: &Qc, text: &str) -> anyhow::Result<TcpStream> {
    let stream = TcpStream::connect(split_url(&qc.client.url).0);
    let mut stream = stream.context("cannot connect; is `ulimit -n` above 1,100?")?;
    stream.write_all(text.as_bytes())?;
    Ok(stream)
}

/// One whose response has begun.
fn slow_reader(qc: &Qc, form: &str, encoding: &str) -> anyhow::Result<TcpStream> {
    let head =
        format!("GET /sparql?{form} HTTP/1.1\r\nhost: qc\r\naccept-encoding: {encoding}\r\n\r\n");
    let (stream, mut start) = (stall(qc, &head)?, [0; 12]);
    stream.peek(&mut start)?;
    ensure!(&start == b"HTTP/1.1 200", "a slow reader got {}", String::from_utf8_lossy(&start));
    Ok(stream)
}

fn among_stalled_clients(
    binary: &Path,
    url: &str,
    rounds: u32,
    report: &mut Report,
) -> anyhow::Result<()> {
    let qc = Qc::probed(binary, &["--upstream", url])?;
    let all = query(&format!("SELECT * {{ {LABELS} }}"));
    qc.client.get(&all)?;
    let hits = || wrk::load(&format!("{}?{}", qc.client.url, page(8)), "identity", 2 * rounds);
    qc.client.get(&page(8))?;
    let calm = hits()?;
    let stalled = (0..STALLED).map(|number| match number {
        ..SLOW_READERS => slow_reader(&qc, &all, "identity"),
        _ if number % 2 == 0 => stall(&qc, "GET /sparql HTTP/1.1\r\nhost"),
        _ => stall(&qc, "POST /sparql HTTP/1.1\r\nhost: qc\r\ncontent-length: 99\r\n\r\nquery="),
    });
    let _stalled: Vec<_> = stalled.collect::<anyhow::Result<_>>()?;
    let is_over = AtomicBool::new(false);
    let busy = scope(|scope| {
        let deriving = scope.spawn(|| {
            let hashed = (0..12).fold("STR(?l)".to_owned(), |inner, _| format!("SHA512({inner})"));
            for number in (0..).take_while(|_| !is_over.load(Relaxed)) {
                let heavy =
                    format!("SELECT ?s {{ {LABELS} FILTER(CONTAINS({hashed}, 'abc{number}')) }}");
                let status = qc.client.get(&query(&heavy))?.cache;
                ensure!(status == "contained", "the heavy query was a {status}");
            }
            Ok(())
        });
        let busy = hits();
        is_over.store(true, Relaxed);
        deriving.join().expect("the client panicked").and(busy)
    })?;
    let ratio = busy.p99_ms / calm.p99_ms;
    report.target(
        format!(
            "With {STALLED} stalled clients and a heavy derivation: failed hits, 99th percentile"
        ),
        format!("{}, {ratio:.1}× ({:.2} and {:.2} ms)", busy.failures, busy.p99_ms, calm.p99_ms),
        "0, ≤ 10×",
        busy.failures == 0.0 && ratio <= 10.0,
    );
    Ok(())
}

/// Each slow reader holds a large answer of its own, which a purge then drops, while other clients
/// ask for sorts and joins that need more memory than there is.
fn memory(binary: &Path, url: &str, report: &mut Report) -> anyhow::Result<()> {
    const MIB: usize = 128;
    const SORTERS: usize = 4;
    let qc = Qc::probed(binary, &["--upstream", url, &format!("--memory={MIB}MiB")])?;
    let purge = Client::new(qc.client.url.replace("/sparql", "/purge"));
    let mut readers = Vec::new();
    for round in 0..4 {
        for pattern in [LABELS, "?s :price ?p"] {
            qc.client.get(&query(&format!("SELECT * {{ {pattern} }}")))?;
        }
        for number in 0..SLOW_READERS / 4 {
            let most = format!("SELECT * {{ {LABELS} FILTER(?s != :item{round}{number}) }}");
            readers.push(slow_reader(&qc, &query(&most), ["identity", "gzip"][number % 5 / 4])?);
        }
        scope(|scope| {
            let sort = |number| {
                let join = format!("{LABELS} ; :price ?p FILTER(?p > {number})");
                let sorted = format!("SELECT * {{ {join} }} ORDER BY (-?p) ?s LIMIT 9");
                ensure!(qc.client.get(&query(&sorted))?.rows(true)?.len() == 9, "a sort failed");
                Ok(())
            };
            let sorters: Vec<_> = (0..SORTERS).map(|n| scope.spawn(move || sort(n))).collect();
            sorters.into_iter().try_for_each(|sorter| sorter.join().expect("the client panicked"))
        })?;
        purge.send("POST", "", &[("authorization", "Bearer t")])?;
    }
    ensure!(qc.metric("qc_cache_bytes")? > (MIB << 19) as f64, "the slow readers held little");
    if let Some(peak) = qc.peak_memory() {
        let connections = SLOW_READERS + SORTERS;
        let most = 1.8 * MIB as f64 + (112 + connections) as f64;
        report.target(
            format!("Peak resident memory, --memory {MIB}MiB, {SLOW_READERS} slow readers, {SORTERS} sorts"),
            format!("{peak:.0} MiB"),
            &format!("≤ 1.8 × {MIB} + 112 + {connections} MiB"),
            peak <= most,
        );
    }
    Ok(())
}
