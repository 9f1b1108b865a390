//! The result for a list of values answers a part of that list, or one value as a constant.
//!
//! Each row of the view comes from one row of its `VALUES`, and shows which. So joining the result
//! with some of those rows gives the result of the view with a shorter list, in which a value is
//! listed as often as in the two multiplied. That is the first stage. The query is then proved
//! against the shorter view like any other, at a cost that follows its own list and not the view's.

use super::operations::{Found, Residual};
use qc_algebra::{Duplicates, Node, Pattern, Query, Step, Term, Values};
use std::collections::{BTreeMap, BTreeSet};

type Row = Vec<Option<Term>>;

/// `residual` finds what turns the result of a view into the query's.
pub(super) fn from_longer_list(
    query: &Query,
    view: &Query,
    mut residual: impl FnMut(Query) -> Found,
) -> Found {
    let Some(list) = list_of(&view.select.pattern).filter(|list| is_shown(list, view)) else {
        return Ok(None);
    };
    let listed = counted(&list.rows);
    let own = list_of(&query.select.pattern)
        .filter(|own| own.rows.iter().all(|row| listed.contains_key(row)));
    let wanted = counted(own.map_or(&list.rows, |own| &own.rows));
    if own.is_some() && wanted == listed {
        return residual(with_list(view, own.map_or(&[], |own| &own.rows)));
    }
    let mut constants = BTreeSet::new();
    Node::Select(&query.select).walk(&mut |node| {
        if let Node::Constant(term) = node {
            constants.insert(term);
        }
    });
    let is_wanted = |row: &Row| {
        wanted.contains_key(row) && row.iter().flatten().all(|term| constants.contains(term))
    };
    let kept: Vec<Row> = list.rows.iter().filter(|row| is_wanted(row)).cloned().collect();
    let once: Vec<Row> = each_once(&kept).cloned().collect();
    if kept.is_empty() {
        return Ok(None);
    }
    // Each way is a shorter view, and the rows to join with.
    let mut ways = Vec::new();
    if let Some(own) = own {
        ways.extend(
            factors(view, &own.rows, &listed).map(|join| (with_list(view, &own.rows), join)),
        );
    }
    if own.is_none_or(|own| own.rows != kept) {
        ways.push((with_list(view, &kept), once.clone()));
    }
    if once.len() < kept.len() && view.select.grouping.is_none() {
        let mut distinct = with_list(view, &once);
        distinct.select.duplicates = Duplicates::Distinct;
        ways.push((distinct, once));
    }
    for (mut shorter, rows) in ways {
        // A join need not keep the order.
        shorter.select.order.clear();
        let first = narrowing(view, &shorter, Values { columns: list.columns.clone(), rows });
        if let Some(second) = residual(shorter)? {
            return Ok(Some(second.after(first)));
        }
    }
    Ok(None)
}

/// In the order written, so that a residual does not depend on how IRIs sort.
fn each_once(rows: &[Row]) -> impl Iterator<Item = &Row> {
    let mut seen = BTreeSet::new();
    rows.iter().filter(move |row| seen.insert(*row))
}

fn counted(rows: &[Row]) -> BTreeMap<&Row, usize> {
    let mut counts = BTreeMap::new();
    rows.iter().for_each(|row| *counts.entry(row).or_default() += 1);
    counts
}

/// The rows to join with, so that each value comes as often as it is `wanted`.
fn factors(view: &Query, wanted: &[Row], listed: &BTreeMap<&Row, usize>) -> Option<Vec<Row>> {
    let (mut rows, counts) = (Vec::new(), counted(wanted));
    for row in each_once(wanted) {
        let (times, before) = (*counts.get(row)?, *listed.get(row)?);
        let factor = match (&view.select.grouping, view.select.duplicates) {
            // A value that is listed twice doubles its counts, and not its groups.
            (Some(_), _) => (times == before).then_some(1)?,
            (None, Duplicates::Distinct) => 1,
            (None, _) => times.is_multiple_of(before).then_some(times / before)?,
        };
        rows.extend(std::iter::repeat_n(row.clone(), factor));
    }
    Some(rows)
}

/// Whether each row of the result shows the one row of `list` that it came from.
fn is_shown(list: &Values, view: &Query) -> bool {
    let select = &view.select;
    let is_kept =
        |var| select.columns.contains(var) && select.grouping.iter().all(|g| g.keys.contains(var));
    list.rows.len() > 1
        && select.duplicates != Duplicates::Reduced
        && list.columns.iter().all(is_kept)
        && list.rows.iter().flatten().all(Option::is_some)
}

/// The first stage, from the result of `view` to that of `shorter`.
fn narrowing(view: &Query, shorter: &Query, list: Values) -> Residual {
    let pattern = Pattern::Sequence(Box::default(), vec![Step::Join(Pattern::Values(list))]);
    let mut select = qc_algebra::Select::new(pattern, view.select.columns.clone());
    if shorter.select.duplicates != view.select.duplicates {
        select.duplicates = shorter.select.duplicates;
    }
    let named = |var: &_| Some((view.variables.name(*var)?.to_owned(), *var));
    let columns = select.columns.iter().filter_map(named).collect();
    Residual::over(view.with_select(view.form.clone(), select), columns)
}

/// The first `VALUES` that every solution of `pattern` is joined with.
fn list_of(pattern: &Pattern) -> Option<&Values> {
    match pattern {
        Pattern::Values(values) => Some(values),
        Pattern::Join(operands) => operands.iter().find_map(list_of),
        Pattern::Sequence(first, steps) => list_of(first).or_else(|| {
            steps.iter().find_map(|step| match step {
                Step::Join(operand) => list_of(operand),
                _ => None,
            })
        }),
        _ => None,
    }
}

/// `view` with other rows in the list that [`list_of`] finds.
fn with_list(view: &Query, rows: &[Row]) -> Query {
    fn replace(pattern: &mut Pattern, rows: &[Row]) -> bool {
        match pattern {
            Pattern::Values(values) => {
                values.rows = rows.to_vec();
                true
            }
            Pattern::Join(operands) => operands.iter_mut().any(|operand| replace(operand, rows)),
            Pattern::Sequence(first, steps) => {
                replace(first, rows)
                    || steps.iter_mut().any(|step| match step {
                        Step::Join(operand) => replace(operand, rows),
                        _ => false,
                    })
            }
            _ => false,
        }
    }
    let mut shorter = view.clone();
    replace(&mut shorter.select.pattern, rows);
    shorter
}
