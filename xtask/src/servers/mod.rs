//! `cargo xtask servers`: `qc serve` in front of real endpoints, and behind real clients.

mod awkward;
pub(crate) mod daemons;
mod http;
pub(crate) mod launch;
mod learning;
mod probes;
mod replicas;
mod views;

use crate::bench::cache::process::{Client, Qc, form, qc_binary};
use crate::bench::cache::shop::{self, PREFIX};
use crate::table::Table;
use anyhow::{Context, ensure};
use launch::{Graphs, Running};
use std::path::Path;
use std::process::Command;

/// Compare `qc serve` with the Oxigraph, Virtuoso and Jena servers behind it and with Varnish, query it with real clients, and run replicas on Redis
#[derive(clap::Args)]
pub(crate) struct Options {
    /// Run only this server
    #[arg(long, value_name = "SERVER", value_parser = SERVERS.map(|server| server.0))]
    only: Option<String>,
    /// Check only HTTP caching and replicas, and leave out the long comparison of answers
    #[arg(long)]
    http: bool,
    /// Compare only derived answers on awkward data
    #[arg(long, conflicts_with = "http")]
    awkward: bool,
    /// How many derived answers on awkward data to compare, on each server
    #[arg(long, value_name = "N", default_value = "20000")]
    answers: usize,
    /// The seed of those queries
    #[arg(long, default_value = "1")]
    seed: u64,
}

type Launch = fn(&Path, &Graphs) -> anyhow::Result<Running>;

const SERVERS: [(&str, Launch); 3] =
    [("oxigraph", launch::oxigraph), ("virtuoso", launch::virtuoso), ("jena", launch::jena)];

pub(crate) fn run(options: &Options) -> anyhow::Result<()> {
    let binary = qc_binary()?;
    // The first items of the shop are in two graphs.
    let [members, twice] = learning::data();
    let graphs = [
        ("urn:shop", shop::data(3_000) + probes::DATA + probes::TWICE + &members),
        ("urn:copy", shop::data(3) + probes::TWICE + &twice),
    ];
    let mut table = Table::new(["Server", "Workload", "Requests", "Derived", "Differences"]);
    let mut differences = 0;
    for (name, launch) in SERVERS {
        if options.only.as_ref().is_some_and(|only| only != name) {
            continue;
        }
        if !options.http {
            let tally =
                awkward::run(&binary, launch, options.seed, options.answers).context(name)?;
            println!("Awkward data on {name}: {tally}");
            let counts =
                [tally.requests, tally.derived, tally.differences].map(|count| count.to_string());
            table.row([name.to_owned(), "awkward".to_owned()].into_iter().chain(counts));
            differences += tally.differences;
        }
        if options.awkward {
            continue;
        }
        let folder = tempfile::tempdir()?;
        let server = launch(folder.path(), &graphs).context(name)?;
        http::check(&binary, &server.client).context(name)?;
        println!("Replicas before {name}: {}", replicas::check(&binary, &server).context(name)?);
        if options.http {
            continue;
        }
        let (url, update_url) = (&server.client.url, &server.update_url);
        let cache = Qc::start(
            &binary,
            &["--upstream", url, "--allow-updates", "--upstream-update", update_url],
        )?;
        for (workload, queries) in [
            ("faceted", shop::sessions(25)),
            ("literals", probes::queries()),
            ("graphs", probes::over_graphs()),
        ] {
            let (derived, differing) = compare(&server.client, &cache.client, &queries)?;
            ensure!(derived > 0, "{name}: no answer of the {workload} workload was derived");
            let counts = [queries.len(), derived, differing].map(|count| count.to_string());
            table.row([name.to_owned(), workload.to_owned()].into_iter().chain(counts));
            differences += differing;
        }
        for (workload, counts) in learning::run(&binary, &server).context(name)? {
            table.row(
                [name, workload]
                    .map(str::to_owned)
                    .into_iter()
                    .chain(counts.map(|n| n.to_string())),
            );
            differences += counts[2];
        }
        check_views(&binary, folder.path(), url).context(name)?;
        (name == "virtuoso").then(|| views::check(&binary)).transpose()?;
        check_row_cap(&server, &cache.client).context(name)?;
        check_update(&cache.client).context(name)?;
        for (program, script) in [("python3", "client.py"), ("node", "node/client.mjs")] {
            // Each starts from an empty cache, so that it meets misses as well as hits.
            let cache = Qc::start(&binary, &["--upstream", url])?;
            let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/servers").join(script);
            let mut command = Command::new(program);
            let status =
                command.arg(path).args([url, &cache.client.url]).env("no_proxy", "*").status();
            ensure!(status.context(program)?.success(), "{name}: {script} failed");
        }
    }
    if options.http {
        return Ok(());
    }
    print!("{table}");
    ensure!(differences == 0, "{differences} answers differ from the endpoint's");
    if options.awkward {
        return Ok(());
    }
    println!(
        "\nThe checks of views, of the row cap, of updates, of HTTP caching, of replicas and with each client passed."
    );
    Ok(())
}

