//! The little that may be derived for an engine that bends the standard, as Virtuoso does.

use super::portable::Columns;
use crate::table::Kinds;
use qc_algebra::{
    AggregateFunction, Duplicates, Expr, Form, Function, Node, Pattern, Query, Step, Term, Var,
};
use std::collections::BTreeSet;

/// Whether the query only selects, counts and sorts, in ways that do not depend on how an engine
/// rounds numbers, types its results or compares terms of different kinds.
pub(super) fn is_plain(query: &Query, columns: Columns<'_>) -> bool {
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
    // Some versions answer ASK with a table, which their clients then expect.
    query.form != Form::Ask
        && select.pattern.as_sequence().1.iter().all(is_step_plain)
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
    if may_test_unbound(query) || may_test_unbound(view) {
        let (a, b) = (&query.select, &view.select);
        return (&a.pattern, &a.grouping, &a.columns) == (&b.pattern, &b.grouping, &b.columns);
    }
    let (own, other) = (conditions(query), conditions(view));
    own.symmetric_difference(&other).all(is_simple)
}

/// Whether a condition other than `BOUND` may meet an unbound variable.
///
/// That is an error, so the prover takes an OPTIONAL under such a filter for a join. Virtuoso keeps
/// the row for `LANG(?v) = ""` or `?v != "x"`.
fn may_test_unbound(query: &Query) -> bool {
    Node::Select(&query.select).any(|node| {
        let Node::Pattern(Pattern::Sequence(first, steps)) = node else { return false };
        let mut bound = first.certainly_bound();
        steps.iter().any(|step| match step {
            Step::Filter(condition) => reads_beyond(condition, &bound),
            Step::Optional(part, conditions) => {
                let bound = &bound | &part.certainly_bound();
                conditions.iter().any(|condition| reads_beyond(condition, &bound))
            }
            Step::Join(operand) => {
                bound.extend(operand.certainly_bound());
                false
            }
            _ => false,
        })
    })
}

fn reads_beyond(expr: &Expr, bound: &BTreeSet<Var>) -> bool {
    match expr {
        Expr::Call(Function::Bound, _) => false,
        Expr::Call(_, arguments) => arguments.iter().any(|inner| reads_beyond(inner, bound)),
        _ => expr.as_var().is_some_and(|var| !bound.contains(&var)),
    }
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
