//! Generated queries through `qc serve --views` before Virtuoso, against the materialised views.
//!
//! An answer is right if it is the standard's, or else the one that Virtuoso itself gives on the
//! materialised views: a rewriting is not asked to mend an engine that compares `1` with `true`.

use super::launch;
use crate::bench::cache::process::{Client, Qc, Response, form};
use crate::table::Table;
use anyhow::{Context, bail, ensure};
use fastrand::Rng;
use oxrdf::{Dataset, GraphName, Term};
use oxrdfio::{RdfFormat, RdfParser};
use qc_algebra::Query;
use qc_rewrite::{Answer, evaluate};
use std::path::Path;

const PREFIXES: &str = "PREFIX : <urn:x:> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>";
const NODES: [&str; 5] = [":a", ":b", ":c", ":d", ":e"];
/// Several have the same text. Each is spelt as Virtuoso prints it.
const LITERALS: [&str; 10] = [
    "'x'@en",
    "'x'@fr",
    "'x'",
    "'x'^^:type",
    "'y'@en",
    "'urn:x:a'",
    "7",
    "3",
    "2.5",
    "'2020-01-02'^^xsd:date",
];
/// What `$owner` stands for.
const OWNER: &str = "'x'@en";

/// The name of each set, which is also that of its materialised graph, and its views.
const VIEW_SETS: [(&str, &[&str]); 8] = [
    ("hiding", &["{ ?s ?p ?o } { GRAPH :g { ?s ?p ?o } FILTER(?p NOT IN (:secret)) }"]),
    (
        "hiding-in-default-graph",
        &["{ ?s ?p ?o } { ?s ?p ?o FILTER(?p IN (:link, :label, :value)) }"],
    ),
    (
        "hiding-subjects",
        &["{ ?s ?p ?o } { GRAPH :g { ?s ?p ?o FILTER NOT EXISTS { ?s :secret :a } } }"],
    ),
    (
        "renaming",
        &[
            "{ ?o :link ?s } { GRAPH :g { ?s :link ?o } }",
            "{ ?s :label ?o } { GRAPH :g { ?s :value ?o } }",
            "{ ?s :value ?o } { GRAPH :g { ?s :label ?o } }",
        ],
    ),
    (
        "joining",
        &[
            "{ ?s :link ?o } { ?s :link ?m . ?m :link ?o }",
            "{ ?s :label ?o } { ?s :link ?m . ?m :label ?o }",
            "{ ?s :value ?o } { ?s :value ?o ; :label ?l }",
        ],
    ),
    (
        "overlapping",
        &[
            "{ ?s ?p ?o } { GRAPH :g { ?s ?p ?o } FILTER(?p IN (:link, :label)) }",
            "{ ?s :label ?o . ?s :value ?o } { ?s :value ?o }",
        ],
    ),
    (
        "parameter",
        &[
            "{ ?s ?p ?o } { GRAPH :g { ?s :label $owner ; ?p ?o } FILTER(?p != :secret) }",
            "{ ?s :value $owner } { GRAPH :g { ?s :secret $owner } }",
        ],
    ),
    (
        "computing",
        &[
            "{ ?s :link ?o } { ?s :link ?o MINUS { ?s :secret :a } }",
            "{ ?s :label ?o } { ?s :label ?l BIND(?l AS ?o) }",
            "{ ?s :value ?o } { ?s :link ?m OPTIONAL { ?m :value ?o } }",
        ],
    ),
];

/// Patterns that the generator rarely makes, on which a plain rewriting loses rows, with their sets.
const RARE: [(&str, &str); 7] = [
    ("overlapping", "?a :label ?w . ?a ?p ?v"),
    ("overlapping", "{ SELECT * { ?a :label ?w } } ?c :label ?v"),
    ("overlapping", "?a :label ?w, ?v . ?c :label ?v"),
    ("overlapping", "?a ?p ?v . ?v ?q ?w"),
    ("overlapping", "?a :label ?v VALUES ?v { 'y'@en 'x'@en } OPTIONAL { ?a :value 'x'@fr }"),
    ("hiding-in-default-graph", "?a :label ?v VALUES ?v { 3 'x'@en } OPTIONAL { ?a :link ?b }"),
    (
        "renaming",
        "{ ?a :link ?b } UNION { ?b :link ?c } UNION { ?a :label ?v FILTER(?v = 'urn:x:a')
            OPTIONAL { ?a :label ?v FILTER(?v = '2020-01-02'^^xsd:date) } }",
    ),
];

