//! One spelling for a choice between values.

use qc_algebra::{Expr, Function, Node, NodeMut, Select};

pub(super) fn respell(select: &mut Select) {
    NodeMut::Select(select).walk(&mut |node| {
        if let NodeMut::Expr(expr) = node {
            respell_call(expr);
        }
    });
}

fn respell_call(expr: &mut Expr) {
    let Expr::Call(function, arguments) = expr else { return };
    // `!` keeps an error and swaps the other two outcomes.
    while let (Function::If, [test, then, otherwise]) = (&*function, &mut arguments[..])
        && let Some([inner]) = test.arguments_of(&Function::Not)
    {
        *test = inner.clone();
        std::mem::swap(then, otherwise);
    }
    // A variable is an error exactly where it is not bound.
    if let (Function::If, [test, then, _]) = (&*function, &arguments[..])
        && test.arguments_of(&Function::Bound) == Some(std::slice::from_ref(then))
    {
        *function = Function::Coalesce;
        arguments.remove(0);
    }
    let is_not_string =
        |argument: &Expr| argument.as_constant().is_some_and(|term| term.as_string().is_none());
    match function {
        // The first value is the first value, however the list is bracketed.
        Function::Coalesce => {
            let flat = |argument: Expr| match argument {
                Expr::Call(Function::Coalesce, inner) => inner,
                other => vec![other],
            };
            *arguments = std::mem::take(arguments).into_iter().flat_map(flat).collect();
        }
        // The standard makes a language-tagged pattern an error. Real endpoints run it, which is
        // why lookups and the cache, which do not use this form, match it by structure.
        Function::Regex if arguments.iter().skip(1).any(is_not_string) => *expr = Expr::error(),
        _ => {}
    }
}

/// A larger condition is left as it is, since each IF in it copies its test.
const LARGEST: usize = 200;

/// A condition that is true exactly where `condition` is, with each IF at its top as two cases.
///
/// `IF(c, a, b)` is true where `c` and `a` are, or `c` is false and `b` true. An error in `c` is an
/// error of `!` and of a comparison too, so those may move inside the IF first.
pub(crate) fn as_cases(condition: &Expr) -> Expr {
    use Function::{And, Equal, If, Less, LessOrEqual, Not, Or, SameTerm};
    fn lifted(expr: &Expr) -> Option<[Expr; 3]> {
        let Expr::Call(function, arguments) = expr else { return None };
        match function {
            If => arguments.clone().try_into().ok(),
            Not | Equal | Less | LessOrEqual | SameTerm => {
                let (at, [test, then, otherwise]) = arguments
                    .iter()
                    .enumerate()
                    .find_map(|(at, each)| Some((at, lifted(each)?)))?;
                let with = |value| {
                    let mut arguments = arguments.clone();
                    arguments[at] = value;
                    Expr::Call(function.clone(), arguments)
                };
                Some([test, with(then), with(otherwise)])
            }
            _ => None,
        }
    }
    let (root, mut choices) = (Node::Expr(condition), 0);
    root.walk(&mut |node| choices += usize::from(matches!(node, Node::Expr(Expr::Call(If, _)))));
    if !(1..=8).contains(&choices) || root.size() > LARGEST || !root.is_deterministic() {
        return condition.clone();
    }
    match (condition, lifted(condition)) {
        (Expr::Call(connective @ (And | Or), operands), _) => {
            Expr::call(connective.clone(), operands.iter().map(as_cases))
        }
        (_, Some([test, then, otherwise])) => {
            Expr::any([(test.clone(), then), (test.negated(), otherwise)].map(|(test, taken)| {
                Expr::all([as_cases(&test), as_cases(&super::respelled(&taken))])
            }))
        }
        _ => condition.clone(),
    }
}
