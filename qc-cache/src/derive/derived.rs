//! An answer that was computed from entries.

use crate::store::Entry;
use crate::{Answer, Profile, Status};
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
        self.sources.iter().all(|source| source.suits(format))
            || self.profile.spells_alike(&self.answer)
    }
}
