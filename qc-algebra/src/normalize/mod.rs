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

use crate::{Budget, Node, Pattern, Query};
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
        let root = Node::Select(&self.select);
        if !root.is_deterministic() || root.dialect_part().is_some() || root.is_disputed() {
            return query;
        }
        // `COUNT(DISTINCT *)` reads variables without naming them.
        let keeps_scopes = root
            .any(|node| matches!(node, Node::Select(select) if select.counts_whole_solutions()));
        if !keeps_scopes {
            inline_subqueries::apply(&mut query.select.pattern);
            query.debug_assert_scopes_kept(self, "inline_subqueries");
        }
        let mut apply = |name, mut rule: &mut dyn FnMut(Pattern) -> Pattern| {
            bottom_up(&mut query.select.pattern, &mut rule);
            query.debug_assert_scopes_kept(self, name);
        };
        apply("graphs_into_quads", &mut graphs_into_quads::apply);
        let mut budget = Budget::new(GROWTH);
        apply("distribute_joins", &mut |pattern| distribute_joins::apply(pattern, &mut budget));
        apply("to_clauses", &mut normalize_conditions::to_clauses);
        let mut budget = Budget::new(GROWTH);
        apply("place_filters", &mut |pattern| place_filters::apply(pattern, &mut budget));
        apply("inline_equalities", &mut inline_equalities::apply);
        apply("merge_on_leaf", &mut normalize_conditions::merge_on_leaf);
        if !keeps_scopes {
            drop_unused_bindings::apply(&mut query.select);
            query.debug_assert_scopes_kept(self, "drop_unused_bindings");
        }
        query
    }
}
