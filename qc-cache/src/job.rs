//! A query that has no entry of its own, and the entries that are made for it.

use crate::footprint::Footprint;
use crate::freshness::Life;
use crate::missing::Layout;
use crate::reuse::{Reuse, hides_string_types};
use crate::store::{Entry, Epoch, Key};
use crate::{Answer, Backend, Cache, Fetched, Profile, Shape};
use qc_algebra::Query;
use qc_contain::Prepared;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub(crate) struct Job {
    pub(crate) key: Key,
    pub(crate) query: Prepared,
    pub(crate) reuse: Reuse,
    pub(crate) footprint: Footprint,
    pub(crate) epoch: Epoch,
    pub(crate) format: &'static str,
    /// Whether it is asked on behalf of no one user.
    is_public: bool,
    pub(crate) started: Instant,
}

impl Job {
    pub(crate) fn new(cache: &Cache, backend: &impl Backend, key: Key, prepared: Prepared) -> Self {
        let query = prepared.query();
        let reuse = Reuse::of_query(query, &key.text, cache.options());
        // There is no telling what a magic predicate reads.
        let footprint = match reuse {
            Reuse::Proved => Footprint::of_query(query, backend.default_graphs().as_deref()),
            _ => Footprint::EVERYTHING,
        };
        let reuse = if backend.confines_to_text() { reuse.min(Reuse::SameText) } else { reuse };
        let epoch = cache.read().changes.epoch;
        let (format, is_public) = (backend.format(Shape::of(query)), backend.may_teach());
        Self {
            key,
            query: prepared,
            reuse,
            footprint,
            epoch,
            format,
            is_public,
            started: Instant::now(),
        }
    }

    pub(crate) fn life(&self, cache: &Cache, fetched: &Fetched) -> Life {
        Life::new(self.started, &fetched.freshness, cache.options())
    }

    /// Another query that is asked on behalf of this one.
    pub(crate) fn with_query(&self, query: Query) -> Self {
        let (key, footprint) = (self.key.clone(), self.footprint.clone());
        Self { key, query: query.into(), footprint, ..*self }
    }

    pub(crate) fn fetched_entry(&self, cache: &Cache, fetched: &Fetched, cost: Duration) -> Entry {
        let profile = fetched.profile_for(self.query.query());
        let has_typed_strings = hides_string_types(fetched, &cache.probing.permit());
        let entry = self.entry(fetched.answer.clone(), profile, self.life(cache, fetched), cost);
        Entry { has_typed_strings, saves: cost, is_public: self.is_public, ..entry }
    }

    /// The entry of a pinned or a learned view.
    pub(crate) fn view_entry(&self, cache: &Cache, fetched: &Fetched, cost: Duration) -> Entry {
        let entry = self.fetched_entry(cache, fetched, cost);
        let table = entry.answer.table().filter(|_| self.reuse == Reuse::Proved);
        let layout = table.and_then(|table| Layout::of(self.query.query(), table, entry.profile));
        Entry { layout: layout.map(Arc::new), uses_as_view: Some(Arc::default()), ..entry }
    }

    pub(crate) fn entry(
        &self,
        answer: Answer,
        profile: Profile,
        life: Life,
        cost: Duration,
    ) -> Entry {
        let select = &self.query.query().select;
        let entry = Entry::new(self.key.clone(), answer, self.footprint.clone(), life, profile);
        Entry { cost, offset: select.offset, limit: select.limit, format: self.format, ..entry }
    }
}
