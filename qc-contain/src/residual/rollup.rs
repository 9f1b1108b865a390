//! Finer groups answer coarser ones.
//!
//! The query is first proved against the rows that the view groups. If that residual selects, binds
//! and groups by the view's keys alone, it treats all rows of a fine group alike, so each coarse
//! group is a sum of whole fine ones. Its `COUNT` and `SUM` are then the sums of theirs, and its
//! `MIN` and `MAX` the least and the greatest. Over no group at all a sum is 0, as a count is.
//!
//! A view with no keys has a row even if there is no solution, and is not rolled up. Nor is a
//! `DISTINCT` aggregate, unless it is of a key: one value may lie in several fine groups.

use super::lift::counts_duplicates;
use super::operations::{Found, Residual};
use qc_algebra::oxrdf::Literal;
use qc_algebra::oxrdf::vocab::xsd;
use qc_algebra::{
    Aggregate, AggregateFunction, Duplicates, Expr, Function, Node, Operator, Pattern, Query,
    Select, Step, Term, Var,
};
use std::collections::BTreeSet;

/// `residual` finds the steps, in one stage, that turn the rows of a view into the query's.
pub(super) fn from_finer_groups(
    query: &Query,
    view: &Query,
    residual: impl FnOnce(Query) -> Found,
) -> Found {
    let is_plausible = query.select.grouping.is_some() || !counts_duplicates(query);
    let Some(groups) = Groups::of(view).filter(|_| is_plausible) else { return Ok(None) };
    Ok(residual(groups.rows())?.and_then(|found| groups.roll_up(query, &found)))
}

/// A view that has every one of its groups.
struct Groups<'a> {
    view: &'a Query,
    /// The keys that are columns.
    keys: Vec<Var>,
    /// The other columns that are just an aggregate of all values.
    parts: Vec<(Var, &'a Aggregate)>,
    /// What every solution binds, before grouping.
    bound: BTreeSet<Var>,
}

impl<'a> Groups<'a> {
    fn of(view: &'a Query) -> Option<Self> {
        let (select, grouping) = (&view.select, view.select.grouping.as_ref()?);
        let is_column = |var: &Var| select.columns.contains(var);
        let keys: Vec<Var> = grouping.keys.iter().copied().filter(is_column).collect();
        let part = |(column, expr): &(Var, Expr)| {
            let (_, aggregate) =
                select.aggregates().find(|(var, _)| Some(*var) == expr.as_var())?;
            (is_column(column) && !aggregate.distinct).then_some((*column, aggregate))
        };
        let is_whole = !grouping.keys.is_empty()
            && grouping.having.is_empty()
            && grouping.values.is_none()
            && (select.duplicates == Duplicates::Keep || keys.len() == grouping.keys.len());
        let parts = grouping.bindings.iter().filter_map(part).collect();
        is_whole.then(|| Self { view, keys, parts, bound: select.pattern.certainly_bound() })
    }

    /// The rows before grouping, with the keys and whatever is aggregated. A query may count any
    /// variable that is always bound.
    fn rows(&self) -> Query {
        let arguments = self.parts.iter().filter_map(|(_, part)| part.argument.as_ref());
        let read = arguments.flat_map(|argument| Node::Expr(argument).variables());
        let mut columns: BTreeSet<Var> = read.chain(self.keys.iter().copied()).collect();
        columns.extend(self.bound.iter().filter(|var| self.view.variables.name(**var).is_some()));
        let select = Select::new(self.view.select.pattern.clone(), Vec::from_iter(columns));
        self.view.with_select(self.view.form.clone(), select)
    }

