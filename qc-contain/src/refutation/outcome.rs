//! What a query returns on a dataset, allowing for the choices that a slice leaves to the engine.

use ahash::{AHashMap, AHashSet};
use oxrdf::Term;
use qc_algebra::{Duplicates, Select, Var};
use qc_eval::are_ordered;
use std::collections::HashMap;

pub(super) type Row = Vec<Option<Term>>;
type Cells<'a> = Vec<Option<&'a Term>>;

/// The outcomes of the left and of the right query.
pub(super) type Observation = [Outcome; 2];

#[derive(Debug, Default)]
pub(super) struct Outcome {
    pub(super) columns: Vec<Var>,
    /// The rows that every engine returns.
    pub(super) certain: Vec<Row>,
    /// The rows that some engine may return.
    pub(super) possible: Vec<Row>,
    /// How many rows are returned.
    pub(super) count: usize,
    /// The lengths of the runs of `certain` that may come in any order, if the order is known.
    pub(super) ties: Option<Vec<usize>>,
}

impl Outcome {
    pub(super) fn exactly(columns: Vec<Var>, rows: Vec<Row>) -> Self {
        Self {
            columns,
            count: rows.len(),
            ties: Some(vec![rows.len()]),
            certain: rows.clone(),
            possible: rows,
        }
    }

    /// The slice of `select` over `rows`, which are sorted and end in the values of the keys.
    pub(super) fn sliced(select: &Select, mut rows: Vec<Row>) -> Self {
        let width = select.columns.len();
        let steps: Option<Vec<bool>> =
            rows.windows(2).map(|pair| is_step(&pair[0][width..], &pair[1][width..])).collect();
        let mut ties = steps.as_ref().map(|_| Vec::new());
        // Rows with the same rank may come in any order. If two keys have no order, all may.
        let steps = steps.unwrap_or_else(|| vec![false; rows.len()]);
        let ranks = [false].into_iter().chain(steps).scan(0, |rank, is_step| {
            *rank += usize::from(is_step);
            Some(*rank)
        });
        rows.iter_mut().for_each(|row| row.truncate(width));
        let mut ranked: Vec<(usize, Row)> = ranks.zip(rows).collect();
        if select.duplicates == Duplicates::Distinct {
            let mut seen = AHashSet::new();
            ranked.retain(|(_, row)| seen.insert(row.clone()));
        }
        let end = select
            .limit
            .map_or(usize::MAX, |limit| select.offset.saturating_add(limit))
            .min(ranked.len());
        let mut outcome = Self {
            columns: select.columns.clone(),
            count: end.saturating_sub(select.offset),
            ..Self::default()
        };
        let mut start = 0;
        for tie in ranked.chunk_by(|a, b| a.0 == b.0) {
            let taken = (start + tie.len()).min(end).saturating_sub(start.max(select.offset));
            let rows = tie.iter().map(|(_, row)| row.clone());
            if taken == tie.len() || tie.iter().all(|(_, row)| *row == tie[0].1) {
                outcome.certain.extend(rows.clone().take(taken));
                outcome.possible.extend(rows.take(taken));
            } else if taken > 0 {
                outcome.possible.extend(rows);
            }
            ties.iter_mut().for_each(|ties| ties.push(taken));
            start += tie.len();
        }
        outcome.ties = ties.filter(|_| outcome.is_fixed());
        outcome
    }

    pub(super) fn size(&self) -> usize {
        self.possible.len()
    }

    pub(super) fn is_fixed(&self) -> bool {
        self.certain.len() == self.possible.len()
    }

    /// Concludes that, on `columns`, this has a row that `other` lacks, whatever either engine
    /// chooses: it has more certain rows than `other` has room for, a certain row that `other`
    /// cannot have, or rows of which `other` can have none.
    pub(super) fn escapes(&self, other: &Self, columns: &[(Var, Var)], may_extend: bool) -> bool {
        let others = other.project(&other.possible, columns.iter().map(|pair| pair.1));
        let certain = self.project(&self.certain, columns.iter().map(|pair| pair.0));
        let whole = certain.iter().filter(|row| !(may_extend && row.contains(&None)));
        whole.count() > other.count
            || !certain.iter().all(|row| is_among(row, &others, may_extend))
            || (!self.is_fixed() && self.is_apart_from(other, columns, may_extend))
    }

