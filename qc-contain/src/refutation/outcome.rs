//! What a query returns on a dataset, allowing for the choices that a slice leaves to the engine.

use ahash::AHashSet;
use oxrdf::Term;
use qc_algebra::{Duplicates, Select, Var};
use qc_eval::are_ordered;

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
}

impl Outcome {
    pub(super) fn exactly(columns: Vec<Var>, rows: Vec<Row>) -> Self {
        Self { columns, count: rows.len(), certain: rows.clone(), possible: rows }
    }

    /// The slice of `select` over `rows`, which are sorted and end in the values of the keys.
    pub(super) fn sliced(select: &Select, mut rows: Vec<Row>) -> Self {
        let width = select.columns.len();
        let steps: Option<Vec<bool>> =
            rows.windows(2).map(|pair| is_step(&pair[0][width..], &pair[1][width..])).collect();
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
            let rows =
                tie.iter().take(if taken > 0 { tie.len() } else { 0 }).map(|(_, row)| row.clone());
            if taken == tie.len() || tie.iter().all(|(_, row)| *row == tie[0].1) {
                outcome.certain.extend(rows.clone());
            }
            outcome.possible.extend(rows);
            start += tie.len();
        }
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