    fn roll_up(&self, query: &Query, over_rows: &Residual) -> Option<Residual> {
        let (rest, columns) = over_rows.parts();
        let mut rolling = Rolling {
            groups: self,
            names: columns,
            bound: query.select.pattern.certainly_bound(),
            rest: rest.clone(),
            own: query.variables.len(),
            columns: Vec::new(),
            aggregates: Vec::new(),
            rolled: Vec::new(),
            is_exact: true,
        };
        let is_key = |name: &str| self.keys.iter().any(|key| self.name(*key) == Some(name));
        let (keys, details): (Vec<_>, Vec<_>) =
            columns.iter().cloned().partition(|(name, _)| is_key(name));
        let reads_details = |node: Node<'_>| {
            node.variables().iter().any(|var| details.iter().any(|(_, detail)| detail == var))
        };
        rolling.columns = keys;
        rolling.read_computed_keys();
        for (result, aggregate) in Vec::from_iter(rolling.rest.select.aggregates().cloned()).iter()
        {
            use AggregateFunction::{Max, Min, Sample};
            let ignores_copies =
                aggregate.distinct || matches!(aggregate.function, Min | Max | Sample);
            match &aggregate.argument {
                Some(argument) if ignores_copies && !reads_details(Node::Expr(argument)) => {
                    rolling.aggregates.push((*result, aggregate.clone()));
                }
                _ => rolling.combine(*result, aggregate)?,
            }
        }
        let Rolling { mut rest, columns, aggregates, rolled, is_exact, .. } = rolling;
        if let Some(grouping) = &mut rest.select.grouping {
            grouping.aggregates = aggregates;
        }
        (!reads_details(Node::Select(&rest.select)))
            .then(|| Residual::of_view(rest, self.view, columns, false).rolling(rolled, is_exact))
    }

    fn name(&self, var: Var) -> Option<&'a str> {
        self.view.variables.name(var)
    }

    /// Whether the values of `argument` are integers or decimals, whose sum is the same however it
    /// is bracketed. That of floats is not.
    fn is_exact(&self, argument: &Expr) -> bool {
        let is_exact_type =
            |iri: &str| [xsd::INTEGER.as_str(), xsd::DECIMAL.as_str()].contains(&iri);
        let fixes_type = |step: &Step| {
            let Step::Filter(Expr::Call(Function::Equal | Function::SameTerm, pair)) = step else {
                return false;
            };
            let datatype = Expr::call(Function::Datatype, [argument.clone()]);
            let names_one = |e: &Expr| matches!(e.as_term(), Some(Term::Iri(iri)) if is_exact_type(iri.as_str()));
            pair.contains(&datatype) && pair.iter().any(names_one)
        };
        matches!(argument, Expr::Call(Function::Custom(cast), _) if is_exact_type(cast.as_str()))
            || self.view.select.pattern.as_sequence().1.iter().any(fixes_type)
    }
}

/// A residual over the rows, on its way to one over the groups.
struct Rolling<'a> {
    groups: &'a Groups<'a>,
    /// The query's variable for each column of the rows.
    names: &'a [(String, Var)],
    /// What every solution of the query binds.
    bound: BTreeSet<Var>,
    rest: Query,
    /// How many of its variables are the query's own.
    own: usize,
    columns: Vec<(String, Var)>,
    aggregates: Vec<(Var, Aggregate)>,
    rolled: Vec<(Var, AggregateFunction)>,
    is_exact: bool,
}

