//! Inputs on which a release gave a wrong verdict or a wrong residual.

use super::scores::{Outcome, Scores};
use crate::corpus::{Pair, json_lines};
use crate::testing::printed;
use crate::testing::reference::{self, load, run, sorted};
use anyhow::{Context, Result};
use oxrdfio::RdfFormat;
use qc_algebra::{Dialect, Parser, Query};
use qc_contain::Checker;
use std::path::Path;

#[derive(serde::Deserialize)]
struct WrongVerdict {
    #[serde(flatten)]
    pair: Pair,
    never: String,
}

#[derive(serde::Deserialize)]
struct WrongResidual {
    id: String,
    view: String,
    query: String,
    data: String,
}

/// A pair is tried in its own dialect, and a standard one in Wikidata's too. A refusal counts as
/// `unknown`, and so does a residual that is not found.
pub(super) fn run_all(corpus: &Path, scores: &mut Scores) -> Result<()> {
    for WrongVerdict { pair, never } in json_lines(&corpus.join("wrong-verdicts.jsonl"))? {
        let dialects = pair
            .dialect
            .as_ref()
            .map_or(Ok(vec![Dialect::Standard, Dialect::Wikidata]), |name| {
                name.parse().map(|one| vec![one])
            })?;
        let mut verdicts = Vec::new();
        for dialect in dialects {
            let parser = Parser::new().with_dialect(dialect);
            verdicts.push(match (parser.parse(&pair.sub), parser.parse(&pair.sup)) {
                (Ok(sub), Ok(sup)) => pair.checker()?.check(&sub.into(), &sup.into())?.name(),
                _ => "unknown",
            });
        }
        let outcome = match verdicts[0] {
            _ if verdicts.contains(&&*never) => Outcome::Wrong,
            "unknown" => Outcome::Unknown,
            _ => Outcome::Right,
        };
        scores.add("past wrong verdicts", outcome, || format!("{}: {verdicts:?}", pair.id));
    }
    for case in json_lines::<WrongResidual>(&corpus.join("wrong-residuals.jsonl"))? {
        let (query, view) = (Query::parse(&case.query)?.into(), Query::parse(&case.view)?.into());
        let outcome = match Checker::new().residual(&query, &view)? {
            None => Outcome::Unknown,
            Some(residual) => {
                let data = load(&case.data, RdfFormat::Turtle);
                let rows = |query: Option<spargebra::Query>| {
                    anyhow::Ok(sorted(run(&query.context(case.id.clone())?, &data)))
                };
                let by_steps = rows(printed::over_view(&residual, &case.view))?;
                let is_right = by_steps == rows(reference::parse(&case.query))?;
                if is_right { Outcome::Right } else { Outcome::Wrong }
            }
        };
        scores.add("past wrong residuals", outcome, || case.id.clone());
    }
    Ok(())
}
