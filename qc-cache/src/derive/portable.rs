//! Whether the endpoint would evaluate a residual as it is evaluated here.
//!
//! The proof assumes the standard's semantics. These checks refuse the cases where real engines, or
//! the evaluator here, depart from it, judging by the kinds of term in the columns that are read.

use super::bending;
use super::columns::Columns;
use crate::store::Entry;
use crate::table::Kinds;
use crate::{Profile, Table};
use qc_algebra::{AggregateFunction, Expr, Function, Node, Operator, Pattern, Query, Step, Term};
use qc_contain::Residual;

/// Whether the first stage of `residual` may be run on `entry`.
pub(super) fn allows(residual: &Residual, entry: &Entry) -> bool {
    match residual.first() {
        Some(first) => allows(first, entry),
        None => {
            entry.answer.table().is_some_and(|rows| allows_stage(residual, rows, entry.profile))
        }
    }
}

/// Whether the last stage of `residual` may be run on `table`.
pub(super) fn allows_stage(residual: &Residual, table: &Table, profile: Profile) -> bool {
    let (query, names) = residual.parts();
    let columns = names.iter().map(|(name, var)| Some((*var, table.column(name)?.marked_kinds())));
    let Some(columns) = columns.collect::<Option<_>>().map(Columns) else { return false };
    if residual.rolled().is_empty() {
        return is_portable(query, &columns, profile);
    }
    // To the endpoint, what is a sum of counts here is a count. And a sum of sums is its sum only
    // if none is a float.
    let mut query = query.clone();
    for (var, function) in residual.rolled() {
        let kinds = columns.of_var(*var).unwrap_or(Kinds::UNBOUND);
        let is_counted = *function == AggregateFunction::Count;
        if (is_counted && kinds.has_other_than(Kinds::INTEGER))
            || (*function == AggregateFunction::Sum && kinds.has(Kinds::FLOAT))
        {
            return false;
        }
        let aggregates = query.select.grouping.iter_mut().flat_map(|g| &mut g.aggregates);
        let sums = aggregates.filter(|(_, sum)| is_counted && sum.argument == Some((*var).into()));
        sums.for_each(|(_, sum)| sum.function = AggregateFunction::Count);
    }
    is_portable(&query, &columns, profile)
}

pub(super) fn is_portable(query: &Query, columns: &Columns, profile: Profile) -> bool {
    let root = Node::Select(&query.select);
    let is_odd = |node| {
        matches_by_value(node, columns)
            || needs_the_endpoint(node)
            || aggregates_an_error(node, columns, root)
            || orders_booleans(node, columns)
            || strains_a_number(node, columns, root)
            || loses_a_spelling(node, columns, root)
    };
    !root.any(is_odd) && !shows_a_spelling(query) && bending::is_plain(query, columns, profile)
}

/// Whether terms are matched that a store may take for one, as many do `01` and `1`.
fn matches_by_value(node: Node<'_>, columns: &Columns) -> bool {
    match node {
        Node::Expr(Expr::Call(Function::SameTerm, pair)) => match &pair[..] {
            [a, b] => match (columns.of_expr(a), columns.of_expr(b)) {
                (Some(a), Some(b)) => !a.matches_by_term(b),
                (a, b) => a.or(b).is_none_or(Kinds::has_values),
            },
            _ => true,
        },
        Node::Pattern(Pattern::Values(values)) => values.rows.iter().any(|row| {
            values.columns.iter().zip(row).any(|(var, cell)| {
                let both = columns.of_var(*var).zip(cell.as_ref().map(Kinds::of_constant));
                both.is_some_and(|(column, cell)| !column.matches_by_term(cell))
            })
        }),
        _ => false,
    }
}

/// Whether it takes the endpoint's data, its own functions, or its URL as the base of a relative IRI.
fn needs_the_endpoint(node: Node<'_>) -> bool {
    match node {
        // Endpoints accept a pattern with a language tag, which the evaluator here does not.
        Node::Expr(Expr::Call(Function::Regex | Function::Replace, arguments)) => {
            arguments.iter().skip(1).any(|a| a.as_constant().and_then(Term::as_string).is_none())
        }
        Node::Expr(Expr::Call(function, _)) => {
            matches!(function, Function::Iri(None)) || function.is_extension()
        }
        other => matches!(other, Node::Expr(Expr::Exists(_))),
    }
}

