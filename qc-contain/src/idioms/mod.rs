//! Idioms: different ways to say one thing, each brought to one spelling.
//!
//! [`plain`] rewrites a query into one with the same rows, as often and in the same order. A verdict
//! tries that form where the queries as written have no proof. [`respelled`] and
//! [`add_consequences`] do the like for the expressions inside a proof. Aggregates need no idioms:
//! they have a normal form, in `proof/counting`.

mod chains;
mod choices;
mod consequences;
mod counts;
mod expressions;
mod groups;
mod members;
mod modifiers;
mod scope;
mod slices;
mod spelling;
mod unused;

pub(crate) use consequences::{add_consequences, merge_by_consequences, or_what_implies};
pub(crate) use expressions::as_cases;
pub(crate) use modifiers::drop_idle;
pub(crate) use scope::rows_disagree;
pub(crate) use spelling::respelled;
pub(crate) use unused::drop as drop_unused;

use qc_algebra::{Duplicates, Node, Pattern, Query, Select, Var};
use scope::Scope;

/// Proves that two patterns of the query have the same rows on some columns, equally often.
pub(crate) type Lemma<'a> = dyn FnMut([&Pattern; 2], &[Var]) -> bool + 'a;

/// What [`plain`] must keep, and how far it goes.
#[derive(Clone, Copy)]
pub(crate) struct Wording {
    /// Whether it matters how often a row of the result comes, and where.
    pub(crate) counts_rows: bool,
    /// Whether what is known of a count or of an extreme is stated as a pattern. That lets a
    /// grouping meet a query with none, and can keep it from meeting another grouping.
    pub(crate) states_groups: bool,
}

/// The query in plain words. Its further variables come after its own. Each grouping in it is a
/// subquery that only groups and aggregates.
pub(crate) fn plain(written: &Query, wording: Wording, lemma: &mut Lemma) -> Query {
    let mut query = written.clone();
    // What a disputed variable means may turn on the very aliases and aggregates that change.
    if Node::Select(&query.select).is_disputed() {
        return query;
    }
    let Query { select, variables, .. } = &mut query;
    expressions::respell(select);
    // The other rules copy or drop parts, which must then give the same each time.
    if Node::Select(select).is_deterministic() {
        let mut scope = Scope::new(select, variables);
        for_each_select(select, &mut |select| {
            modifiers::drop_idle(select);
            if wording.states_groups {
                for_each_part(&mut select.pattern, &mut |part| {
                    counts::move_into_having(part, &scope)
                });
            }
        });
        if wording.states_groups {
            // A test that has moved belongs to a subquery that the first pass had left behind.
            for_each_select(select, &mut |select| {
                counts::to_patterns(select, &mut scope);
                members::state(select, &mut scope);
            });
        }
        for_each_select(select, &mut |select| groups::isolate(select, lemma));
        unused::drop(select, wording.counts_rows);
        // `COUNT(DISTINCT *)` reads whatever a projection no longer hides.
        let may_inline = scope.whole_counts == 0;
        for_each_select(select, &mut |select| {
            if may_inline {
                inline_projections(&mut select.pattern);
            }
            for_each_part(&mut select.pattern, &mut |part| {
                slices::take_steps_in(part, lemma);
                choices::to_values(part);
            });
            slices::drop_inner(select, lemma);
            slices::merge(select, true);
        });
        slices::merge(select, wording.counts_rows);
        unused::drop(select, wording.counts_rows);
    }
    query.debug_assert_scopes_kept(written, "the plain form");
    query
}

/// Visits each subquery and then `select`. What is under EXISTS stays as it is, since outer
/// variables are substituted there, and so does what another endpoint evaluates.
fn for_each_select(select: &mut Select, visit: &mut dyn FnMut(&mut Select)) {
    for_each_part(&mut select.pattern, &mut |part| {
        if let Pattern::Select(inner) = part {
            for_each_select(inner, visit);
        }
    });
    visit(select);
}

/// Visits the parts of `pattern` from the inside out, and does not enter subqueries.
fn for_each_part(pattern: &mut Pattern, visit: &mut dyn FnMut(&mut Pattern)) {
    if !matches!(pattern, Pattern::Select(_)) {
        pattern.children_mut().into_iter().for_each(|child| for_each_part(child, visit));
    }
    visit(pattern);
}

/// A subquery that only projects becomes its pattern: the variables that it hides are distinct from
/// all others. Not under GRAPH, where engines differ on what a subquery sees.
fn inline_projections(pattern: &mut Pattern) {
    match pattern {
        Pattern::Graph(..) => return,
        Pattern::Select(select) => {
            if select.grouping.is_none()
                && select.order.is_empty()
                && select.duplicates == Duplicates::Keep
                && !select.is_sliced()
            {
                *pattern = std::mem::take(&mut select.pattern);
            }
            return;
        }
        _ => pattern.children_mut().into_iter().for_each(inline_projections),
    }
    *pattern = match std::mem::take(pattern) {
        Pattern::Sequence(first, steps) => first.then(steps),
        Pattern::Join(operands) => Pattern::join(operands),
        Pattern::Union(operands) => Pattern::union(operands),
        other => other,
    };
}

/// The distinct rows of `pattern` on `columns`.
pub(crate) fn distinct(pattern: Pattern, columns: Vec<Var>) -> Pattern {
    let mut select = Select::new(pattern, columns);
    select.duplicates = Duplicates::Distinct;
    Pattern::Select(Box::new(select))
}
