//! A test on a small count becomes a pattern.
//!
//! A group has a count of at least `k` exactly if it has `k` rows that are counted and pairwise
//! different. So a HAVING that confines a count to an interval is an EXISTS and a NOT EXISTS.

use super::scope::{Scope, occurrences, rows_disagree};
use qc_algebra::filter::{Facts, Kinds, simplify};
use qc_algebra::oxrdf::Literal;
use qc_algebra::oxrdf::vocab::xsd;
use qc_algebra::{
    Aggregate, AggregateFunction, Budget, Duplicates, Expr, Function, Node, Pattern, Select, Step,
    Var,
};

/// From this count on, a test must have one outcome.
const LARGEST: usize = 4;

/// Moves a filter on a subquery's aggregate into its HAVING, and drops the column if nothing else
/// reads it. The subquery is joined, so each row has the value of one of its groups.
pub(super) fn move_into_having(pattern: &mut Pattern, scope: &Scope) {
    let Pattern::Sequence(first, steps) = pattern else { return };
    let operands = match &mut **first {
        Pattern::Join(operands) => &mut operands[..],
        only => std::slice::from_mut(only),
    };
    for operand in operands {
        let Pattern::Select(select) = operand else { continue };
        if select.is_sliced()
            || select.duplicates != Duplicates::Keep
            || scope.whole_counts > usize::from(select.counts_whole_solutions())
        {
            continue;
        }
        let Some(grouping) = &mut select.grouping else { continue };
        grouping.bindings.retain(|(alias, value)| {
            let is_test = |step: &Step| {
                matches!(step, Step::Filter(test) if !test.has_exists() && Node::Expr(test).variables() == [*alias])
            };
            let tests = steps.iter().filter(|step| is_test(step)).flat_map(Step::expressions);
            let uses: usize = tests.clone().map(|test| occurrences(Node::Expr(test), *alias)).sum();
            let is_aggregate = grouping.aggregates.iter().any(|(var, _)| value.as_var() == Some(*var));
            // Its other two occurrences are where it is bound and where it is selected.
            if !is_aggregate || uses == 0 || scope.occurrences(*alias) != uses + 2 {
                return true;
            }
            let on_value = |test: &Expr| test.substituted(&|var| (var == *alias).then_some(value));
            grouping.having.extend(tests.map(on_value));
            steps.retain(|step| !is_test(step));
            select.columns.retain(|column| column != alias);
            false
        });
    }
}

pub(super) fn to_patterns(select: &mut Select, scope: &mut Scope) {
    let counts = select.aggregates().filter(|(_, each)| each.function == AggregateFunction::Count);
    for (count, aggregate) in counts.cloned().collect::<Vec<_>>() {
        let Select { pattern, grouping: Some(grouping), .. } = select else { return };
        let bound = pattern.certainly_bound();
        let counts_each_row = aggregate
            .argument
            .as_ref()
            .is_none_or(|e| e.as_var().is_some_and(|var| bound.contains(&var)));
        let fewest = usize::from(counts_each_row && !grouping.keys.is_empty());
        let is_test = |test: &Expr| !test.has_exists() && Node::Expr(test).variables() == [count];
        let mut as_patterns = |test: &Expr| {
            let (low, high) = interval(test, count, fewest)?;
            let mut at_least = |rows| at_least(rows, &aggregate, pattern, &grouping.keys, scope);
            let tests = [
                (low > fewest).then(|| at_least(low)),
                high.map(|high| Some(at_least(high)?.negated())),
            ];
            tests.into_iter().flatten().collect::<Option<Vec<Expr>>>()
        };
        if let Some(tests) =
            as_patterns(&Expr::all(grouping.having.iter().filter(|test| is_test(test)).cloned()))
        {
            grouping.having.retain(|test| !is_test(test));
            grouping.having.extend(tests);
        }
        // A comparison of the count with an integer is never an error, so it may be a value too.
        let is_whole = |operand: &Expr| {
            operand.as_term().is_some_and(|term| {
                term.as_literal().map_or(!term.is_constant(), |n| {
                    n.value().parse::<u8>().is_ok() && n.datatype() == xsd::INTEGER
                })
            })
        };
        for (_, value) in &mut grouping.bindings {
            *value = value.replaced(&mut |test| match test {
                Expr::Call(Function::Equal | Function::Less | Function::LessOrEqual, operands)
                    if is_test(test) && operands.iter().all(is_whole) =>
                {
                    as_patterns(test).map(Expr::all)
                }
                _ => None,
            });
        }
        if occurrences(Node::Select(select), count) == 1
            && let Some(grouping) = &mut select.grouping
        {
            grouping.aggregates.retain(|(var, _)| *var != count);
        }
    }
}

/// The first count from `fewest` on that passes `test`, and the first after it that fails, if the
/// counts that pass are just those between.
fn interval(test: &Expr, count: Var, fewest: usize) -> Option<(usize, Option<usize>)> {
    let number = |n: usize| Expr::Term(Literal::from(i64::try_from(n).unwrap_or(0)).into());
    let any = |_| Kinds::TERM;
    let passes = |n| {
        let value = number(n);
        simplify(&test.substituted(&|var| (var == count).then_some(&value)), &any).as_boolean()
    };
    let outcomes: Vec<(usize, bool)> =
        (fewest..=LARGEST).map(|n| Some((n, passes(n)?))).collect::<Option<_>>()?;
    let low = outcomes.iter().find(|(_, passes)| *passes)?.0;
    let high = outcomes.iter().find(|(n, passes)| *n > low && !passes).map(|(n, _)| *n);
    let has_a_gap =
        outcomes.iter().any(|(n, passes)| *passes && high.is_some_and(|high| *n > high));
    let (is_large, test) =
        (Expr::call(Function::LessOrEqual, [number(LARGEST), count.into()]), simplify(test, &any));
    let budget = &mut Budget::new(2_000);
    let stays = match high {
        None => Facts::new(&[is_large], &any).implies(&test, budget),
        Some(_) => Facts::new(&[is_large, test], &any).is_contradiction(budget),
    };
    (stays && !has_a_gap).then_some((low, high))
}

/// The test that the group has this many different rows that `count` counts.
fn at_least(
    rows: usize,
    count: &Aggregate,
    pattern: &Pattern,
    keys: &[Var],
    scope: &mut Scope,
) -> Option<Expr> {
    let mut values = Vec::from_iter(count.argument.clone());
    // Rows are different if their values are, or else if they are as solutions.
    if rows > 1 && (!count.distinct || count.argument.is_none()) {
        if !rows_disagree(pattern) {
            return None;
        }
        values.extend(pattern.in_scope().into_iter().map(Expr::from));
    }
    let copies: Vec<_> =
        (0..rows).map(|_| scope.row_of_group(pattern, keys, &values)).collect::<Option<_>>()?;
    let mut tests = Vec::new();
    for (at, copy) in copies.iter().enumerate() {
        tests.extend(copy.values.first().filter(|_| count.argument.is_some()).map(|value| {
            match value {
                Expr::Term(qc_algebra::Term::Var(_)) => {
                    Expr::call(Function::Bound, [value.clone()])
                }
                computed => Expr::same_term(computed.clone(), computed.clone()),
            }
        }));
        for other in &copies[..at] {
            let pairs = copy.values.iter().zip(&other.values);
            tests.push(Expr::any(
                pairs.map(|(a, b)| Expr::same_term(a.clone(), b.clone()).negated()),
            ));
        }
    }
    let joined = Pattern::join(copies.into_iter().map(|copy| copy.pattern));
    Some(Expr::Exists(Box::new(joined.filtered(tests))))
}
