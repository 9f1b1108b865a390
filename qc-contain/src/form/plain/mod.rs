//! A query in plain words: the same rows, as often and in the same order, with its idioms spelled
//! one way. A verdict tries this form where the query as written has no proof.

mod aggregates;
mod choices;
mod counts;
mod expressions;
mod members;
mod modifiers;
mod scope;

use super::Prepared;
use qc_algebra::{Node, Pattern, Query, Select};
use scope::Scope;

impl Prepared {
    /// The query in plain words, if those are others. Its further variables come after its own.
    #[doc(hidden)]
    pub fn plain(&self) -> Option<Query> {
        // What a disputed variable means may turn on the very aliases and aggregates that change.
        if Node::Select(&self.query().select).is_disputed() {
            return None;
        }
        let mut query = self.query().clone();
        let Query { select, variables, .. } = &mut query;
        expressions::respell(select);
        // The other rules copy or drop parts, which must then give the same each time.
        if Node::Select(select).is_deterministic() {
            let mut scope = Scope::new(select, variables);
            in_select(select, &mut scope);
        }
        query.debug_assert_scopes_kept(self.query(), "the plain form");
        (query.select != self.query().select).then_some(query)
    }
}

fn in_select(select: &mut Select, scope: &mut Scope) {
    in_pattern(&mut select.pattern, scope);
    aggregates::respell(select, scope);
    modifiers::drop_idle(select);
    counts::to_patterns(select, scope);
    members::state(select, scope);
    modifiers::lift(select);
}

/// What is under EXISTS stays as it is, since outer variables are substituted there.
fn in_pattern(pattern: &mut Pattern, scope: &mut Scope) {
    if let Pattern::Select(select) = pattern {
        return in_select(select, scope);
    }
    counts::move_into_having(pattern, scope);
    pattern.children_mut().into_iter().for_each(|child| in_pattern(child, scope));
    choices::to_values(pattern);
}
