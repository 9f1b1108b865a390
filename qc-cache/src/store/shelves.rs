//! The catalogs in which entries are found by meaning.

use super::EntryId;
use crate::Shape;
use ahash::AHashMap;
use qc_algebra::{Node, Parser, Query};
use qc_catalog::{Catalog, View};
use qc_contain::Prepared;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

/// What an empty catalog takes.
const SHELF_BYTES: usize = 4 << 10;

/// The most views of one family that are listed. Each costs every related miss a proof.
const LARGEST_FAMILY: usize = 48;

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

    /// The sorted slices of such results, each listed as its query without the slice.
    pub(crate) fn of_pages(scope: &Arc<str>) -> Self {
        Self { scope: Arc::clone(scope), outline: Some(("pages", 0, None)) }
    }

    pub(crate) fn of(scope: &Arc<str>, query: &Query) -> Self {
        let is_sorted = Shape::of(query) == Shape::Solutions && !query.select.order.is_empty();
        if is_sorted && query.select.is_sliced() {
            return Self::of_pages(scope);
        }
        let is_table = Shape::of(query) == Shape::Solutions && !query.select.is_sliced();
        let outline = (query.form.keyword(), query.select.offset, query.select.limit);
        Self { scope: Arc::clone(scope), outline: (!is_table).then_some(outline) }
    }
}

/// Where an entry is listed.
#[derive(Clone, Debug)]
pub(super) struct Place {
    shelf: Shelf,
    /// Shared by the views that the index cannot tell apart, such as those that differ in a REGEX.
    family: Option<u64>,
}

/// An entry's query, ready to be listed.
pub(crate) struct Listing {
    place: Place,
    view: View,
    /// What the catalog takes for it, once it has parsed and prepared it.
    pub(super) bytes: usize,
}

impl Listing {
    pub(crate) fn new(
        id: EntryId,
        scope: &Arc<str>,
        query: &Prepared,
        text: &str,
        parser: &Arc<Parser>,
    ) -> Self {
        let shelf = Shelf::of(scope, query.query());
        let family =
            query.index_entries().iter().find(|entry| entry.guards.is_empty()).map(|entry| {
                let mut hasher = DefaultHasher::new();
                (&shelf, query.query().select.offset).hash(&mut hasher);
                let terms = entry.quads.iter().flat_map(|quad| quad.terms());
                terms.for_each(|term| term.text().hash(&mut hasher));
                hasher.finish()
            });
        let view = if shelf == Shelf::of_pages(scope) {
            let mut whole = query.query().clone();
            (whole.select.offset, whole.select.limit) = (0, None);
            let text = whole.to_string();
            View::prepared(id.0.to_string(), &whole.into(), &text, parser)
        } else {
            View::prepared(id.0.to_string(), query, text, parser)
        };
        Self {
            place: Place { shelf, family },
            view,
            bytes: 1500 + 3 * text.len() + 250 * Node::Select(&query.query().select).size(),
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Shelves {
    catalogs: AHashMap<Shelf, Box<Catalog>>,
    /// The members of each family, with their ranks.
    families: AHashMap<u64, Vec<(usize, EntryId)>>,
}

impl Shelves {
    pub(super) fn catalog(&self, shelf: &Shelf) -> Option<&Catalog> {
        self.catalogs.get(shelf).map(Box::as_ref)
    }

    pub(super) fn bytes(&self) -> usize {
        self.catalogs.len() * SHELF_BYTES
    }

    /// By how much [`Shelves::bytes`] may grow with one more listing.
    pub(super) const GROWTH: usize = SHELF_BYTES;

    /// Lists an entry. If its family is full, the member of the lowest `rank` is no longer listed,
    /// and answers only its own text from then on.
    pub(super) fn add(&mut self, id: EntryId, listing: Listing, rank: Option<usize>) -> Place {
        let Listing { place, view, .. } = listing;
        // The same goes for an entry that the index has no room for.
        _ = self.catalogs.entry(place.shelf.clone()).or_default().insert(view);
        if let Some((family, rank)) = place.family.zip(rank) {
            let members = self.families.entry(family).or_default();
            members.push((rank, id));
            if let Some(&(_, least)) =
                members.iter().min().filter(|_| members.len() > LARGEST_FAMILY)
            {
                self.remove(least, &place);
            }
        }
        place
    }

    pub(super) fn remove(&mut self, id: EntryId, place: &Place) {
        if let Some(catalog) = self.catalogs.get_mut(&place.shelf) {
            catalog.remove(&id.0.to_string());
            if catalog.is_empty() {
                self.catalogs.remove(&place.shelf);
            }
        }
        if let Some(family) = place.family
            && let Some(members) = self.families.get_mut(&family)
        {
            members.retain(|(_, member)| *member != id);
            if members.is_empty() {
                self.families.remove(&family);
            }
        }
    }
}