/// What became of a query, in the order of the table's columns.
#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    /// The standard's rows.
    Right,
    /// Other rows or an error, which Virtuoso also gives on the materialised views.
    AsVirtuoso,
    Refused,
    /// An error of Virtuoso's, which reached the client.
    Failed,
    /// Neither the standard's rows nor Virtuoso's, on a query that Virtuoso gets wrong anyway.
    BothWrong,
    /// Wrong rows, although Virtuoso is right on the materialised views.
    Different,
}

/// Prints a table of outcomes. `QC_VIEWS_SEED` and `QC_VIEWS_QUERIES` choose another run.
pub(super) fn check(binary: &Path) -> anyhow::Result<()> {
    let setting = |name, default| std::env::var(name).map_or(Ok(default), |text| text.parse());
    let (seed, count) = (setting("QC_VIEWS_SEED", 1)?, setting("QC_VIEWS_QUERIES", 150)?);
    let mut generator = Generator(Rng::with_seed(seed));
    let turtle = generator.data();
    let trig = format!("{PREFIXES} {turtle} :g {{ {turtle} }}");
    let base = RdfParser::from_format(RdfFormat::TriG).for_slice(&trig);
    let base = base.collect::<Result<Dataset, _>>()?;
    let published = VIEW_SETS.iter().map(|(_, views)| materialize(views, &base));
    let published = published.collect::<anyhow::Result<Vec<_>>>()?;

    // Virtuoso's default graph is all of its graphs, so the materialised views need a second one.
    let graphs = VIEW_SETS.iter().zip(&published).map(|((name, _), graph)| {
        (*name, graph.iter().map(|triple| format!("{triple} .\n")).collect())
    });
    let folders = [tempfile::tempdir()?, tempfile::tempdir()?];
    // Some triples are in two graphs, and so match twice in Virtuoso's default graph.
    let twice = Vec::from_iter(turtle.split_inclusive(" .").step_by(4)).concat();
    let data = [("urn:x:g", &turtle), ("urn:x:copy", &twice)]
        .map(|(name, triples)| (name, format!("{PREFIXES} {triples}")));
    let upstream = launch::virtuoso(folders[0].path(), &data)?;
    let reference = launch::virtuoso(folders[1].path(), &Vec::from_iter(graphs))?;

    let mut table = Table::new([
        "Views",
        "Right",
        "As Virtuoso",
        "Refused",
        "Failed",
        "Both wrong",
        "Different",
    ]);
    let mut different = 0;
    for ((name, views), graph) in VIEW_SETS.iter().zip(&published) {
        let qc = serve(binary, folders[0].path(), views, &upstream.client.url)?;
        for (_, pattern) in RARE.iter().filter(|(set, _)| set == name) {
            let query = format!("SELECT ?a {{ {pattern} }}");
            let standard = standard_rows(&format!("{PREFIXES} {query}"), graph)?;
            let outcome = judge(&query, &standard, &qc.client, &reference.client, name)?;
            ensure!(matches!(outcome, Outcome::Right | Outcome::Refused), "{name}: {query}");
        }
        let mut counts = [0; 6];
        for _ in 0..count {
            let (query, standard) = loop {
                let query = generator.query();
                let rows = standard_rows(&format!("{PREFIXES} {query}"), graph)?;
                // Virtuoso cuts a longer result.
                if rows.len() < launch::ROW_CAP {
                    break (query, rows);
                }
            };
            let outcome = judge(&query, &standard, &qc.client, &reference.client, name);
            counts[outcome.with_context(|| format!("{name}: {query}"))? as usize] += 1;
        }
        ensure!(counts[Outcome::Right as usize] > 0, "{name}: no answer was right");
        different += counts[Outcome::Different as usize];
        table.row([(*name).to_owned()].into_iter().chain(counts.map(|n: u64| n.to_string())));
    }
    print!("{table}");
    ensure!(different == 0, "{different} answers over views differ before Virtuoso, on {turtle}");
    Ok(())
}

fn materialize(views: &[&str], base: &Dataset) -> anyhow::Result<Dataset> {
    let mut graph = Dataset::new();
    for view in views {
        let text = format!("{PREFIXES} CONSTRUCT {}", view.replace("$owner", OWNER));
        let Answer::Graph(triples) = evaluate(&Query::parse(&text)?, base)? else {
            bail!("{view} gave no graph")
        };
        graph.extend(triples.into_iter().map(|triple| triple.in_graph(GraphName::DefaultGraph)));
    }
    Ok(graph)
}

