//! Subqueries in a branch. A slice or an aggregate depends on all rows at once, so it becomes an
//! opaque function of its columns. Two such functions are the same once their [`Table`]s are.

use super::translate::{Branches, Translator, binding_sites};
use super::{Atom, Branch};
use qc_algebra::oxrdf::Literal;
use qc_algebra::oxrdf::vocab::xsd;
use qc_algebra::{
    Aggregate, AggregateFunction, Duplicates, Expr, Function, Grouping, Node, Opaque, Pattern,
    Select, Step, Var,
};
use std::sync::Arc;

/// The rows that a slice or an aggregate works on.
#[derive(Clone, Debug)]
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
    /// The aggregate in its simplest spelling.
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

    pub(crate) fn rows(&self) -> TableRows {
        let select = &*self.select;
        let names = Node::Select(select).variables().last().map_or(0, |last| last.index() + 1);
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
    let having = grouping.having.iter().cloned().map(Step::Filter);
    let values = grouping.values.clone().map(|values| Step::Join(Pattern::Values(values)));
    let bindings = grouping.bindings.iter().map(|(name, expr)| Step::Bind(*name, expr.clone()));
    Pattern::Select(Box::new(grouped)).then(having.chain(values).chain(bindings))
}

impl Translator<'_> {
    pub(super) fn select(&mut self, select: &Select) -> Branches {
        if select.limit == Some(0) {
            return Ok(Vec::new());
        }
        let is_table =
            select.is_sliced() || (self.is_counting && select.duplicates == Duplicates::Reduced);
        let keeps_copies = self.is_counting && !is_table && select.duplicates == Duplicates::Keep;
        let was_counting = std::mem::replace(&mut self.is_counting, keeps_copies);
        let mut branches = self.solutions(select)?;
        self.is_counting = was_counting;
        // Hidden names are unique to their subquery, so those that tell copies apart may stay.
        let counted =
            self.counting().filter(|_| keeps_copies).map(|counting| counting.counted.clone());
        let is_kept = |name| {
            select.columns.contains(&name) || counted.as_ref().is_some_and(|c| c.contains(&name))
        };
        self.budget.spend(branches.len() * select.columns.len() * select.columns.len() / 64)?;
        branches.iter_mut().for_each(|branch| branch.project(&is_kept));
        if !keeps_copies {
            branches = self.tell_apart_by(branches, &select.columns, select)?;
        }
        if is_table {
            branches = self.force(branches, &|_| true)?;
            let function = self.table(&Arc::new(select.clone()), TableKind::Slice);
            for branch in &mut branches {
                let copies = self.applied(&function, branch, &select.columns);
                if self.is_counting && select.duplicates != Duplicates::Distinct {
                    self.count_by(branch, copies);
                } else {
                    branch.atoms.push(Atom::Bind(self.fresh().into(), copies));
                }
            }
        }
        Ok(branches)
    }

    /// When counting, notes that `select` has one row for each combination of `names`.
    ///
    /// Two such rows may differ only in that one leaves a name unbound. A join that binds the name
    /// makes them equal, and they are still two. So a hidden name records that it was bound here.
    fn tell_apart_by(&mut self, branches: Vec<Branch>, names: &[Var], select: &Select) -> Branches {
        let Some(counting) = self.counting() else { return Ok(branches) };
        counting.counted.extend(names);
        let own_sites = binding_sites(Node::Select(select));
        self.budget.spend(own_sites.len() / 8 + names.len() * branches.len() / 8)?;
        let count = |sites: &[Var], name: &Var| {
            sites.partition_point(|site| site <= name) - sites.partition_point(|site| site < name)
        };
        let mut loose = names.to_vec();
        loose.retain(|name| {
            count(&self.binding_sites, name) > count(&own_sites, name)
                && branches.iter().any(|branch| branch.head.get(*name).is_none())
        });
        let mut branches = self.force(branches, &|name| loose.contains(&name))?;
        for name in loose {
            let was_bound = self.fresh();
            if let Some(counting) = self.counting() {
                counting.counted.insert(was_bound);
            }
            for branch in branches.iter_mut().filter(|branch| branch.head.get(name).is_some()) {
                branch.head.bind(was_bound, &Literal::from(true).into());
            }
        }
        Ok(branches)
    }

    fn table(&mut self, select: &Arc<Select>, kind: TableKind) -> Function {
        self.form.tables.push(Table { select: select.clone(), kind });
        Function::Opaque(Opaque::Table(self.form.tables.len() - 1))
    }

    fn applied(&self, function: &Function, branch: &Branch, columns: &[Var]) -> Expr {
        let value =
            |name: &Var| branch.head.get(*name).cloned().map_or_else(Expr::error, Expr::Term);
        Expr::call(function.clone(), columns.iter().map(value).chain(self.graph_arguments()))
    }

    fn solutions(&mut self, select: &Select) -> Branches {
        let Some(grouping) = &select.grouping else { return self.pattern(&select.pattern) };
        if !grouping.having.is_empty() || grouping.values.is_some() || !grouping.bindings.is_empty()
        {
            return self.pattern(&solutions(select));
        }
        let mut groups = vec![Branch::default()];
        if !grouping.keys.is_empty() {
            let was_counting = std::mem::replace(&mut self.is_counting, false);
            groups = self.pattern(&select.pattern)?;
            self.is_counting = was_counting;
            groups
                .iter_mut()
                .for_each(|group| group.project(&|name| grouping.keys.contains(&name)));
            groups = self.force(groups, &|_| !grouping.aggregates.is_empty())?;
            groups = self.tell_apart_by(groups, &grouping.keys, select)?;
        }
        let shared = Arc::new(select.clone());
        for (at, (name, aggregate)) in grouping.aggregates.iter().enumerate() {
            let function = self.table(&shared, TableKind::Aggregate(at));
            self.budget.spend(groups.len() * (grouping.keys.len() + 4))?;
            for group in &mut groups {
                let mut value = self.applied(&function, group, &grouping.keys);
                if aggregate.function == AggregateFunction::Count {
                    // The cast changes nothing, but tells the solver that there is no 1.5.
                    value = Expr::call(Function::Custom(Arc::new(xsd::INTEGER.into())), [value]);
                }
                self.defer(group, *name, value);
            }
        }
        Ok(groups)
    }
}
