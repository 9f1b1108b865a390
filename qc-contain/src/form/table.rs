//! Slices and aggregates. Each depends on all rows at once, so in a branch it is an opaque function
//! of its columns. Two such functions are the same once their [`Table`]s are.

use qc_algebra::{
    Aggregate, AggregateFunction, Duplicates, Expr, Grouping, Node, Pattern, Select, Step, Var,
};
use std::sync::Arc;

/// The rows that a slice or an aggregate works on.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Table {
    /// The query or subquery that it is part of.
    pub(crate) select: Arc<Select>,
    pub(crate) kind: TableKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TableKind {
    /// How often a row survives the slice, or REDUCED.
    Slice,
    /// The value of the aggregate at this position, for some keys.
    Aggregate(usize),
}

/// A [`Table`] spelled out, for comparing with another.
pub(crate) struct TableRows {
    pub(crate) pattern: Pattern,
    /// The function's arguments, which may pair up with the other table's in any order.
    pub(crate) columns: Vec<Var>,
    /// What is ordered by or aggregated, which pairs up by position.
    pub(crate) operands: Vec<Var>,
    pub(crate) counts_duplicates: bool,
    /// One more than the greatest name in `pattern`.
    pub(crate) names: usize,
}

impl Table {
    /// The aggregate in its simplest spelling. MIN, MAX and SAMPLE ignore copies, and counting a
    /// variable that is always bound is counting rows.
    pub(crate) fn aggregate(&self) -> Option<Aggregate> {
        use AggregateFunction::{Count, Max, Min, Sample};
        let TableKind::Aggregate(at) = self.kind else { return None };
        let mut aggregate = self.select.aggregates().nth(at)?.1.clone();
        aggregate.distinct |= matches!(aggregate.function, Min | Max | Sample);
        let is_always_bound = |var| self.select.pattern.certainly_bound().contains(&var);
        let counts_rows =
            aggregate.argument.as_ref().and_then(Expr::as_var).is_some_and(is_always_bound);
        if aggregate.function == Count && !aggregate.distinct && counts_rows {
            aggregate.argument = None;
        }
        Some(aggregate)
    }

    /// Whether the engine may choose its value: it is a slice, a SAMPLE or a GROUP_CONCAT.
    pub(crate) fn leaves_a_choice(&self) -> bool {
        self.aggregate().is_none_or(|aggregate| aggregate.function.leaves_a_choice())
    }

    /// If this is an aggregate that leaves a choice, all such aggregates of its grouping. An engine
    /// draws them from one pass over the rows, so that their values go together.
    pub(crate) fn joint_choices(&self) -> Vec<Self> {
        if self.kind == TableKind::Slice || !self.leaves_a_choice() {
            return Vec::new();
        }
        let table = |at| Self { select: self.select.clone(), kind: TableKind::Aggregate(at) };
        (0..self.select.aggregates().count()).map(table).filter(Self::leaves_a_choice).collect()
    }

    /// The rows that all of [`Table::joint_choices`] read, with one operand for each.
    pub(crate) fn joint_rows(&self) -> TableRows {
        let aggregates: Vec<_> = self.joint_choices().iter().filter_map(Self::aggregate).collect();
        let keys = self.select.grouping.iter().flat_map(|grouping| grouping.keys.clone()).collect();
        let counts_duplicates = aggregates.iter().any(|each| !each.distinct);
        let operands = aggregates.into_iter().filter_map(|each| each.argument).collect();
        self.with_operands(self.select.pattern.clone(), keys, operands, counts_duplicates)
    }

    pub(crate) fn rows(&self) -> TableRows {
        let select = &*self.select;
        let (pattern, columns, operands, counts_duplicates): (_, _, Vec<Expr>, _) = match self
            .aggregate()
        {
            None => {
                let keys = select.order.iter().map(|key| key.expr.clone()).collect();
                (
                    solutions(select),
                    select.columns.clone(),
                    keys,
                    select.duplicates != Duplicates::Distinct,
                )
            }
            Some(aggregate) => {
                let keys =
                    select.grouping.iter().flat_map(|grouping| grouping.keys.clone()).collect();
                let mut pattern = select.pattern.clone();
                let counts_whole = aggregate.distinct && aggregate.argument.is_none();
                if counts_whole {
                    let mut whole =
                        Select::new(Pattern::default(), pattern.in_scope().into_iter().collect());
                    (whole.pattern, whole.duplicates) = (pattern, Duplicates::Distinct);
                    pattern = Pattern::Select(Box::new(whole));
                }
                (
                    pattern,
                    keys,
                    aggregate.argument.into_iter().collect(),
                    counts_whole || !aggregate.distinct,
                )
            }
        };
        self.with_operands(pattern, columns, operands, counts_duplicates)
    }

    fn with_operands(
        &self,
        pattern: Pattern,
        columns: Vec<Var>,
        operands: Vec<Expr>,
        counts_duplicates: bool,
    ) -> TableRows {
        let names =
            Node::Select(&self.select).variables().last().map_or(0, |last| last.index() + 1);
        let named: Vec<Var> = (names..names + operands.len()).map(Var::at).collect();
        let pattern =
            pattern.then(named.iter().zip(operands).map(|(name, expr)| Step::Bind(*name, expr)));
        TableRows {
            pattern,
            columns,
            names: names + named.len(),
            operands: named,
            counts_duplicates,
        }
    }
}

/// The solutions of `select` after grouping, and before order, projection and slice.
pub(crate) fn solutions(select: &Select) -> Pattern {
    let Some(grouping) = &select.grouping else { return select.pattern.clone() };
    let mut groups = Grouping::default();
    (groups.keys, groups.aggregates) = (grouping.keys.clone(), grouping.aggregates.clone());
    let columns = groups.keys.iter().copied().chain(groups.aggregates.iter().map(|(var, _)| *var));
    let mut grouped = Select::new(select.pattern.clone(), columns.collect());
    grouped.grouping = Some(Box::new(groups));
    Pattern::Select(Box::new(grouped)).then(steps_after(grouping))
}

/// What is done to the groups: HAVING, a trailing VALUES, and the select expressions.
pub(crate) fn steps_after(grouping: &Grouping) -> impl Iterator<Item = Step> {
    let having = grouping.having.iter().cloned().map(Step::Filter);
    let values = grouping.values.clone().map(|values| Step::Join(Pattern::Values(values)));
    let bindings = grouping.bindings.iter().map(|(name, expr)| Step::Bind(*name, expr.clone()));
    having.chain(values).chain(bindings)
}
