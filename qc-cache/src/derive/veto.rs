//! Whether the cache may run a plan of several parts, at an endpoint with this profile.
//!
//! Two sides may meet only on variables that both always bind. Then a match is plain equality, `EXISTS`
//! is a join whether or not the engine substitutes, and it makes no difference if the engine passes
//! bindings from left to right.

use super::Planned;
use super::closure::{Closure, is_nullable};
use super::remainder::is_base;
use super::trust::{self, has_values};
use crate::grants::Permit;
use qc_algebra::{Duplicates, Expr, Form, Node, Pattern, Query, Select, Step, Var};
use qc_plan::{Plan, Read};
use std::collections::BTreeSet;

/// Whether a plan for `query` can pass at all, so that it is worth looking for.
pub(super) fn may_be_cut(query: &Query) -> bool {
    let root = &query.select;
    let is_unfit = |node| match node {
        Node::Select(select) if select.counts_whole_solutions() => true,
        // Engines keep the order of a subquery. So does the cache, where only filters follow it.
        Node::Select(inner) if !std::ptr::eq(inner, root) => {
            let shows_its_order =
                !inner.order.is_empty() && root.order.is_empty() && !is_only_filtered(root, inner);
            let is_sorted_slice = inner.offset == 0 && !inner.order.is_empty();
            shows_its_order
                || (inner.is_sliced() && !is_sorted_slice)
                || inner.duplicates == Duplicates::Reduced
        }
        Node::Pattern(pattern) => is_nullable(pattern) && Closure::of(pattern).is_none(),
        _ => false,
    };
    !matches!(query.form, Form::Describe(_)) && !Node::Select(root).any(is_unfit)
}

/// Whether the WHERE clause of `outer` is the subquery `inner`, with nothing but filters after it.
fn is_only_filtered(outer: &Select, inner: &Select) -> bool {
    let (first, steps) = outer.pattern.as_sequence();
    matches!(first, Pattern::Select(own) if std::ptr::eq(&**own, inner))
        && steps.iter().all(|step| matches!(step, Step::Filter(_)))
        && outer.grouping.is_none()
}

/// `planned` is a plan for `query`.
pub(super) fn allows(query: &Query, planned: &Planned, permit: &Permit) -> bool {
    let (original, plan, profile) =
        (Node::Select(&query.select), &planned.plan, planned.runner(permit).profile);
    let veto = Veto { plan, is_loose: profile.compares_loosely };
    // What the cache computes itself is checked against the grants once the rows are known.
    let at_the_endpoint = plan.reads().iter().map(|read| read.view());
    let mut at_the_endpoint = at_the_endpoint.chain((!planned.is_whole()).then_some(query));
    let sorts_inside = |node| matches!(node, Node::Select(inner) if !inner.order.is_empty());
    let has_nullable_path = |read: &Read| {
        Node::Select(&read.part().select)
            .any(|node| matches!(node, Node::Pattern(own) if is_nullable(own)))
    };
    let is_in_doubt = plan.reads().iter().any(has_nullable_path)
        || original.any(|node| !trust::is_granted(node, profile, permit))
        || (veto.is_loose
            && at_the_endpoint.any(|own| trust::may_compute_by_plan(own, profile, permit)))
        || ((veto.is_loose || !planned.is_whole())
            && Node::Pattern(&query.select.pattern).any(sorts_inside))
        || (veto.is_loose && has_values(original) && branches(&query.select.pattern));
    !is_in_doubt && veto.allows(&planned.query.select.pattern)
}

/// Whether there is an operator other than a join, a filter and a binding.
fn branches(pattern: &Pattern) -> bool {
    Node::Pattern(pattern).any(|node| match node {
        Node::Pattern(Pattern::Sequence(_, steps)) => {
            steps.iter().any(|step| matches!(step, Step::Optional(..) | Step::Minus(_)))
        }
        other => matches!(
            other,
            Node::Pattern(Pattern::Union(_)) | Node::Select(_) | Node::Expr(Expr::Exists(_))
        ),
    })
}

/// The pattern of an `EXISTS`, and the conditions at its end.
pub(super) fn split_conditions(body: &Pattern) -> (Pattern, Vec<Expr>) {
    let (first, steps) = body.as_sequence();
    let kept =
        steps.iter().rposition(|step| !matches!(step, Step::Filter(_))).map_or(0, |last| last + 1);
    (
        first.clone().then(steps[..kept].to_vec()),
        steps[kept..].iter().flat_map(Step::expressions).cloned().collect(),
    )
}

struct Veto<'a> {
    plan: &'a Plan,
    /// Whether the engine evaluates only the plainest forms by the standard, as Virtuoso does.
    is_loose: bool,
}

