//! The rules of scope that every query keeps, after parsing and after each rewrite.
//!
//! The prover reads a variable that nothing binds as an error, and so its filter as false. A step
//! that loses a definition would thus make the query empty, and contained in every other.

use crate::{Expr, Function, Grouping, Node, Pattern, Query, Select, Step, Var, Variables};
use std::collections::BTreeSet;

/// A rule of scope that a query breaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ScopeFault {
    /// A BIND, a key or a select expression gives a value to a variable that may have one.
    Rebound(Var),
    /// An aggregate's result is read where no grouping has computed it.
    UndefinedAggregate,
    /// `BOUND` is applied to something that is no variable.
    BoundOfExpression,
    /// A column is listed twice, or its grouping does not define it.
    LostColumn(Var),
}

impl Query {
    /// The first rule of scope that the query breaks.
    pub(crate) fn scope_fault(&self) -> Option<ScopeFault> {
        let root = Node::Select(&self.select);
        let (mut fault, mut has_grouping, mut reads_anonymous) = (None, false, false);
        root.walk(&mut |node| {
            fault = fault.or(match node {
                Node::Pattern(Pattern::Sequence(first, steps)) => rebound_by_step(first, steps),
                Node::Select(Select { grouping: Some(grouping), columns, .. }) => {
                    has_grouping = true;
                    fault_after_grouping(grouping, columns)
                }
                Node::Expr(Expr::Call(Function::Bound, operands)) => {
                    let is_variable = matches!(&operands[..], [only] if only.as_var().is_some());
                    (!is_variable).then_some(ScopeFault::BoundOfExpression)
                }
                Node::Expr(expr) => {
                    reads_anonymous |=
                        expr.as_var().is_some_and(|var| self.variables.name(var).is_none());
                    None
                }
                _ => None,
            });
        });
        if fault.is_none() && has_grouping && reads_anonymous {
            fault = undefined_aggregate(root, &self.variables);
        }
        fault
    }

    /// In a debug build, panics if `rewrite` made this query of a well-formed `original`, and broke
    /// a rule of scope or lost a column on the way.
    #[doc(hidden)]
    #[track_caller]
    pub fn debug_assert_scopes_kept(&self, original: &Self, rewrite: &str) {
        if cfg!(debug_assertions) && original.scope_fault().is_none() {
            let kept = bound_columns(&self.select);
            let lost = bound_columns(&original.select).difference(&kept).next().copied();
            let fault = self.scope_fault().or(lost.map(ScopeFault::LostColumn));
            assert!(fault.is_none(), "{rewrite}: {fault:?} in\n{self}\nmade of\n{original}");
        }
    }
}

fn rebound_by_step(first: &Pattern, steps: &[Step]) -> Option<ScopeFault> {
    let last = steps.iter().rposition(|step| matches!(step, Step::Bind(..)))?;
    let mut scope = first.in_scope();
    for step in &steps[..=last] {
        match step {
            Step::Bind(var, _) if !scope.insert(*var) => return Some(ScopeFault::Rebound(*var)),
            Step::Join(operand) | Step::Optional(operand, _) => scope.extend(operand.in_scope()),
            _ => {}
        }
    }
    None
}

fn fault_after_grouping(grouping: &Grouping, columns: &[Var]) -> Option<ScopeFault> {
    let listed = grouping.values.iter().flat_map(|values| &values.columns);
    let mut scope: BTreeSet<Var> = grouping.keys.iter().chain(listed).copied().collect();
    let results = grouping.aggregates.iter().map(|(var, _)| *var);
    let mut computed = results.chain(grouping.bindings.iter().map(|(var, _)| *var));
    if let Some(var) = computed.find(|var| !scope.insert(*var)) {
        return Some(ScopeFault::Rebound(var));
    }
    columns.iter().copied().find(|var| !scope.contains(var)).map(ScopeFault::LostColumn)
}

