//! Chooses values that meet some conditions and fail others.

use qc_algebra::filter::{Facts, Kinds, simplify};
use qc_algebra::{
    Budget, Expr, Form, Function, Node, Pattern, Query, Select, Term, Var, Variables,
};
use qc_eval::{Answer, evaluate};
use qc_graph::Mapping;

/// The conditions that values should meet, and those that they should not.
#[derive(Clone)]
pub(super) struct Demands {
    pub(super) required: Vec<Expr>,
    pub(super) unwanted: Vec<Expr>,
}

impl Demands {
    /// What is left once `var` has `value`, if that may still work. A variable is a blank node.
    fn given(&self, var: Var, value: &Term) -> Option<Self> {
        let any = |_| Kinds::TERM;
        let known = Mapping::from_iter([(var, value.clone())]);
        let fill = |exprs: &[Expr]| {
            exprs.iter().map(|expr| simplify(&known.apply_to_expr(expr), &any)).collect()
        };
        let mut rest = Self { required: fill(&self.required), unwanted: fill(&self.unwanted) };
        rest.required
            .extend(value.as_var().map(|blank| Expr::call(Function::IsBlank, [blank.into()])));
        // spareval is slow to start, so it comes only after the quick tests have passed.
        for decide in [std::convert::identity, decided] {
            for (exprs, wanted) in [(&mut rest.required, true), (&mut rest.unwanted, false)] {
                for expr in std::mem::take(exprs).into_iter().map(decide) {
                    match expr.as_boolean() {
                        Some(value) if value != wanted => return None,
                        Some(_) => {}
                        None => exprs.push(expr),
                    }
                }
            }
        }
        let goal = Expr::any(rest.unwanted.clone());
        (!Facts::new(&rest.required, &any).implies(&goal, &mut Budget::new(5_000))).then_some(rest)
    }
}

/// `true` or `false` for a condition with no variables, which spareval can evaluate in full.
fn decided(condition: Expr) -> Expr {
    if condition.as_boolean().is_some()
        || Node::Expr(&condition).any(|node| matches!(node, Node::Var(_)))
    {
        return condition;
    }
    let select = Select::new(Pattern::default().filtered([condition.clone()]), Vec::new());
    match evaluate(&Query::new(Form::Ask, select, Variables::default()), &oxrdf::Dataset::new()) {
        Ok(Answer::Boolean(value)) => Expr::boolean(value),
        _ => condition,
    }
}

/// Chooses a value for each variable, by backtracking within `tries`.
pub(super) fn assign(
    options: &[(Var, Vec<Term>)],
    demands: &Demands,
    apart: bool,
    values: &mut Mapping,
    tries: &mut usize,
) -> bool {
    let Some(((var, own), rest)) = options.split_first() else { return true };
    // An earlier variable's value serves where two should be equal.
    let earlier: Vec<Term> =
        values.iter().map(|(_, value)| value.clone()).filter(Term::is_constant).collect();
    let all = own.iter().take(1).chain(&earlier).chain(own.iter().skip(1));
    for value in all.filter(|value| !apart || !earlier.contains(value)) {
        let size: usize = demands
            .required
            .iter()
            .chain(&demands.unwanted)
            .map(|expr| Node::Expr(expr).size())
            .sum();
        let Some(left) = tries.checked_sub(1 + size / 200) else { return false };
        *tries = left;
        let Some(demands) = demands.given(*var, value) else { continue };
        values.bind(*var, value);
        if assign(rest, &demands, apart, values, tries) {
            return true;
        }
        values.remove(*var);
    }
    false
}
