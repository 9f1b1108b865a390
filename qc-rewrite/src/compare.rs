//! Comparisons with constants, in the forms that Virtuoso evaluates rightly in a rewriting.
//!
//! On a variable that comes from a subquery, UNION or VALUES, Virtuoso 7.2 may ignore
//! `sameTerm(?v, c)`, and read `?v = "x"@en` as `?v = "x"`. It does the same with a datatype that it
//! stores as text, and with `VALUES ?v { c }`, which it turns into an equality. Each replacement has
//! the same solutions by the standard, so all engines get it.

use oxrdf::vocab::xsd;
use qc_algebra::filter::{Evaluation, evaluate};
use qc_algebra::{Expr, Function, Node, NodeMut, Pattern, Query, Select, Step, Term, Var};
use std::collections::BTreeSet;

pub(crate) fn respell(query: &mut Query) {
    let affected = affected(&query.select);
    let variables = &mut query.variables;
    NodeMut::Select(&mut query.select).walk(&mut |node| match node {
        NodeMut::Expr(expr) if reads(expr, &affected) => respell_equality(expr),
        NodeMut::Pattern(Pattern::Sequence(_, steps)) => {
            steps.iter_mut().for_each(|step| match step {
                Step::Bind(..) => {}
                other => other
                    .expressions_mut()
                    .iter_mut()
                    .filter(|e| reads(e, &affected))
                    .for_each(respell_same_term),
            });
        }
        // With a second column the row is joined as a table. That one is unbound, and so unseen.
        NodeMut::Pattern(Pattern::Values(values)) => {
            if let [row] = &mut values.rows[..]
                && matches!(&row[..], [Some(term)] if is_marked_text(term))
            {
                values.columns.push(variables.add("unused"));
                row.push(None);
            }
        }
        _ => {}
    });
}

/// The variables that Virtuoso does not read straight from a triple pattern. The others keep their
/// plain equalities, which it plans better.
fn affected(select: &Select) -> BTreeSet<Var> {
    let is_constant = |node| matches!(node, Node::Constant(_));
    // A subquery that is the whole WHERE clause has no filter above it.
    let mut root = select;
    while let Pattern::Select(inner) = &root.pattern
        && !root.expressions().any(|expr| Node::Expr(expr).any(is_constant))
    {
        root = inner;
    }
    let mut found = BTreeSet::new();
    Node::Select(root).walk(&mut |node| match node {
        Node::Pattern(part @ (Pattern::Select(_) | Pattern::Union(_) | Pattern::Values(_))) => {
            found.extend(part.in_scope());
        }
        Node::Pattern(Pattern::Sequence(_, steps)) => {
            let bound = |step: &Step| if let Step::Bind(var, _) = step { Some(*var) } else { None };
            found.extend(steps.iter().filter_map(bound));
        }
        _ => {}
    });
    found
}

/// Whether one of `variables` is an argument of `expr`.
fn reads(expr: &Expr, variables: &BTreeSet<Var>) -> bool {
    let Expr::Call(_, arguments) = expr else { return false };
    arguments.iter().filter_map(Expr::as_var).any(|var| variables.contains(&var))
}

/// Whether `term` is text with a language tag, or with a datatype that has no values to compare.
pub(crate) fn is_marked_text(term: &Term) -> bool {
    term.as_literal().is_some_and(|literal| {
        literal.datatype() == xsd::ANY_URI || !qc_algebra::is_xsd(literal.datatype())
    })
}

/// The variable and the constant, if `arguments` are one of each.
fn variable_and_constant(arguments: &[Expr]) -> Option<(Expr, Term)> {
    let [a, b] = arguments else { return None };
    let (var, constant) = if a.as_var().is_some() { (a, b) } else { (b, a) };
    Some((var.as_var()?.into(), constant.as_constant()?.clone()))
}

/// `?v = c` and `?v IN (c)` become `?v IN (c, c)`, which Virtuoso does not take for an equality.
fn respell_equality(expr: &mut Expr) {
    if let Expr::Call(Function::Equal | Function::In, arguments) = expr
        && let Some((var, constant)) = variable_and_constant(arguments)
        && (is_marked_text(&constant) || constant.as_string().is_some())
    {
        *expr = Expr::call(Function::In, [var, constant.clone().into(), constant.into()]);
    }
}

/// An equality replaces or joins `sameTerm(?v, c)`. That can turn false into an error, so this is
/// only for the whole condition of a filter.
fn respell_same_term(condition: &mut Expr) {
    let arguments = condition.arguments_of(&Function::SameTerm);
    let Some((var, constant)) = arguments.and_then(variable_and_constant) else { return };
    let equal = |left: Expr| Expr::call(Function::Equal, [left, constant.clone().into()]);
    // NaN does not.
    let equals_itself = matches!(evaluate(&equal(constant.clone().into())),
        Evaluation::Term(truth) | Evaluation::Value(truth) if truth.text() == Some("true"));
    if constant.as_literal().is_none()
        || constant.as_string().is_some()
        || is_marked_text(&constant)
    {
        *condition = equal(var);
        respell_equality(condition);
    } else if equals_itself {
        *condition = Expr::all([condition.clone(), equal(var)]);
    }
}
