//! Intermediate results. WorkingColumn stay ids, and each column points to the terms of its own entry.

use super::plain;
use crate::table::{TermId, Terms};
use crate::watch;
use ahash::AHashMap;
use oxrdf::{TermRef, Variable};
use qc_algebra::{Expr, Form, Function, Node, Pattern, Query, Select, Var};
use qc_eval::{Answer, Rows, evaluate_watched};

pub(super) struct WorkingRows<'a> {
    pub(super) columns: Vec<WorkingColumn<'a>>,
    pub(super) len: usize,
}

pub(super) struct WorkingColumn<'a> {
    pub(super) var: Var,
    pub(super) terms: &'a Terms,
    pub(super) ids: Vec<TermId>,
}

impl<'a> WorkingColumn<'a> {
    pub(super) fn term(&self, row: usize) -> Option<TermRef<'a>> {
        self.terms.get(self.ids[row])
    }

    pub(super) fn has_several_languages(&self) -> bool {
        let mut tags = self.ids.iter().filter_map(|id| match self.terms.get(*id)? {
            TermRef::Literal(literal) => literal.language(),
            _ => None,
        });
        tags.next().is_some_and(|first| tags.any(|tag| tag != first))
    }
}

impl<'a> WorkingRows<'a> {
    pub(super) fn column(&self, var: Var) -> Option<&WorkingColumn<'a>> {
        self.columns.iter().find(|column| column.var == var)
    }

    /// Keeps `rows`, in that order.
    pub(super) fn pick(&mut self, rows: &[usize]) {
        for column in &mut self.columns {
            column.ids = rows.iter().map(|row| column.ids[*row]).collect();
        }
        self.len = rows.len();
    }

    /// Groups the rows that agree on `vars`: the group of each row, and the first row of each group.
    pub(super) fn groups(&self, vars: &[Var]) -> (Vec<u32>, Vec<usize>) {
        let mut groups = vec![0; self.len];
        let mut firsts: Vec<usize> = (0..self.len.min(1)).collect();
        for column in vars.iter().filter_map(|var| self.column(*var)) {
            let mut known = AHashMap::new();
            firsts.clear();
            for (row, (group, id)) in groups.iter_mut().zip(&column.ids).enumerate() {
                *group = *known.entry((*group, *id)).or_insert_with(|| {
                    firsts.push(row);
                    (firsts.len() - 1) as u32
                });
            }
        }
        (groups, firsts)
    }
}

/// Hands `rows` to the general evaluator, as the start of the pattern of `query`.
pub(super) fn evaluate(
    query: &Query,
    vars: &[Var],
    rows: Vec<Vec<Option<oxrdf::Term>>>,
) -> Option<Answer> {
    // A sort reads two keys in each comparison.
    let comparisons = rows.len() * rows.len().max(1).ilog2() as usize;
    let sorting = if query.select.order.is_empty() { 0 } else { 2 * comparisons };
    if !watch::affords(sorting) || may_balloon(query) {
        return None;
    }
    let names: Vec<(String, Var)> = vars.iter().map(|var| (format!("c{}", var.0), *var)).collect();
    let columns = names.iter().map(|(name, _)| Variable::new_unchecked(name)).collect();
    let may_go_on = |bytes| watch::spend(1, bytes).is_some();
    evaluate_watched(query, &Rows { columns, rows }, &names, may_go_on).ok()
}

/// Whether one expression may make a text vastly longer than the terms that it reads. The watch
/// would see that only once it is made.
fn may_balloon(query: &Query) -> bool {
    const MOST_GROWTH: usize = 1024;
    let length = |expr: &Expr| Some(expr.as_constant()?.as_literal()?.value().len());
    let (mut replaced, mut joined) = (1_usize, 1);
    Node::Select(&query.select).walk(&mut |node| match node {
        Node::Expr(Expr::Call(Function::Replace, arguments)) => {
            let growth = arguments.get(2).and_then(length).map_or(usize::MAX, |length| length + 1);
            replaced = replaced.saturating_mul(growth);
        }
        Node::Expr(Expr::Call(Function::Concat, arguments)) => joined += arguments.len(),
        _ => {}
    });
    replaced.saturating_mul(joined) > MOST_GROWTH
}

/// The distinct `ids` that pass `conditions`, which read no column but `var`.
pub(super) fn passing(
    query: &Query,
    conditions: Vec<Expr>,
    var: Var,
    terms: &Terms,
    ids: &[TermId],
) -> Option<Vec<TermId>> {
    /// The evaluator needs owned terms, so it gets a few at a time.
    const BATCH: usize = 4096;
    let condition = Expr::all(conditions);
    let (mut passed, mut open) = (Vec::new(), Vec::new());
    for id in ids {
        watch::spend(1, 0)?;
        match terms.get(*id).and_then(|term| plain::truth(&condition, term)) {
            Some(true) => passed.push(*id),
            Some(false) => {}
            None => open.push(*id),
        }
    }
    let select = Select::new(Pattern::default().filtered([condition]), vec![var]);
    let filter = query.with_select(Form::Select, select);
    for batch in open.chunks(BATCH) {
        let rows = batch.iter().map(|id| vec![terms.get(*id).map(TermRef::into_owned)]).collect();
        let Answer::Rows(kept) = watch::transient(|| evaluate(&filter, &[var], rows))? else {
            return None;
        };
        // A filter keeps the order, so the two lists are walked together.
        let mut unseen = batch.iter();
        for row in &kept.rows {
            let term = row.first()?.as_ref().map(oxrdf::Term::as_ref);
            passed.push(*unseen.find(|id| terms.get(**id) == term)?);
        }
    }
    Some(passed)
}
