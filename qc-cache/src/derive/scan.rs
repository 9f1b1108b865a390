//! Applies the selections of a residual to an entry, through its indexes where that is possible.
//!
//! A selection on one column may be made before the steps that precede it, since those only drop
//! rows, repeat them, or bind what was unbound. A column with unbound cells therefore waits.

use super::columns::Columns;
use super::working::{WorkingColumn, WorkingRows, passing};
use crate::Table;
use crate::missing::{Doubt, Gap};
use crate::table::{Column, Kinds, RowId, TermId};
use crate::watch;
use ahash::AHashSet;
use oxrdf::TermRef;
use qc_algebra::{Expr, Function, Node, Pattern, Query, Step, Term, Var};
use qc_contain::Residual;
use std::collections::BTreeMap;

/// Fewer rows than this are scanned, since an index would save nothing.
const INDEXED_ROWS: usize = 64;

/// For some variables, the only terms with which a row can be of use.
pub(super) type Keys<'a> = [(Var, Vec<TermRef<'a>>)];

/// The rows of an entry that pass the conditions on single columns, once those are tested.
pub(super) struct Scan<'a> {
    pub(super) columns: Vec<(Var, Column<'a>)>,
    /// In order. `None` is all of them.
    pub(super) rows: Option<Vec<RowId>>,
    total: usize,
    /// Conditions that no index answers. They wait until a join has left few rows to test.
    untested: Vec<(Var, Column<'a>, Vec<Expr>)>,
    /// The variables that a literal has selected rows by.
    by_literal: Vec<Var>,
    /// The entry's gaps that the selections have not ruled out. No rows are given out while there are any.
    pub(super) doubt: Doubt<'a>,
    /// What is left of the residual.
    pub(super) rest: Query,
}

impl<'a> Scan<'a> {
    /// All rows of `table`, with each of `names` as its variable.
    pub(super) fn all(table: &'a Table, names: &[(String, Var)], rest: Query) -> Option<Self> {
        let columns = names.iter().map(|(name, var)| Some((*var, table.column(name)?)));
        Some(Self {
            columns: columns.collect::<Option<_>>()?,
            rows: None,
            total: table.len(),
            untested: Vec::new(),
            by_literal: Vec::new(),
            doubt: Doubt::default(),
            rest,
        })
    }

    pub(super) fn new(table: &'a Table, gaps: &'a [Gap], residual: &Residual) -> Option<Self> {
        let (query, names) = residual.parts();
        let mut scan = Self::all(table, names, query.clone())?;
        let steps = std::mem::take(&mut scan.rest.select.pattern).into_sequence().1;
        let (mut selections, mut kept) = (Vec::new(), Vec::new());
        let mut conditions: BTreeMap<Var, Vec<Expr>> = BTreeMap::new();
        let (mut by_literal, mut doubt) = (Vec::new(), Doubt::new(gaps, table, names));
        let mut select = |var: Var, column: Column<'a>, terms: Vec<&Term>| {
            by_literal.extend(terms.iter().any(|term| term.as_literal().is_some()).then_some(var));
            let iris = terms.iter().filter_map(|term| {
                if let Term::Iri(iri) = term { Some(iri.as_ref().into()) } else { None }
            });
            doubt.restrict(var, iris);
            selections.push((column, ids(column, terms)));
        };
        for step in steps {
            // A step before this one may bind a column where the entry leaves it unbound.
            let column = |var| {
                let is_first = kept.iter().all(|step| matches!(step, Step::Filter(_)));
                scan.column(var).filter(|column| is_first || !column.kinds().has(Kinds::UNBOUND))
            };
            match &step {
                Step::Filter(condition) => {
                    if let [var] = Node::Expr(condition).variables()[..]
                        && let Some(column) = column(var)
                    {
                        match constants(condition) {
                            Some(terms) => select(var, column, terms),
                            None => conditions.entry(var).or_default().push(condition.clone()),
                        }
                        continue;
                    }
                }
                // The join stays, since it may add columns and repeat rows.
                Step::Join(Pattern::Values(values)) => {
                    for (at, var) in values.columns.iter().enumerate() {
                        let terms = values.rows.iter().map(|row| row.get(at)?.as_ref());
                        if let Some(column) = column(*var)
                            && !column.kinds().has(Kinds::UNBOUND)
                            && let Some(terms) = terms.collect()
                        {
                            select(*var, column, terms);
                        }
                    }
                }
                _ => {}
            }
            kept.push(step);
        }
        scan.rest.select.pattern = Pattern::Sequence(Box::default(), kept);
        scan.select(selections);
        (scan.by_literal, scan.doubt) = (by_literal, doubt);
        for (var, conditions) in conditions {
            scan.untested.push((var, scan.column(var)?, conditions));
        }
        Some(scan)
    }

    /// Whether `residual` selects rows by their terms, which an index can do.
    pub(super) fn selects(residual: &Residual) -> bool {
        residual.parts().0.select.pattern.as_sequence().1.iter().any(|step| match step {
            Step::Filter(condition) => constants(condition).is_some(),
            other => matches!(other, Step::Join(Pattern::Values(_))),
        })
    }

    /// The kinds of term in all rows of the entry.
    pub(super) fn whole_columns(&self) -> Columns {
        Columns(self.columns.iter().map(|(var, column)| (*var, column.marked_kinds())).collect())
    }

    /// The kinds of term in the rows that are selected, which takes a pass over them.
    pub(super) fn selected_columns(&self) -> Columns {
        let Some(rows) = &self.rows else { return self.whole_columns() };
        let kinds = |(var, column): &(Var, Column<'_>)| {
            let terms = rows.iter().map(|row| column.terms.get(column.id(*row)));
            // A selection by a literal was made among all rows, so all of their kinds count for it.
            let selected =
                if self.by_literal.contains(var) { column.marked_kinds() } else { Kinds::NONE };
            (*var, terms.fold(selected, |all, term| all | Kinds::marked(term)))
        };
        Columns(self.columns.iter().map(kinds).collect())
    }

    /// Whether `test` accepts the kinds of all rows, or else those of the rows that are selected.
    /// The objects of `?s ?p ?o` are of every kind, and those of one predicate seldom are.
    pub(super) fn any_columns(&self, test: impl Fn(&Columns) -> bool) -> bool {
        test(&self.whole_columns()) || (self.rows.is_some() && test(&self.selected_columns()))
    }

    /// Keeps the rows that pass the waiting conditions. Each distinct term is tested once.
    pub(super) fn test(&mut self) -> Option<()> {
        for (var, column, conditions) in std::mem::take(&mut self.untested) {
            watch::spend_on_ids(self.len(), 12)?;
            let mut distinct: Vec<TermId> = self.row_ids().map(|row| column.id(row)).collect();
            distinct.sort_unstable();
            distinct.dedup();
            let passed = passing(&self.rest, conditions, var, column.terms, &distinct)?;
            self.retain(column, &passed.into_iter().collect());
        }
        Some(())
    }

    /// Keeps the rows with one of `keys` in `column`, where that saves a pass over more rows.
    pub(super) fn narrow(&mut self, column: Column<'_>, keys: &[Option<TermId>]) {
        let is_whole = self.rows.is_none() && self.untested.is_empty();
        if is_whole || self.len() < INDEXED_ROWS.max(2 * keys.len()) {
            return;
        }
        let ids: AHashSet<TermId> = keys.iter().flatten().copied().collect();
        let is_kept =
            |row: &RowId| self.rows.as_ref().is_none_or(|rows| rows.binary_search(row).is_ok());
        let partners = ids.iter().flat_map(|id| column.rows_with(*id)).copied();
        let mut rows: Vec<RowId> = partners.filter(is_kept).collect();
        rows.sort_unstable();
        self.rows = Some(rows);
    }

    /// Drops the rows that have another term than `keys` allow.
    pub(super) fn restrict(&mut self, keys: &Keys<'_>) {
        for (var, terms) in keys {
            if self.column(*var).is_some() {
                self.doubt.restrict(*var, terms.iter().copied());
            }
            let Some(column) = self.column(*var).filter(|c| !c.kinds().has(Kinds::UNBOUND)) else {
                continue;
            };
            let ids = terms.iter().filter_map(|term| column.terms.find(*term)).collect();
            match self.rows {
                None => self.select(vec![(column, ids)]),
                Some(_) => self.retain(column, &ids),
            }
        }
    }

    pub(super) fn column(&self, var: Var) -> Option<Column<'a>> {
        self.columns.iter().find(|(own, _)| *own == var).map(|(_, column)| *column)
    }

    pub(super) fn len(&self) -> usize {
        self.rows.as_ref().map_or(self.total, Vec::len)
    }

    pub(super) fn row_ids(&self) -> impl Iterator<Item = RowId> {
        let all = if self.rows.is_none() { self.total } else { 0 };
        (0..).map(RowId).take(all).chain(self.rows.iter().flatten().copied())
    }

    fn retain(&mut self, column: Column<'_>, ids: &AHashSet<TermId>) {
        self.rows = Some(self.row_ids().filter(|row| ids.contains(&column.id(*row))).collect());
    }

    /// Starts from the selection with the fewest rows, and tests the others on those.
    fn select(&mut self, mut selections: Vec<(Column<'a>, AHashSet<TermId>)>) {
        if self.total >= INDEXED_ROWS {
            selections.sort_by_cached_key(|(column, ids)| {
                std::cmp::Reverse(ids.iter().map(|id| column.rows_with(*id).len()).sum::<usize>())
            });
            self.rows = selections.pop().map(|(column, ids)| {
                let mut rows: Vec<RowId> =
                    ids.iter().flat_map(|id| column.rows_with(*id)).copied().collect();
                rows.sort_unstable();
                rows
            });
        }
        selections.iter().for_each(|(column, ids)| self.retain(*column, ids));
    }

    pub(super) fn into_working(mut self) -> Option<(WorkingRows<'a>, Query)> {
        self.doubt.is_cleared().then_some(())?;
        self.test()?;
        let read = Node::Select(&self.rest.select).variables();
        let is_read = |var| read.contains(var) || self.rest.select.counts_whole_solutions();
        watch::spend_on_ids(self.len() * self.columns.len(), 4)?;
        let columns = self.columns.iter().filter(|(var, _)| is_read(var)).map(|(var, column)| {
            let ids = self.row_ids().map(|row| column.id(row)).collect();
            WorkingColumn { var: *var, terms: column.terms, ids }
        });
        Some((WorkingRows { columns: columns.collect(), len: self.len() }, self.rest))
    }
}

fn ids(column: Column<'_>, terms: Vec<&Term>) -> AHashSet<TermId> {
    terms.iter().filter_map(|term| column.terms.find(term.to_rdf()?.as_ref())).collect()
}

/// The terms that a condition on one variable is true of, if it only lists some.
fn constants(condition: &Expr) -> Option<Vec<&Term>> {
    let Expr::Call(function, arguments) = condition else { return None };
    // `=` is term equality where one side is an IRI.
    let is_exact = |term: &&Term| *function == Function::SameTerm || matches!(term, Term::Iri(_));
    let listed = match (function, &arguments[..]) {
        (Function::Or, _) => {
            return Some(arguments.iter().map(constants).collect::<Option<Vec<_>>>()?.concat());
        }
        (Function::SameTerm | Function::Equal, [constant, var]) if var.as_var().is_some() => {
            std::slice::from_ref(constant)
        }
        (Function::SameTerm | Function::Equal | Function::In, [var, listed @ ..])
            if var.as_var().is_some() =>
        {
            listed
        }
        _ => return None,
    };
    listed.iter().map(|term| term.as_constant().filter(is_exact)).collect()
}
