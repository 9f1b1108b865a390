use crate::change::Footprint;
use crate::{Answer, Shape, Table};
use qc_algebra::Query;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// A query's text, and whatever else of the request may change its result.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Key {
    pub(crate) scope: Arc<str>,
    pub(crate) text: Arc<str>,
}

/// The entries that are searched together.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Shelf {
    scope: Arc<str>,
    /// The form and the slice of results that answer only an equivalent query.
    outline: Option<(&'static str, usize, Option<usize>)>,
}

impl Shelf {
    /// The whole results of SELECT queries.
    pub(crate) fn of_tables(scope: &Arc<str>) -> Self {
        Self { scope: Arc::clone(scope), outline: None }
    }

    pub(crate) fn of(scope: &Arc<str>, query: &Query) -> Self {
        let is_table = Shape::of(query) == Shape::Solutions && !query.select.is_sliced();
        let outline = (query.form.keyword(), query.select.offset, query.select.limit);
        Self { scope: Arc::clone(scope), outline: (!is_table).then_some(outline) }
    }
}

/// A result that is kept.
#[derive(Debug)]
pub(crate) struct Entry {
    pub(crate) key: Key,
    pub(crate) answer: Answer,
    pub(crate) footprint: Footprint,
    /// When the oldest result that went into it was asked for.
    pub(crate) born: Instant,
    /// The time that it took to get.
    pub(crate) cost: Duration,
    pub(crate) is_pinned: bool,
    /// Whether it was computed from other entries.
    pub(crate) is_derived: bool,
    pub(crate) bends_standard: bool,
    /// The uses since its priority was last set.
    pub(crate) uses: AtomicU32,
}

impl Entry {
    pub(crate) fn touch(&self) {
        self.uses.fetch_add(1, Relaxed);
    }

    pub(crate) fn bytes(&self) -> usize {
        /// The entry itself, the table's headers, and a place in each of the store's maps.
        const OVERHEAD: usize = 900;
        let key = self.key.scope.len() + self.key.text.len();
        OVERHEAD + key + self.answer.table().map_or(0, Table::bytes)
    }
}