/// Whether an aggregate may meet an error or an unbound variable, which some engines skip and
/// others pass on. All skip an unbound variable that is counted.
fn aggregates_an_error(node: Node<'_>, columns: &Columns, root: Node<'_>) -> bool {
    let Node::Select(select) = node else { return false };
    select.aggregates().any(|(_, aggregate)| match (&aggregate.function, &aggregate.argument) {
        (_, None) => false,
        (AggregateFunction::Count, Some(argument)) => argument.as_term().is_none(),
        (_, Some(argument)) => columns.may_reach(Node::Expr(argument), Kinds::UNBOUND, root),
    })
}

/// Whether `<` may meet two booleans, which some engines order and others do not.
fn orders_booleans(node: Node<'_>, columns: &Columns) -> bool {
    let may_be_boolean =
        |operand| columns.of_expr(operand).is_none_or(|kinds| kinds.has(Kinds::BOOLEAN));
    matches!(node, Node::Expr(Expr::Call(Function::Less | Function::LessOrEqual, operands))
        if operands.iter().all(may_be_boolean))
}

/// Whether a number is read that engines disagree on, or one is computed that may overflow here.
fn strains_a_number(node: Node<'_>, columns: &Columns, root: Node<'_>) -> bool {
    use Function as F;
    let reaches = |expr: &Expr, kinds| columns.may_reach(Node::Expr(expr), kinds, root);
    let is_disputed = |expr: &Expr| expr.as_term().is_some() && reaches(expr, Kinds::DISPUTED);
    let is_long = |expr: &Expr| reaches(expr, Kinds::LONG | Kinds::DISPUTED);
    match node {
        Node::Expr(Expr::Call(
            F::Bound | F::SameTerm | F::IsIri | F::IsBlank | F::IsLiteral | F::Lang,
            _,
        )) => false,
        // The product of two numbers that are not long fits, and that of three may not.
        Node::Expr(Expr::Call(F::Arithmetic(_), operands)) => {
            operands.iter().any(is_long) || products(root) > 1
        }
        Node::Expr(Expr::Call(_, operands)) => operands.iter().any(is_disputed),
        Node::Pattern(Pattern::Sequence(_, steps)) => {
            steps.iter().any(|step| matches!(step, Step::Filter(value) if is_disputed(value)))
        }
        Node::Select(select) => {
            select.order.iter().any(|key| is_disputed(&key.expr))
                || select.aggregates().any(|(_, aggregate)| match aggregate.function {
                    AggregateFunction::Count => false,
                    AggregateFunction::Sum | AggregateFunction::Avg => {
                        aggregate.argument.iter().any(is_long)
                    }
                    _ => aggregate.argument.iter().any(is_disputed),
                })
        }
        _ => false,
    }
}

fn products(root: Node<'_>) -> usize {
    let mut count = 0;
    root.walk(&mut |node| {
        if let Node::Expr(Expr::Call(Function::Arithmetic(operators), _)) = node {
            count += operators.iter().filter(|operator| **operator == Operator::Multiply).count();
        }
    });
    count
}

/// Whether a value such as `"01"^^xsd:int` passes through the evaluator here, which makes it `1`,
/// on its way to the result or to a string.
fn loses_a_spelling(node: Node<'_>, columns: &Columns, root: Node<'_>) -> bool {
    use AggregateFunction::{GroupConcat, Max, Min, Sample};
    use Function::{Coalesce, Custom, Datatype, If, Plus, Str};
    let is_respelled = |expr: &Expr| columns.may_reach(Node::Expr(expr), Kinds::RESPELLED, root);
    match node {
        Node::Expr(Expr::Call(Str | Datatype | Plus | If | Coalesce | Custom(_), operands)) => {
            operands.iter().any(is_respelled)
        }
        Node::Select(select) => select.aggregates().any(|(_, aggregate)| {
            matches!(aggregate.function, Min | Max | Sample | GroupConcat(_))
                && aggregate.argument.iter().any(is_respelled)
        }),
        _ => false,
    }
}

/// Whether a constant such as `1.50`, which a store may respell, is used as more than a value.
/// `sameTerm` is left to [`matches_by_value`].
fn shows_a_spelling(query: &Query) -> bool {
    let is_respellable = |term: &Term| Kinds::of_constant(term).has(Kinds::RESPELLABLE);
    qc_eval::shows_a_spelling(query, is_respellable, &[Function::SameTerm])
}
