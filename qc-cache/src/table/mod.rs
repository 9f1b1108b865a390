//! Rows as term ids, with an index for each column that a query selects or joins on.

mod kinds;

pub(crate) use kinds::Kinds;
pub(crate) use qc_algebra::intern::{TermId, Terms};

use ahash::AHashSet;
use oxrdf::{NamedNode, TermRef, Variable};
use qc_algebra::intern::Id;
use std::hash::{Hash, Hasher};
use std::ops::BitOr;
use std::sync::{Arc, OnceLock};

/// The cell of an unbound variable.
pub(crate) const UNBOUND: TermId = TermId(u32::MAX);

/// The position of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct RowId(pub(crate) u32);

/// The rows of a result. Each distinct term is stored once, and cloning is cheap.
#[derive(Clone, Debug)]
pub struct Table {
    variables: Arc<[Variable]>,
    /// For each variable, its column in `cells`.
    places: Arc<[usize]>,
    cells: Arc<Cells>,
}

#[derive(Debug, Default)]
struct Cells {
    terms: Terms,
    columns: Vec<ColumnData>,
    rows: usize,
    has_repeats: OnceLock<bool>,
}

#[derive(Debug, Default)]
struct ColumnData {
    ids: Vec<TermId>,
    kinds: Kinds,
    marked_kinds: OnceLock<Kinds>,
    index: OnceLock<Index>,
}

/// The rows that hold term `id` are `rows[starts[id]..starts[id + 1]]`, in order.
#[derive(Debug)]
struct Index {
    starts: Vec<u32>,
    rows: Vec<RowId>,
}

impl Index {
    fn new(ids: &[TermId], terms: usize) -> Self {
        let mut starts = vec![0; terms + 1];
        ids.iter().filter(|id| **id != UNBOUND).for_each(|id| starts[id.index()] += 1);
        let mut total = 0;
        for start in &mut starts {
            total += *start;
            *start = total;
        }
        // Filling each run from its end moves its entry in `starts` from the end to the start.
        let mut rows = vec![RowId(0); total as usize];
        for (row, id) in ids.iter().enumerate().rev().filter(|(_, id)| **id != UNBOUND) {
            starts[id.index()] -= 1;
            rows[starts[id.index()] as usize] = RowId(row as u32);
        }
        Self { starts, rows }
    }
}

/// One column of a [`Table`].
#[derive(Clone, Copy)]
pub(crate) struct Column<'a> {
    pub(crate) terms: &'a Terms,
    data: &'a ColumnData,
}

impl<'a> Column<'a> {
    pub(crate) fn id(self, row: RowId) -> TermId {
        self.data.ids[row.0 as usize]
    }

    pub(crate) fn kinds(self) -> Kinds {
        self.data.kinds
    }

    /// The kinds with their marks. The first call reads the column.
    pub(crate) fn marked_kinds(self) -> Kinds {
        if !self.kinds().has_values() {
            return self.kinds();
        }
        let marked = self.data.ids.iter().map(|id| Kinds::marked(self.terms.get(*id)));
        *self.data.marked_kinds.get_or_init(|| marked.fold(Kinds::default(), Kinds::bitor))
    }

    /// The rows that hold `id`. The first call builds the column's index.
    pub(crate) fn rows_with(self, id: TermId) -> &'a [RowId] {
        let index = self.data.index.get_or_init(|| Index::new(&self.data.ids, self.terms.count()));
        &index.rows[index.starts[id.index()] as usize..index.starts[id.index() + 1] as usize]
    }
}

