//! `cargo xtask conformance`: labelled pairs, the W3C queries, and pairs made from real logs.

mod real_pairs;
#[allow(dead_code, reason = "shared with the tests of qc-contain")]
#[path = "../../../qc-contain/tests/contain/reference.rs"]
mod reference;

use crate::corpus::{Pair, json_lines};
use crate::table::Table;
use anyhow::{Result, ensure};
use oxrdfio::RdfFormat;
use qc_algebra::Query;
use qc_contain::{Counterexample, Reason, Verdict};
use reference::{is_related, load, run as evaluate, sorted};
use std::path::{Path, PathBuf};

/// Run the labelled pairs and the real ones, and print a table by suite
#[derive(clap::Args)]
pub(crate) struct Options {
    /// The folder with the pairs and the logs
    #[arg(long, value_name = "DIR")]
    corpus: PathBuf,
    /// Print each real pair that is left undecided
    #[arg(long)]
    show_unknown: bool,
}

/// How the cases of each suite came out, in the order that the suites were met.
#[derive(Default)]
struct Scores {
    suites: Vec<(String, [usize; 4])>,
    faults: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    Right,
    /// Unknown, since engines that keep to the standard may differ on it.
    EngineChoice,
    Unknown,
    Wrong,
}

impl Scores {
    fn add(&mut self, suite: &str, outcome: Outcome, case: impl FnOnce() -> String) {
        if !self.suites.iter().any(|(name, _)| name == suite) {
            self.suites.push((suite.to_owned(), [0; 4]));
        }
        self.suites
            .iter_mut()
            .filter(|(name, _)| name == suite)
            .for_each(|(_, counts)| counts[outcome as usize] += 1);
        self.faults.extend((outcome == Outcome::Wrong).then(|| format!("{suite}: {}", case())));
    }

    fn table(&self, decided: &str) -> Table {
        let mut table =
            Table::new(["Suite", "Cases", decided, "Engine's choice", "Unknown", "Wrong"]);
        for (name, counts) in &self.suites {
            let numbers = [counts.iter().sum()].into_iter().chain(*counts);
            table.row([name.clone()].into_iter().chain(numbers.map(|n: usize| n.to_string())));
        }
        table
    }
}

/// Whether the counterexample, read back from its text, is closed under the schema and refutes.
fn replays(pair: &Pair, counterexample: &Counterexample) -> bool {
    let mut data = load(&counterexample.to_string(), RdfFormat::NQuads);
    let size = data.len();
    reference::close(&mut data, &load(&pair.schema, RdfFormat::Turtle));
    // spargebra alone rejects a few valid queries, which it can read once they are written anew.
    let parse = |text: &str| {
        reference::parse(text).or_else(|| reference::parse(&Query::parse(text).ok()?.to_string()))
    };
    let (Some(sub), Some(sup)) = (parse(&pair.sub), parse(&pair.sup)) else { return false };
    data.len() == size
        && !is_related(pair.relation(), &evaluate(&sub, &data), &evaluate(&sup, &data))
}

/// An empty `expect` accepts either verdict.
fn decide(pair: &Pair) -> Result<Outcome> {
    let verdict = pair
        .checker()?
        .check(&Query::parse(&pair.sub)?.into(), &Query::parse(&pair.sup)?.into())?;
    Ok(match &verdict {
        Verdict::Unknown(Reason::EngineChoice) if pair.unknown_ok => Outcome::EngineChoice,
        Verdict::Unknown(_) if pair.unknown_ok => Outcome::Unknown,
        _ if !pair.expect.is_empty() && verdict.name() != pair.expect => Outcome::Wrong,
        Verdict::Fails(Some(data)) if !replays(pair, data) => Outcome::Wrong,
        Verdict::Fails(None) if !pair.rename => Outcome::Wrong,
        _ => Outcome::Right,
    })
}

#[derive(serde::Deserialize)]
struct Example {
    id: String,
    query: String,
    data: String,
}

/// Each W3C query, written back and normalised, must give the rows that its own text gives.
fn same_rows(corpus: &Path, scores: &mut Scores) -> Result<()> {
    for example in json_lines::<Example>(&corpus.join("w3c-sparql10.jsonl.gz"))? {
        let (query, data) = (Query::parse(&example.query)?, load(&example.data, RdfFormat::NQuads));
        let rows = |text: &str| {
            // New blank nodes get new labels each time.
            let relabel = |term: &mut String| {
                *term = term
                    .split(' ')
                    .map(|part| if part.starts_with("_:") { "_:" } else { part })
                    .collect()
            };
            let mut rows = evaluate(&reference::parse(text)?, &data);
            rows.iter_mut()
                .flat_map(|row| row.values_mut())
                .filter(|_| query.form.keyword() == "CONSTRUCT")
                .for_each(relabel);
            Some(sorted(rows))
        };
        let original =
            rows(&example.query).or_else(|| rows(&example.query.replace("TRUE", "true")));
        for (suite, text) in [
            ("W3C, written back", query.to_string()),
            ("W3C, normalised", query.normalized().to_string()),
        ] {
            let outcome = if original.is_some() && rows(&text) == original {
                Outcome::Right
            } else {
                Outcome::Wrong
            };
            scores.add(suite, outcome, || format!("{}\n{text}", example.id));
        }
    }
    Ok(())
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let mut labelled = Scores::default();
    for file in ["qcbench.jsonl", "edge-cases.jsonl"] {
        for pair in json_lines::<Pair>(&options.corpus.join(file))? {
            let kind = || format!("edge cases, {}", pair.id.split('-').next().unwrap_or_default());
            labelled
                .add(&pair.suite.clone().unwrap_or_else(kind), decide(&pair)?, || pair.id.clone());
        }
    }
    same_rows(&options.corpus, &mut labelled)?;
    println!("{}", labelled.table("Right"));

    let real = real_pairs::run(options)?;
    let total = |outcome: Outcome| -> usize {
        real.suites.iter().map(|(_, counts)| counts[outcome as usize]).sum()
    };
    let decided = total(Outcome::Right);
    let decidable = decided + total(Outcome::Unknown) + total(Outcome::Wrong);
    let all = decidable + total(Outcome::EngineChoice);
    let percent = |of: usize| 100.0 * decided as f64 / of as f64;
    println!("{}", real.table("Decided"));
    println!("{decided} of {all} real pairs are decided: {:.2}%", percent(all));
    println!("Of those that are not the engine's choice: {:.2}%", percent(decidable));

    let faults = [labelled.faults, real.faults].concat();
    ensure!(faults.is_empty(), "{} wrong:\n{}", faults.len(), faults.join("\n"));
    ensure!(
        percent(decidable) >= 99.0,
        "fewer than 99% of the real pairs that have a verdict are decided"
    );
    Ok(())
}
