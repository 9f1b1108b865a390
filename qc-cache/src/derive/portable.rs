//! Whether the endpoint would evaluate a residual as the standard does.
//!
//! The proof assumes the standard's semantics. These checks refuse the cases where real engines
//! are known to depart from it, judging by the kinds of term in the columns that are read.

use super::bending;
use crate::store::Entry;
use crate::table::Kinds;
use qc_algebra::{Expr, Form, Function, Node, Pattern, Quad, Query, Term, Var};
use qc_contain::Residual;

/// The kinds of term in each column that a query is finished over.
pub(super) type Columns<'a> = &'a [(Var, Kinds)];

pub(super) fn allows(residual: &Residual, entry: &Entry) -> bool {
    let (query, columns) = residual.parts();
    let kinds =
        |(name, var): &(String, Var)| Some((*var, entry.answer.table()?.column(name)?.kinds()));
    let columns: Option<Vec<_>> = columns.iter().map(kinds).collect();
    columns.is_some_and(|columns| is_portable(query, &columns, entry.bends_standard))
}

pub(super) fn is_portable(query: &Query, columns: Columns<'_>, bends_standard: bool) -> bool {
    let term_kinds = |term: &Term| match term.as_var() {
        Some(var) => columns.iter().find(|(own, _)| *own == var).map(|(_, kinds)| *kinds),
        None => Some(Kinds::of(term.to_rdf().as_ref().map(oxrdf::Term::as_ref))),
    };
    let kinds = |expr: &Expr| expr.as_term().and_then(term_kinds);
    let is_odd = |node| match node {
        Node::Expr(Expr::Call(Function::SameTerm, pair)) => match &pair[..] {
            [a, b] => match (kinds(a), kinds(b)) {
                (Some(a), Some(b)) => !a.matches_by_term(b),
                (a, b) => a.or(b).is_none_or(Kinds::has_values),
            },
            _ => true,
        },
        Node::Pattern(Pattern::Values(values)) => values.rows.iter().any(|row| {
            values.columns.iter().zip(row).any(|(var, cell)| {
                let both = term_kinds(&(*var).into()).zip(cell.as_ref().and_then(term_kinds));
                both.is_some_and(|(column, cell)| !column.matches_by_term(cell))
            })
        }),
        // Without a base here, a relative IRI is an error. The endpoint has its own URL for one.
        Node::Expr(Expr::Call(function, _)) => {
            matches!(function, Function::Iri(None)) || function.is_extension()
        }
        Node::Expr(Expr::Exists(_)) => true,
        _ => false,
    };
    !Node::Select(&query.select).any(is_odd)
        && !shows_a_spelling(query)
        && (!bends_standard || bending::is_plain(query, columns))
}

/// Whether a constant such as `1.50`, which a store may respell, is used as more than a value.
fn shows_a_spelling(query: &Query) -> bool {
    use Function as F;
    let is_respellable = |term: &&Term| {
        term.as_literal().is_some_and(|literal| {
            Kinds::of(Some(literal.as_ref().into())).has(Kinds::FLOAT | Kinds::OTHER_VALUE)
        })
    };
    let (mut all, mut as_values) = (0, 0);
    Node::Select(&query.select).walk(&mut |node| match node {
        Node::Constant(term) => all += usize::from(is_respellable(&term)),
        // `sameTerm` has a check of its own.
        Node::Expr(Expr::Call(
            F::Equal | F::In | F::Less | F::LessOrEqual | F::Arithmetic(_) | F::SameTerm,
            operands,
        )) => {
            as_values += operands.iter().filter_map(Expr::as_term).filter(is_respellable).count();
        }
        _ => {}
    });
    if let Form::Construct(template) = &query.form {
        all += template.iter().flat_map(Quad::terms).filter(is_respellable).count();
    }
    all > as_values
}
