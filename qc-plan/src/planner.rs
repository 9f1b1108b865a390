//! Plans over the views of a catalog.

use crate::views::{Candidate, Views};
use crate::{Cost, Plan, search};
use qc_algebra::{Expr, Form, Node, OrderKey, Query, Select, Var, Writer};
use qc_catalog::{Catalog, Lookup, Match, Matching, Nearness};
use qc_contain::{Checker, Prepared, Probes, Residual};

/// How many views are weighed for one part of a query.
const MOST_CANDIDATES: usize = 32;

/// Finds plans. Keep one for many queries, in any catalogs and on any threads: it remembers its proofs.
#[derive(Clone, Debug)]
pub struct Planner {
    checker: Checker,
    lookup: Lookup,
}

impl Default for Planner {
    fn default() -> Self {
        Self::with_checker(Checker::new())
    }
}

impl Planner {
    /// A planner with no schema, and the default budget.
    pub fn new() -> Self {
        Self::default()
    }

    /// A planner that proves with `checker`, and so with its schema and its way to count triples.
    ///
    /// A plan takes a bounded number of proofs, each within the checker's budget. Where that runs
    /// out, the plan reads fewer views.
    pub fn with_checker(checker: Checker) -> Self {
        let checker = checker.without_mappings();
        Self {
            lookup: Lookup::new().with_matching(Matching::Answers).with_checker(checker.clone()),
            checker,
        }
    }

    /// The plan that leaves the least to the base data. Only views that are SELECT queries are read.
    pub fn plan(&self, views: &Catalog, query: &Query) -> Plan {
        self.plan_by(views, query, &())
    }

    /// The cheapest plan that is found, by `cost`.
    pub fn plan_by(&self, views: &Catalog, query: &Query, cost: &dyn Cost) -> Plan {
        search::plan_over(
            &Stored { planner: self, catalog: views, cost },
            &query.clone().into(),
            cost,
            true,
        )
    }
}

struct Stored<'a> {
    planner: &'a Planner,
    catalog: &'a Catalog,
    cost: &'a dyn Cost,
}

fn as_table<'a>(found: Match<'a>) -> Option<Candidate<'a>> {
    let view = found.view().filter(|view| view.query().form == Form::Select)?;
    // A view with no column is written `SELECT *`, which hides none of its variables from an EXISTS.
    if view.query().select.columns.is_empty() {
        return None;
    }
    // A `SERVICE` block can hold only standard SPARQL.
    Node::Select(&view.query().select).dialect_part().is_none().then_some(Candidate { found, view })
}

impl<'a> Views<'a> for Stored<'a> {
    fn answering(&self, part: &Prepared) -> Vec<(Candidate<'a>, Residual)> {
        // A query with no solutions matches every view, and none is of use to it.
        if !matches!(self.planner.checker.pattern_probes(part), Probes::Cases(_)) {
            return Vec::new();
        }
        let mut matches = self.catalog.lookup(part, &self.planner.lookup).matches;
        let rows = |found: &Match<'_>| self.cost.rows(found.key()).unwrap_or(f64::INFINITY);
        matches.sort_by(|a, b| rows(a).total_cmp(&rows(b)));
        let usable = matches.into_iter().take(MOST_CANDIDATES).filter_map(|found| {
            let residual = found.residual()?.clone();
            let candidate = as_table(found)?;
            let residual = for_rows_in_any_order(part.query(), candidate.view.query(), residual)?;
            Some((candidate, residual))
        });
        // A veto of the first leaves some more to try.
        usable.take(3).collect()
    }

    fn near(&self, part: &Prepared, nearness: Nearness) -> Vec<Candidate<'a>> {
        self.catalog
            .near(part, &self.planner.lookup, nearness, MOST_CANDIDATES)
            .into_iter()
            .filter_map(as_table)
            .collect()
    }

    fn residual(&self, part: &Prepared, candidate: &Candidate<'a>) -> Option<Residual> {
        let residual = candidate.found.residual_for(part, &self.planner.lookup)?;
        for_rows_in_any_order(part.query(), candidate.view.query(), residual)
    }

    fn is_within(&self, part: &Prepared, other: &Prepared, _: &Candidate<'a>) -> bool {
        self.planner.checker.residual(part, other).is_ok_and(|found| found.is_some())
    }

    fn may_repeat_triples(&self, _: &Candidate<'a>) -> bool {
        self.planner.checker.repeats_triples()
    }
}

/// A residual may count on the order of a sorted view, which the rows of a `SERVICE` need not keep.
/// This one sorts them again, if its columns allow that.
fn for_rows_in_any_order(part: &Query, view: &Query, mut residual: Residual) -> Option<Residual> {
    if view.select.order.is_empty() {
        return Some(residual);
    }
    let is_blind_slice = |stage: &Residual| {
        stage.parts().0.select.is_sliced() && stage.parts().0.select.order.is_empty()
    };
    if std::iter::successors(residual.first(), |stage| stage.first()).any(is_blind_slice) {
        return None;
    }
    let rest = residual.parts().0;
    if rest.select.order.is_empty() && !part.select.order.is_empty() {
        // The residual has the part's columns, under the same names.
        let (own, other) = (Writer::for_query(part), Writer::for_query(rest));
        let column = |var: Var| {
            rest.select.columns.iter().copied().find(|column| other.name(*column) == own.name(var))
        };
        let over_columns = |key: &OrderKey| {
            let mut expr = by_aliases(&key.expr, &part.select);
            Node::Expr(&expr).variables().into_iter().try_for_each(|var| column(var).map(drop))?;
            expr.rename(&mut |var| column(var).unwrap_or(var));
            (!expr.has_exists()).then_some(OrderKey { expr, descending: key.descending })
        };
        let order = part.select.order.iter().map(over_columns).collect::<Option<_>>()?;
        residual.change_modifiers(|select| select.order = order);
    }
    Some(residual)
}

/// `expr` with the name of a column for each aggregate that has one.
fn by_aliases(expr: &Expr, select: &Select) -> Expr {
    let bindings = select.grouping.as_ref().map_or(&[][..], |grouping| &grouping.bindings);
    expr.replaced(&mut |inner| {
        bindings.iter().find(|(_, value)| value == inner).map(|(alias, _)| (*alias).into())
    })
}
