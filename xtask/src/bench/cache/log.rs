//! Replays an access log of DBpedia, on data that is generated to fit its queries.

use super::Rig;
use super::process::{Client, Replay, form};
use super::shop::skewed;
use crate::bench::{Options, Report};
use anyhow::ensure;
use fastrand::Rng;
use qc_algebra::{Node, Pattern, Quad, Query, Term};
use qc_source::SourceOptions;
use std::collections::BTreeSet;
use std::fmt::Write;
use std::path::Path;
use std::time::Duration;

const PREFIXES: &str = "PREFIX dbo: <http://dbpedia.org/ontology/>
PREFIX dct: <http://purl.org/dc/terms/>
PREFIX foaf: <http://xmlns.com/foaf/0.1/>
PREFIX geo: <http://www.w3.org/2003/01/geo/wgs84_pos#>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
";

/// The parameters that the log's client of the two-branch UNION sends.
const UNION_PARAMETERS: &str = "default-graph-uri=http://dbpedia.org&timeout=0&debug=on";

/// The query string of each request, with all its parameters.
fn real_log(path: &Path, most: usize) -> anyhow::Result<Vec<String>> {
    let mut forms = Vec::new();
    for line in qc_source::lines(path, &SourceOptions::default())?.take(most) {
        let (_, line) = line?;
        let Some((_, request)) = line.split_once('?') else { continue };
        let request = request.split(' ').next().unwrap_or_default().trim_end_matches('"');
        let pairs = form_urlencoded::parse(request.as_bytes());
        forms.push(form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish());
    }
    Ok(forms)
}

/// The real log's three commonest shapes in their shares, and a rest that no view answers.
fn generated_log(count: usize) -> Vec<String> {
    let mut rng = Rng::with_seed(3);
    let request = |_| {
        let number =
            if rng.u8(..4) == 0 { skewed(&mut rng, 1000) } else { rng.usize(..10 * count) };
        let it = format!("<http://dbpedia.org/resource/R{number}>");
        let (query, parameters) = match rng.u8(..100) {
            0..64 => (
                format!("SELECT ?a {{ {it} dbo:abstract ?a FILTER langMatches(lang(?a), 'en') }}"),
                "format=json",
            ),
            64..72 => (
                format!(
                    "SELECT ?l ?lat ?long FROM <http://dbpedia.org> {{ {it} rdfs:label ?l OPTIONAL {{ {it} geo:lat ?lat ; geo:long ?long }} }}"
                ),
                "",
            ),
            72..75 => (
                format!("SELECT * {{ {{ {it} a ?name }} UNION {{ {it} dct:subject ?name }} }}"),
                UNION_PARAMETERS,
            ),
            _ => (format!("SELECT * {{ {it} dbo:property{} ?value }}", number % 7), "format=xml"),
        };
        format!("{}&{parameters}", form(&format!("{PREFIXES}{query}")))
    };
    (0..count).map(request).collect()
}

/// The data has this many resources for each that the log asks about.
const COPIES: usize = 10;

