//! The keys and the texts of a catalog's views. Everything else about a view can be made again from
//! these.
//!
//! Logs repeat themselves, so keys with the same text share one view, and one proof. If `a` and `b`
//! are both put with the text `ASK { ?s ?p ?o }`, there are two [`KeyId`]s and one [`ViewId`].

use crate::compiled::Compiled;
use crate::parsed::{KeptBytes, ParseCache};
use qc_algebra::Parser;
use qc_algebra::intern::Strings;
use qc_contain::{Anchor, Prepared};
use qc_mvindex::PatternId;
use smallvec::SmallVec;
use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

qc_algebra::id!(pub(crate) ViewId);
qc_algebra::id!(pub(crate) KeyId);

/// What the store keeps beside the text of one view.
#[derive(Default)]
pub(crate) struct Stored {
    pub(crate) keys: SmallVec<[KeyId; 2]>,
    /// The patterns that the mv-index has for this view.
    pub(crate) patterns: SmallVec<[PatternId; 2]>,
    pub(crate) compiled: OnceLock<Box<Compiled>>,
    /// The score that orders matches, narrowest view first. It is set when a lookup first ranks the
    /// view.
    pub(crate) narrowness: OnceLock<u32>,
    parsed: ParseCache,
}

/// A key's view, and its position among that view's keys.
#[derive(Clone, Copy, Default)]
pub(crate) struct Place {
    pub(crate) view: ViewId,
    position: u32,
}

#[derive(Default)]
pub(crate) struct Store {
    pub(crate) keys: Strings<KeyId, (), Place>,
    /// The views, by their text and the number of their parser. One text is two views if it is read
    /// with other prefixes, another base or another dialect.
    pub(crate) views: Strings<ViewId, u32, Stored>,
    pub(crate) parsers: Vec<Arc<Parser>>,
    kept_bytes: KeptBytes,
}

/// A view as an index file lists it: the length of its text, the number of its parser, and how many
/// keys it has.
pub(crate) type Lengths = (u32, u32, u32);

impl Store {
    /// Builds a store from the sections of an index file: all texts joined into one string, and all
    /// keys into another, view by view. `None` if the lengths do not fit the strings.
    pub(crate) fn from_parts(
        (texts, lengths): (String, &[Lengths]),
        (keys, key_lengths): (String, &[u32]),
        parsers: Vec<Arc<Parser>>,
    ) -> Option<Self> {
        let count: usize = lengths.iter().map(|(_, _, keys)| *keys as usize).sum();
        let is_valid = |&(_, parser, keys): &Lengths| keys > 0 && (parser as usize) < parsers.len();
        if count != key_lengths.len() || !lengths.iter().all(is_valid) {
            return None;
        }
        let mut places = Vec::with_capacity(count);
        for (view, &(_, _, keys)) in (0..).map(ViewId).zip(lengths) {
            places.extend((0..keys).map(|position| Place { view, position }));
        }
        let parts =
            key_lengths.iter().zip(places).map(|(length, place)| Some((*length, (), place)));
        let keys = Strings::from_parts(keys, parts)?;
        let mut ids = (0..).map(KeyId);
        let views = lengths.iter().map(|&(length, parser, keys)| {
            let keys = ids.by_ref().take(keys as usize).collect();
            Some((length, parser, Stored { keys, ..Stored::default() }))
        });
        Some(Self { keys, views: Strings::from_parts(texts, views)?, parsers, ..Self::default() })
    }

    pub(crate) fn view_ids(&self) -> impl Iterator<Item = ViewId> {
        self.views.iter().map(|(id, _)| id)
    }

    pub(crate) fn keys_of(&self, view: ViewId) -> &[KeyId] {
        self.views.get(view).map_or(&[], |stored| &stored.keys)
    }

