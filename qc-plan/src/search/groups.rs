//! Aggregates before a join, where a view has those groups, and again after it.
//!
//! Take the staff of each title, over `?e :dept ?d . ?d :title ?t`. Everything after `?e :dept ?d` reads
//! only `?d`, and so treats all rows with one `?d` alike. A view with a count for each `?d` can stand for
//! those rows, and the sum of its counts is the query's count. So it is with `MIN` and `MAX`, and with
//! sums of exact numbers. A sum of floats depends on its order, and is not regrouped.

use super::block::{Block, Set};
use super::cover::needed_of;
use super::offers::offers;
use super::{Need, Search, Vars, mentioned};
use crate::views::Candidate;
use qc_algebra::oxrdf::Literal;
use qc_algebra::oxrdf::vocab::xsd;
use qc_algebra::{
    Aggregate, AggregateFunction, Expr, Function, Grouping, Node, Pattern, Select, Var,
};
use qc_catalog::Nearness;

/// The aggregates of the inner groups, and those of the query over them.
#[derive(Default)]
struct Split {
    inner: Vec<Aggregate>,
    /// Each with the query's variable for its result, and the inner aggregate that it reads, if any.
    outer: Vec<(Var, Outer)>,
}

enum Outer {
    /// It ignores copies, and reads nothing but keys and the rest of the join.
    Unchanged(Aggregate),
    /// This function of the inner aggregate at this position.
    Combined(AggregateFunction, usize),
    /// The sum of the inner count at this position, over the rows that bind this variable.
    CountOf(Var, usize),
}

fn is_exact_number(expr: &Expr) -> bool {
    expr.is_integer_or_error()
        || matches!(expr, Expr::Call(Function::Custom(cast), _) if **cast == xsd::DECIMAL)
}

impl Split {
    /// `inside` has the variables of the part that is grouped first, and `bound` those of the whole
    /// pattern that are always bound.
    fn of(select: &Select, inside: &Pattern, bound: &Vars) -> Option<Self> {
        use AggregateFunction::{Count, Max, Min, Sample, Sum};
        let (mut split, scope, always) =
            (Self::default(), inside.in_scope(), inside.certainly_bound());
        let rows = Aggregate { function: Count, distinct: false, argument: None };
        for (result, aggregate) in select.aggregates() {
            let mut inner = |aggregate: &Aggregate| {
                split.inner.iter().position(|known| known == aggregate).unwrap_or_else(|| {
                    split.inner.push(aggregate.clone());
                    split.inner.len() - 1
                })
            };
            let var = aggregate.argument.as_ref().and_then(Expr::as_var);
            let is_inside = aggregate
                .argument
                .iter()
                .all(|own| !own.has_exists() && mentioned(Node::Expr(own)).is_subset(&always));
            let outer = match (&aggregate.function, &aggregate.argument) {
                (_, None) if aggregate.distinct => return None,
                (Min | Max, _) if var.is_some() && is_inside => {
                    Outer::Combined(aggregate.function.clone(), inner(aggregate))
                }
                (Min | Max | Sample, _) => Outer::Unchanged(aggregate.clone()),
                _ if aggregate.distinct => Outer::Unchanged(aggregate.clone()),
                (Count, None) => Outer::Combined(Sum, inner(&rows)),
                (Count, _) if var.is_some_and(|var| bound.contains(&var)) => {
                    Outer::Combined(Sum, inner(&rows))
                }
                (Count, _) if is_inside => Outer::Combined(Sum, inner(aggregate)),
                (Count, _) => Outer::CountOf(var.filter(|var| !scope.contains(var))?, inner(&rows)),
                (Sum, Some(argument)) if is_inside && is_exact_number(argument) => {
                    Outer::Combined(Sum, inner(aggregate))
                }
                _ => return None,
            };
            split.outer.push((*result, outer));
        }
        Some(split)
    }
}

impl<'v> Search<'_, 'v> {
    /// `select` over the groups of a view, joined with a plan for the rest of its pattern.
    pub(super) fn over_groups(&mut self, select: &Select) -> Option<Select> {
        let is_plain = select.grouping.is_some() && Node::Select(select).is_deterministic();
        let block = is_plain
            .then(|| Block::of(&select.pattern))?
            .filter(|block| block.all().count_ones() > 1)?;
        let mut candidates = self.near(
            &self.as_query(Select::new(select.pattern.clone(), Vec::new())),
            Nearness::Containing,
        );
        candidates.retain(|candidate| {
            candidate.view.query().select.grouping.as_ref().is_some_and(|own| !own.keys.is_empty())
        });
        let mut offered: Vec<(&Candidate<'v>, Set)> = Vec::new();
        for candidate in &candidates {
            offered.extend(
                offers(&block, candidate.view.query()).iter().map(|offer| (candidate, offer.set)),
            );
        }
        offered.retain(|(_, set)| *set != block.all());
        offered.sort_by(|(a, own), (b, other)| {
            other
                .count_ones()
                .cmp(&own.count_ones())
                .then(self.rows_of(a).total_cmp(&self.rows_of(b)))
        });
        offered
            .into_iter()
            .take(8)
            .find_map(|(candidate, set)| self.over_groups_of(select, &block, set, candidate))
    }

    fn over_groups_of(
        &mut self,
        select: &Select,
        block: &Block,
        set: Set,
        candidate: &Candidate<'v>,
    ) -> Option<Select> {
        let inside = block.pattern(set);
        let split = Split::of(select, &inside, &select.pattern.certainly_bound())?;
        let (mut grouping, mut columns) = (Grouping::default(), Vec::new());
        for aggregate in split.inner {
            let (result, column) =
                (self.context.variables.add_anonymous(), self.new_variable("part"));
            grouping.aggregates.push((result, aggregate));
            grouping.bindings.push((column, result.into()));
            columns.push(column);
        }
        let over =
            |function, argument| Aggregate { function, distinct: false, argument: Some(argument) };
        let lowered = |(result, outer): (Var, Outer)| match outer {
            Outer::Unchanged(aggregate) => (result, aggregate),
            Outer::Combined(function, at) => (result, over(function, columns[at].into())),
            Outer::CountOf(var, at) => {
                let operands = [
                    Expr::call(Function::Bound, [var.into()]),
                    columns[at].into(),
                    Expr::Term(Literal::from(0).into()),
                ];
                (result, over(AggregateFunction::Sum, Expr::call(Function::If, operands)))
            }
        };
        let mut outer = select.clone();
        outer.pattern = Pattern::default();
        outer.grouping.as_mut()?.aggregates = split.outer.into_iter().map(lowered).collect();
        let vars = mentioned(Node::Select(&outer));
        let need = Need { vars: &vars, counts: true };
        grouping.keys = (&needed_of(block, set, need) & &inside.in_scope()).into_iter().collect();
        // With no key there would be a group even of no rows.
        grouping.keys.first()?;
        let mut inner = Select::new(inside, grouping.keys.iter().copied().chain(columns).collect());
        inner.grouping = Some(Box::new(grouping));
        let read = self.read(&self.as_query(inner), candidate)?;
        let others = block.operands_in(!set).map(|(_, operand)| operand.clone());
        let joined = Pattern::join([self.place(read)].into_iter().chain(others));
        let rest = joined.then(block.steps_in(!set).map(|(_, step)| step.clone()));
        outer.pattern = self.pattern(&rest, need).unwrap_or(rest);
        Some(outer)
    }
}
