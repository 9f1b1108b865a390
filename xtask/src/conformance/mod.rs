//! `cargo xtask conformance`: labelled pairs, the W3C queries, the dialects, and pairs made from real logs.

mod dialects;
mod plans;
mod predictions;
mod real_pairs;
mod scores;
mod wrong_answers;

use crate::corpus::{Pair, json_lines};
use crate::testing::reference::{self, load, run as evaluate, sorted};
use anyhow::{Result, ensure};
use oxrdfio::RdfFormat;
use qc_algebra::Query;
use scores::{Outcome, Scores, decide};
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
    /// Leave out the pairs made from real logs, which take longest
    #[arg(long)]
    skip_real_pairs: bool,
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
    for (suite, file) in [
        ("past faults", "faults.jsonl"),
        ("everyday rewrites", "idioms.jsonl"),
        ("optimisations", "rewrites.jsonl"),
    ] {
        for pair in json_lines::<Pair>(&options.corpus.join(file))? {
            labelled.add(suite, decide(&pair)?, || pair.id.clone());
        }
    }
    wrong_answers::run_all(&options.corpus, &mut labelled)?;
    plans::run(&options.corpus, &mut labelled)?;
    same_rows(&options.corpus, &mut labelled)?;
    println!("{}", labelled.table("Right"));

    labelled.faults.extend(dialects::run(&options.corpus)?);
    labelled.faults.extend(predictions::run(&options.corpus)?);
    if options.skip_real_pairs {
        ensure!(labelled.faults.is_empty(), "{}", labelled.faults.join("\n"));
        return Ok(());
    }

    let real = real_pairs::run(&options.corpus, options.show_unknown)?;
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
