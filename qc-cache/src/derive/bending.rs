//! The little that may be derived for an engine that bends the standard, as Virtuoso does.
//!
//! Each test lists what is known to come out alike, and refuses the rest.

use super::columns::Columns;
use crate::Profile;
use crate::table::Kinds;
use qc_algebra::{
    AggregateFunction, Duplicates, Expr, Form, Function, Node, Query, Select, Step, Term, Var,
};

/// Whether finishing `query` here depends on none of the endpoint's ways to round, compute or compare.
pub(super) fn is_plain(query: &Query, columns: &Columns, profile: Profile) -> bool {
    let select = &query.select;
    let is_odd = (profile.answers_ask_with_table && query.form == Form::Ask)
        || (profile.rounds_floats && reads_floats(select, columns))
        || (profile.computes_loosely && !only_counts(select))
        || (profile.compares_loosely && !compares_plainly(select, columns));
    !is_odd
}

/// Whether a column of floats is more than passed on. Two that were rounded alike may differ.
fn reads_floats(select: &Select, columns: &Columns) -> bool {
    let is_float = |var: &Var| columns.of_var(*var).is_some_and(|kinds| kinds.has(Kinds::FLOAT));
    let has_float = |expr: &Expr| Node::Expr(expr).variables().iter().any(is_float);
    let merges_rows = select.duplicates != Duplicates::Keep || select.counts_whole_solutions();
    (merges_rows && columns.0.iter().any(|(var, _)| is_float(var)))
        || select.grouping.iter().flat_map(|grouping| &grouping.keys).any(is_float)
        || select.expressions().any(has_float)
        || select.pattern.as_sequence().1.iter().any(|step| {
            let is_on_terms =
                |expr: &&Expr| matches!(expr, Expr::Call(Function::Bound | Function::SameTerm, _));
            step.expressions().iter().filter(|expr| !is_on_terms(expr)).any(has_float)
        })
}

/// Whether nothing is computed but counts of rows or of a column, and other names for terms.
fn only_counts(select: &Select) -> bool {
    let is_alias = |expr: &Expr| expr.as_term().is_some_and(|term| term.as_literal().is_none());
    let mut steps = select.pattern.as_sequence().1.iter();
    steps.all(|step| !matches!(step, Step::Bind(_, expr) if !is_alias(expr)))
        && select.grouping.iter().flat_map(|grouping| &grouping.bindings).all(|(_, e)| is_alias(e))
        && !select.counts_whole_solutions()
        && select.aggregates().all(|(_, aggregate)| {
            aggregate.function == AggregateFunction::Count
                && aggregate.argument.iter().all(|argument| argument.as_var().is_some())
        })
}

/// Whether conditions, joins and sorts meet only terms of one kind, which all engines compare alike.
fn compares_plainly(select: &Select, columns: &Columns) -> bool {
    let is_step_plain = |step: &Step| match step {
        Step::Filter(condition) => is_plain_condition(condition, columns),
        Step::Bind(..) => true,
        Step::Join(values) => {
            !Node::Pattern(values).any(|node| matches!(node, Node::Constant(Term::Literal(_))))
        }
        _ => false,
    };
    // A variable that is no column is a count or an alias. Only the first is known to sort alike.
    let is_sortable = |var: Var| match columns.of_var(var) {
        Some(kinds) => kinds.is_only(Kinds::INTEGER) || kinds == Kinds::IRI,
        None => select.grouping.as_ref().is_some_and(|grouping| {
            let is_count = |var| grouping.aggregates.iter().any(|(own, _)| Some(*own) == var);
            let mut aliases = grouping.bindings.iter();
            is_count(Some(var)) || aliases.any(|(own, e)| *own == var && is_count(e.as_var()))
        }),
    };
    select.pattern.as_sequence().1.iter().all(is_step_plain)
        && select
            .grouping
            .iter()
            .all(|grouping| grouping.having.is_empty() && grouping.values.is_none())
        && select.order.iter().all(|key| key.expr.as_var().is_some_and(is_sortable))
}

fn is_plain_condition(condition: &Expr, columns: &Columns) -> bool {
    use Function as F;
    let Expr::Call(function, arguments) = condition else { return false };
    let kind = |expr: &Expr| match expr {
        Expr::Term(term) => columns.of_term(term),
        Expr::Call(F::Lang, inner) => {
            columns.of_var(inner.first()?.as_var()?).filter(|kinds| *kinds == Kinds::STRING)
        }
        _ => None,
    };
    let are_all = |wanted: Kinds| {
        arguments.iter().all(|argument| kind(argument).is_some_and(|kinds| kinds.is_only(wanted)))
    };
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
        F::And | F::Or | F::Not => arguments.iter().all(|inner| is_plain_condition(inner, columns)),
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
