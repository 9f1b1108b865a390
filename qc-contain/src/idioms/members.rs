//! States that MIN, MAX and SAMPLE are values of their group.
//!
//! Each picks one of the group's values, or is unbound. So a HAVING that says so keeps every group,
//! and gives the prover the row that the value came from. In a group that has keys, and so rows, a
//! variable that is always bound leaves it no way to be unbound.

use super::scope::Scope;
use qc_algebra::AggregateFunction::{Max, Min, Sample};
use qc_algebra::{Expr, Function, Select};

pub(super) fn state(select: &mut Select, scope: &mut Scope) {
    let Some(grouping) = &mut select.grouping else { return };
    let bound = select.pattern.certainly_bound();
    // These come first, so that the other tests are on the value's own variable.
    let tests = std::mem::take(&mut grouping.having);
    for (result, aggregate) in &grouping.aggregates {
        // An engine may spell a computed value anew each time, so only a variable is taken.
        if let (Min | Max | Sample, Some(operand)) =
            (&aggregate.function, aggregate.argument.as_ref().and_then(Expr::as_var))
            && let Some(row) =
                scope.row_of_group(&select.pattern, &grouping.keys, &[operand.into()])
        {
            let is_value = row.values.into_iter().map(|value| Expr::same_term(value, *result));
            let is_member = Expr::Exists(Box::new(row.pattern.filtered(is_value)));
            let is_unbound = Expr::call(Function::Bound, [(*result).into()]).negated();
            let may_be_unbound = grouping.keys.is_empty() || !bound.contains(&operand);
            grouping.having.push(Expr::any(
                may_be_unbound.then_some(is_unbound).into_iter().chain([is_member]),
            ));
        }
    }
    grouping.having.extend(tests);
}
