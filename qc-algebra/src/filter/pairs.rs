//! Whether comparisons between two unknown values can hold together.
//!
//! Any two values have one [`Standing`], and `outcomes` allows all that an engine may give for it.
//! So claims that fit no standing have no solution.

use super::Outcomes;
use crate::{Expr, Function};

/// How two values can stand to each other.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Standing {
    Below,
    Level,
    Above,
    /// One term that `<` is not defined on.
    Identical,
    /// Two terms that `<` is not defined on.
    Unrelated,
    /// One of the two is an error.
    Undefined,
}

/// The comparison that `atom` makes between two expressions that are not constants.
pub(super) fn comparison(atom: &Expr) -> Option<(&Function, &Expr, &Expr)> {
    use Function::{Equal, Less, LessOrEqual, SameTerm};
    match atom {
        Expr::Call(function @ (Equal | Less | LessOrEqual | SameTerm), arguments) => {
            match &arguments[..] {
                [a, b] if a.as_constant().is_none() && b.as_constant().is_none() => {
                    Some((function, a, b))
                }
                _ => None,
            }
        }
        _ => None,
    }
}

/// Whether `a` and `b` can stand so that all of `demands` about the two are met.
pub(super) fn is_feasible(
    a: &Expr,
    b: &Expr,
    may_fail: bool,
    demands: &[(&Expr, Outcomes)],
) -> bool {
    use Standing::{Above, Below, Identical, Level, Undefined, Unrelated};
    let standings: &[_] =
        if a == b { &[Level, Identical] } else { &[Below, Level, Above, Identical, Unrelated] };
    standings.iter().copied().chain(may_fail.then_some(Undefined)).any(|standing| {
        demands.iter().all(|(atom, allowed)| match comparison(atom) {
            Some((function, x, y)) if (x, y) == (a, b) => {
                outcomes(function, standing, a == b).meets(*allowed)
            }
            Some((function, x, y)) if (x, y) == (b, a) => {
                let mirrored = match standing {
                    Below => Above,
                    Above => Below,
                    other => other,
                };
                outcomes(function, mirrored, false).meets(*allowed)
            }
            _ => true,
        })
    })
}

fn outcomes(function: &Function, standing: Standing, is_reflexive: bool) -> Outcomes {
    use Standing::{Below, Identical, Level, Undefined, Unrelated};
    match (function, standing) {
        (_, Undefined) => Outcomes::ERROR,
        (Function::SameTerm, Level) if !is_reflexive => Outcomes::EITHER,
        (Function::SameTerm, _) => Outcomes::of(matches!(standing, Level | Identical)),
        (Function::Less, Identical | Unrelated) | (Function::LessOrEqual, Unrelated) => {
            Outcomes::NOT_TRUE
        }
        // NaN is not equal to itself.
        (_, Identical | Unrelated) => Outcomes::ANY,
        (Function::Equal, _) => Outcomes::of(standing == Level),
        (Function::Less, _) => Outcomes::of(standing == Below),
        _ => Outcomes::of(matches!(standing, Below | Level)),
    }
}
