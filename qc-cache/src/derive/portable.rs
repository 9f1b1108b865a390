//! Whether the endpoint would evaluate a residual as it is evaluated here.
//!
//! Each operator must be [granted](super::granted). The other checks refuse what no probe covers:
//! where the evaluator here reaches its limits, and where stored terms differ from constants.

use super::columns::Columns;
use super::granted::Check;
use super::scan::Scan;
use crate::Profile;
use crate::grants::{self, Permit};
use crate::store::Entry;
use crate::table::Kinds;
use qc_algebra::{
    AggregateFunction, Duplicates, Expr, Form, Function, Node, Operator, OrderKey, Pattern, Query,
    Select, Step, Term, Var,
};
use qc_contain::Residual;

/// Whether the first stage of `residual` is worth running on `entry`. If it selects some rows, it
/// may be fit for those and not for all, which [`scan`] then finds out.
pub(super) fn may_allow(residual: &Residual, entry: &Entry, permit: &Permit) -> bool {
    if let Some(first) = residual.first() {
        return may_allow(first, entry, permit);
    }
    let (query, names) = residual.parts();
    let all = entry.answer.table().and_then(|table| Scan::all(table, names, query.clone()));
    all.is_some_and(|all| {
        Scan::selects(residual)
            || allows_stage(residual, &all.whole_columns(), entry.profile, permit)
    })
}

/// The rows of `table` that the last stage of `residual` selects, if it may be run on them.
pub(super) fn scan<'a>(
    (table, gaps): (&'a crate::Table, &'a [crate::missing::Gap]),
    residual: &Residual,
    profile: Profile,
    permit: &Permit,
) -> Option<Scan<'a>> {
    let scan = Scan::new(table, gaps, residual)?;
    scan.any_columns(|columns| allows_stage(residual, columns, profile, permit)).then_some(scan)
}

fn allows_stage(residual: &Residual, columns: &Columns, profile: Profile, permit: &Permit) -> bool {
    let query = residual.parts().0;
    if residual.rolled().is_empty() {
        return is_portable(query, columns, profile, permit);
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
    is_portable(&query, columns, profile, permit)
}

pub(super) fn is_portable(
    query: &Query,
    columns: &Columns,
    profile: Profile,
    permit: &Permit,
) -> bool {
    let root = Node::Select(&query.select);
    let is_odd = |node| {
        matches_by_value(node, columns)
            || needs_the_endpoint(node)
            || aggregates_an_error(node, columns, root)
            || orders_booleans(node, columns)
            || sorts_numbers_among_texts(node, columns)
            || strains_a_number(node, columns, root)
            || loses_a_spelling(node, columns, root)
    };
    if root.any(is_odd)
        || shows_a_spelling(query)
        || (profile.answers_ask_with_table && query.form == Form::Ask)
        || (profile.rounds_floats && reads_floats(&query.select, columns))
    {
        return false;
    }
    let mut check = Check::new(permit, profile, columns.0.iter().copied(), Kinds::UNBOUND);
    let is_granted = check.select(&query.select).is_some();
    permit.note(check.uses.into_iter().filter(|_| is_granted));
    is_granted
}

/// Whether the endpoint would sort for `query` as it did for `entry`, which is the result of `view`.
/// Engines sort in another way for each `LIMIT`. That shows where their order is not total, which
/// is where terms of different families meet.
pub(super) fn sorts_alike(entry: &Entry, view: &Query, query: &Select, permit: &Permit) -> bool {
    use Kinds as K;
    let profile = entry.profile;
    let is_total = |key: &OrderKey| {
        let column = key
            .expr
            .as_var()
            .and_then(|var| entry.answer.table()?.column(view.variables.name(var)?));
        let Some(kinds) = column.map(|column| column.marked_kinds()) else {
            return !profile.compares_loosely || entry.limit.is_some() == query.limit.is_some();
        };
        let numbers = K::INTEGER | K::DECIMAL | K::FINITE_FLOAT | K::RESPELLED;
        let families =
            [K::IRI, K::PLAIN, K::TAGGED, numbers, K::DATE, K::ZONED_DATE_TIME, K::LOCAL_DATE_TIME];
        entry.answer.is_empty()
            || families.into_iter().any(|family| kinds.is_only(family))
            || (!kinds.has(K::TAGGED) && permit.takes_on(profile, grants::ORDER, [kinds; 2]))
    };
    !profile.is_in_doubt()
        || query.order.is_empty()
        || (entry.offset, entry.limit) == (query.offset, query.limit)
        || view.select.order.iter().all(is_total)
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

/// Whether a sorted column has both numbers and other literals. Engines compare two numbers by value
/// and a number with a string by text, so `2 < 12 < "15" < 2`, and the order depends on the input's.
fn sorts_numbers_among_texts(node: Node<'_>, columns: &Columns) -> bool {
    let Node::Select(select) = node else { return false };
    select.order.iter().filter_map(|key| columns.of_expr(&key.expr)).any(|kinds| {
        kinds.has(Kinds::NUMBER)
            && (kinds & Kinds::LITERAL).has_other_than(Kinds::NUMBER | Kinds::RESPELLED)
    })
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
