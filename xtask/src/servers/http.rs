//! `qc serve` as an HTTP cache: beside Varnish, behind it and in front of it.

use super::daemons::Varnish;
use crate::bench::cache::process::{Client, Qc, Response, form};
use crate::bench::cache::shop::PREFIX;
use anyhow::ensure;
use std::path::Path;
use std::time::Duration;

const JSON: (&str, &str) = ("accept", "application/sparql-results+json");

fn query(text: &str) -> String {
    form(&format!("{PREFIX} {text}"))
}

pub(super) fn check(binary: &Path, endpoint: &Client) -> anyhow::Result<()> {
    beside_varnish(binary, endpoint)?;
    behind_varnish(binary, endpoint)?;
    in_front_of_varnish(binary, endpoint)
}

/// Whatever Varnish answers from its cache, so does `qc serve`, and as the endpoint would.
fn beside_varnish(binary: &Path, endpoint: &Client) -> anyhow::Result<()> {
    let rules = r#"sub vcl_recv { unset req.http.cookie; set req.url = regsub(req.url, "&_=\d+", ""); }
        sub vcl_hash { hash_data(req.http.accept); hash_data(req.http.origin); }"#;
    let varnish = Varnish::start(&endpoint.url, rules)?;
    let flags = ["--ignore-param=_", "--ignore-cookies", "--purge-token=t"];
    let qc = Qc::start(binary, &[&["--upstream", &endpoint.url][..], &flags].concat())?;
    let decimals = query("SELECT ?s ?v { ?s :decimal ?v } ORDER BY ?s ?v");
    let flagged = query("SELECT ?s { ?s :flag ?v } ORDER BY ?s");
    let mut compared = 0;
    for (form, headers) in [
        (&decimals, &[JSON][..]),
        (&decimals, &[("accept", "text/csv")]),
        (&decimals, &[("accept", "text/tab-separated-values")]),
        (&flagged, &[JSON, ("origin", "http://a.example")]),
        (&flagged, &[JSON, ("origin", "http://b.example")]),
        (&flagged, &[JSON, ("cookie", "_ga=1")]),
        // Virtuoso and Jena read this, though it is not standard.
        (&query("SELECT COUNT(*) { ?s :flag ?v }"), &[JSON]),
    ] {
        let direct = endpoint.send("GET", form, headers)?;
        for round in 0..3 {
            let noisy = format!("{form}&_={round}");
            let theirs = varnish.client.send("GET", &noisy, headers)?;
            let ours = qc.client.send("GET", &noisy, headers)?;
            let seen = |response: &Response| {
                let allowed = response.header("access-control-allow-origin").to_owned();
                anyhow::Ok((response.status, allowed, response.rows(true)?))
            };
            ensure!(seen(&ours)? == seen(&direct)?, "{form} {headers:?}: {}", ours.body);
            // A hit names two of Varnish's requests.
            if theirs.status == 200 && theirs.header("x-varnish").contains(' ') {
                ensure!(ours.is_hit(), "only Varnish had {form} {headers:?}");
                let has_tag = [headers, &[("if-none-match", ours.header("etag"))]].concat();
                ensure!(qc.client.send("GET", form, &has_tag)?.status == 304, "no 304 for {form}");
                compared += 1;
            }
        }
    }
    ensure!(compared >= 12, "Varnish had only {compared} hits");
    let preflight = [("origin", "http://a.example"), ("access-control-request-method", "POST")];
    for (method, headers) in [
        ("GET", &[("accept", "text/html")][..]),
        ("GET", &[("accept", "text/turtle")]),
        ("OPTIONS", &preflight),
    ] {
        let [direct, ours] = [endpoint, &qc.client].map(|client| {
            let response = client.send(method, "", headers)?;
            let names = ["content-type", "access-control-allow-origin"];
            anyhow::Ok((response.status, names.map(|name| response.header(name).to_owned())))
        });
        ensure!(direct? == ours?, "{method} {headers:?} did not pass through");
    }
    let purge = Client::new(qc.client.url.replace("/sparql", "/purge"));
    purge.send("POST", "predicate=http://example.org/flag", &[("authorization", "Bearer t")])?;
    let [kept, dropped] = [&decimals, &flagged].map(|form| qc.client.send("GET", form, &[JSON]));
    ensure!(kept?.is_hit() && !dropped?.is_hit(), "a purge by predicate dropped the wrong results");
    Ok(())
}

/// Varnish stands for an endpoint that gives a lifetime, of which a part has passed.
fn behind_varnish(binary: &Path, endpoint: &Client) -> anyhow::Result<()> {
    let rules = r#"sub vcl_backend_response { set beresp.ttl = 1h; }
        sub vcl_deliver {
            set resp.http.cache-control = "max-age=104";
            set resp.http.age = "100";
            set resp.http.link = "<urn:licence>; rel=license";
        }"#;
    let varnish = Varnish::start(&endpoint.url, rules)?;
    let qc = Qc::start(binary, &["--upstream", &varnish.client.url])?;
    let narrow = query("SELECT ?s { ?s :whole ?v }");
    qc.client.get(&query("SELECT ?s ?v { ?s :whole ?v }"))?;
    let derived = qc.client.get(&narrow)?;
    ensure!(derived.cache == "contained", "expected a derived answer, not {}", derived.cache);
    ensure!(derived.header("age").parse::<u32>()? >= 100, "the endpoint's age was lost");
    ensure!(derived.header("cache-control") == "max-age=104" && !derived.header("link").is_empty());
    std::thread::sleep(Duration::from_secs(4));
    ensure!(qc.client.get(&narrow)?.cache == "miss", "a derived answer outlived its source");
    Ok(())
}

/// On its built-in rules, Varnish keeps formats apart by `Vary` and revalidates by the entity tag.
fn in_front_of_varnish(binary: &Path, endpoint: &Client) -> anyhow::Result<()> {
    let qc = Qc::start(binary, &["--upstream", &endpoint.url])?;
    let rules = "sub vcl_backend_response {
        set beresp.ttl = 0.2s; set beresp.grace = 0s; set beresp.keep = 1h; }";
    let varnish = Varnish::start(&qc.client.url, rules)?;
    for _ in 0..2 {
        for format in [JSON.1, "text/csv"] {
            let form = query("SELECT ?s { ?s :whole ?v }");
            let response = varnish.client.send("GET", &form, &[("accept", format)])?;
            ensure!(response.header("content-type").starts_with(format), "Varnish mixed formats");
        }
        std::thread::sleep(Duration::from_millis(400));
    }
    ensure!(qc.metric("qc_responses_total{code=\"304\"}")? == 2.0, "Varnish did not revalidate");
    Ok(())
}
