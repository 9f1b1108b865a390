//! A view that groups by a key answers the queries that have a constant in its place.
//!
//! Take `SELECT ?type ?shop (AVG(?price) AS ?mean) { ?item a ?type ; ... } GROUP BY ?type ?shop`. Its
//! rows with `?type` equal to `:Book` are those of the same view with `:Book` written for `?type`. No
//! group is split or merged, so this holds for any aggregate, and through nested subqueries. Selecting
//! those rows is the first stage. The query is then proved against that narrower view like any other.

use super::operations::{Found, Residual};
use qc_algebra::oxrdf::Literal;
use qc_algebra::{
    Aggregate, AggregateFunction, Budget, Duplicates, Exhausted, Expr, Form, Function, Grouping,
    Node, Pattern, Quad, Query, Select, Step, Term, Var,
};
use qc_graph::{Mapping, for_each_homomorphism};
use std::ops::ControlFlow;

/// How many ways to give the keys constants are tried.
const MOST_GUESSES: usize = 4;
const MOST_MAPPINGS: usize = 64;

/// Columns of the view, each with a constant.
type Selection = Vec<(Var, Term)>;

/// `residual` finds what turns the result of a view into the query's.
pub(super) fn from_selected_groups(
    query: &Query,
    view: &Query,
    budget: &mut Budget,
    mut residual: impl FnMut(Query) -> Found,
) -> Found {
    let is_grouped = |node| matches!(node, Node::Select(select) if select.grouping.is_some());
    if !Node::Select(&view.select).any(is_grouped) {
        return Ok(None);
    }
    for selection in guesses(query, view, budget)? {
        let mut narrower = view.clone();
        narrower.select.order.clear();
        if selection
            .iter()
            .try_for_each(|(key, constant)| fix_column(&mut narrower.select, *key, constant))
            .is_none()
        {
            continue;
        }
        let Some(mut first) = selecting(view, &narrower, &selection) else { continue };
        if narrower.select.grouping.as_ref().is_some_and(|grouping| grouping.keys.is_empty()) {
            let Some(one_row) = always_one_row(&narrower) else { continue };
            first = one_row.after(first);
        }
        if let Some(second) = residual(narrower)? {
            return Ok(Some(second.after(first)));
        }
    }
    Ok(None)
}

fn all_quads(query: &Query) -> Vec<Quad> {
    let mut all = Vec::new();
    Node::Select(&query.select).walk(&mut |node| {
        if let Node::Pattern(Pattern::Quads(quads)) = node {
            all.extend_from_slice(quads);
        }
    });
    all
}

fn guesses(query: &Query, view: &Query, budget: &mut Budget) -> Result<Vec<Selection>, Exhausted> {
    let (own, other) = (all_quads(query), all_quads(view));
    let selection = |mapping: &Mapping| -> Selection {
        let constant = |column: &Var| {
            Some((*column, mapping.get(*column).filter(|image| image.is_constant())?.clone()))
        };
        view.select.columns.iter().filter_map(constant).collect()
    };
    // A view that was made from a query of the same shape has its triple patterns in the same order.
    let mut in_order = Mapping::new();
    let mut terms = other.iter().flat_map(Quad::terms).zip(own.iter().flat_map(Quad::terms));
    let mut found = Vec::new();
    if own.len() == other.len() && terms.all(|(source, image)| in_order.unify(source, image)) {
        found.push(selection(&in_order));
    } else {
        let is_column = |var| view.select.columns.contains(&var);
        for_each_homomorphism(&other, &own, &Mapping::new(), &is_column, budget, |mapping, _| {
            found.push(selection(&mapping));
            Ok(if found.len() < MOST_MAPPINGS {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            })
        })?;
    }
    found.retain(|selection| !selection.is_empty());
    found.sort_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
    found.dedup();
    found.truncate(MOST_GUESSES);
    Ok(found)
}

/// Makes `select` give just its rows that have `constant` in the column `key`, without that column.
/// If that was its only key, it still gives a row where there was none.
fn fix_column(select: &mut Select, key: Var, constant: &Term) -> Option<()> {
    let is_key =
        select.grouping.as_ref().is_none_or(|own| own.keys.contains(&key) && own.values.is_none());
    (is_key && !select.is_sliced() && select.duplicates != Duplicates::Reduced).then_some(())?;
    fix(&mut select.pattern, key, constant)?;
    select.expressions_mut().try_for_each(|expr| fix_in_expression(expr, key, constant))?;
    select.columns.retain(|column| *column != key);
    select.grouping.iter_mut().for_each(|grouping| grouping.keys.retain(|own| *own != key));
    Some(())
}

