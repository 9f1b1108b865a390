//! A page from the sorted slices of the same query: inside one, or across several.
//!
//! Each entry is proved to be the query under another slice, so it is a stretch of a sequence that
//! the query allows. But the endpoint may order ties differently each time, so that two stretches
//! both have a row, or neither. They are therefore joined only at a *seam*: between two rows that
//! do not tie. The same rows lie before a seam in every sequence.

use super::derived::Derived;
use super::portable;
use super::proof::MOST_PROOFS;
use super::reads::renamed;
use super::search::Search;
use crate::store::{Entry, Shelf};
use crate::table::{Kinds, RowId};
use crate::{Answer, Hit, Status, Table, TableBuilder};
use oxrdf::TermRef;
use qc_algebra::Query;
use qc_contain::Prepared;
use qc_plan::Candidate;
use std::ops::Range;
use std::sync::Arc;

/// The stretches that make up a page, in order.
pub(crate) struct Pages(Vec<(Slice, Range<usize>)>);

/// An entry, with its rows under the query's names.
#[derive(Clone)]
struct Slice {
    entry: Arc<Entry>,
    table: Table,
}

/// The position after the last that an entry knows of. One that fell short knows that none follows.
fn reach(entry: &Entry) -> usize {
    let rows = entry.answer.len();
    if entry.limit == Some(rows) { entry.offset.saturating_add(rows) } else { usize::MAX }
}

impl Pages {
    pub(super) fn find(search: &Search<'_>, query: &Query) -> Option<Self> {
        let from = query.select.offset;
        let to = query.select.limit.map_or(usize::MAX, |limit| from.saturating_add(limit));
        let mut whole = query.clone();
        (whole.select.offset, whole.select.limit) = (0, None);
        let whole = Prepared::new(whole);
        let overlaps = |entry: &Entry| entry.offset <= to && from <= reach(entry);
        let found = Vec::from_iter(search.on(&Shelf::of_pages(search.scope), &whole, overlaps));
        found.iter().find(|(entry, _)| entry.offset <= from)?;
        let proved =
            found.iter().take(4 * MOST_PROOFS).filter_map(|(entry, Candidate { view, .. })| {
                portable::sorts_alike(entry, view.query(), &query.select, search.prover.permit)
                    .then_some(())?;
                let same = search.proved(&whole, entry, view)?;
                let answer = renamed(entry, Some(&same).filter(|same| same.is_identity())?)?;
                Some(Slice { entry: Arc::clone(entry), table: answer.table()?.clone() })
            });
        let mut slices: Vec<Slice> = proved.collect();
        slices.sort_by_key(|slice| {
            let is_exact = (slice.entry.offset, slice.entry.limit) == (from, query.select.limit);
            (!is_exact, std::cmp::Reverse(reach(&slice.entry)))
        });
        let keys = query.select.order.iter().map_while(|k| query.variables.name(k.expr.as_var()?));
        let keys: Vec<&str> = keys.collect();
        let mut current = slices.iter().find(|slice| slice.entry.offset <= from)?;
        let (mut stretches, mut at) = (Vec::new(), from);
        while reach(&current.entry) < to {
            let mut further = slices.iter().filter(|s| reach(&s.entry) > reach(&current.entry));
            let (next, seam) = further.find_map(|s| Some((s, current.seam(s, at, &keys)?)))?;
            stretches.push((current.clone(), at..seam));
            (current, at) = (next, seam);
        }
        stretches.push((current.clone(), at..to));
        // A blank node's label means something only within one response.
        let with_blanks = stretches.iter().filter(|(s, _)| s.table.kinds().has(Kinds::BLANK));
        (with_blanks.count() <= 1).then_some(Self(stretches))
    }

    pub(super) fn sources(&self) -> impl Iterator<Item = &Arc<Entry>> {
        self.0.iter().map(|(slice, _)| &slice.entry)
    }

    pub(super) fn run(self, query: &Query) -> Option<Derived> {
        let (Slice { entry, table }, _) = self.0.first()?;
        let is_exact = (entry.offset, entry.limit) == (query.select.offset, query.select.limit);
        let (hit, table) = if is_exact {
            (Hit::Equivalent, table.clone())
        } else {
            let mut page = TableBuilder::new(table.variables().to_vec());
            for (Slice { entry, table }, range) in &self.0 {
                let mut rows = table.rows_from(range.start - entry.offset).take(range.len());
                rows.try_for_each(|row| page.push_watched(row))?;
            }
            (if self.0.len() == 1 { Hit::Contained } else { Hit::Joined }, page.finish())
        };
        let (status, sources) = (Status::Hit(hit), self.sources().cloned().collect());
        Some(Derived { status, answer: Answer::Solutions(table), profile: entry.profile, sources })
    }
}

impl Slice {
    /// The last position from `start` on at which `next` can take over from this slice.
    fn seam(&self, next: &Self, start: usize, keys: &[&str]) -> Option<usize> {
        let (end, offset) = (reach(&self.entry), next.entry.offset);
        if self.entry.profile != next.entry.profile || offset > end {
            return None;
        }
        // With nothing taken from one of the two, nothing is joined.
        if next.table.len() <= end - offset {
            return Some(end);
        }
        let is_seam = |at: &usize| *at == start || self.differs(at - 1, next, *at, keys);
        (start.max(offset)..=end).rev().find(is_seam)
    }

    /// Whether the rows at two positions are sure not to tie.
    fn differs(&self, at: usize, other: &Self, other_at: usize, keys: &[&str]) -> bool {
        for key in keys {
            match (self.cell(key, at), other.cell(key, other_at)) {
                (Some(a), Some(b)) if a == b => {}
                (Some(Some(a)), Some(Some(b))) => return never_tie(a, b),
                // An unbound variable sorts before every term.
                (a, b) => return a.is_some() && b.is_some(),
            }
        }
        false
    }

    /// `None` if the key is no column.
    fn cell(&self, key: &str, at: usize) -> Option<Option<TermRef<'_>>> {
        let row = RowId(u32::try_from(at - self.entry.offset).ok()?);
        self.table.column(key).map(|column| column.terms.get(column.id(row)))
    }
}

fn never_tie(a: TermRef<'_>, b: TermRef<'_>) -> bool {
    let kinds = Kinds::marked(Some(a)) | Kinds::marked(Some(b));
    match (a, b) {
        _ if kinds.has(Kinds::BLANK | Kinds::DISPUTED) => false,
        // The standard does not order strings with a language. Every engine does, within one.
        (TermRef::Literal(a), TermRef::Literal(b)) if kinds.is_only(Kinds::STRING) => {
            a.language() == b.language()
        }
        _ => qc_eval::are_ordered(&a.into_owned(), &b.into_owned()),
    }
}
