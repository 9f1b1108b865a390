//! Queries with their views: each must get at least the plan that it expects, with the right rows.

use super::scores::{Outcome, Scores};
use crate::corpus::json_lines;
use crate::testing::engine::{catalog, compare};
use crate::testing::reference::load;
use anyhow::Result;
use oxrdfio::RdfFormat;
use qc_contain::{Checker, Relation};
use qc_plan::{Planner, Query, view_address};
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

        // A read holds the view's own query, so without `SERVICE` the plan runs on the base data.
        let mut written_out = plan.to_string();
        for key in plan.views() {
            written_out = written_out.replace(&format!("SERVICE <{}>", view_address(key)), "");
        }
        let [query, plan] = [&query, &written_out].map(|text| Query::parse(text));
        let verdict =
            Checker::new().with_relation(Relation::Same).check(&query?.into(), &plan?.into())?;
        let outcome = if verdict.name() == "holds" { Outcome::Right } else { Outcome::Wrong };
        scores.add("plans, with their views written out", outcome, || {
            format!("{id} {verdict:?}\n{written_out}")
        });
    }
    Ok(())
}
