//! `FILTER(?y IN (:a, :b))` becomes `VALUES ?y { :a :b }`.
//!
//! Sound where `?y` is certainly bound, and each constant equals only itself. A row then passes
//! exactly if it joins with one constant, which is listed once, so its count stays.

use qc_algebra::filter::{Kinds, simplify};
use qc_algebra::{Expr, Function, Pattern, Step, Term, Values, Var};
use std::collections::BTreeSet;

pub(super) fn to_values(pattern: &mut Pattern) {
    let Pattern::Sequence(first, steps) = pattern else { return };
    let mut bound = first.certainly_bound();
    for step in steps {
        match step {
            Step::Join(operand) => bound.extend(operand.certainly_bound()),
            Step::Filter(condition) => {
                if let Some((var, constants)) =
                    choice(condition).filter(|(var, _)| bound.contains(var))
                {
                    let rows = constants.into_iter().map(|constant| vec![Some(constant)]).collect();
                    *step = Step::Join(Pattern::Values(Values { columns: vec![var], rows }));
                }
            }
            _ => {}
        }
    }
}

fn choice(condition: &Expr) -> Option<(Var, BTreeSet<Term>)> {
    let simplified = simplify(condition, &|_| Kinds::ANY);
    let (mut chosen, mut constants) = (None, BTreeSet::new());
    for option in simplified.arguments_of(&Function::Or)? {
        let [var, constant] = option.arguments_of(&Function::SameTerm)? else { return None };
        if *chosen.get_or_insert(var.as_var()?) != var.as_var()? {
            return None;
        }
        constants.insert(constant.as_constant()?.clone());
    }
    Some((chosen?, constants))
}
