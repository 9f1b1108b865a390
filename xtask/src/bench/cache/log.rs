//! Replays an access log of DBpedia in front of Virtuoso, on data that is generated to fit its queries.

use super::comparison::{Comparison, ROW_CAP, Targets};
use super::process::form;
use super::shop::skewed;
use crate::bench::{Options, Report};
use crate::servers::launch::{Running, capped_virtuoso};
use fastrand::Rng;
use qc_algebra::{Node, Pattern, Quad, Query, Term};
use qc_source::SourceOptions;
use std::collections::BTreeSet;
use std::fmt::Write;
use std::path::Path;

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

/// N-Triples in which the patterns about one resource have matches, as has one in twenty of the
/// others. Texts come in two languages. Each match has nine like it that no query asks for.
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
            _ = writeln!(text, "{} {predicate} {object} .", other(subject));
        }
    }
    text
}

/// The log's name, at most `most` of its requests, and an endpoint with data for them.
fn start(
    options: &Options,
    most: usize,
    folder: &Path,
) -> anyhow::Result<(&'static str, Vec<String>, Running)> {
    let most = if options.quick { 3_000 } else { most };
    let (name, forms) = match &options.corpus {
        Some(corpus) => ("DBpedia log", real_log(&corpus.join("dbpedia-2012.log.gz"), most)?),
        None => ("Generated log", generated_log(most.min(30_000))),
    };
    let endpoint = capped_virtuoso(folder, &[("http://dbpedia.org", data(&forms))], ROW_CAP)?;
    Ok((name, forms, endpoint))
}

pub(crate) fn run(options: &Options, report: &mut Report) -> anyhow::Result<()> {
    let folder = tempfile::tempdir()?;
    let (name, forms, endpoint) = start(options, 100_000, folder.path())?;
    let targets = Targets { hits: Some(75.0), cpu: Some(0.5) };
    Comparison::of(&endpoint, &forms, &[])?.report(&format!("{name} on Virtuoso"), targets, report);
    Ok(())
}

/// What learning costs where it cannot pay.
pub(crate) fn fruitless(options: &Options, report: &mut Report) -> anyhow::Result<()> {
    let folder = tempfile::tempdir()?;
    let (_, log, endpoint) = start(options, 20_000, folder.path())?;
    let abstracts = log.iter().filter(|form| form.contains("abstract") && form.contains("atches"));
    let abstracts: Vec<String> = abstracts.cloned().collect();
    // No view has a free predicate.
    let with_any_predicate = |request: &String| {
        request
            .replace("%3Chttp%3A%2F%2Fdbpedia.org%2Fontology%2Fabstract%3E", "%3Fp")
            .replace("dbo%3Aabstract", "%3Fp")
    };
    let unlike = Vec::from_iter(abstracts.iter().map(with_any_predicate));
    for (traffic, forms, memory) in [
        ("that has nothing to learn", &unlike[..], "1GiB"),
        ("whose view is a few times too large", &abstracts[..], "16MiB"),
        ("that is too short to pay for its view", &abstracts[..abstracts.len() / 15], "1GiB"),
    ] {
        let comparison = Comparison::of(&endpoint, forms, &[&format!("--memory={memory}")])?;
        let ((result, ratio), later) = (comparison.cpu(), comparison.cpu_of_second_half());
        let measure =
            format!("CPU against a text key's, for {} requests of traffic {traffic}", forms.len());
        report.target(
            measure,
            format!("{result}; {later:.2}× in the second half"),
            "≤ 1.1×",
            ratio <= 1.1,
        );
    }
    Ok(())
}
