use crate::View;
use crate::bare::BareViews;
use crate::gates::Gate;
use crate::group::{Group, Member};
use crate::isomorph::IsomorphIndex;
use crate::store::{KeyId, Store, ViewId};
use crate::view::Entry;
use qc_algebra::{ParseError, Parser};
use qc_isomorph::Solver;
use qc_mvindex::{IndexFull, MvIndex, PatternId};
use std::collections::BTreeSet;
use std::fmt;
use std::sync::{Arc, LazyLock, OnceLock};

/// Views by key. Lookups take `&self`, and may run on many threads at once.
#[derive(Default)]
pub struct Catalog {
    pub(crate) store: Store,
    pub(crate) patterns: MvIndex,
    /// By pattern id.
    pub(crate) groups: Vec<Group>,
    /// The group of the empty pattern once more, built when a lookup first screens it.
    bare: OnceLock<BareViews>,
    /// The views that have no pattern, listed when a query with no solution first needs them.
    without_solutions: OnceLock<BTreeSet<ViewId>>,
    /// Built when that engine is first used.
    isomorph: OnceLock<IsomorphIndex>,
    solver: Option<Arc<dyn Solver>>,
}

/// A view could not be stored. The catalog is as it was.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PutError {
    /// The text is not a query.
    #[error(transparent)]
    Parse(#[from] ParseError),
    /// There is no room.
    #[error(transparent)]
    Full(#[from] IndexFull),
}

/// The size of a [`Catalog`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// The keys.
    pub views: usize,
    /// The distinct patterns that the views have between them.
    pub patterns: usize,
    /// The nodes of the radix tree.
    pub nodes: usize,
    /// The distinct constants in the patterns.
    pub terms: usize,
    /// The memory that the tree and its constants take.
    pub tree_bytes: usize,
    /// The length of all keys and distinct texts.
    pub text_bytes: usize,
}

impl Catalog {
    /// An empty catalog.
    pub fn new() -> Self {
        Self::default()
    }

    /// Parses `text` and stores it under `key`. Returns whether it replaced a view.
    pub fn put(&mut self, key: &str, text: &str) -> Result<bool, PutError> {
        static PLAIN: LazyLock<Arc<Parser>> = LazyLock::new(Arc::default);
        Ok(self.insert(View::parse(key, text, &PLAIN)?)?)
    }

    /// Stores a view. Returns whether it replaced one with the same key.
    pub fn insert(&mut self, view: View) -> Result<bool, IndexFull> {
        let old = self.store.find_key(&view.key);
        let id = self.store.intern(&view.text, &view.parser).ok_or(IndexFull)?;
        let is_new = self.store.keys_of(id).is_empty();
        if let Some((stored, compiled)) = self.store.views.get_mut(id).zip(view.compiled) {
            stored.compiled = compiled.into();
        }
        // The old view goes only once the new one is in, so that a failure loses nothing.
        let indexed = if is_new { self.index(id, view.entries) } else { Ok(()) };
        indexed
            .and_then(|()| self.store.add_key(&view.key, id).ok_or(IndexFull))
            .inspect_err(|_| self.remove_if_unused(id))?;
        Ok(old.map(|old| self.remove_key(old)).is_some())
    }

    pub(crate) fn index(&mut self, view: ViewId, entries: Vec<Entry>) -> Result<(), IndexFull> {
        if let Some(isomorph) = self.isomorph.get_mut() {
            isomorph.put(view, entries.iter().map(|entry| &entry.quads[..]));
        }
        if let Some(empty) = self.without_solutions.get_mut().filter(|_| entries.is_empty()) {
            empty.insert(view);
        }
        for Entry { quads, is_whole, guards } in entries {
            let inserted = self.patterns.insert(&quads)?;
            let at = inserted.id.0 as usize;
            self.groups.resize_with(self.groups.len().max(at + 1), Group::default);
            if guards.is_empty() {
                let member = Member { view, is_whole };
                self.groups[at].add(member);
                if let (PatternId::EMPTY, Some(bare)) = (inserted.id, self.bare.get_mut()) {
                    bare.add(member, self.store.anchors(view));
                }
            }
            for gate in Gate::all(view, guards, &inserted.variables) {
                self.groups[at].add_gate(gate);
            }
            let stored = self.store.views.get_mut(view);
            stored.into_iter().for_each(|stored| stored.patterns.push(inserted.id));
        }
        Ok(())
    }