    /// The parsed view, which is kept for later if there is room. `None` if there is no such view,
    /// or if its text came from an earlier release and no longer parses.
    pub(crate) fn prepared(&self, view: ViewId) -> Option<Cow<'_, Prepared>> {
        let parsed = &self.views.get(view)?.parsed;
        parsed.get_or_parse(&self.kept_bytes, self.views.count(), || self.parse(view))
    }

    /// The view's outline and template, which are made on first use. `None` as for
    /// [`Store::prepared`].
    #[inline]
    pub(crate) fn compiled(&self, view: ViewId) -> Option<&Compiled> {
        let compiled = &self.views.get(view)?.compiled;
        if compiled.get().is_none() {
            _ = compiled.set(Compiled::of(&self.parse(view)?));
        }
        compiled.get().map(Box::as_ref)
    }

    /// The anchors of a view with no mandatory triple, if it has any.
    pub(crate) fn anchors(&self, view: ViewId) -> Option<&[Anchor]> {
        self.compiled(view)?.outline.anchors()
    }

    pub(crate) fn keep_all_parsed(&self) {
        for (view, stored) in self.views.iter() {
            stored.parsed.keep(&self.kept_bytes, || self.parse(view));
        }
    }

    /// Parses the view afresh, and does not keep the result.
    pub(crate) fn parse(&self, view: ViewId) -> Option<Prepared> {
        let (text, parser) = self.source(view)?;
        parser.parse(text).ok().map(Prepared::new)
    }

    pub(crate) fn source(&self, view: ViewId) -> Option<(&str, &Arc<Parser>)> {
        self.views.key(view).map(|(text, parser)| (text, &self.parsers[parser as usize]))
    }

    fn parser_number(&mut self, parser: &Arc<Parser>) -> Option<u32> {
        let is_same = |known: &Arc<Parser>| {
            Arc::ptr_eq(known, parser)
                || (known.base() == parser.base()
                    && known.dialect() == parser.dialect()
                    && known.prefixes().iter().eq(parser.prefixes().iter()))
        };
        let at = self.parsers.iter().rposition(is_same).unwrap_or(self.parsers.len());
        // Keep the caller's `Arc` in place of an equal one, so that the next call finds it by
        // pointer.
        self.parsers.splice(at..self.parsers.len().min(at + 1), [Arc::clone(parser)]);
        at.try_into().ok()
    }

    /// The view with this text and parser, which is added if need be. A view that was just added
    /// has no keys.
    pub(crate) fn intern(&mut self, text: &str, parser: &Arc<Parser>) -> Option<ViewId> {
        let parser = self.parser_number(parser)?;
        self.views.intern(text, parser)
    }

    pub(crate) fn find_key(&self, key: &str) -> Option<KeyId> {
        self.keys.find(key, ())
    }

    /// Adds a key for `view`. If the same key is stored already, [`Store::find_key`] gives the old
    /// one until that is removed.
    pub(crate) fn add_key(&mut self, key: &str, view: ViewId) -> Option<()> {
        let keys = &mut self.views.get_mut(view)?.keys;
        keys.push(self.keys.add(key, (), Place { view, position: keys.len().try_into().ok()? })?);
        Some(())
    }

    /// Removes a key, and returns the view that it named.
    pub(crate) fn remove_key(&mut self, key: KeyId) -> Option<ViewId> {
        let place = self.keys.remove(key)?;
        let keys = &mut self.views.get_mut(place.view)?.keys;
        keys.swap_remove(place.position as usize);
        if let Some(moved) = keys.get(place.position as usize) {
            *self.keys.get_mut(*moved)? = place;
        }
        Some(place.view)
    }

    /// Removes a view, and returns its patterns in the mv-index.
    pub(crate) fn remove_view(&mut self, view: ViewId) -> SmallVec<[PatternId; 2]> {
        let mut stored = self.views.remove(view).unwrap_or_default();
        stored.parsed.forget(&mut self.kept_bytes);
        stored.patterns
    }

    /// Gives back the room that was reserved for growth, and drops all parsed views.
    pub(crate) fn shrink_to_fit(&mut self) {
        for view in (0..).take(self.views.size()).map(ViewId) {
            self.views
                .get_mut(view)
                .into_iter()
                .for_each(|s| s.parsed.forget(&mut self.kept_bytes));
        }
        self.views.shrink_to_fit();
        self.keys.shrink_to_fit();
    }
}
