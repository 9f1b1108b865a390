//! `cargo xtask judge --plans`: with each view's own query in its place, a plan must give Jena the rows
//! of the original, as often and in the same order.

use super::{Court, Ruling};
use crate::testing::engine::catalog;
use crate::testing::generator::{case, data};
use crate::testing::trial::{Case, Finding};
use anyhow::{Result, ensure};
use fastrand::Rng;
use qc_plan::{Planner, Query, view_address};
use std::collections::BTreeMap;

pub(super) fn judge(court: &mut Court, first_seed: u64, count: usize, show: usize) -> Result<()> {
    let (planner, mut tally, mut faults) =
        (Planner::new(), BTreeMap::<&str, usize>::new(), Vec::new());
    let planned = (first_seed..).filter_map(|seed| {
        let case = case(seed)?;
        let plan = planner.plan(&catalog(&case.views), &Query::parse(&case.query).ok()?);
        (!plan.reads().is_empty()).then_some((seed, case.query, plan))
    });
    for (seed, query, plan) in planned.take(count) {
        let written_out = |text: String, key: &str| {
            text.replace(&format!("SERVICE <{}> ", view_address(key)), "")
        };
        let trial = Case::assumed_same([
            query,
            plan.views().into_iter().fold(plan.to_string(), written_out),
        ])?;
        let rng = &mut Rng::with_seed(seed);
        let outcome = match court.rule(&trial, &[data(rng), data(rng)])? {
            Ruling::Agreed(Finding::Confirmed) => "same rows",
            Ruling::Agreed(_) => "no rows",
            Ruling::Mended(_) => "same rows once Jena is mended",
            Ruling::Refused(_) => "not judged",
            Ruling::Fault(_) => {
                faults.push(format!("seed {seed}: {trial}"));
                "wrong"
            }
        };
        let kinds = [
            (outcome, true),
            ("of all, whole", plan.is_whole()),
            ("of all, with two views or more", plan.views().len() >= 2),
        ];
        kinds
            .into_iter()
            .for_each(|(kind, is_one)| *tally.entry(kind).or_default() += usize::from(is_one));
    }
    println!("{count} plans before Apache Jena {}", court.jena.about.version);
    tally.iter().for_each(|(outcome, plans)| println!("{plans:>8} {outcome}"));
    faults.sort_by_key(String::len);
    faults.iter().take(show).for_each(|fault| println!("\n{fault}"));
    ensure!(faults.is_empty(), "Jena contradicts {} plans", faults.len());
    ensure!(
        tally.get("same rows").is_some_and(|same| 2 * same >= count),
        "most plans were not seen to have rows"
    );
    Ok(())
}