/// N-Quads in which the patterns about one resource have matches, as has one in twenty of the
/// others. Texts come in two languages. Each match has nine like it that no query asks for, and
/// each triple is in the default graph and in DBpedia's named graph.
fn data(forms: &[String]) -> String {
    let mut triples = BTreeSet::new();
    for (number, form) in forms.iter().enumerate() {
        let text = form_urlencoded::parse(form.as_bytes()).find(|(name, _)| name == "query");
        let Some(query) = text.and_then(|(_, text)| Query::parse(&text).ok()) else { continue };
        let mut quads: Vec<&Quad> = Vec::new();
        Node::Select(&query.select).walk(&mut |node| {
            if let Node::Pattern(Pattern::Quads(own)) = node {
                quads.extend(own.iter().filter(|quad| quad.is_possible()));
            }
        });
        let node = |term: &Term| match (term.to_rdf(), term.as_var()) {
            (Some(constant), _) => constant.to_string(),
            (_, var) => format!("<http://example.org/{number}/{}>", var.map_or(0, |var| var.0)),
        };
        for quad in quads.iter().filter(|quad| quad.subject.is_constant() || number % 20 == 0) {
            let (subject, predicate) = (node(&quad.subject), node(&quad.predicate));
            let value = subject.replace(|c: char| !c.is_alphanumeric(), " ");
            let objects =
                if quad.object.is_constant() || quads.iter().any(|q| q.subject == quad.object) {
                    vec![node(&quad.object)]
                } else if ["abstract>", "comment>", "label>", "name>"]
                    .iter()
                    .any(|end| predicate.ends_with(end))
                {
                    ["en", "de"].map(|tag| format!("\"About {value}\"@{tag}")).into()
                } else {
                    vec![format!("\"Of {value}\"")]
                };
            triples.extend(
                objects.into_iter().map(|object| [subject.clone(), predicate.clone(), object]),
            );
        }
    }
    let mut text = String::new();
    for [subject, predicate, object] in &triples {
        for copy in 0..COPIES {
            let other = |term: &str| match term.split_at(1) {
                _ if copy == 0 => term.to_owned(),
                ("<", iri) => format!("<x{copy}-{iri}"),
                (quote, rest) => format!("{quote}{copy} {rest}"),
            };
            let object = if predicate.ends_with("#type>") { object.clone() } else { other(object) };
            let triple = format!("{} {predicate} {object}", other(subject));
            _ = writeln!(text, "{triple} .\n{triple} <http://dbpedia.org> .");
        }
    }
    text
}

pub(crate) fn run(options: &Options, report: &mut Report) -> anyhow::Result<()> {
    let most = if options.quick { 3_000 } else { 100_000 };
    let (name, forms) = match &options.corpus {
        Some(corpus) => ("DBpedia log", real_log(&corpus.join("dbpedia-2012.log.gz"), most)?),
        None => ("Generated log", generated_log(most.min(30_000))),
    };
    let rig = Rig::new("dbpedia.nq", &data(&forms))?;
    let replay = |argument| -> anyhow::Result<_> {
        let (cache, before) = (rig.cache(&[argument])?, rig.endpoint.cpu_time());
        let replay = Replay::of(&cache.client, &forms)?;
        Ok((replay, rig.endpoint.cpu_time().zip(before).map(|(now, before)| now - before), cache))
    };
    let (text, text_time, _) = replay("--text-keyed")?;
    let (own, own_time, cache) = replay("--learn")?;
    let choices = own.differences(&text);
    for &at in &choices {
        let is_allowed = is_another_choice(&rig, &cache.client, &forms[at], own.digests[at])?;
        ensure!(is_allowed, "the cache's answer differs from the endpoint's: {}", forms[at]);
    }
    report.figure(
        format!("{name}: other rows than the endpoint's under a LIMIT with no order"),
        format!("{} answers", choices.len()),
    );
    report.figure(
        format!("{name}, {} requests: hits of a text-keyed cache", forms.len()),
        format!("{:.1}%", text.hit_percent(0)),
    );
    for (part, from, least) in
        [("from a cold start", 0, 75.0), ("in the second half", forms.len() / 2, 85.0)]
    {
        let (hits, target) = (own.hit_percent(from), format!("≥ {least}%"));
        let measure = format!("{name}: hits with --learn and no pins, {part}");
        report.target(measure, format!("{hits:.1}%"), &target, hits >= least);
    }
    if let Some((own, text)) = own_time.zip(text_time) {
        report.target(
            format!("{name}: the endpoint's CPU time, loads included, against a text-keyed cache"),
            format!("{:.2}× ({own:.1} and {text:.1} s)", own / text),
            "≤ 0.5×",
            own / text <= 0.5,
        );
    }
    let mut misses: Vec<_> = text
        .times
        .iter()
        .zip(&text.hits)
        .filter(|(_, hit)| !**hit)
        .map(|(time, _)| *time)
        .collect();
    misses.sort_unstable_by(|a, b| b.cmp(a));
    let [slowest, all] =
        [20, usize::MAX].map(|count| misses.iter().take(count).sum::<Duration>().as_secs_f64());
    report.figure(
        format!("{name}: the text-keyed cache's 20 slowest misses, and all of them"),
        format!("{slowest:.1} and {all:.1} s"),
    );
    let [views, rows, bytes] =
        ["qc_learn_loads_total", "qc_learn_rows_total", "qc_learn_bytes_total"]
            .map(|metric| cache.metric(metric));
    report.figure(
        format!("{name}: views loaded, their rows and their memory"),
        format!("{}, {} and {:.0} MiB", views?, rows?, bytes? / f64::from(1 << 20)),
    );
    report.figure(
        format!("{name}: mean latency, and the text-keyed cache's"),
        format!("{:.2} and {:.2} ms", own.mean_ms(), text.mean_ms()),
    );
    drop(cache);
    fruitless(&rig, &forms, report)
}

