//! How one pair comes out, and the counts by suite.

use crate::corpus::Pair;
use crate::table::Table;
use crate::testing::datasets::Literals;
use crate::testing::reference;
use crate::testing::trial::{Finding, Trial};
use anyhow::Result;
use qc_algebra::{Parser, Query};
use qc_contain::{Reason, Verdict};

/// How the cases of each suite came out, in the order that the suites were met.
#[derive(Default)]
pub(super) struct Scores {
    pub(super) suites: Vec<(String, [usize; 4])>,
    pub(super) faults: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Outcome {
    Right,
    /// Unknown, since engines that keep to the standard may differ on it.
    EngineChoice,
    Unknown,
    Wrong,
}

impl Scores {
    pub(super) fn add(&mut self, suite: &str, outcome: Outcome, case: impl FnOnce() -> String) {
        if !self.suites.iter().any(|(name, _)| name == suite) {
            self.suites.push((suite.to_owned(), [0; 4]));
        }
        self.suites
            .iter_mut()
            .filter(|(name, _)| name == suite)
            .for_each(|(_, counts)| counts[outcome as usize] += 1);
        self.faults.extend((outcome == Outcome::Wrong).then(|| format!("{suite}: {}", case())));
    }

    pub(super) fn table(&self, decided: &str) -> Table {
        let mut table =
            Table::new(["Suite", "Cases", decided, "Engine's choice", "Unknown", "Wrong"]);
        for (name, counts) in &self.suites {
            let numbers = [counts.iter().sum()].into_iter().chain(*counts);
            table.row([name.clone()].into_iter().chain(numbers.map(|n: usize| n.to_string())));
        }
        table
    }
}

/// Whether the counterexample, read back from its text, obeys the schema and refutes.
fn replays(pair: &Pair, trial: &Trial) -> bool {
    // spargebra alone rejects a few valid queries, which it can read once they are written anew.
    let parse = |text: &str| {
        reference::parse(text).or_else(|| reference::parse(&Query::parse(text).ok()?.to_string()))
    };
    let data = trial.datasets(0, Literals::Any, &mut fastrand::Rng::with_seed(0));
    if pair.no_replay {
        return data.iter().all(|data| trial.counts(data));
    }
    let (Some(sub), Some(sup)) = (parse(&pair.sub), parse(&pair.sup)) else { return false };
    matches!(trial.before_spareval(&[sub, sup], &data), Finding::Confirmed)
}

/// An empty `expect` accepts either verdict.
pub(super) fn decide(pair: &Pair) -> Result<Outcome> {
    // Only the dialect's own engine could replay a `fails`.
    if let Some(dialect) = &pair.dialect {
        let parser = Parser::new().with_dialect(dialect.parse()?);
        let verdict = pair
            .checker()?
            .check(&parser.parse(&pair.sub)?.into(), &parser.parse(&pair.sup)?.into())?;
        return Ok(if verdict.name() == pair.expect { Outcome::Right } else { Outcome::Wrong });
    }
    let trial = pair.case()?.decide().map_err(anyhow::Error::from_boxed)?;
    Ok(match &trial.verdict {
        Verdict::Unknown(Reason::EngineChoice) if pair.unknown_ok => Outcome::EngineChoice,
        Verdict::Unknown(_) if pair.unknown_ok => Outcome::Unknown,
        verdict if !pair.expect.is_empty() && verdict.name() != pair.expect => Outcome::Wrong,
        Verdict::Fails(Some(_)) if !replays(pair, &trial) => Outcome::Wrong,
        Verdict::Fails(None) if !pair.rename => Outcome::Wrong,
        _ => Outcome::Right,
    })
}