    /// Removes the view with this key. Returns whether there was one.
    pub fn remove(&mut self, key: &str) -> bool {
        self.store.find_key(key).map(|id| self.remove_key(id)).is_some()
    }

    fn remove_key(&mut self, key: KeyId) {
        self.store.remove_key(key).into_iter().for_each(|view| self.remove_if_unused(view));
    }

    fn remove_if_unused(&mut self, view: ViewId) {
        if !self.store.keys_of(view).is_empty() {
            return;
        }
        self.isomorph.get_mut().into_iter().for_each(|isomorph| isomorph.remove(view));
        self.without_solutions.get_mut().into_iter().for_each(|empty| _ = empty.remove(&view));
        let is_bare = self.members(PatternId::EMPTY).binary_search_by_key(&view, |own| own.view);
        if let (Ok(_), Some(bare)) = (is_bare, self.bare.get_mut()) {
            bare.remove(view, self.store.anchors(view));
        }
        for pattern in self.store.remove_view(view) {
            let group = &mut self.groups[pattern.0 as usize];
            group.remove(view);
            if group.is_empty() {
                self.patterns.remove(pattern);
            }
        }
    }

    /// The text of the view with this key.
    pub fn get(&self, key: &str) -> Option<&str> {
        Some(self.store.views.text(self.store.keys.get(self.store.find_key(key)?)?.view))
    }

    /// Each key and its text, in no particular order.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        let Store { keys, views, .. } = &self.store;
        views.iter().flat_map(move |(view, stored)| {
            stored.keys.iter().map(move |key| (keys.text(*key), views.text(view)))
        })
    }

    /// The keys that start with `prefix`, sorted.
    pub fn keys_with_prefix(&self, prefix: &str) -> Vec<&str> {
        let mut keys: Vec<&str> =
            self.iter().map(|(key, _)| key).filter(|key| key.starts_with(prefix)).collect();
        keys.sort_unstable();
        keys
    }

    /// How many keys there are.
    pub fn len(&self) -> usize {
        self.store.keys.count()
    }

    /// Whether there is no view.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Counts and sizes.
    pub fn statistics(&self) -> Statistics {
        Statistics {
            views: self.len(),
            patterns: self.patterns.len(),
            nodes: self.patterns.node_count(),
            terms: self.patterns.term_count(),
            tree_bytes: self.patterns.heap_bytes(),
            text_bytes: self.store.keys.text_bytes() + self.store.views.text_bytes(),
        }
    }

    /// Gives back the room reserved for growth, and drops the views that lookups have parsed.
    pub fn shrink_to_fit(&mut self) {
        self.store.shrink_to_fit();
        self.patterns.shrink_to_fit();
        self.groups.shrink_to_fit();
    }

    /// The solver for [`Engine::Isomorph`](crate::Engine::Isomorph), in place of the project's own.
    pub fn set_solver(&mut self, solver: Arc<dyn Solver>) {
        self.isomorph
            .get_mut()
            .into_iter()
            .for_each(|isomorph| isomorph.set_solver(Arc::clone(&solver)));
        self.solver = Some(solver);
    }

    /// The views that have this pattern and no guard.
    #[inline]
    pub(crate) fn members(&self, pattern: PatternId) -> &[Member] {
        self.groups.get(pattern.0 as usize).map_or(&[], |group| &group.members)
    }

    pub(crate) fn bare(&self) -> &BareViews {
        self.bare.get_or_init(|| {
            let mut bare = BareViews::default();
            for member in self.members(PatternId::EMPTY) {
                bare.add(*member, self.store.anchors(member.view));
            }
            bare
        })
    }

    pub(crate) fn without_solutions(&self) -> &BTreeSet<ViewId> {
        self.without_solutions.get_or_init(|| {
            let empty = self.store.views.iter().filter(|(_, stored)| stored.patterns.is_empty());
            empty.map(|(view, _)| view).collect()
        })
    }

    pub(crate) fn isomorph(&self) -> &IsomorphIndex {
        self.isomorph.get_or_init(|| {
            let mut index = IsomorphIndex::new(self.solver.clone());
            for (id, view) in
                self.store.view_ids().filter_map(|id| Some((id, self.store.parse(id)?)))
            {
                index.put(id, view.index_entries().iter().map(|entry| entry.quads));
            }
            index
        })
    }
}

impl fmt::Debug for Catalog {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Catalog").field("views", &self.len()).finish_non_exhaustive()
    }
}
