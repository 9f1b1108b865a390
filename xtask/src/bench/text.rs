//! From a query's text to its matches, among the views of the main workload.

use super::timing::{percentile, plain_parse, seconds};
use super::workload::{MATCHINGS, Workload, has_solutions, main_workloads, prepare};
use super::{Options, Report};
use crate::corpus::{LOGS, queries, spread};
use anyhow::{Result, ensure};
use qc_algebra::{Parser, Query};
use qc_catalog::{Catalog, Engine, Lookup, Match, Matching, Prepared, View};
use std::sync::Arc;

/// How many queries of each workload are timed, and how many are checked against the scan.
const TIMED: usize = 2_000;
const SCANNED: usize = 3;
/// The two things that are compared take turns of this many queries, so that both meet the same load.
const TURN: usize = 250;

pub(super) fn run(options: &Options, report: &mut Report) -> Result<()> {
    let workloads = main_workloads(options)?;
    let mut catalog = inserts(&workloads, report)?;
    for (name, file) in [LOGS[0], ("Explore", "bsbm/explore.jsonl.gz")] {
        let Some(corpus) = &options.corpus else { break };
        let mut log = queries(&corpus.join(file))?;
        log.truncate(if options.quick { TIMED } else { usize::MAX });
        // As in the other workloads, each query is a view too.
        if name != LOGS[0].0 {
            let distinct = std::collections::BTreeSet::from_iter(&log).into_iter().enumerate();
            for (at, text) in distinct {
                catalog.put(&format!("{name} {at}"), text)?;
            }
        }
        let texts: Vec<&String> = log.iter().filter(|text| is_timed(text)).collect();
        let name = format!("{name} log in order, {} of {} lines", texts.len(), log.len());
        for (mode, matching) in MATCHINGS {
            // No view stays parsed from the run before.
            catalog.shrink_to_fit();
            let replay = Replay::of(&texts, &catalog, &Parser::new(), matching);
            let allowed = 0.5 + replay.matches as f64 / texts.len() as f64 / 400.0;
            replay.report(&format!("{name}, `{mode}`"), Some(allowed), report);
        }
    }
    let samples: Vec<(&str, Vec<&String>)> = workloads.iter().map(sample).collect();
    for (mode, matching) in MATCHINGS {
        for (name, texts) in &samples {
            let replay = Replay::of(texts, &catalog, &Parser::new().with_shape_table(0), matching);
            replay.report(
                &format!("{name}, no shape table, `{mode}`"),
                (*name == "Wikidata").then_some(6.0),
                report,
            );
        }
    }
    shapes_that_never_repeat(&samples, report)?;
    // Last, since a scan keeps every view parsed, which would speed up the lookups above.
    let lookup = Lookup::new();
    samples.iter().try_for_each(|(name, texts)| check_matches(name, texts, &catalog, &lookup))
}

/// The yardstick must read the text. And a query with no solution matches every view.
fn is_timed(text: &str) -> bool {
    plain_parse(text).is_some() && has_solutions(text)
}

fn sample(workload: &Workload) -> (&str, Vec<&String>) {
    let mut texts: Vec<_> = spread(&workload.texts, TIMED).filter(|text| is_timed(text)).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut texts);
    (workload.name, texts)
}

/// One pass over some texts, with no shape and no verdict known at its start.
#[derive(Default)]
struct Replay {
    /// The microseconds of each lookup, and spargebra's for all texts.
    each: Vec<f64>,
    parsing: f64,
    matches: usize,
    candidates: usize,
    proofs: usize,
    recognised: u64,
}

impl Replay {
    fn of(texts: &[&String], catalog: &Catalog, parser: &Parser, matching: Matching) -> Self {
        let (mut replay, lookup) = (Self::default(), Lookup::new().with_matching(matching));
        for turn in texts.chunks(TURN) {
            replay.parsing +=
                seconds(|| turn.iter().filter_map(|t| plain_parse(t)).count()).0 * 1e6;
            for text in turn {
                let (time, ()) = seconds(|| {
                    let Ok(query) = Prepared::parse(text, parser) else { return };
                    let found = catalog.lookup(&query, &lookup);
                    replay.matches += found.matches.len();
                    replay.candidates += found.candidates;
                    replay.proofs += found.proofs;
                });
                replay.each.push(time * 1e6);
            }
        }
        Self { recognised: parser.shapes_recognised(), ..replay }
    }

