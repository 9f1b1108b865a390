//! The Berlin SPARQL Benchmark in Oxigraph: directly, and through plans over views that the adviser has
//! chosen from the first two thirds of each mix. Only requests of the last third are timed.

use super::engine::{Engine, Row, rows};
use crate::bench::Report;
use crate::bench::timing::seconds;
use crate::corpus::queries;
use anyhow::{Result, ensure};
use oxigraph::sparql::SparqlEvaluator;
use oxigraph::store::Store;
use oxrdf::Term;
use oxrdf::vocab::xsd;
use oxrdfio::RdfFormat;
use qc_source::{Record, SourceOptions};
use qc_workload::analysis::Analyzer;
use std::path::Path;

const MOST_VIEWS: usize = 10;

/// Each mix, its file, how many of its requests are timed, and the speed-up that it should reach.
const MIXES: [(&str, &str, usize, Option<f64>); 2] = [
    ("Business Intelligence", "bi.jsonl.gz", 60, Some(10.0)),
    ("Explore", "explore.jsonl.gz", 1_000, None),
];

/// The requests of one template.
#[derive(Default)]
struct Template {
    /// Its first request with no constants.
    shape: String,
    columns: String,
    requests: usize,
    whole: usize,
    direct: f64,
    planned: f64,
}

pub(super) fn run(folder: &Path, is_quick: bool, report: &mut Report) -> Result<()> {
    let lines = qc_source::lines(folder.join("data.ttl.gz"), &SourceOptions::default())?;
    let data: String =
        lines.map(|line| line.map(|(_, text)| text + "\n")).collect::<Result<_, _>>()?;
    let store = Store::new()?;
    store.load_from_slice(RdfFormat::Turtle, &data)?;
    for (name, file, timed, target) in MIXES {
        let requests = queries(&folder.join(file))?;
        let (seen, unseen) = requests.split_at(requests.len() / 3 * 2);
        let mut analyzer = Analyzer::default();
        analyzer.add(seen.iter().map(|text| Record::new("seen", text)));
        let (mut engine, advice) = (Engine::new(&store), analyzer.finish().advise(MOST_VIEWS));
        let (mut building, mut sizes) = (0.0, (0, 0));
        for (key, view) in advice.iter().enumerate() {
            let (time, size) = seconds(|| engine.materialise(&key.to_string(), &view.query));
            let (rows, bytes) = size?;
            eprintln!("  view {key}, {rows} rows in {time:.2} s: {}", view.headline(200));
            (building, sizes) = (building + time, (sizes.0 + rows, sizes.1 + bytes));
        }
        let (count, mebibytes) = (advice.len(), sizes.1 >> 20);
        report.figure(
            format!("{name}: views"),
            format!(
                "{count}, with {} rows and {mebibytes} MiB of text, built in {building:.1} s",
                sizes.0
            ),
        );
        let templates = time(
            &store,
            &engine,
            &unseen[..unseen.len().min(if is_quick { timed / 4 } else { timed })],
        )?;
        let total = |of: fn(&Template) -> f64| templates.iter().map(of).sum::<f64>();
        let (direct, planned) = (total(|own| own.direct), total(|own| own.planned));
        let measure = format!(
            "{name}: directly against through plans, {} requests",
            total(|own| own.requests as f64)
        );
        let result = format!("{:.1}× ({direct:.2} s; {planned:.2} s)", direct / planned);
        match target {
            Some(least) => {
                report.target(measure, result, &format!("≥ {least}×"), direct >= least * planned)
            }
            None => report.figure(measure, result),
        }
        for Template { columns, requests, whole, direct, planned, .. } in &templates {
            let [before, after] = [direct, planned].map(|time| 1e3 * time / *requests as f64);
            report.figure(
                format!("{name}: {columns}"),
                format!(
                    "{:.1}× ({before:.2} ms; {after:.2} ms; {whole} of {requests} whole)",
                    direct / planned
                ),
            );
        }
    }
    Ok(())
}

fn time(store: &Store, engine: &Engine<'_>, requests: &[String]) -> Result<Vec<Template>> {
    let mut templates: Vec<Template> = Vec::new();
    for text in requests {
        let (direct, expected) =
            seconds(|| rows(SparqlEvaluator::new().parse_query(text)?.on_store(store).execute()?));
        let (planned, found) = seconds(|| engine.answer(text));
        let ((found, plan), expected) = (found?, expected?);
        ensure!(
            agree(&found, &expected, text),
            "the plan's rows differ:\n{text}\n{plan}\n{found:?}\n{expected:?}"
        );
        let variables = Vec::from_iter(
            text.split(|c: char| !(c.is_alphanumeric() || c == '?'))
                .filter(|word| word.starts_with('?')),
        );
        let shape = variables.concat();
        let at = templates.iter().position(|own| own.shape == shape).unwrap_or_else(|| {
            templates.push(Template {
                shape,
                columns: variables[..variables.len().min(3)].join(" "),
                ..Template::default()
            });
            templates.len() - 1
        });
        let own = &mut templates[at];
        (own.requests, own.whole) = (own.requests + 1, own.whole + usize::from(plan.is_whole()));
        (own.direct, own.planned) = (own.direct + direct, own.planned + planned);
    }
    Ok(templates)
}

/// Whether the two have the same rows as often, but for the last digits of floats, whose sums depend on
/// their order. Where a LIMIT may have cut among ties, they must be as many, and half of them the same.
fn agree(found: &[Row], expected: &[Row], text: &str) -> bool {
    let is_close = |a: &Option<Term>, b: &Option<Term>| match (a, b) {
        (Some(Term::Literal(a)), Some(Term::Literal(b)))
            if a.datatype() == xsd::FLOAT && b.datatype() == xsd::FLOAT =>
        {
            let [a, b] = [a, b].map(|own| own.value().parse().unwrap_or(f64::NAN));
            (a - b).abs() <= 1e-4 * a.abs()
        }
        _ => a == b,
    };
    let mut left = Vec::from_iter(expected);
    let mut take = |row: &Row| {
        let at = left.iter().position(|own| own.iter().zip(row).all(|(a, b)| is_close(a, b)));
        at.map(|at| left.swap_remove(at)).is_some()
    };
    let fills_a_limit = text
        .to_uppercase()
        .split("LIMIT ")
        .skip(1)
        .any(|rest| rest.split_whitespace().next() == Some(&expected.len().to_string()));
    let unmatched = found.iter().filter(|row| !take(row)).count();
    found.len() == expected.len()
        && (unmatched == 0 || (fills_a_limit && 2 * unmatched <= found.len()))
}
