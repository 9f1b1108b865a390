//! A part of a query's tree that entries answer like a query of its own.

use super::cover::Cover;
use super::proof::Candidate;
use super::scan::Keys;
use super::search::Search;
use super::single::Single;
use crate::Answer;
use crate::grants::Permit;
use crate::store::Entry;
use qc_algebra::Query;
use qc_contain::Prepared;
use std::sync::Arc;

pub(super) struct Leaf {
    pub(super) query: Query,
    source: Source,
}

enum Source {
    Single(Single),
    Cover(Cover),
}

impl Leaf {
    pub(super) fn find(search: &Search<'_>, query: Query) -> Option<Self> {
        let query = Some(Prepared::new(query)).filter(|query| !search.matches_everything(query))?;
        Self::among(search, &query, &search.tables(&query))
    }

    pub(super) fn among(
        search: &Search<'_>,
        query: &Prepared,
        candidates: &[Candidate<'_>],
    ) -> Option<Self> {
        let source = match Single::find(search.prover, query, candidates) {
            Some(single) => Source::Single(single),
            None => Cover::find(search.prover, query.query(), candidates, search.most_cells)
                .filter(|cover| cover.uncovered == 0)
                .map(Source::Cover)?,
        };
        Some(Self { query: query.query().clone(), source })
    }

    pub(super) fn sources(&self) -> Vec<&Arc<Entry>> {
        match &self.source {
            Source::Single(single) => vec![&single.entry],
            Source::Cover(cover) => cover.sources().collect(),
        }
    }

    /// The leaf's rows. Those without one of `keys` may be left out.
    pub(super) fn run(
        &self,
        keys: &Keys<'_>,
        permit: &Permit,
        most_cells: usize,
    ) -> Option<Answer> {
        match &self.source {
            Source::Single(single) => single.rows(keys, permit, most_cells),
            Source::Cover(cover) => cover.finish(None, keys, permit).map(|derived| derived.answer),
        }
    }
}
