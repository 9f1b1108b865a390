//! Replays an access log of DBpedia, on data that is generated to fit its queries.

use super::Rig;
use super::process::{Replay, form};
use super::shop::skewed;
use crate::bench::{Options, Report};
use fastrand::Rng;
use qc_algebra::{Node, Pattern, Quad, Query, Term};
use qc_source::SourceOptions;
use std::collections::BTreeSet;
use std::path::Path;

const PREFIXES: &str = "PREFIX dbo: <http://dbpedia.org/ontology/>
PREFIX dct: <http://purl.org/dc/terms/>
PREFIX foaf: <http://xmlns.com/foaf/0.1/>
PREFIX geo: <http://www.w3.org/2003/01/geo/wgs84_pos#>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
";

/// The parameters that the log's client of the two-branch UNION sends.
const UNION_PARAMETERS: &str = "default-graph-uri=http://dbpedia.org&timeout=0&debug=on";

fn views() -> Vec<String> {
    let views = [
        "SELECT * { ?s dbo:abstract ?abstract }",
        "SELECT * FROM <http://dbpedia.org> { ?s rdfs:label ?label OPTIONAL { ?s geo:lat ?lat . ?s geo:long ?long } }",
        &format!(
            "# parameters: {UNION_PARAMETERS}\nSELECT * {{ {{ ?s a ?o }} UNION {{ ?s dct:subject ?o }} }}"
        ),
        "SELECT * { ?s rdfs:label ?label ; a foaf:Person }",
        "SELECT * { ?s foaf:name ?name ; a foaf:Person }",
    ];
    views.iter().map(|view| format!("{PREFIXES}{view}")).collect()
}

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

/// N-Quads in which the patterns about one resource have matches in two languages, as has one in
/// twenty of the others. Each triple is in the default graph and in DBpedia's named graph.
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
            let start = format!("{} {}", node(&quad.subject), node(&quad.predicate));
            if quad.object.is_constant() || quads.iter().any(|other| other.subject == quad.object) {
                triples.insert(format!("{start} {}", node(&quad.object)));
            } else {
                let value = node(&quad.subject).replace(|c: char| !c.is_alphanumeric(), " ");
                triples.extend(["en", "de"].map(|tag| format!("{start} \"About {value}\"@{tag}")));
            }
        }
    }
    triples.iter().map(|triple| format!("{triple} .\n{triple} <http://dbpedia.org> .\n")).collect()
}

pub(crate) fn run(options: &Options, report: &mut Report) -> anyhow::Result<()> {
    let most = if options.quick { 3_000 } else { 100_000 };
    let (name, forms) = match &options.corpus {
        Some(corpus) => ("DBpedia log", real_log(&corpus.join("dbpedia-2012.log.gz"), most)?),
        None => ("Generated log", generated_log(most.min(30_000))),
    };
    let rig = Rig::new("dbpedia.nq", &data(&forms))?;
    let text = Replay::of(&rig.cache(&["--memory=256MiB", "--text-keyed"])?.client, &forms)?;
    let own = Replay::of(&rig.cache(&["--memory=256MiB", &rig.pin(views())?])?.client, &forms)?;
    own.ensure_same(&text, &forms)?;
    report.figure(
        format!("{name}, {} requests: hits of a text-keyed cache", forms.len()),
        format!("{:.1}%", text.hit_percent()),
    );
    report.target(
        format!("{name}: hits with {} pinned views", views().len()),
        format!("{:.1}%", own.hit_percent()),
        "≥ 75%",
        own.hit_percent() >= 75.0,
    );
    report.figure(
        format!("{name}: mean latency, and the text-keyed cache's"),
        format!("{:.2} and {:.2} ms", own.mean_ms(), text.mean_ms()),
    );
    Ok(())
}
