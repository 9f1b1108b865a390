//! One spelling for a choice between values.

use qc_algebra::{Expr, Function, NodeMut, Select};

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
