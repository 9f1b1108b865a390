//! Joins reads by hash, smallest first.
//!
//! With every shared column bound, two rows are compatible just if they have the same terms in the columns
//! that they share. Each such pair gives one row, so duplicates multiply as they should.

use super::scan::Scan;
use super::working::{WorkingColumn, WorkingRows};
use crate::table::{Column, RowId, TermId};
use crate::watch;
use ahash::AHashMap;

/// The join of `scans`, which bind all the columns that they share, or `None` if it is too large.
pub(super) fn join_all<'a>(mut scans: Vec<Scan<'a>>, most_cells: usize) -> Option<WorkingRows<'a>> {
    let mut joined = WorkingRows { columns: Vec::new(), len: 1 };
    // A product comes last, since a part in between may yet connect its sides.
    let rank = |scan: &Scan<'_>, joined: &WorkingRows<'_>| {
        let is_apart = scan.columns.iter().all(|(var, _)| joined.column(*var).is_none());
        // Only a join can show that the gaps of a scan do not matter.
        (is_apart, is_apart && !scan.doubt.is_cleared(), scan.len())
    };
    while let Some(next) = (0..scans.len()).min_by_key(|at| rank(&scans[*at], &joined)) {
        joined = join(joined, scans.remove(next), most_cells)?;
    }
    Some(joined)
}

fn join<'a>(
    mut left: WorkingRows<'a>,
    mut right: Scan<'a>,
    most_cells: usize,
) -> Option<WorkingRows<'a>> {
    for cells in right.columns.iter().filter_map(|(var, _)| left.column(*var)) {
        right.doubt.restrict(cells.var, (0..left.len).filter_map(|row| cells.term(row)));
    }
    (left.len == 0 || right.doubt.is_cleared()).then_some(())?;
    // Each entry has ids of its own, so the left keys are looked up in the right's terms.
    let shared = right.columns.iter().filter_map(|(var, column)| {
        let cells = left.column(*var)?;
        let translate = |row| column.terms.find(cells.term(row)?);
        Some((*column, (0..left.len).map(translate).collect()))
    });
    let keys: Vec<(Column<'a>, Vec<Option<TermId>>)> = shared.collect();
    keys.iter().take(1).for_each(|(column, ids)| right.narrow(*column, ids));
    right.test()?;
    // An entry's own index is the hash table, unless a selection has left only some of its rows.
    let mut buckets: AHashMap<TermId, Vec<RowId>> = AHashMap::new();
    let mut everything = Vec::new();
    match (keys.first(), &right.rows) {
        (Some((column, _)), Some(rows)) => {
            rows.iter().for_each(|row| buckets.entry(column.id(*row)).or_default().push(*row));
        }
        (Some(_), None) => {}
        (None, _) => everything.extend(right.row_ids()),
    }
    let most_rows = most_cells / (left.columns.len() + right.columns.len()).max(1);
    if left.len.saturating_mul(everything.len()) > most_rows {
        return None;
    }
    let (mut left_rows, mut right_rows, mut probes) = (Vec::new(), Vec::new(), 0);
    for row in 0..left.len {
        let partners: &[RowId] = match keys.first().map(|(column, ids)| (column, ids[row])) {
            None => &everything,
            Some((_, None)) => &[],
            Some((column, Some(id))) if right.rows.is_none() => column.rows_with(id),
            Some((_, Some(id))) => buckets.get(&id).map_or(&[], Vec::as_slice),
        };
        watch::spend_on_ids(partners.len(), 16 + 4 * (left.columns.len() + right.columns.len()))?;
        for partner in partners {
            if keys.iter().skip(1).all(|(column, ids)| ids[row] == Some(column.id(*partner))) {
                left_rows.push(row);
                right_rows.push(*partner);
            }
        }
        probes += partners.len();
        if left_rows.len() > most_rows || probes > most_cells {
            return None;
        }
    }
    left.pick(&left_rows);
    for (var, column) in &right.columns {
        if left.column(*var).is_none() {
            let ids = right_rows.iter().map(|row| column.id(*row)).collect();
            left.columns.push(WorkingColumn { var: *var, terms: column.terms, ids });
        }
    }
    Some(left)
}