/// An aggregate is read through a variable with no name. That variable must be defined somewhere,
/// and must not be read before the rows are grouped, as it is in `FILTER(COUNT(?x) > 1)`.
fn undefined_aggregate(root: Node, variables: &Variables) -> Option<ScopeFault> {
    let (mut defined, mut read, mut is_read_early) = (BTreeSet::new(), BTreeSet::new(), false);
    root.walk(&mut |node| match node {
        Node::Pattern(Pattern::Sequence(_, steps)) => {
            let target =
                |step: &Step| if let Step::Bind(var, _) = step { Some(*var) } else { None };
            defined.extend(steps.iter().filter_map(target));
        }
        Node::Pattern(leaf) if leaf.children().is_empty() => defined.extend(leaf.in_scope()),
        Node::Pattern(Pattern::Graph(name, _)) => defined.extend(name.as_var()),
        Node::Select(select @ Select { grouping: Some(grouping), .. }) => {
            let results: BTreeSet<Var> = select.aggregates().map(|(var, _)| *var).collect();
            let arguments = select.aggregates().filter_map(|(_, each)| each.argument.as_ref());
            let mut early = arguments.map(Node::Expr).chain([Node::Pattern(&select.pattern)]);
            let is_result = |node| matches!(node, Node::Var(var) if results.contains(&var));
            is_read_early |= !results.is_empty() && early.any(|part| part.any(is_result));
            defined.extend(results.iter().chain(grouping.bindings.iter().map(|(var, _)| var)));
        }
        Node::Expr(expr) => read.extend(expr.as_var().filter(|var| variables.name(*var).is_none())),
        _ => {}
    });
    (is_read_early || !read.is_subset(&defined)).then_some(ScopeFault::UndefinedAggregate)
}

/// The columns that something binds. A subquery may list others, which are never bound.
fn bound_columns(select: &Select) -> BTreeSet<Var> {
    let mut bound = bound_by(&select.pattern);
    if let Some(grouping) = &select.grouping {
        bound.extend(grouping.values.iter().flat_map(|values| &values.columns));
        bound.extend(grouping.bindings.iter().map(|(var, _)| var));
    }
    select.columns.iter().copied().filter(|var| bound.contains(var)).collect()
}

fn bound_by(pattern: &Pattern) -> BTreeSet<Var> {
    match pattern {
        Pattern::Select(select) => bound_columns(select),
        Pattern::Join(operands) | Pattern::Union(operands) => {
            operands.iter().flat_map(bound_by).collect()
        }
        Pattern::Graph(name, inner) => bound_by(inner).into_iter().chain(name.as_var()).collect(),
        Pattern::Sequence(first, steps) => {
            let by_step = |step: &Step| match step {
                Step::Join(operand) | Step::Optional(operand, _) => bound_by(operand),
                Step::Bind(var, _) => BTreeSet::from([*var]),
                Step::Minus(_) | Step::Filter(_) => BTreeSet::new(),
            };
            steps.iter().flat_map(by_step).chain(bound_by(first)).collect()
        }
        Pattern::Service { pattern, .. } => bound_by(pattern),
        leaf => leaf.in_scope(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fault_once_broken(text: &str, break_it: impl Fn(&mut Select)) -> Option<ScopeFault> {
        let mut query = Query::parse(text).unwrap();
        assert_eq!(query.scope_fault(), None);
        break_it(&mut query.select);
        query.scope_fault()
    }

    #[test]
    fn each_rule_finds_its_fault() {
        let grouped = "SELECT ?x { ?x ?p ?y } GROUP BY ?x HAVING(EXISTS { FILTER(AVG(?y) > 1) })";
        let grouping = |select: &mut Select, change: fn(&mut Grouping)| {
            select.grouping.as_deref_mut().map(change).unwrap();
        };
        assert_eq!(
            fault_once_broken(grouped, |select| grouping(select, |g| g.aggregates.clear())),
            Some(ScopeFault::UndefinedAggregate)
        );
        assert_eq!(
            fault_once_broken(grouped, |select| grouping(select, |g| g.keys.clear())),
            Some(ScopeFault::LostColumn(Var(0)))
        );
        let with_step = |step: Step| {
            fault_once_broken("SELECT ?x { ?x ?p ?y }", |select| {
                select.pattern = select.pattern.clone().then([step.clone()]);
            })
        };
        assert_eq!(with_step(Step::Bind(Var(0), Expr::error())), Some(ScopeFault::Rebound(Var(0))));
        assert_eq!(
            with_step(Step::Filter(Expr::call(Function::Bound, [Expr::error()]))),
            Some(ScopeFault::BoundOfExpression)
        );
    }

    #[test]
    #[cfg(debug_assertions)]
    #[should_panic(expected = "LostColumn")]
    fn a_rewrite_may_not_lose_a_column() {
        let original = Query::parse("SELECT ?x { ?x ?p ?y }").unwrap();
        let mut rewritten = original.clone();
        rewritten.select.pattern = Pattern::default();
        rewritten.debug_assert_scopes_kept(&original, "a test");
    }
}