impl Rolling<'_> {
    /// Reads a key such as `(YEAR(?date) AS ?year)` wherever the query computes the same, so that it no
    /// longer needs `?date`.
    fn read_computed_keys(&mut self) {
        let groups = self.groups;
        let (first, steps) = groups.view.select.pattern.as_sequence();
        // A later join could bind a key whose expression was an error.
        let is_local = steps.iter().all(|step| step.pattern().is_none());
        let bound = if is_local { first.certainly_bound() } else { Default::default() };
        for step in steps {
            let Step::Bind(key, expr @ Expr::Call(..)) = step else { continue };
            let inputs = Node::Expr(expr).variables();
            let is_settled = groups.keys.contains(key)
                && !inputs.is_empty()
                && inputs.iter().all(|var| bound.contains(var));
            let Some((name, computed)) =
                groups.name(*key).zip(self.translated(expr)).filter(|_| is_settled)
            else {
                continue;
            };
            let known = self.columns.iter().find(|(known, _)| known == name).map(|(_, var)| *var);
            let (column, mut is_read) =
                (known.unwrap_or_else(|| self.rest.variables.add(name)), false);
            let mut replace = |own: &mut Expr| {
                *own = own.replaced(&mut |inner| {
                    (*inner == computed).then(|| column.into()).inspect(|_| is_read = true)
                });
            };
            let select = &mut self.rest.select;
            if let Pattern::Sequence(_, steps) = &mut select.pattern {
                steps.iter_mut().flat_map(Step::expressions_mut).for_each(&mut replace);
            }
            self.columns.extend((is_read && known.is_none()).then(|| (name.to_owned(), column)));
        }
    }

    /// Computes `aggregate` as `result` from the view's own.
    fn combine(&mut self, result: Var, aggregate: &Aggregate) -> Option<()> {
        use AggregateFunction::{Avg, Count, Max, Min, Sum};
        let argument = aggregate.argument.as_ref();
        match aggregate.function {
            // An error in one fine group would be skipped by some engines and passed on by others.
            Min | Max if self.bound.contains(&argument?.as_var()?) => {
                self.add(result, &aggregate.function, argument)
            }
            Count | Sum if !aggregate.distinct => self.add(result, &aggregate.function, argument),
            Avg if !aggregate.distinct => {
                let [sum, count] = [(); 2].map(|()| self.rest.variables.add_anonymous());
                self.add(sum, &Sum, argument)?;
                self.add(count, &Count, argument)?;
                let zero = Expr::Term(Literal::from(0).into());
                let divide = Function::Arithmetic(vec![Operator::Divide].into());
                // The average of nothing is 0, as its sum is.
                let mean = Expr::call(
                    Function::If,
                    [
                        Expr::call(Function::Equal, [count.into(), zero]),
                        sum.into(),
                        Expr::call(divide, [sum.into(), count.into()]),
                    ],
                );
                for expr in self.rest.select.expressions_mut() {
                    *expr = expr.substituted(&|var| (var == result).then_some(&mean));
                }
                Some(())
            }
            _ => None,
        }
    }

    fn add(
        &mut self,
        result: Var,
        function: &AggregateFunction,
        argument: Option<&Expr>,
    ) -> Option<()> {
        use AggregateFunction::{Count, Sum};
        let groups = self.groups;
        let counts_rows = |argument: Option<&Expr>, bound: &BTreeSet<Var>| {
            argument.is_none_or(|e| e.as_var().is_some_and(|var| bound.contains(&var)))
        };
        let is_same = |part: &Aggregate| {
            let theirs = part.argument.as_ref();
            let are_rows = counts_rows(argument, &self.bound) && counts_rows(theirs, &groups.bound);
            (*function == Count && are_rows)
                || (argument.is_some()
                    && theirs.and_then(|e| self.translated(e)).as_ref() == argument)
        };
        let (column, part) =
            groups.parts.iter().find(|(_, part)| part.function == *function && is_same(part))?;
        self.is_exact &= *function != Sum || groups.is_exact(part.argument.as_ref()?);
        let name = groups.name(*column)?;
        let known = self.columns.iter().find(|(known, _)| known == name).map(|(_, var)| *var);
        let var = known.unwrap_or_else(|| {
            // The proof has given the view's variables their names, and left this one unused.
            let (variables, used) =
                (&self.rest.variables, Node::Select(&self.rest.select).variables());
            let spare = variables.iter().find(|var| {
                variables.name(*var) == Some(name) && var.index() >= self.own && !used.contains(var)
            });
            let var = spare.unwrap_or_else(|| self.rest.variables.add(name));
            self.columns.push((name.to_owned(), var));
            self.rolled.push((var, function.clone()));
            var
        });
        let function = if *function == Count { Sum } else { function.clone() };
        let whole = Aggregate { function, distinct: false, argument: Some(var.into()) };
        self.aggregates.push((result, whole));
        Some(())
    }

    /// An expression of the view in the query's variables. `None` if it reads a key that may be
    /// unbound, since a `VALUES` of the query may bind that after the view has aggregated it.
    fn translated(&self, expr: &Expr) -> Option<Expr> {
        let groups = self.groups;
        let own = |var: Var| {
            let name = groups.name(var)?;
            let is_settled = groups.bound.contains(&var) || !groups.keys.contains(&var);
            self.names.iter().find(|(known, _)| is_settled && known == name).map(|(_, own)| *own)
        };
        Node::Expr(expr).variables().into_iter().try_for_each(|var| own(var).map(drop))?;
        let mut translated = expr.clone();
        translated.rename(&mut |var| own(var).unwrap_or(var));
        Some(translated).filter(|expr| !expr.has_exists())
    }
}
