//! One spelling for each aggregate, and one variable for each that comes twice.

use super::scope::{Scope, rows_disagree};
use qc_algebra::oxrdf::Literal;
use qc_algebra::{Aggregate, AggregateFunction, Expr, Function, Operator, Select, Var};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub(super) fn respell(select: &mut Select, scope: &mut Scope) {
    let (mut bound, has_no_copies) =
        (select.pattern.certainly_bound(), rows_disagree(&select.pattern));
    bound.extend(drop_uncounted_rows(select));
    let Some(grouping) = &mut select.grouping else { return };
    let mut kept: Vec<(Var, Aggregate)> = Vec::new();
    let mut values: BTreeMap<Var, Expr> = BTreeMap::new();
    for (var, mut aggregate) in std::mem::take(&mut grouping.aggregates) {
        aggregate.distinct &= !(has_no_copies && aggregate.argument.is_none());
        let mut keep = |var: Var, aggregate: Aggregate| -> Expr {
            let aggregate = plainest(aggregate, &bound);
            if let Some((same, _)) = kept.iter().find(|(_, known)| *known == aggregate) {
                return (*same).into();
            }
            kept.push((var, aggregate));
            var.into()
        };
        use AggregateFunction::{Avg, Count, Max, Min, Sample, Sum};
        let operand = aggregate.argument.as_ref().and_then(Expr::as_var);
        let value = match (&aggregate.function, operand) {
            // All rows of a group have the same key.
            (Min | Max | Sample, Some(key))
                if grouping.keys.contains(&key) && bound.contains(&key) =>
            {
                key.into()
            }
            // The standard defines AVG so, for a group that is not empty.
            (Avg, Some(operand)) if !grouping.keys.is_empty() && bound.contains(&operand) => {
                let parts = [Sum, Count].map(|function| {
                    keep(scope.fresh(), Aggregate { function, ..aggregate.clone() })
                });
                Expr::call(Function::Arithmetic(Arc::new(vec![Operator::Divide])), parts)
            }
            _ => keep(var, aggregate),
        };
        values.insert(var, value);
    }
    grouping.aggregates = kept;
    for expr in select.expressions_mut() {
        *expr = expr.substituted(&|var| values.get(&var));
    }
}

/// With no keys the one group is there anyway, so rows that no aggregate counts may go. Returns the
/// variable that is then always bound.
fn drop_uncounted_rows(select: &mut Select) -> Option<Var> {
    let counted = |(_, each): &(Var, Aggregate)| {
        each.argument.as_ref()?.as_var().filter(|_| each.function == AggregateFunction::Count)
    };
    if let Some(grouping) = &select.grouping
        && grouping.keys.is_empty()
        && let Some(var) = grouping.aggregates.first().and_then(counted)
        && grouping.aggregates.iter().all(|each| counted(each) == Some(var))
        && !select.pattern.certainly_bound().contains(&var)
    {
        select.pattern = std::mem::take(&mut select.pattern)
            .filtered([Expr::call(Function::Bound, [var.into()])]);
        return Some(var);
    }
    None
}

fn plainest(mut aggregate: Aggregate, bound: &BTreeSet<Var>) -> Aggregate {
    use AggregateFunction::{Count, Max, Min, Sum};
    let integer = |n: i64| Expr::Term(Literal::from(n).into());
    // A sum of ones counts the rows that give a one. Both are the integer 0 for no rows.
    if let Aggregate { function: Sum, distinct: false, argument: Some(term) } = &aggregate {
        let counted = match term.arguments_of(&Function::If) {
            Some([test, one, zero]) if *one == integer(1) && *zero == integer(0) => {
                test.arguments_of(&Function::Bound).and_then(<[_]>::first)
            }
            _ => Some(term).filter(|term| **term == integer(1)),
        };
        if let Some(counted) = counted {
            aggregate =
                Aggregate { function: Count, distinct: false, argument: Some(counted.clone()) };
        }
    }
    // What always has a value is counted once for each row.
    let always_has_a_value = |expr: &Expr| {
        expr.as_constant().is_some() || expr.as_var().is_some_and(|var| bound.contains(&var))
    };
    if aggregate.function == Count && !aggregate.distinct {
        aggregate.argument = aggregate.argument.filter(|expr| !always_has_a_value(expr));
    }
    // Two SAMPLEs that are spelled apart are two choices, and must not become one.
    aggregate.distinct &= !matches!(aggregate.function, Min | Max);
    aggregate
}
