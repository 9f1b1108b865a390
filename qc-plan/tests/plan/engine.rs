//! Runs a plan as an engine with materialised views would, with none of the project's evaluation.

use super::generator::PROLOGUE;
use super::reference::{self, Solution, sorted};
use oxrdf::{Dataset, NamedNode};
use qc_plan::{Catalog, Plan, view_key};
use spareval::{
    DefaultServiceHandler, QueryEvaluationError, QueryEvaluator, QueryResults, QuerySolutionIter,
};
use spargebra::algebra::GraphPattern;
use std::collections::HashMap;
use std::sync::Arc;

type Rows = (Arc<[oxrdf::Variable]>, Vec<Vec<Option<oxrdf::Term>>>);

/// The rows of each view, in reverse, since a plan may not count on their order.
struct Stored(HashMap<String, Rows>);

impl DefaultServiceHandler for Stored {
    type Error = QueryEvaluationError;

    fn handle(
        &self,
        name: &NamedNode,
        _: &GraphPattern,
        _: Option<&oxiri::Iri<String>>,
    ) -> Result<QuerySolutionIter<'static>, Self::Error> {
        let (variables, rows) = self.0[&view_key(name.as_str()).unwrap()].clone();
        Ok(QuerySolutionIter::from_tuples(variables, rows.into_iter().rev().map(Ok)))
    }
}

/// A catalog in which each view has its position as its key.
pub(crate) fn catalog(views: &[impl AsRef<str>]) -> Catalog {
    let mut catalog = Catalog::new();
    for (key, view) in views.iter().enumerate() {
        catalog
            .put(&key.to_string(), &format!("{PROLOGUE}{}", view.as_ref()))
            .unwrap_or_else(|error| panic!("{error}: {}", view.as_ref()));
    }
    catalog
}

/// The rows of `planned`, which is `plan` in some form. A whole plan gets no data but its views' rows.
fn run(plan: &Plan, planned: &spargebra::Query, views: &Catalog, data: &Dataset) -> Vec<Solution> {
    let evaluator = QueryEvaluator::new().without_optimizations();
    let stored = plan.views().into_iter().map(|key| {
        let view = reference::parse(views.get(key).unwrap()).unwrap();
        let Ok(QueryResults::Solutions(rows)) = evaluator.prepare(&view).execute(data) else {
            panic!("{view}")
        };
        (
            key.to_owned(),
            (rows.variables().into(), rows.map(|row| row.unwrap().values().to_vec()).collect()),
        )
    });
    let evaluator = evaluator.clone().with_default_service_handler(Stored(stored.collect()));
    let nothing = Dataset::new();
    reference::solutions(
        evaluator.prepare(planned).execute(if plan.is_whole() { &nothing } else { data }).unwrap(),
    )
}

/// Whether the query has rows on `data`, or else how the plan's differ, as text or as algebra.
pub(crate) fn compare(
    query: &str,
    plan: &Plan,
    views: &Catalog,
    data: &Dataset,
) -> Result<bool, String> {
    let is_ordered = query.rsplit('}').next().is_some_and(|end| end.contains("ORDER BY"));
    let arranged = |rows| if is_ordered { rows } else { sorted(rows) };
    let expected =
        arranged(reference::run(&reference::parse(query).ok_or("the query does not parse")?, data));
    let from_text = reference::parse(&plan.to_string())
        .ok_or_else(|| format!("{query}\nhas a plan that does not parse:\n{plan}"))?;
    for planned in [from_text, plan.to_spargebra()] {
        let found = arranged(run(plan, &planned, views, data));
        if found != expected {
            return Err(format!("{query}\n{plan}\n{found:?}\n{expected:?}"));
        }
    }
    Ok(!expected.is_empty())
}
