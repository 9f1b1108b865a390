//! Queries with their views: each must get at least the plan that it expects, with the right rows.

use super::scores::{Outcome, Scores};
use crate::corpus::json_lines;
use crate::testing::engine::{catalog, compare};
use crate::testing::reference::load;
use anyhow::Result;
use oxrdfio::RdfFormat;
use qc_plan::{Planner, Query};
use std::path::Path;

#[derive(serde::Deserialize)]
struct Case {
    id: String,
    views: Vec<String>,
    query: String,
    expect: String,
}

pub(super) fn run(corpus: &Path, scores: &mut Scores) -> Result<()> {
    let data = load(&std::fs::read_to_string(corpus.join("plans-data.trig"))?, RdfFormat::TriG);
    for Case { id, views, query, expect } in json_lines(&corpus.join("plans.jsonl"))? {
        let views = catalog(&views);
        let plan = Planner::new().plan(&views, &Query::parse(&query)?);
        let is_enough = match expect.as_str() {
            "whole" => plan.is_whole(),
            "partial" => !plan.reads().is_empty(),
            _ => true,
        };
        let fault = compare(&query, &plan, &views, &data)
            .err()
            .or_else(|| (!is_enough).then(|| format!("is not {expect}")));
        let outcome = if fault.is_none() { Outcome::Right } else { Outcome::Wrong };
        scores.add("plans", outcome, || format!("{id} {}", fault.clone().unwrap_or_default()));
    }
    Ok(())
}