/// Whether the answer with `digest` is one that a slice with no order allows: as many rows as the
/// endpoint gives, and each a row of the query without its slice.
fn is_another_choice(
    rig: &Rig,
    cache: &Client,
    request: &str,
    digest: u64,
) -> anyhow::Result<bool> {
    let (texts, others): (Vec<_>, Vec<_>) =
        form_urlencoded::parse(request.as_bytes()).partition(|(name, _)| name == "query");
    let mut query = Query::parse(texts.first().map_or("", |(_, text)| text))?;
    let answer = cache.get(request)?;
    if !query.select.is_sliced()
        || !query.select.order.is_empty()
        || answer.digest(request)? != digest
    {
        return Ok(false);
    }
    (query.select.offset, query.select.limit) = (0, None);
    let mut whole = form_urlencoded::Serializer::new(String::new());
    let whole = whole.append_pair("query", &query.to_string()).extend_pairs(others).finish();
    let rows_of = |request| rig.endpoint.client.get(request)?.rows(false);
    let (rows, mut all) = (answer.rows(false)?, rows_of(&whole)?);
    let mut take = |row| all.iter().position(|own| own == row).map(|at| all.swap_remove(at));
    Ok(rows.len() == rows_of(request)?.len() && rows.iter().all(|row| take(row).is_some()))
}

/// What learning costs where it cannot pay. Both times are taken by the cache, in one run.
fn fruitless(rig: &Rig, log: &[String], report: &mut Report) -> anyhow::Result<()> {
    let request =
        |n: usize| form(&format!("{PREFIXES}SELECT * {{ <urn:r{n}> ?p ?o ; dbo:p{n} ?v }}"));
    let unlike: Vec<String> = (0..log.len() / 20).map(request).collect();
    let abstracts = log.iter().filter(|form| form.contains("abstract") && form.contains("atches"));
    let abstracts: Vec<String> = abstracts.take(log.len() / 10).cloned().collect();
    for (traffic, forms, memory) in [
        ("that has nothing to learn", &unlike[..], "1GiB"),
        ("whose view is some hundred times too large", &abstracts[..], "1MiB"),
        ("whose view is a few times too large", &abstracts[..], "64MiB"),
        ("that is too short to pay for its view", &abstracts[..abstracts.len() / 10], "1GiB"),
    ] {
        let cache = rig.cache(&["--learn", &format!("--memory={memory}")])?;
        let count = Replay::of(&cache.client, forms)?.hits.len();
        let added = 100.0 * cache.metric("qc_learn_seconds_total")?
            / cache.metric("qc_learn_miss_seconds_total")?;
        let measure =
            format!("Endpoint's time that learning adds to {count} requests of traffic {traffic}");
        report.target(measure, format!("{added:.1}%"), "≤ 10%", added <= 10.0);
    }
    Ok(())
}
