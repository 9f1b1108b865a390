//! The Berlin SPARQL Benchmark's Explore-and-Update mix, after its Explore mix as a warm-up.

use super::comparison::{ROW_CAP, is_another_choice};
use super::process::{Client, Qc, Replay, form, qc_binary};
use crate::bench::{Options, Report};
use crate::servers::daemons::{Redis, free_address};
use crate::servers::launch::{Running, capped_virtuoso, oxigraph};
use anyhow::{Context, Result, ensure};
use std::path::Path;
use std::time::Duration;

/// Virtuoso needs a graph to write to.
const GRAPH: &str = "urn:bsbm";

enum Request {
    Query(String),
    Update(String),
}

fn mix(path: &Path) -> Result<Vec<Request>> {
    let request = |line: std::result::Result<(_, String), _>| {
        let fields: serde_json::Value = serde_json::from_str(&line?.1)?;
        let in_graph =
            |text: &str| format!("{} }}", text.replacen('{', &format!("{{ GRAPH <{GRAPH}> {{"), 1));
        let update = fields["update"].as_str().map(|text| Request::Update(in_graph(text)));
        update.or_else(|| Some(Request::Query(form(fields["query"].as_str()?)))).context("no query")
    };
    qc_source::lines(path, &qc_source::SourceOptions::default())?.map(request).collect()
}

pub(super) fn update(client: &Client, text: &str) -> Result<()> {
    let body = form_urlencoded::Serializer::new(String::new()).append_pair("update", text).finish();
    client.post("application/x-www-form-urlencoded", &body)
}

/// Whether the cache's answer was a hit. Fails if the endpoint could not give it now.
fn checked(endpoint: &Client, cache: &Client, request: &str) -> Result<bool> {
    let answer = cache.get(request)?;
    let digest = answer.digest(request)?;
    // Virtuoso would write a graph in JSON too, and the cache does not.
    let direct = || match answer.header("content-type").contains("n-triples") {
        true => endpoint.send("GET", request, &[("accept", "application/n-triples")]),
        false => endpoint.get(request),
    };
    let is_right = !answer.is_hit()
        || digest == direct()?.digest(request)?
        || is_another_choice(endpoint, cache, request, digest)?;
    ensure!(is_right, "the cache's answer differs from the endpoint's: {request}");
    Ok(answer.is_hit())
}

fn share(hits: &[bool]) -> f64 {
    100.0 * hits.iter().filter(|is_hit| **is_hit).count() as f64 / hits.len() as f64
}

fn measure(
    name: &str,
    endpoint: &Running,
    explore: &[String],
    requests: &[Request],
    report: &mut Report,
) -> Result<()> {
    let address = free_address()?;
    let (_redis, redis) = (Redis::start(&address)?, format!("--redis=redis://{address}"));
    let flags = [
        "--upstream",
        &endpoint.client.url,
        "--upstream-update",
        &endpoint.update_url,
        "--allow-updates",
        "--learn",
        &redis,
    ];
    let replicas = [Qc::start(&qc_binary()?, &flags)?, Qc::start(&qc_binary()?, &flags)?];
    let warm = Replay::of(&replicas[0].client, explore)?.hit_percent(0);
    Replay::of(&replicas[1].client, explore)?;

    let (mut hits, first) = (Vec::new(), &replicas[0].client);
    for request in requests {
        match request {
            Request::Query(query) => hits.push(checked(&endpoint.client, first, query)?),
            Request::Update(text) => update(first, text)?,
        }
    }
    let result = format!("{:.1}%, and {warm:.1}%", share(&hits));
    report.target(
        format!("{name}: hits of {} queries among updates, and Explore's own", hits.len()),
        result,
        "≥ half",
        share(&hits) >= warm / 2.0,
    );

    // The same inserts are deleted again through both replicas at once, while both are read.
    let deletions = requests.iter().filter_map(|own| {
        if let Request::Update(text) = own { text.strip_prefix("INSERT") } else { None }
    });
    let deletions = Vec::from_iter(deletions.map(|rest| format!("DELETE{rest}")));
    let queries = Vec::from_iter(
        requests
            .iter()
            .filter_map(|own| if let Request::Query(query) = own { Some(query) } else { None }),
    );
    let mut hits = Vec::new();
    for (deletions, queries) in deletions.chunks(20).zip(queries.chunks(queries.len().div_ceil(5)))
    {
        std::thread::scope(|threads| {
            let halves = deletions.chunks(deletions.len().div_ceil(2)).zip(&replicas);
            let writers = Vec::from_iter(halves.map(|(own, replica)| {
                threads.spawn(|| own.iter().try_for_each(|text| update(&replica.client, text)))
            }));
            for (query, replica) in queries.iter().zip(replicas.iter().cycle()) {
                replica.client.get(query)?;
            }
            writers
                .into_iter()
                .try_for_each(|writer| writer.join().ok().context("a writer panicked")?)
        })?;
        // Only from then on is another replica sure to have heard of an update.
        std::thread::sleep(Duration::from_secs(1));
        for (query, replica) in queries.iter().zip(replicas.iter().cycle()) {
            hits.push(checked(&endpoint.client, &replica.client, query)?);
        }
    }
    report.figure(
        format!("{name}: two replicas after concurrent writers"),
        format!("{:.1}% hits of {}, and none differs", share(&hits), hits.len()),
    );
    Ok(())
}

pub(crate) fn run(options: &Options, report: &mut Report) -> Result<()> {
    let Some(((data, explore), corpus)) =
        super::bsbm::read(options, "explore.jsonl.gz", report)?.zip(options.corpus.as_ref())
    else {
        return Ok(());
    };
    let (folder, graphs, requests) =
        (tempfile::tempdir()?, [(GRAPH, data)], mix(&corpus.join("bsbm/update.jsonl.gz"))?);
    measure(
        "Virtuoso",
        &capped_virtuoso(folder.path(), &graphs, ROW_CAP)?,
        &explore,
        &requests,
        report,
    )?;
    measure("Oxigraph", &oxigraph(folder.path(), &graphs)?, &explore, &requests, report)
}
