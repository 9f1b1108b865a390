//! Recognising a query before parsing it.
//!
//! Programs send a few queries again and again with other constants. The *shape* of a text is what
//! is left once those are lifted out. When a shape is met again, that text becomes its *example*.
//! From then on, a text with the shape only fills the example's template, and is not parsed.

mod example;
mod parsed;
mod scan;

pub use parsed::Parsed;

use super::error::ParseError;
use crate::Query;
use example::Example;
use hashbrown::HashTable;
use scan::Scanned;
use std::fmt;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, RwLock};

/// The room for examples, unless the parser is told otherwise: enough for a few thousand.
const DEFAULT_BYTES: usize = 8 << 20;
/// How many shapes are remembered as met once.
const SIGHTINGS: usize = 1 << 13;
/// An example that is larger than this is not worth its room.
const LARGEST: usize = 64 << 10;

/// The shapes that one parser has met. A clone has met none, since it may be given other options.
pub(super) struct Shapes {
    room: usize,
    is_used: AtomicBool,
    /// Made for the second text, so that a parser for one query pays nothing.
    table: OnceLock<Box<Table>>,
}

struct Table {
    hasher: ahash::RandomState,
    /// Part of the hash of a shape, in the place that another part names.
    sightings: Box<[AtomicU32]>,
    known: RwLock<Known>,
    filled: AtomicU64,
}

#[derive(Default)]
struct Known {
    entries: HashTable<Entry>,
    bytes: usize,
}

struct Entry {
    hash: u64,
    shape: Box<[u8]>,
    /// `None` if texts with this shape must be parsed.
    example: Option<Arc<Example>>,
}

impl Shapes {
    pub(super) fn new(room: usize) -> Self {
        Self { room, is_used: AtomicBool::new(false), table: OnceLock::new() }
    }

    /// What `parse` gives for `text`. It must be the same function in every call.
    pub(super) fn parse(
        &self,
        text: &str,
        parse: impl Fn(&str) -> Result<Query, ParseError>,
    ) -> Result<Parsed, ParseError> {
        let afresh = || parse(text).map(Parsed::from);
        let Some(table) = self.table() else { return afresh() };
        let Some(scanned) = &Scanned::of(text) else { return afresh() };
        let hash = table.hasher.hash_one(&scanned.shape[..]);
        if let Some(filled) = table.fill(hash, scanned) {
            return filled.map_or_else(afresh, Ok);
        }
        let query = parse(text)?;
        // Learning costs a second parse, which a shape that never returns must not pay.
        if table.was_sighted(hash) && Example::can_learn_from(scanned) {
            let example = Example::learn(scanned, &query, |marked| parse(marked).ok());
            table.add(hash, &scanned.shape, example, self.room);
        }
        Ok(query.into())
    }

    fn table(&self) -> Option<&Table> {
        if self.room == 0 || (self.table.get().is_none() && !self.is_used.swap(true, Relaxed)) {
            return None;
        }
        Some(self.table.get_or_init(|| {
            Box::new(Table {
                hasher: ahash::RandomState::new(),
                sightings: (0..SIGHTINGS).map(|_| AtomicU32::new(0)).collect(),
                known: RwLock::default(),
                filled: AtomicU64::new(0),
            })
        }))
    }

    /// How many texts were recognised by their shape.
    pub(super) fn filled(&self) -> u64 {
        self.table.get().map_or(0, |table| table.filled.load(Relaxed))
    }
}

impl Table {
    /// `None` for a shape that is not known, and `Some(None)` for a text that must be parsed.
    fn fill(&self, hash: u64, scanned: &Scanned) -> Option<Option<Parsed>> {
        let known = self.known.read().ok()?;
        let entry = known.entries.find(hash, |entry| *entry.shape == *scanned.shape)?;
        let fill = |own: &Arc<Example>| Some(Parsed::from_shape(own.clone(), own.fill(scanned)?));
        let parsed = entry.example.as_ref().and_then(fill);
        self.filled.fetch_add(parsed.is_some().into(), Relaxed);
        Some(parsed)
    }

    fn was_sighted(&self, hash: u64) -> bool {
        let mark = (hash >> 32) as u32;
        self.sightings[hash as usize % SIGHTINGS].swap(mark, Relaxed) == mark
    }

    /// A full table starts again: the shapes that are still in use are back after one more parse.
    fn add(&self, hash: u64, shape: &[u8], mut example: Option<Example>, room: usize) {
        example.take_if(|example| example.bytes() > LARGEST);
        let bytes =
            4 * size_of::<Entry>() + 2 * shape.len() + example.as_ref().map_or(0, Example::bytes);
        let Ok(mut known) = self.known.write() else { return };
        if bytes > room || known.entries.find(hash, |entry| *entry.shape == *shape).is_some() {
            return;
        }
        if known.bytes + bytes > room {
            *known = Known::default();
        }
        known.bytes += bytes;
        let entry = Entry { hash, shape: shape.into(), example: example.map(Arc::new) };
        known.entries.insert_unique(hash, entry, |entry| entry.hash);
    }
}

impl Default for Shapes {
    fn default() -> Self {
        Self::new(DEFAULT_BYTES)
    }
}

impl Clone for Shapes {
    fn clone(&self) -> Self {
        Self::new(self.room)
    }
}

impl fmt::Debug for Shapes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Shapes").field("room", &self.room).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_stays_within_its_room_and_learns_only_what_repeats() {
        let shapes = Shapes::new(20_000);
        let held = || shapes.table.get().map_or(0, |table| table.known.read().unwrap().bytes);
        let parse = |name: &str, shape: usize| {
            shapes.parse(&format!("ASK {{ ?{name}{shape} <urn:p> 1 }}"), Query::parse).unwrap()
        };
        (0..100).for_each(|shape| _ = parse("once", shape));
        assert_eq!(held(), 0);
        for shape in 0..100 {
            (0..3).for_each(|_| _ = parse("thrice", shape));
            assert!((1..=20_000).contains(&held()));
        }
        assert_eq!(shapes.filled(), 100);
    }
}
