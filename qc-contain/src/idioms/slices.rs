//! Moves LIMIT and OFFSET as far out as they go, and drops those that an outer one makes needless.
//!
//! Each rule keeps the set of results that the engine may choose from.

use super::{Lemma, distinct};
use crate::form::solutions;
use qc_algebra::oxrdf::NamedNodeRef;
use qc_algebra::oxrdf::vocab::xsd;
use qc_algebra::{Duplicates, Expr, Function, Node, OrderKey, Pattern, Select, Step, Term, Var};

fn as_slice(pattern: &mut Pattern) -> Option<&mut Select> {
    let Pattern::Select(select) = pattern else { return None };
    (select.is_sliced() && select.duplicates != Duplicates::Reduced).then_some(select)
}

/// `{ SELECT ?x { P } LIMIT 5 } BIND(STR(?x) AS ?s)` becomes `SELECT ?x ?s { P BIND(...) } LIMIT 5`.
///
/// Sound for a step that turns each row into exactly one, with the same values and perhaps more. It
/// then changes neither the order nor which rows are equal. A BIND always does so.
pub(super) fn take_steps_in(pattern: &mut Pattern, lemma: &mut Lemma) {
    if let Pattern::Join(operands) = pattern
        && let Some(at) = operands.iter_mut().position(|operand| as_slice(operand).is_some())
    {
        let mut others = operands.clone();
        let mut sliced = others.remove(at);
        if take_in(&mut sliced, &Step::Join(Pattern::join(others)), lemma) {
            *pattern = sliced;
        }
    }
    if let Pattern::Sequence(first, steps) = pattern {
        let taken = steps.iter().take_while(|step| take_in(first, step, lemma)).count();
        *pattern = std::mem::take(&mut **first).then(steps.split_off(taken));
    }
}

fn take_in(sliced: &mut Pattern, step: &Step, lemma: &mut Lemma) -> bool {
    let Some(select) = as_slice(sliced) else { return false };
    let added = Pattern::default().then([step.clone()]);
    let is_one_for_one = matches!(step, Step::Bind(..)) || {
        let mut whole = select.clone();
        (whole.order, whole.offset, whole.limit) = (Vec::new(), 0, None);
        let rows = Pattern::Select(Box::new(whole));
        let stepped = rows.clone().then([step.clone()]);
        !Node::Pattern(&added).leaves_a_choice() && lemma([&rows, &stepped], &select.columns)
    };
    if is_one_for_one {
        let new: Vec<Var> =
            added.in_scope().into_iter().filter(|v| !select.columns.contains(v)).collect();
        select.columns.extend(new);
        select.pattern = std::mem::take(&mut select.pattern).then([step.clone()]);
    }
    is_one_for_one
}

/// Under `ORDER BY ?k LIMIT 3`, a subquery that keeps its own first three or more by `?k` may keep
/// all, if it is an operand of a UNION or is only extended by OPTIONAL and BIND.
///
/// Sound because each of its rows gives at least one outer row, with the same keys. So the first
/// three outer rows come from at most three of its rows, and from none that sorts after a row unused.
/// Across a UNION, the keys must be of kinds that have one order. Among mixed literals an engine's
/// order need not be transitive, and Jena's is not.
pub(super) fn drop_inner(select: &mut Select, lemma: &mut Lemma) {
    let Some(limit) = select.limit.filter(|_| select.grouping.is_none()) else { return };
    let without_slices = |crosses_unions| {
        let (order, columns) = (&select.order, &select.columns);
        let end = limit.saturating_add(select.offset);
        let mut pattern = select.pattern.clone();
        Outer { order, end, duplicates: select.duplicates, columns, crosses_unions }
            .drop_in(&mut pattern, false);
        pattern
    };
    let [cautious, bold] = [false, true].map(without_slices);
    let is_safe =
        cautious != bold && select.order.iter().all(|key| has_one_order(&key.expr, &bold, lemma));
    select.pattern = if is_safe { bold } else { cautious };
}