fn serve(binary: &Path, folder: &Path, views: &[&str], upstream: &str) -> anyhow::Result<Qc> {
    let record = |view| serde_json::json!({ "query": format!("{PREFIXES} CONSTRUCT {view}") });
    let path = folder.join("views.jsonl");
    std::fs::write(&path, String::from_iter(views.iter().map(|v| format!("{}\n", record(v)))))?;
    let (path, parameter) = (path.display().to_string(), format!("owner={OWNER}"));
    let mut arguments = vec!["--upstream", upstream, "--views", &path];
    if views.iter().any(|view| view.contains("$owner")) {
        arguments.extend(["--param", &parameter]);
    }
    Qc::start(binary, &arguments)
}

fn judge(
    query: &str,
    standard: &[String],
    qc: &Client,
    reference: &Client,
    name: &str,
) -> anyhow::Result<Outcome> {
    let text = format!("{PREFIXES} {query}");
    let response = qc.get(&form(&text))?;
    let found = rows(&response)?;
    if found.as_deref() == Some(standard) {
        return Ok(Outcome::Right);
    }
    let direct = rows(&reference.get(&format!("{}&default-graph-uri={name}", form(&text)))?)?;
    let outcome = match &found {
        None if response.status == 400 && !response.body.starts_with("Virtuoso") => {
            return Ok(Outcome::Refused);
        }
        _ if found == direct => return Ok(Outcome::AsVirtuoso),
        None => Outcome::Failed,
        _ if direct.as_deref() == Some(standard) => Outcome::Different,
        _ => Outcome::BothWrong,
    };
    let seen = match found {
        None => format!("failed: {}", response.body.lines().next().unwrap_or_default()),
        Some(rows) if outcome == Outcome::BothWrong => format!("both wrong: {rows:?}"),
        Some(rows) => format!("different: {rows:?}"),
    };
    eprintln!("{name}: {query}\n  {seen}\n  standard: {standard:?}");
    Ok(outcome)
}

/// Sorted rows, each as sorted cells such as `x="a"@en`.
fn sorted(rows: impl Iterator<Item = Vec<String>>) -> Vec<String> {
    let mut lines = Vec::from_iter(rows.map(|mut cells| {
        cells.sort_unstable();
        cells.join(" ")
    }));
    lines.sort_unstable();
    lines
}

fn standard_rows(query: &str, graph: &Dataset) -> anyhow::Result<Vec<String>> {
    let Answer::Rows(table) = evaluate(&Query::parse(query)?, graph)? else { bail!("no table") };
    let cells = |row: &Vec<Option<Term>>| {
        let all = table.columns.iter().zip(row);
        all.filter_map(|(name, term)| Some(format!("{}={}", name.as_str(), term.as_ref()?)))
            .collect()
    };
    Ok(sorted(table.rows.iter().map(cells)))
}

/// The rows of a response, or `None` for an error.
fn rows(response: &Response) -> anyhow::Result<Option<Vec<String>>> {
    if response.status != 200 {
        return Ok(None);
    }
    let json: serde_json::Value = serde_json::from_str(&response.body)?;
    let cell = |(name, term): (&String, &serde_json::Value)| {
        let [kind, value, tag, datatype] =
            ["type", "value", "xml:lang", "datatype"].map(|key| term[key].as_str());
        let value = value.unwrap_or_default();
        match (kind, tag, datatype.filter(|iri| !iri.ends_with("#string"))) {
            (Some("uri"), ..) => format!("{name}=<{value}>"),
            (_, Some(tag), _) => format!("{name}=\"{value}\"@{tag}"),
            (_, _, Some(datatype)) => format!("{name}=\"{value}\"^^<{datatype}>"),
            _ => format!("{name}=\"{value}\""),
        }
    };
    let all = json["results"]["bindings"].as_array().context("no rows")?.iter();
    Ok(Some(sorted(all.map(|row| row.as_object().into_iter().flatten().map(cell).collect()))))
}

/// Makes data and queries. `?a`, `?b` and `?c` stand for nodes, and `?v` and `?w` for any term.
struct Generator(Rng);

