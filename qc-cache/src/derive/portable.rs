//! Whether the endpoint would evaluate a residual as the standard does.
//!
//! The proof assumes the standard's semantics. These checks refuse the cases where real engines
//! are known to depart from it, judging by the kinds of term in the columns that are read.

use crate::store::Entry;
use crate::table::Kinds;
use qc_algebra::{
    AggregateFunction, Duplicates, Expr, Function, Node, Pattern, Query, Step, Term, Var,
};
use qc_contain::Residual;
use std::collections::BTreeSet;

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
    !Node::Select(&query.select).any(is_odd) && (!bends_standard || is_plain(query, columns))
}

/// Whether the query only selects, counts and sorts, in ways that do not depend on how an engine
/// rounds numbers, types its results or compares terms of different kinds.
fn is_plain(query: &Query, columns: Columns<'_>) -> bool {
    let select = &query.select;
    let kinds = |var: Var| columns.iter().find(|(own, _)| *own == var).map(|(_, kinds)| *kinds);
    let is_exact = |var: &Var| kinds(*var).is_none_or(|kinds| !kinds.has(Kinds::FLOAT));
    let is_alias = |expr: &Expr| expr.as_term().is_some_and(|term| term.as_literal().is_none());
    let is_step_plain = |step: &Step| match step {
        Step::Filter(condition) => is_plain_condition(condition, &kinds),
        Step::Bind(_, expr) => is_alias(expr),
        Step::Join(values) => {
            !Node::Pattern(values).any(|node| matches!(node, Node::Constant(Term::Literal(_))))
        }
        _ => false,
    };
    let is_grouping_plain = select.grouping.as_ref().is_none_or(|grouping| {
        let is_count = |aggregate: &qc_algebra::Aggregate| {
            aggregate.function == AggregateFunction::Count
                && aggregate.argument.iter().all(|e| e.as_var().is_some_and(|var| is_exact(&var)))
        };
        grouping.keys.iter().all(is_exact)
            && grouping.aggregates.iter().all(|(_, aggregate)| is_count(aggregate))
            && grouping.having.is_empty()
            && grouping.bindings.iter().all(|(_, expr)| is_alias(expr))
            && !select.counts_whole_solutions()
    });
    // A variable that is no column is a count or an alias. Only the first is known to sort alike.
    let is_sortable = |key: &qc_algebra::OrderKey| {
        key.expr.as_var().is_some_and(|var| match kinds(var) {
            Some(kinds) => kinds == Kinds::INTEGER || kinds == Kinds::IRI,
            None => select.grouping.as_ref().is_some_and(|grouping| {
                let is_count = |var| grouping.aggregates.iter().any(|(own, _)| Some(*own) == var);
                let mut aliases = grouping.bindings.iter();
                is_count(Some(var)) || aliases.any(|(own, e)| *own == var && is_count(e.as_var()))
            }),
        })
    };
    select.pattern.as_sequence().1.iter().all(is_step_plain)
        && is_grouping_plain
        && select.order.iter().all(is_sortable)
        && (select.duplicates == Duplicates::Keep || columns.iter().all(|(var, _)| is_exact(var)))
}

