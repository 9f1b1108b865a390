//! Queries that differ in a bound, a box or a text, against queries that differ in an IRI.
//!
//! Each set is looked up among the views of the main workload and its own queries, and is analysed as a
//! log by itself.

use super::timing::seconds;
use super::workload::{self, MATCHINGS, main_workloads};
use super::{Options, Report};
use anyhow::{Result, ensure};
use fastrand::Rng;
use qc_catalog::{Catalog, Lookup, Matching, Parser, Prepared};
use qc_source::Record;
use qc_workload::analysis::Analyzer;

const QUERIES: usize = 2_000;

/// The WHERE clause of one query of a set.
type Body = fn(&mut Rng) -> String;

fn word(rng: &mut Rng) -> String {
    (0..rng.usize(4..9)).map(|_| rng.lowercase()).collect()
}

const SETS: [(&str, Body); 5] = [
    ("IRIs", |rng| format!("?s :in :place{} ; :size ?n", rng.u32(..))),
    ("bounds", |rng| format!("?s :people ?n FILTER(?n > {})", rng.u32(..100_000))),
    ("boxes", |rng| {
        let (lat, long, side) = (40.0 + 15.0 * rng.f64(), 25.0 * rng.f64() - 5.0, 0.05 + rng.f64());
        let (north, east) = (lat + side, long + side);
        format!(
            "?s :lat ?y ; :long ?x FILTER(?y > {lat:.4} && ?y < {north:.4} && ?x > {long:.4} && ?x < {east:.4})"
        )
    }),
    ("texts", |rng| format!("?s :label ?l FILTER(REGEX(STR(?l), '{}', 'i'))", word(rng))),
    ("texts in lower case", |rng| {
        format!("?s :name ?l FILTER(CONTAINS(LCASE(?l), '{}'))", word(rng))
    }),
];

/// The least seconds of three passes, each with nothing remembered, and the mean number of matches.
fn look_up(texts: &[String], catalog: &Catalog, matching: Matching) -> Result<(f64, f64)> {
    let pass = |_| {
        let (parser, lookup) = (Parser::new(), Lookup::new().with_matching(matching));
        let queries = texts.iter().flat_map(|text| Prepared::parse(text, &parser));
        seconds(|| {
            queries.map(|query| catalog.lookup(&query, &lookup).matches.len()).sum::<usize>()
        })
    };
    let (time, matches) = (0..3).map(pass).fold((f64::INFINITY, 0), |a, b| (a.0.min(b.0), b.1));
    ensure!(matches >= texts.len(), "the queries do not find themselves");
    Ok((time, matches as f64 / texts.len() as f64))
}

fn analyse(texts: &[String]) -> f64 {
    let pass = |_| {
        let mut analyzer = Analyzer::default();
        let records = texts.iter().map(|text| Record::new("log", text));
        seconds(|| (analyzer.add(records), analyzer.finish().report())).0
    };
    (0..3).map(pass).fold(f64::INFINITY, f64::min)
}

pub(super) fn run(options: &Options, report: &mut Report) -> Result<()> {
    let sets = SETS.map(|(name, body)| {
        let rng = &mut Rng::with_seed(1);
        let text =
            |_| format!("PREFIX : <http://example.org/varying/> SELECT * {{ {} }}", body(rng));
        (name, Vec::from_iter((0..QUERIES).map(text)))
    });
    let workloads = main_workloads(options)?;
    let catalog =
        workload::catalog(workload::texts(&workloads).chain(sets.iter().flat_map(|set| &set.1)))?;
    let mut compare = |measure: String, time: f64, base: f64| {
        let [own, other] = [time, base].map(|all| 1e6 * all / QUERIES as f64);
        let result = format!("{:.1}× ({own:.1} µs a query, against {other:.1})", time / base);
        report.target(measure, result, "≤ 5×", time <= 5.0 * base);
    };
    let [(_, iris), others @ ..] = &sets;
    for (mode, matching) in MATCHINGS {
        let (base, _) = look_up(iris, &catalog, matching)?;
        for (name, texts) in others {
            let (time, matches) = look_up(texts, &catalog, matching)?;
            compare(format!("{name} against IRIs, `{mode}` (m {matches:.1})"), time, base);
        }
    }
    let base = analyse(iris);
    for (name, texts) in others {
        compare(format!("{name} against IRIs, analysis"), analyse(texts), base);
    }
    Ok(())
}