impl Generator {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.0.usize(..choices.len())]
    }

    fn constant(&mut self) -> &'static str {
        match self.0.u8(..8) {
            0 => self.pick(&NODES),
            1 => LITERALS[0],
            _ => self.pick(&LITERALS),
        }
    }

    fn data(&mut self) -> String {
        let mut turtle =
            format!(":a :label {OWNER} . :b :label {OWNER} . :c :secret :a, {OWNER} .");
        for predicate in [":link", ":label", ":value", ":secret"] {
            for _ in 0..10 {
                let object = if predicate == ":link" { self.pick(&NODES) } else { self.constant() };
                turtle += &format!(" {} {predicate} {object} .", self.pick(&NODES));
            }
        }
        turtle
    }

    fn triple(&mut self, subject: &str) -> String {
        let predicate = self.pick(&[":label", ":value"]);
        match self.0.u8(..20) {
            0..=5 => format!("{subject} :link {} .", self.pick(&["?b", "?b", "?c", "?c", ":b"])),
            6..=9 => format!("{subject} {predicate} {} .", self.constant()),
            10 => format!("{subject} :secret ?w ."),
            11 => format!("{subject} ?p {} .", self.constant()),
            12 => format!("{subject} ?p ?w ."),
            13 => format!("{} {predicate} ?v .", self.pick(&NODES)),
            _ => format!("{subject} {predicate} {} .", self.pick(&["?v", "?w"])),
        }
    }

    /// A filter, or inline data, on `?v`.
    fn restriction(&mut self) -> String {
        let (one, other) = (self.constant(), self.constant());
        match self.0.u8(..11) {
            0..=2 => format!("FILTER(?v = {one})"),
            3 => format!("FILTER(sameTerm(?v, {one}))"),
            4 => format!("FILTER(?v IN ({one}, {other}))"),
            5 => format!("FILTER(!sameTerm(?v, {one}))"),
            6 => "FILTER(LANG(?v) = 'en')".to_owned(),
            7 => "FILTER(isNumeric(?v) && ?v > 2.7)".to_owned(),
            8 | 9 => format!("VALUES ?v {{ {one} }}"),
            _ => format!("VALUES ?v {{ {one} {other} }}"),
        }
    }

    /// A pattern about `subject`, with up to `depth` operators around one another.
    fn pattern(&mut self, subject: &str, depth: u8) -> String {
        if depth == 0 {
            let predicate = self.pick(&[":label", ":value"]);
            return match self.0.u8(..8) {
                0 | 1 => format!("{subject} {predicate} ?v . {}", self.restriction()),
                2 => format!("{} {}", self.triple(subject), self.triple(subject)),
                3 if subject == "?a" => format!("?a {predicate} ?v . ?c :value ?v ."),
                _ => self.triple(subject),
            };
        }
        let left_depth = self.0.u8(..depth);
        let left = self.pattern(subject, left_depth);
        let next = if left.contains("?b") && self.0.bool() { "?b" } else { subject };
        let right = self.pattern(next, depth - 1);
        match self.0.u8(..10) {
            0..=3 => format!("{left} OPTIONAL {{ {right} }}"),
            4 => format!("{{ {left} }} UNION {{ {right} }}"),
            5 => format!("{left} MINUS {{ {right} }}"),
            6 => format!("{left} FILTER EXISTS {{ {right} }}"),
            7 => format!("{left} FILTER NOT EXISTS {{ {right} }}"),
            8 => format!("{left} {{ {right} }}"),
            _ => {
                let inner = self.triple("?c");
                format!("{subject} :link ?b OPTIONAL {{ ?b :link ?c OPTIONAL {{ {inner} }} }}")
            }
        }
    }

    fn query(&mut self) -> String {
        let depth = self.0.u8(..3);
        let body = self.pattern("?a", depth);
        match self.0.u8(..8) {
            0 => format!("SELECT (COUNT(*) AS ?n) {{ {body} }}"),
            1 if body.contains("?a") => {
                format!("SELECT ?a (COUNT(*) AS ?n) {{ {body} }} GROUP BY ?a")
            }
            2 => format!("SELECT DISTINCT ?a ?v {{ {body} }}"),
            3 => format!("SELECT ?a {{ {body} }}"),
            _ => format!("SELECT ?a ?b ?c ?p ?v ?w {{ {body} }}"),
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    #[ignore = "needs Virtuoso"]
    fn views_before_virtuoso() -> anyhow::Result<()> {
        super::check(&crate::bench::cache::process::qc_binary()?)
    }
}