impl Veto<'_> {
    /// The patterns that `pattern` has in the query: itself, and the parts that its reads stand for.
    fn parts<'a>(&'a self, pattern: &'a Pattern) -> Vec<&'a Pattern> {
        let mut all = vec![pattern];
        Node::Pattern(pattern).walk(&mut |node| {
            if let Node::Pattern(own) = node {
                all.extend(self.plan.read_at(own).map(|read| &read.part().select.pattern));
            }
        });
        all
    }

    fn allows(&self, pattern: &Pattern) -> bool {
        match pattern {
            _ if self.plan.read_at(pattern).is_some() => true,
            // This is the remainder, which the endpoint evaluates.
            Pattern::Select(_) if is_base(pattern) => true,
            Pattern::Select(select) => {
                !select.expressions().any(Expr::has_exists) && self.allows(&select.pattern)
            }
            Pattern::Values(_) | Pattern::Path(..) => true,
            Pattern::Union(operands) => operands.iter().all(|operand| self.allows(operand)),
            Pattern::Join(operands) => operands.iter().enumerate().all(|(at, right)| {
                let meets = |left: &Pattern| {
                    is_values(left) || is_values(right) || self.meets(left, right, &[])
                };
                operands.iter().enumerate().all(|(other, left)| other == at || meets(left))
                    && self.allows(right)
            }),
            Pattern::Sequence(first, steps) => {
                let mut left = (**first).clone();
                let mut allows = |step: &Step| {
                    let is_allowed = self.allows_step(&left, step);
                    left = std::mem::take(&mut left).then([step.clone()]);
                    is_allowed
                };
                self.allows(first) && steps.iter().all(&mut allows)
            }
            other => other.is_unit() && !self.is_loose,
        }
    }

    fn allows_step(&self, left: &Pattern, step: &Step) -> bool {
        let is_plain = |right: &Pattern, conditions: &[Expr]| {
            let is_optional = matches!(step, Step::Optional(..));
            let is_strict = conditions.is_empty()
                && !self.parts(right).into_iter().any(|part| {
                    branches_below_its_root(part) && !(is_optional && is_tree_of_optionals(part))
                });
            (is_strict || !self.is_loose)
                && self.meets(left, right, conditions)
                && self.allows(right)
        };
        match step {
            Step::Join(right) => {
                is_values(right) || (self.meets(left, right, &[]) && self.allows(right))
            }
            Step::Optional(right, conditions) => is_plain(right, conditions),
            Step::Minus(right) => {
                !left.in_scope().is_disjoint(&right.in_scope()) && is_plain(right, &[])
            }
            // Engines disagree on whether a variable from further out is seen.
            _ => step.expressions().iter().all(|expr| {
                let scope = left.in_scope();
                !expr.contains(&mut |inner| match inner {
                    Expr::Exists(body) => {
                        let (right, conditions) = split_conditions(body);
                        !is_plain(&right, &conditions)
                    }
                    other => other.as_var().is_some_and(|var| !scope.contains(&var)),
                })
            }),
        }
    }

    fn meets(&self, left: &Pattern, right: &Pattern, conditions: &[Expr]) -> bool {
        let scopes = [left.in_scope(), right.in_scope()];
        let (shared, seen): (BTreeSet<Var>, BTreeSet<Var>) =
            (&scopes[0] & &scopes[1], &scopes[0] | &scopes[1]);
        // A variable of the left side that the right only mentions, as in a nested filter, has a value
        // there if bindings are passed on, and none by the standard.
        let mut mentioned =
            self.parts(right).into_iter().flat_map(|part| Node::Pattern(part).variables());
        let is_seen = |test: &Expr| {
            !test.has_exists() && Node::Expr(test).variables().iter().all(|var| seen.contains(var))
        };
        shared.is_subset(&(&left.certainly_bound() & &right.certainly_bound()))
            && mentioned.all(|var| !scopes[0].contains(&var) || shared.contains(&var))
            && conditions.iter().all(is_seen)
    }
}

pub(super) fn is_values(pattern: &Pattern) -> bool {
    matches!(pattern, Pattern::Values(_))
}

/// Whether `pattern` is a join that nothing but optional joins on its variables follow, as in
/// `?review :by ?who OPTIONAL { ?review :stars ?n }`.
fn is_tree_of_optionals(pattern: &Pattern) -> bool {
    let (first, steps) = pattern.as_sequence();
    let is_plain = |step: &Step| match step {
        Step::Optional(right, conditions) => {
            conditions.is_empty()
                && !branches(right)
                && !right.in_scope().is_disjoint(&first.certainly_bound())
        }
        _ => false,
    };
    !branches(first) && steps.iter().all(is_plain)
}

/// As [`branches`], where the subquery round a remainder does not count.
fn branches_below_its_root(pattern: &Pattern) -> bool {
    match pattern {
        Pattern::Select(select) if is_base(pattern) => branches(&select.pattern),
        other => branches(other),
    }
}