impl Table {
    /// The names of the columns.
    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.cells.rows
    }

    /// Whether there is no row.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The rows, each with a term for each variable, or `None` where it is unbound.
    pub fn rows(&self) -> impl Iterator<Item = impl Iterator<Item = Option<TermRef<'_>>>> {
        self.rows_from(0)
    }

    /// The same, without the first `start`.
    pub fn rows_from(
        &self,
        start: usize,
    ) -> impl Iterator<Item = impl Iterator<Item = Option<TermRef<'_>>>> {
        let Cells { terms, columns, rows, .. } = &*self.cells;
        (start..*rows)
            .map(move |row| self.places.iter().map(move |at| terms.get(columns[*at].ids[row])))
    }

    fn place(&self, name: &str) -> Option<usize> {
        Some(self.places[self.variables.iter().position(|variable| variable.as_str() == name)?])
    }

    pub(crate) fn column(&self, name: &str) -> Option<Column<'_>> {
        Some(Column { terms: &self.cells.terms, data: &self.cells.columns[self.place(name)?] })
    }

    /// The column of the variable at this position.
    pub(crate) fn column_at(&self, at: usize) -> Column<'_> {
        Column { terms: &self.cells.terms, data: &self.cells.columns[self.places[at]] }
    }

    /// This table with `new` in place of the rows that have one of `keys` in the column at `at`. `None` if
    /// `new` has other rows or columns. Terms and kinds that no row has any more stay.
    pub(crate) fn with_rows_replaced(
        &self,
        at: usize,
        keys: &[NamedNode],
        new: &Self,
    ) -> Option<Self> {
        let ids = |column: Column<'_>| {
            AHashSet::from_iter(keys.iter().filter_map(|key| column.terms.find(key.into())))
        };
        let columns: Vec<_> =
            self.variables.iter().map(|name| new.column(name.as_str())).collect::<Option<_>>()?;
        let (key, replaced, asked) =
            (self.column_at(at), ids(self.column_at(at)), ids(columns[at]));
        columns[at].data.ids.iter().all(|id| asked.contains(id)).then_some(())?;
        let kept =
            Vec::from_iter((0..self.len()).filter(|row| !replaced.contains(&key.data.ids[*row])));
        let column = |at: &usize| {
            let old = &self.cells.columns[*at];
            ColumnData {
                ids: kept.iter().map(|row| old.ids[*row]).collect(),
                kinds: old.kinds,
                ..ColumnData::default()
            }
        };
        let cells = Cells {
            terms: self.cells.terms.clone(),
            columns: self.places.iter().map(column).collect(),
            rows: kept.len(),
            ..Cells::default()
        };
        let mut table = TableBuilder { variables: self.variables.to_vec(), cells };
        for row in (0..).map(RowId).take(new.len()) {
            table.push(columns.iter().map(|column| column.terms.get(column.id(row)))).ok()?;
        }
        Some(table.finish())
    }

    pub(crate) fn kinds(&self) -> Kinds {
        self.cells.columns.iter().fold(Kinds::default(), |all, column| all | column.kinds)
    }

    /// Hashes each distinct term once, which is far less work than writing the rows.
    pub(crate) fn digest(&self, hasher: &mut impl Hasher) {
        let Cells { terms, columns, .. } = &*self.cells;
        self.variables.hash(hasher);
        self.places.iter().for_each(|at| columns[*at].ids.hash(hasher));
        (0..).map(TermId).take(terms.count()).for_each(|id| terms.get(id).hash(hasher));
    }

    /// Whether some row occurs twice.
    pub(crate) fn has_repeats(&self) -> bool {
        let Cells { columns, rows, has_repeats, .. } = &*self.cells;
        *has_repeats.get_or_init(|| {
            let cells = |row: usize| columns.iter().map(move |column| column.ids[row]);
            let mut sorted: Vec<usize> = (0..*rows).collect();
            sorted.sort_unstable_by(|a, b| cells(*a).cmp(cells(*b)));
            sorted.windows(2).any(|pair| cells(pair[0]).eq(cells(pair[1])))
        })
    }

    /// The same rows, shared, with each column of `renames` under its second name.
    pub(crate) fn renamed<'a>(
        &self,
        renames: impl Iterator<Item = (&'a str, &'a str)>,
    ) -> Option<Self> {
        let (places, variables): (Vec<_>, Vec<_>) = renames
            .map(|(from, to)| Some((self.place(from)?, Variable::new_unchecked(to))))
            .collect::<Option<_>>()?;
        Some(Self { variables: variables.into(), places: places.into(), cells: self.cells.clone() })
    }

    /// The memory taken, which grows as indexes are built.
    pub(crate) fn bytes(&self) -> usize {
        let column = |column: &ColumnData| {
            let index = column.index.get().map_or(0, |index| index.starts.len() + index.rows.len());
            size_of::<ColumnData>() + size_of::<Variable>() + 4 * (column.ids.len() + index)
        };
        self.cells.terms.heap_bytes() + self.cells.columns.iter().map(column).sum::<usize>()
    }
}

/// A table cannot hold more than 2³² rows or distinct terms, nor a triple as a term.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the result does not fit in a table")]
pub struct TableFull;

/// Builds a [`Table`] row by row.
#[derive(Debug)]
pub struct TableBuilder {
    variables: Vec<Variable>,
    cells: Cells,
}

impl TableBuilder {
    /// A table with these columns.
    pub fn new(variables: Vec<Variable>) -> Self {
        let columns = variables.iter().map(|_| ColumnData::default()).collect();
        Self { variables, cells: Cells { columns, ..Cells::default() } }
    }

    /// A table for [`Answer::Graph`](crate::Answer::Graph).
    pub fn for_triples() -> Self {
        Self::new(["subject", "predicate", "object"].map(Variable::new_unchecked).into())
    }

    /// Adds a row. Columns that it has no cell for are unbound. On an error nothing is added.
    pub fn push<'a>(
        &mut self,
        row: impl IntoIterator<Item = Option<TermRef<'a>>>,
    ) -> Result<(), TableFull> {
        let Cells { terms, columns, rows, .. } = &mut self.cells;
        u32::try_from(*rows + 1).map_err(|_| TableFull)?;
        let mut row = row.into_iter();
        let added = columns.iter_mut().try_for_each(|column| {
            let term = row.next().flatten();
            column.ids.push(term.map_or(Some(UNBOUND), |term| terms.intern(term))?);
            column.kinds = column.kinds | Kinds::of(term);
            Some(())
        });
        if added.is_none() {
            columns.iter_mut().for_each(|column| column.ids.truncate(*rows));
            return Err(TableFull);
        }
        *rows += 1;
        Ok(())
    }

    /// As [`push`](Self::push), within a derivation's bounds. Finishing copies the table once.
    pub(crate) fn push_watched<'a>(
        &mut self,
        row: impl IntoIterator<Item = Option<TermRef<'a>>>,
    ) -> Option<()> {
        let before = self.cells.terms.heap_bytes();
        self.push(row).ok()?;
        let added = self.cells.terms.heap_bytes() - before + 4 * self.variables.len();
        crate::watch::spend(1, 2 * added)
    }

    /// The table.
    pub fn finish(mut self) -> Table {
        // A copy has allocations of the exact size, while an allocator may decline to shrink one.
        self.cells.terms = self.cells.terms.clone();
        self.cells.columns.iter_mut().for_each(|column| column.ids = column.ids.to_vec());
        Table {
            places: (0..self.variables.len()).collect(),
            variables: self.variables.into(),
            cells: Arc::new(self.cells),
        }
    }
}
