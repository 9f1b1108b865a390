//! Adds GROUP BY to a DISTINCT subquery that has a UNION and is an operand of a join.
//!
//! Virtuoso 7.2 loses rows of `A { SELECT DISTINCT ?x { B UNION C } }`, and also with GROUP BY in
//! place of DISTINCT, but not with both. Grouping by all columns keeps one row for each distinct
//! row, as DISTINCT does, so all engines get it.

use qc_algebra::{Duplicates, Grouping, Node, Pattern, Select, Step};

pub(crate) fn joined_unions(select: &mut Select) {
    regroup(&mut select.pattern, false);
}

/// Whether a join has a subquery with a UNION, and a subquery for which GROUP BY is no cure: one
/// that lacks DISTINCT, has another inside, or could not be grouped.
pub(crate) fn is_not_enough(select: &Select) -> bool {
    let is_uncured = |inner: &Select| {
        !is_distinct(inner)
            || has_subquery(&inner.pattern, |_| true)
            || (inner.grouping.is_none() && has_union(&inner.pattern))
    };
    Node::Select(select).any(|node| {
        matches!(node, Node::Pattern(part) if is_join(part)
            && has_subquery(part, |inner| has_union(&inner.pattern))
            && has_subquery(part, is_uncured))
    })
}

fn has_subquery(pattern: &Pattern, test: impl Fn(&Select) -> bool) -> bool {
    Node::Pattern(pattern)
        .any(|node| matches!(node, Node::Pattern(Pattern::Select(inner)) if test(inner)))
}

fn regroup(pattern: &mut Pattern, is_joined: bool) {
    let is_joined = is_joined || is_join(pattern);
    let Pattern::Select(select) = pattern else {
        return pattern.children_mut().into_iter().for_each(|child| regroup(child, is_joined));
    };
    regroup(&mut select.pattern, is_joined);
    // ORDER BY may read a variable that grouping hides, and no keys would make a row of none.
    let can_group =
        select.grouping.is_none() && select.order.is_empty() && !select.columns.is_empty();
    if is_joined && is_distinct(select) && can_group && has_union(&select.pattern) {
        let mut grouping = Grouping::default();
        grouping.keys.clone_from(&select.columns);
        select.grouping = Some(Box::new(grouping));
    }
}

fn is_distinct(select: &Select) -> bool {
    select.duplicates == Duplicates::Distinct
}

fn is_join(pattern: &Pattern) -> bool {
    matches!(pattern, Pattern::Join(_))
        || pattern.as_sequence().1.iter().any(|step| matches!(step, Step::Join(_)))
}

fn has_union(pattern: &Pattern) -> bool {
    Node::Pattern(pattern).any(|node| matches!(node, Node::Pattern(Pattern::Union(_))))
}
