//! Rewrites that keep a query's rows, and how often each occurs. One rule a file.
//!
//! Patterns inside `EXISTS` and `SERVICE` are left as written: the first are evaluated by
//! substitution, under which these rules do not hold, and the second by someone else.

mod distribute_joins;
mod drop_unused_bindings;
mod graphs_into_quads;
mod inline_equalities;
mod inline_subqueries;
mod normalize_conditions;
mod place_filters;
mod traverse;

use crate::{Budget, Node, Query};
use traverse::bottom_up;

/// How many nodes one rule may add to a query.
const GROWTH: u64 = 50_000;

impl Query {
    /// An equivalent query in normal form: the same rows, the same number of times.
    ///
    /// Joins are distributed over unions, filters are split, simplified and placed next to the
    /// quads that they test, and equalities become constants in those quads. Where a rule would
    /// outgrow its budget, that part of the query stays as it is.
    #[must_use]
    pub fn normalized(&self) -> Self {
        let mut query = self.clone();
        // Every rule moves or copies work, which a volatile function would notice. And Virtuoso
        // refuses a transitive subquery once the filter that starts it is spelled otherwise.
        if !query.is_deterministic() || Node::Select(&query.select).dialect_part().is_some() {
            return query;
        }
        // `COUNT(DISTINCT *)` reads variables without naming them.
        let reads_all =
            |node| matches!(node, Node::Select(select) if select.counts_whole_solutions());
        let keeps_scopes = Node::Select(&query.select).any(reads_all);
        let pattern = &mut query.select.pattern;
        if !keeps_scopes {
            inline_subqueries::apply(pattern);
        }
        bottom_up(pattern, &mut graphs_into_quads::apply);
        let mut budget = Budget::new(GROWTH);
        bottom_up(pattern, &mut |pattern| distribute_joins::apply(pattern, &mut budget));
        bottom_up(pattern, &mut normalize_conditions::to_clauses);
        let mut budget = Budget::new(GROWTH);
        bottom_up(pattern, &mut |pattern| place_filters::apply(pattern, &mut budget));
        bottom_up(pattern, &mut inline_equalities::apply);
        bottom_up(pattern, &mut normalize_conditions::merge_on_leaf);
        if !keeps_scopes {
            drop_unused_bindings::apply(&mut query.select);
        }
        query
    }
}
