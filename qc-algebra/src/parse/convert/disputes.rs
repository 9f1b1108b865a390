//! Variables that are read after grouping, where engines bind them differently.
//!
//! | Read | The standard | Engines |
//! |---|---|---|
//! | A SELECT alias, in HAVING | Unbound | Jena and Blazegraph bind it |
//! | A SELECT alias, in an aggregate | Unbound | Virtuoso and Blazegraph bind it |
//! | A variable that is no key, outside an aggregate | A `SAMPLE` of it | Jena leaves it unbound. In ORDER BY, Virtuoso makes it a key |
//!
//! A dialect reads these as its engine does, where that is known. Any other such expression is
//! marked as [disputed](crate::Opaque::Disputed), so that nothing rests on its value.

use crate::{Dialect, Expr, Grouping, Node, Select, Step, Var};
use std::collections::BTreeSet;

/// An alias is written out in HAVING only up to this many nodes, since each may double the last.
const LARGEST_CONDITION: usize = 1_000;

/// Whether a variable that `is_wanted` accepts occurs at or below `node`.
pub(super) fn reads(node: Node, is_wanted: impl Fn(Var) -> bool) -> bool {
    node.any(|inner| matches!(inner, Node::Var(var) if is_wanted(var)))
}

fn dispute_if(expr: &mut Expr, is_doubtful: impl Fn(Var) -> bool) {
    if reads(Node::Expr(expr), is_doubtful) {
        *expr = std::mem::replace(expr, Expr::error()).disputed();
    }
}

/// Settles or marks each such read in `select`, which may have no grouping.
pub(super) fn mark(select: &mut Select, dialect: Dialect) {
    let Select { pattern, grouping: Some(grouping), order, .. } = select else { return };
    let in_pattern = pattern.in_scope();
    let aliases: Vec<Var> = grouping.bindings.iter().map(|(alias, _)| *alias).collect();
    let listed = grouping.values.iter().flat_map(|values| &values.columns);
    let visible: BTreeSet<Var> = grouping.keys.iter().chain(listed).copied().collect();
    let is_hidden = |var| in_pattern.contains(&var) && !visible.contains(&var);

    for (result, aggregate) in &mut grouping.aggregates {
        // Virtuoso prefers an earlier alias even to a variable of the pattern.
        let uses_result = |expr: &Expr| reads(Node::Expr(expr), |var| var == *result);
        let mut earlier = 0;
        if dialect.is_virtuoso() {
            let last_use = grouping.bindings.iter().rposition(|(_, expr)| uses_result(expr));
            let is_sorted_by = order.iter().any(|key| uses_result(&key.expr));
            earlier = if is_sorted_by { aliases.len() } else { last_use.unwrap_or(0) };
        }
        let is_alias = |var| {
            aliases[..earlier].contains(&var)
                || (!in_pattern.contains(&var) && aliases.contains(&var))
        };
        aggregate.argument.iter_mut().for_each(|argument| dispute_if(argument, is_alias));
    }
    for (at, (_, expr)) in grouping.bindings.iter_mut().enumerate() {
        dispute_if(expr, |var| is_hidden(var) && !aliases[..at].contains(&var));
    }
    if dialect == Dialect::Wikidata {
        write_out_aliases(grouping);
    }
    for condition in &mut grouping.having {
        // A trailing VALUES is joined only after HAVING.
        let is_no_key = |var| in_pattern.contains(&var) && !grouping.keys.contains(&var);
        dispute_if(condition, |var| is_no_key(var) || aliases.contains(&var));
    }
    for key in order {
        let is_no_key = |var: Var| is_hidden(var) && !aliases.contains(&var);
        if dialect.is_virtuoso() && !key.expr.has_exists() {
            let mut implied = Node::Expr(&key.expr).variables();
            implied.retain(|var| is_no_key(*var) && !grouping.keys.contains(var));
            grouping.keys.extend(implied);
        } else {
            dispute_if(&mut key.expr, is_no_key);
        }
    }
}

/// Blazegraph evaluates the select expressions before HAVING, so an alias there is its expression.
fn write_out_aliases(grouping: &mut Grouping) {
    for condition in grouping.having.iter_mut().filter(|condition| !condition.has_exists()) {
        let mut latest_first = grouping.bindings.iter().rev();
        let written_out = latest_first.try_fold(condition.clone(), |condition, (alias, value)| {
            let fits = Node::Expr(value).size() < LARGEST_CONDITION;
            if !fits && reads(Node::Expr(&condition), |var| var == *alias) {
                return None;
            }
            let condition = condition.substituted(&|var| (var == *alias).then_some(value));
            (Node::Expr(&condition).size() < LARGEST_CONDITION).then_some(condition)
        });
        written_out.into_iter().for_each(|written_out| *condition = written_out);
    }
}

/// With no grouping, HAVING is a filter between the WHERE clause and the select expressions.
/// Of its conditions, which are the steps at `having`, one that reads an alias moves behind that alias,
/// where Jena evaluates it, and is marked.
pub(super) fn mark_ungrouped(steps: &mut Vec<Step>, having: std::ops::Range<usize>) {
    let alias = |step: &Step| if let Step::Bind(var, _) = step { Some(*var) } else { None };
    let aliases: Vec<Var> = steps[having.end..].iter().filter_map(alias).collect();
    let reads_alias = |step: &mut Step| {
        step.expressions().iter().any(|expr| reads(Node::Expr(expr), |var| aliases.contains(&var)))
    };
    let moved: Vec<Step> = steps.extract_if(having, reads_alias).collect();
    let conditions = moved.iter().flat_map(Step::expressions);
    steps.extend(conditions.map(|condition| Step::Filter(condition.clone().disputed())));
}
