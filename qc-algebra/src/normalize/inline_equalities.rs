//! `?x :p ?y FILTER(sameTerm(?y, :a))` becomes `?x :p :a BIND(:a AS ?y)`.
//!
//! Sound when the filter stands directly on quads that bind the variable, and it is `sameTerm`:
//! `?y = 1` also admits `1.0`, and stays a filter. Two variables of those quads merge likewise.

use crate::{Expr, Function, Pattern, Quad, Step, Term, Var};

pub(super) fn apply(pattern: Pattern) -> Pattern {
    let (mut first, mut steps) = pattern.into_sequence();
    let Pattern::Quads(quads) = &mut first else { return first.then(steps) };
    let count = steps.iter().take_while(|step| matches!(step, Step::Filter(_))).count();
    let mut filters: Vec<Expr> =
        steps.drain(..count).flat_map(|step| step.expressions().to_vec()).collect();
    // These read the variable by its name, so they wait until it is bound again.
    let reads_by_name = |filter: &mut Expr| {
        filter
            .contains(&mut |expr| matches!(expr, Expr::Exists(_) | Expr::Call(Function::Bound, _)))
    };
    let late: Vec<Expr> = filters.extract_if(.., reads_by_name).collect();
    let mut bindings = Vec::new();
    while let Some((at, (var, term))) =
        filters.iter().enumerate().find_map(|(at, filter)| Some((at, substitution(filter, quads)?)))
    {
        filters.remove(at);
        for place in quads.iter_mut().flat_map(Quad::terms_mut).filter(|t| t.as_var() == Some(var))
        {
            *place = term.clone();
        }
        for filter in &mut filters {
            *filter = filter
                .replaced(&mut |expr| (expr.as_var() == Some(var)).then(|| term.clone().into()));
        }
        bindings.push(Step::Bind(var, term.into()));
    }
    // An earlier binding may name a variable that was itself replaced later.
    first.filtered(filters).then(bindings.into_iter().rev()).filtered(late).then(steps)
}

fn substitution(filter: &Expr, quads: &[Quad]) -> Option<(Var, Term)> {
    let [a, b] = filter.arguments_of(&Function::SameTerm)? else { return None };
    let (a, b) = (a.as_term()?, b.as_term()?);
    let occurs = |term: &Term| quads.iter().any(|quad| quad.terms().any(|other| other == term));
    let (var, term) = if b.is_constant() { (a, b) } else { (b, a) };
    let is_object_only = || {
        quads.iter().all(|quad| {
            quad.subject != *var && quad.predicate != *var && quad.graph.as_ref() != Some(var)
        })
    };
    let fits = match term {
        Term::Var(_) => occurs(term),
        Term::Iri(_) => true,
        Term::Literal(_) => is_object_only(),
    };
    (var != term && occurs(var) && fits).then_some((var.as_var()?, term.clone()))
}