/// Makes `pattern`, which must always bind `key`, give just its solutions with `constant` there.
fn fix(pattern: &mut Pattern, key: Var, constant: &Term) -> Option<()> {
    let mentions = |node: Node<'_>| node.any(|node| matches!(node, Node::Var(var) if var == key));
    let put = |term: &mut Term| {
        if term.as_var() == Some(key) {
            *term = constant.clone();
        }
    };
    pattern.certainly_bound().contains(&key).then_some(())?;
    match pattern {
        Pattern::Quads(quads) => {
            quads.iter_mut().flat_map(Quad::terms_mut).for_each(put);
            quads.iter().all(Quad::is_possible).then_some(())
        }
        // A path of no edges would match a constant that is in no triple.
        Pattern::Path(subject, path, object) if !path.is_nullable() => {
            [subject, object].into_iter().for_each(put);
            Some(())
        }
        Pattern::Join(operands) | Pattern::Union(operands) => {
            let mut concerned =
                operands.iter_mut().filter(|operand| mentions(Node::Pattern(operand)));
            concerned.try_for_each(|operand| fix(operand, key, constant))
        }
        Pattern::Sequence(first, steps) => {
            fix(first, key, constant)?;
            steps.iter_mut().try_for_each(|step| {
                step.expressions_mut()
                    .iter_mut()
                    .try_for_each(|expr| fix_in_expression(expr, key, constant))?;
                match step {
                    _ if !step
                        .pattern()
                        .is_some_and(|operand| mentions(Node::Pattern(operand))) =>
                    {
                        Some(())
                    }
                    Step::Join(operand) | Step::Optional(operand, _) => fix(operand, key, constant),
                    // The two sides of MINUS might be left with no variable in common.
                    _ => None,
                }
            })
        }
        Pattern::Select(select) => {
            fix_column(select, key, constant)?;
            select.grouping.as_ref().is_none_or(|grouping| !grouping.keys.is_empty()).then_some(())
        }
        _ => None,
    }
}

fn fix_in_expression(expr: &mut Expr, key: Var, constant: &Term) -> Option<()> {
    match expr {
        _ if !Node::Expr(expr).variables().contains(&key) => Some(()),
        Expr::Exists(pattern) => fix(pattern, key, constant),
        Expr::Call(Function::Bound, _) => {
            *expr = Expr::boolean(true);
            Some(())
        }
        Expr::Call(_, arguments) => {
            arguments.iter_mut().try_for_each(|own| fix_in_expression(own, key, constant))
        }
        _ => {
            *expr = constant.clone().into();
            Some(())
        }
    }
}

fn named_columns(query: &Query) -> Option<Vec<(String, Var)>> {
    query
        .select
        .columns
        .iter()
        .map(|var| Some((query.variables.name(*var)?.to_owned(), *var)))
        .collect()
}

/// The first stage, from the result of `view` to that of `narrower`.
fn selecting(view: &Query, narrower: &Query, selection: &Selection) -> Option<Residual> {
    let tests = selection.iter().map(|(key, constant)| Expr::same_term(*key, constant.clone()));
    let select = Select::new(Pattern::default().filtered(tests), narrower.select.columns.clone());
    Some(Residual::over(view.with_select(Form::Select, select), named_columns(view)?))
}

/// From the one group that was selected, or from none, to the row of an aggregate with no keys.
fn always_one_row(narrower: &Query) -> Option<Residual> {
    use AggregateFunction::{Avg, Count, Max, Min, Sample, Sum};
    let (select, own) = (&narrower.select, narrower.select.grouping.as_ref()?);
    let (mut variables, mut grouping, mut columns) =
        (narrower.variables.clone(), Grouping::default(), Vec::new());
    let (groups, zero) = (variables.add_anonymous(), Expr::Term(Literal::from(0).into()));
    grouping
        .aggregates
        .push((groups, Aggregate { function: Count, distinct: false, argument: None }));
    for (name, column) in named_columns(narrower).filter(|_| own.having.is_empty())? {
        let (_, value) = own.bindings.iter().find(|(alias, _)| *alias == column)?;
        let (_, aggregate) = select.aggregates().find(|(var, _)| Some(*var) == value.as_var())?;
        let (stored, only) = (variables.add(&name), variables.add_anonymous());
        grouping.aggregates.push((
            only,
            Aggregate { function: Sample, distinct: false, argument: Some(stored.into()) },
        ));
        let has_none = Expr::call(Function::Equal, [groups.into(), zero.clone()]);
        let value = match aggregate.function {
            Count | Sum | Avg => Expr::call(Function::If, [has_none, zero.clone(), only.into()]),
            Min | Max | Sample => only.into(),
            _ => return None,
        };
        grouping.bindings.push((column, value));
        columns.push((name, stored));
    }
    let mut rest = Select::new(Pattern::default(), select.columns.clone());
    rest.grouping = Some(Box::new(grouping));
    Some(Residual::over(Query::new(Form::Select, rest, variables), columns))
}