    /// The target, if there is one, is so many parses.
    fn report(&self, name: &str, allowed: Option<f64>, report: &mut Report) {
        let count = self.each.len() as f64;
        let (parse, matches) = (self.parsing / count, self.matches as f64 / count);
        let mean = self.each.iter().sum::<f64>() / count;
        let recognised = match self.recognised {
            0 => String::new(),
            some => format!("; {:.1}% recognised", 100.0 * some as f64 / count),
        };
        let measure = format!("{name} (m {matches:.1}, P {parse:.1} µs)");
        let result = format!(
            "{:.2} P (median {:.1} µs, p99 {:.0}{recognised}; {:.1}% of {:.1} candidates proved)",
            mean / parse,
            percentile(&self.each, 50),
            percentile(&self.each, 99),
            100.0 * self.proofs as f64 / self.candidates as f64,
            self.candidates as f64 / count
        );
        match allowed {
            Some(most) => {
                report.target(measure, result, &format!("≤ {most:.2} P"), mean <= most * parse)
            }
            None => report.figure(measure, result),
        }
    }
}

/// A comment is part of a shape, so a numbered one makes each new.
fn shapes_that_never_repeat(samples: &[(&str, Vec<&String>)], report: &mut Report) -> Result<()> {
    let texts = samples.iter().flat_map(|(_, texts)| texts).cycle().take(20 * TIMED);
    let texts: Vec<String> = texts.zip(0..).map(|(text, at)| format!("#{at}\n{text}")).collect();
    let (parsers, mut times) = ([Parser::new(), Parser::new().with_shape_table(0)], [0.0; 2]);
    for (turn, texts) in texts.chunks(TURN / 10).enumerate() {
        for side in [turn % 2, 1 - turn % 2] {
            times[side] += seconds(|| texts.iter().flat_map(|t| parsers[side].parse(t)).count()).0;
        }
    }
    ensure!(parsers[0].shapes_recognised() == 0, "a shape was repeated");
    let more = 100.0 * (times[0] / times[1] - 1.0);
    let measure = "parsing shapes that never repeat, against no shape table";
    report.target(measure, format!("{more:+.1}%"), "≤ +10%", more <= 10.0);
    Ok(())
}

/// Each query finds its own text in each mode, and the first few find just what the scan does.
fn check_matches(name: &str, texts: &[&String], catalog: &Catalog, lookup: &Lookup) -> Result<()> {
    // The last come after most verdicts are known.
    for (left, text) in texts.iter().enumerate().rev() {
        let (query, (mode, matching)) = (prepare(text)?, MATCHINGS[left % MATCHINGS.len()]);
        let lookup = lookup.clone().with_matching(matching);
        let find = |engine| catalog.lookup(&query, &lookup.clone().with_engine(engine)).matches;
        let found = find(Engine::Mv);
        ensure!(
            found.iter().any(|view| view.text() == *text) || !query.query().is_deterministic(),
            "{name}: this query does not find itself by `{mode}`: {text}"
        );
        ensure!(
            left >= SCANNED
                || found.iter().map(Match::key).eq(find(Engine::Scan).iter().map(Match::key)),
            "{name}: the scan finds other matches by `{mode}` for this query: {text}"
        );
    }
    Ok(())
}

fn inserts(workloads: &[Workload], report: &mut Report) -> Result<Catalog> {
    let (mut catalog, parser) = (Catalog::new(), Arc::new(Parser::new()));
    let (mut parsing, mut inserting) = (0.0, 0.0);
    for workload in workloads {
        for texts in workload.texts.chunks(64) {
            parsing += seconds(|| texts.iter().filter_map(|text| plain_parse(text)).count()).0;
            let keyed = |(at, text): (usize, &String)| {
                Ok(((catalog.len() + at).to_string(), Query::parse(text)?, text.clone()))
            };
            let parsed = texts.iter().enumerate().map(keyed).collect::<Result<Vec<_>>>()?;
            let insert = |(key, query, text): (String, Query, String)| {
                catalog.insert(View::prepared(key, &query.into(), text, &parser)).map(drop)
            };
            let (time, stored) = seconds(|| parsed.into_iter().try_for_each(insert));
            inserting += stored.map(|()| time)?;
        }
    }
    let result = format!(
        "{:.2} × parse ({:.1} µs)",
        inserting / parsing,
        inserting * 1e6 / catalog.len() as f64
    );
    report.target(
        "normalise, compile and insert, all views",
        result,
        "≤ 1 × parse",
        inserting <= parsing,
    );
    Ok(catalog)
}