fn is_plain_condition(condition: &Expr, kinds: &impl Fn(Var) -> Option<Kinds>) -> bool {
    use Function as F;
    let Expr::Call(function, arguments) = condition else { return false };
    let kind = |expr: &Expr| match expr {
        Expr::Term(Term::Var(var)) => kinds(*var),
        Expr::Term(term) => Some(Kinds::of(term.to_rdf().as_ref().map(oxrdf::Term::as_ref))),
        Expr::Call(F::Lang, inner) => {
            inner.first()?.as_var().and_then(kinds).filter(|kinds| *kinds == Kinds::STRING)
        }
        _ => None,
    };
    let are_all = |wanted: Kinds| arguments.iter().all(|argument| kind(argument) == Some(wanted));
    let is_text = |expr: &Expr| match expr {
        Expr::Call(F::Str, inner) => inner.iter().all(|inner| {
            kind(inner).is_some_and(|kinds| kinds == Kinds::STRING || kinds == Kinds::IRI)
        }),
        Expr::Term(Term::Literal(literal)) => {
            literal.language().is_none()
                && literal.value().is_ascii()
                && kind(expr) == Some(Kinds::STRING)
        }
        other => kind(other) == Some(Kinds::STRING),
    };
    match function {
        F::And | F::Or | F::Not => arguments.iter().all(|inner| is_plain_condition(inner, kinds)),
        F::Bound => true,
        F::SameTerm => arguments.iter().all(|argument| kind(argument).is_some()),
        F::Equal | F::In => {
            are_all(Kinds::INTEGER)
                || are_all(Kinds::IRI)
                || (are_all(Kinds::STRING) && arguments.iter().all(|a| a.as_var().is_none()))
        }
        F::Less | F::LessOrEqual => are_all(Kinds::INTEGER),
        F::LangMatches => are_all(Kinds::STRING),
        F::Contains | F::StrStarts | F::StrEnds => {
            arguments.iter().all(is_text)
                && arguments.last().and_then(Expr::as_constant).and_then(Term::text) > Some("")
        }
        _ => false,
    }
}

/// Whether the conditions that only one of two queries has are simple ones.
///
/// A proof may drop or replace a condition by the standard's logic, so that no residual shows it.
/// For Virtuoso that logic fails: there `?v > <iri>` is no error, and `sameTerm(?v, "x")` is not
/// the same as `"x"` in the triple pattern.
pub(super) fn differ_plainly(query: &Query, view: &Query) -> bool {
    let (own, other) = (conditions(query), conditions(view));
    own.symmetric_difference(&other).all(is_simple)
}

/// The conditions of a query, with all variables alike.
fn conditions(query: &Query) -> BTreeSet<Expr> {
    let mut found = Vec::new();
    Node::Select(&query.select).walk(&mut |node| match node {
        Node::Select(select) => found.extend(select.grouping.iter().flat_map(|g| &g.having)),
        Node::Pattern(Pattern::Sequence(_, steps)) => {
            let tests = steps.iter().filter(|step| !matches!(step, Step::Bind(..)));
            found.extend(tests.flat_map(Step::expressions));
        }
        _ => {}
    });
    let unnamed = |mut condition: Expr| {
        condition.rename(&mut |_| Var(0));
        condition
    };
    found.into_iter().cloned().map(unnamed).collect()
}

fn is_simple(condition: &Expr) -> bool {
    use Function as F;
    let Expr::Call(function, arguments) = condition else { return false };
    let constants_are = |wanted: Kinds| {
        let mut constants =
            arguments.iter().filter_map(|argument| argument.as_constant()?.to_rdf());
        arguments.iter().any(|argument| argument.as_constant().is_some())
            && constants.all(|term| Kinds::of(Some(term.as_ref())) == wanted)
    };
    let is_on_terms = arguments.iter().all(|argument| argument.as_term().is_some());
    let is_on_language = arguments.iter().any(|argument| argument.arguments_of(&F::Lang).is_some());
    match function {
        F::And | F::Or | F::Not => arguments.iter().all(is_simple),
        F::Bound => true,
        F::SameTerm => is_on_terms && constants_are(Kinds::IRI),
        F::Equal | F::In if is_on_language => constants_are(Kinds::STRING),
        F::Equal | F::In => {
            is_on_terms && (constants_are(Kinds::IRI) || constants_are(Kinds::INTEGER))
        }
        F::Less | F::LessOrEqual => is_on_terms && constants_are(Kinds::INTEGER),
        F::LangMatches | F::Contains | F::StrStarts | F::StrEnds => constants_are(Kinds::STRING),
        _ => false,
    }
}