/// How many answers were derived, and how many differ from the endpoint's.
fn compare(
    endpoint: &Client,
    cache: &Client,
    queries: &[String],
) -> anyhow::Result<(usize, usize)> {
    let (mut derived, mut differing) = (0, 0);
    for query in queries {
        let form = form(query);
        let (expected, found) = (endpoint.get(&form)?, cache.get(&form)?);
        derived += usize::from(!["exact", "miss", "bypass"].contains(&found.cache.as_str()));
        // An engine's error in its own evaluation is no answer to differ from.
        if expected.status == 200 && expected.digest(&form)? != found.digest(&form)? {
            differing += 1;
            let (cache, rows, expected) = (&found.cache, found.rows(true)?, expected.rows(true)?);
            eprintln!("{query}\n  {cache}: {rows:?}\n  endpoint: {expected:?}");
        }
    }
    Ok((derived, differing))
}

/// Rewritings give the same rows on the endpoint as on the embedded store.
fn check_views(binary: &Path, folder: &Path, url: &str) -> anyhow::Result<()> {
    let write = |name: &str, text: &str| {
        let path = folder.join(name);
        std::fs::write(&path, text).map(|()| path.display().to_string())
    };
    let (views, queries) = probes::views();
    let views = write("views.jsonl", &views)?;
    let data = write("probes.ttl", &format!("{PREFIX}\n{}", probes::DATA))?;
    let embedded = Qc::start(binary, &["--data", &data, "--views", &views, "--memory=0"])?;
    let remote = Qc::start(binary, &["--upstream", url, "--views", &views])?;
    let (_, differing) = compare(&embedded.client, &remote.client, &queries)?;
    ensure!(differing == 0, "{differing} answers over views differ");
    Ok(())
}

fn check_row_cap(server: &Running, cache: &Client) -> anyhow::Result<()> {
    let Some(cap) = server.row_cap else { return Ok(()) };
    let all = cache.get(&form(&format!("{PREFIX} SELECT * {{ ?s :price ?price }}")))?;
    ensure!(
        all.rows(false)?.len() == cap && !all.header("x-sparql-maxrows").is_empty(),
        "the row cap did not pass through"
    );
    let narrower = format!("{PREFIX} SELECT * {{ ?s :price ?price FILTER(?price > 950) }}");
    ensure!(compare(&server.client, cache, &[narrower])? == (0, 0), "a cut result was reused");
    Ok(())
}

fn check_update(cache: &Client) -> anyhow::Result<()> {
    let query = form(&format!("{PREFIX} SELECT ?s {{ ?s :whole ?v FILTER(?v > 100) }}"));
    let before = cache.get(&query)?;
    ensure!(before.is_hit() && before.rows(false)?.is_empty(), "expected an empty hit");
    let quads = "GRAPH <urn:shop> { :new :whole 101 }";
    cache.post("application/sparql-update", &format!("{PREFIX} INSERT DATA {{ {quads} }}"))?;
    ensure!(cache.get(&query)?.rows(false)?.len() == 1, "an update was not seen");
    Ok(())
}