    /// Concludes that this has some row more often than `other` can: it has more rows in all, or
    /// more certain copies of one than `other` has possible ones.
    pub(super) fn outnumbers(&self, other: &Self, columns: &[(Var, Var)]) -> bool {
        let mut surplus: AHashMap<Cells, isize> = AHashMap::new();
        for row in self.cells(&self.certain, columns.iter().map(|pair| pair.0)) {
            *surplus.entry(row).or_default() += 1;
        }
        for row in other.cells(&other.possible, columns.iter().map(|pair| pair.1)) {
            *surplus.entry(row).or_default() -= 1;
        }
        self.count > other.count || surplus.values().any(|surplus| *surplus > 0)
    }

    /// Concludes that the two allow different sequences of rows.
    ///
    /// The sequences that a query allows are fixed by its runs of ties, and they fix those runs in
    /// turn, once a run of equal rows is taken as so many runs of one.
    pub(super) fn is_ordered_unlike(&self, other: &Self, columns: &[(Var, Var)]) -> bool {
        let own = self.runs(columns.iter().map(|pair| pair.0));
        own.zip(other.runs(columns.iter().map(|pair| pair.1)))
            .is_some_and(|(own, other)| own != other)
    }

    fn runs(&self, names: impl Iterator<Item = Var>) -> Option<Vec<HashMap<Cells<'_>, usize>>> {
        let mut rows = self.cells(&self.certain, names).into_iter();
        let mut runs = Vec::new();
        for length in self.ties.as_ref()? {
            let mut run = HashMap::new();
            rows.by_ref().take(*length).for_each(|row| *run.entry(row).or_default() += 1);
            if run.len() > 1 {
                runs.push(run);
            } else {
                runs.extend(
                    run.into_keys().flat_map(|row| vec![HashMap::from([(row, 1)]); *length]),
                );
            }
        }
        Some(runs)
    }

    /// Whether this has rows, and `other` can have none of them.
    pub(super) fn is_apart_from(
        &self,
        other: &Self,
        columns: &[(Var, Var)],
        may_extend: bool,
    ) -> bool {
        let others = other.project(&other.possible, columns.iter().map(|pair| pair.1));
        let own = self.project(&self.possible, columns.iter().map(|pair| pair.0));
        self.count > 0 && !own.iter().any(|row| is_among(row, &others, may_extend))
    }

    fn project<'a>(
        &self,
        rows: &'a [Row],
        names: impl Iterator<Item = Var>,
    ) -> AHashSet<Cells<'a>> {
        self.cells(rows, names).into_iter().collect()
    }

    fn cells<'a>(&self, rows: &'a [Row], names: impl Iterator<Item = Var>) -> Vec<Cells<'a>> {
        let places: Vec<_> =
            names.map(|name| self.columns.iter().position(|column| *column == name)).collect();
        rows.iter().map(|row| places.iter().map(|at| row[(*at)?].as_ref()).collect()).collect()
    }
}

fn is_among<'a>(row: &Cells<'a>, others: &AHashSet<Cells<'a>>, may_extend: bool) -> bool {
    let extends = |other: &Cells| row.iter().zip(other).all(|(a, b)| a.is_none() || a == b);
    others.contains(row) || (may_extend && row.contains(&None) && others.iter().any(extends))
}

/// Whether ORDER BY puts two neighbours apart. `None` if the standard does not say.
fn is_step(before: &[Option<Term>], after: &[Option<Term>]) -> Option<bool> {
    match before.iter().zip(after).find(|(a, b)| a != b) {
        Some((Some(a), Some(b))) => are_ordered(a, b).then_some(true),
        difference => Some(difference.is_some()),
    }
}