/// Whether the literals among the values of `key` are all strings, or all exact numbers.
fn has_one_order(key: &Expr, pattern: &Pattern, lemma: &mut Lemma) -> bool {
    let Some(var) = key.as_var() else {
        return key.is_integer_or_error() || key.arguments_of(&Function::Str).is_some();
    };
    let test = |function| Expr::call(function, [key.clone()]);
    let is = |datatype: NamedNodeRef| {
        Expr::same_term(test(Function::Datatype), Term::from(datatype.into_owned()))
    };
    let is_exact =
        Expr::all([test(Function::IsNumeric), Expr::any([xsd::INTEGER, xsd::DECIMAL].map(is))]);
    [is_exact, is(xsd::STRING)].into_iter().any(|literals| {
        let is_ordered = Expr::any([
            test(Function::Bound).negated(),
            test(Function::IsLiteral).negated(),
            literals,
        ]);
        let rows = [pattern.clone(), pattern.clone().filtered([is_ordered])];
        lemma(rows.map(|rows| distinct(rows, vec![var])).each_ref(), &[var])
    })
}

struct Outer<'a> {
    order: &'a [OrderKey],
    end: usize,
    duplicates: Duplicates,
    columns: &'a [Var],
    crosses_unions: bool,
}

impl Outer<'_> {
    fn sorts_by(&self, var: &Var) -> bool {
        self.order.iter().any(|key| Node::Expr(&key.expr).variables().contains(var))
    }

    /// `is_extended` says that an OPTIONAL or a BIND follows, which may bind more.
    fn drop_in(&self, pattern: &mut Pattern, is_extended: bool) {
        if let Some(inner) = as_slice(pattern) {
            // Under DISTINCT, the rows that the subquery counts must stay different outside it.
            let counts_alike = self.duplicates == Duplicates::Keep
                || ([self.duplicates, inner.duplicates] == [Duplicates::Distinct; 2]
                    && inner.columns.iter().all(|column| self.columns.contains(column))
                    && (!is_extended
                        || inner
                            .columns
                            .iter()
                            .all(|c| inner.pattern.certainly_bound().contains(c))));
            // A key that the subquery never binds ties all its rows.
            let bound = solutions(inner).in_scope();
            let keys = self
                .order
                .iter()
                .filter(|key| key.expr.as_var().is_none_or(|var| bound.contains(&var)));
            if counts_alike
                && keys.eq(&inner.order)
                && inner.offset == 0
                && inner.limit.is_some_and(|limit| limit >= self.end)
            {
                (inner.order, inner.limit) = (Vec::new(), None);
            }
            return;
        }
        match pattern {
            Pattern::Union(operands) if self.crosses_unions => {
                operands.iter_mut().for_each(|each| self.drop_in(each, is_extended))
            }
            Pattern::Sequence(first, steps) => {
                let added =
                    &Pattern::default().then(steps.clone()).in_scope() - &first.certainly_bound();
                if steps.iter().all(|step| matches!(step, Step::Optional(..) | Step::Bind(..)))
                    && !added.iter().any(|var| self.sorts_by(var))
                {
                    self.drop_in(first, true);
                }
            }
            _ => {}
        }
    }
}

/// A query over one sliced subquery, in the same order, is one query with both slices.
///
/// The standard forgets a subquery's order, so the orders may differ only if there is a single row,
/// or if `keeps_order` is false and the outer query has no slice.
pub(super) fn merge(select: &mut Select, keeps_order: bool) {
    let is_free = !keeps_order && !select.is_sliced();
    let Select { pattern, grouping: None, order, columns, duplicates, offset, limit, .. } = select
    else {
        return;
    };
    let Some(inner) = as_slice(pattern) else { return };
    let is_one_row = inner.limit == Some(1);
    let keeps_all = inner.columns.iter().all(|column| columns.contains(column));
    let has_no_copies = is_one_row || (keeps_all && inner.duplicates == Duplicates::Distinct);
    if let Some(start) = inner.offset.checked_add(*offset)
        && (is_one_row || is_free || *order == inner.order)
        && (*duplicates == Duplicates::Keep || has_no_copies)
        && (keeps_all || inner.duplicates == Duplicates::Keep || (is_one_row && inner.offset == 0))
    {
        let left = inner.limit.map(|most| most.saturating_sub(*offset));
        (inner.offset, inner.limit) = (start, left.into_iter().chain(*limit).min());
        inner.columns = std::mem::take(columns);
        *select = std::mem::take(inner);
    }
}
