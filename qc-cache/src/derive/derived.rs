//! An answer that was computed from entries.

use crate::store::Entry;
use crate::{Answer, Profile, Shape, Status, Table};
use std::sync::Arc;

pub(crate) struct Derived {
    pub(crate) status: Status,
    pub(crate) answer: Answer,
    pub(crate) profile: Profile,
    pub(crate) sources: Vec<Arc<Entry>>,
}

impl Derived {
    /// Whether its terms are those that the endpoint would send in `format`.
    pub(crate) fn suits(&self, format: &str) -> bool {
        // Only Turtle makes an integer of a decimal, so an integer that came in a table is one.
        let is_from_tables = self.sources.iter().all(|own| own.answer.shape() == Shape::Solutions);
        let is_steady = |rows: &Table| !rows.kinds().has(self.profile.spelled_by_format());
        self.sources.iter().all(|source| source.suits(format))
            || self.profile.spells_alike(&self.answer)
            || (is_from_tables && self.answer.table().is_some_and(is_steady))
    }
}
