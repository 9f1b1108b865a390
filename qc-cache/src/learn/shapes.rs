//! Turns a miss into the sets of views that would answer others like it.
//!
//! Misses of one shape differ only in their constants. Comparing them shows which of those vary.

use super::recapture::Mark;
use ahash::{AHashMap, RandomState};
use qc_algebra::{Pattern, Query};
use qc_contain::Prepared;
use qc_contain::generalize::{constants, opened, pieces};
use std::sync::Arc;

/// When either table has this many entries, it starts afresh.
const REMEMBERED: usize = 4096;
/// A query with more constants, triple patterns or bytes in a view is not learned from.
const MOST_CONSTANTS: usize = 512;
const MOST_PIECES: usize = 32;
const LONGEST_VIEW: usize = 4 << 10;

/// How a set of views is made from a query, in the order in which they are preferred.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Breadth {
    /// A view for each triple pattern. Other templates share these, and engines send them fastest.
    Pieces,
    /// One view, without the constants that differ from those of the last miss.
    Recent,
    /// One view, without any constant that has differed.
    Ever,
}

/// The texts of views that answer a query together, sorted.
pub(super) type Texts = Arc<[Arc<str>]>;

/// What a miss shows, beside the one of its shape before it.
#[derive(Debug, Default)]
pub(super) struct Generalized {
    pub(super) prospects: Vec<(Breadth, Texts)>,
    /// What it asks about: the first constant that differs, and an IRI before any literal.
    pub(super) topic: Option<Mark>,
}

#[derive(Debug)]
struct Shape {
    /// The hashes of the constants of the last miss.
    last: Vec<u64>,
    has_differed: Vec<bool>,
}

#[derive(Debug, Default)]
pub(super) struct Shapes {
    hasher: RandomState,
    shapes: AHashMap<u64, Shape>,
    /// By the shape, the breadth and the constants that stay.
    known: AHashMap<u64, Option<Texts>>,
}

impl Shapes {
    /// Nothing for the first miss of a shape, since it does not show what varies.
    pub(super) fn generalize(&mut self, scope: &str, prepared: &Prepared) -> Generalized {
        let query = prepared.query();
        let constants = constants(query);
        let own: Vec<u64> = constants.iter().map(|c| self.hasher.hash_one(c)).collect();
        if own.len() > MOST_CONSTANTS {
            return Generalized::default();
        }
        let id = self.hasher.hash_one((scope, prepared.instance().family()));
        if self.shapes.len() >= REMEMBERED {
            self.shapes.clear();
        }
        if self.known.len() >= REMEMBERED {
            self.known.clear();
        }
        let Some(shape) = self.shapes.get_mut(&id) else {
            self.shapes.insert(id, Shape { has_differed: vec![false; own.len()], last: own });
            return Generalized::default();
        };
        let differs: Vec<bool> = own.iter().zip(&shape.last).map(|(a, b)| a != b).collect();
        shape.has_differed.iter_mut().zip(&differs).for_each(|(ever, now)| *ever |= now);
        shape.last.clone_from(&own);
        let ever = &shape.has_differed;
        let mut found: Vec<(Breadth, Texts)> = Vec::new();
        for (breadth, open) in
            [(Breadth::Pieces, ever), (Breadth::Recent, &differs), (Breadth::Ever, ever)]
        {
            // A constant that is opened becomes one variable wherever it stands.
            let stand_in = |(hash, is_open): (&u64, &bool)| match is_open {
                true => own.iter().position(|other| other == hash).map_or(0, |at| at as u64),
                false => *hash,
            };
            let kept: Vec<u64> = own.iter().zip(open).map(stand_in).collect();
            let key = self.hasher.hash_one((id, breadth, kept));
            let texts = self.known.entry(key).or_insert_with(|| texts(query, breadth, open));
            if let Some(texts) = texts.clone().filter(|new| found.iter().all(|(_, old)| old != new))
            {
                found.push((breadth, texts));
            }
        }
        let differing = constants.iter().zip(differs).filter(|(_, differs)| *differs);
        let topic = differing.map(|(term, _)| term).min_by_key(|term| term.as_literal().is_some());
        let topic = topic.and_then(|term| term.to_rdf()).map(|term| Mark::of(term.as_ref()));
        Generalized { prospects: found, topic }
    }
}

fn texts(query: &Query, breadth: Breadth, open: &[bool]) -> Option<Texts> {
    let pieces = pieces(query, open).filter(|views| views.len() <= MOST_PIECES);
    let views = match breadth {
        Breadth::Pieces => pieces?,
        _ => match opened(query, open)? {
            // That is its own piece, which other shapes know by the same text.
            view if matches!(&view.select.pattern, Pattern::Quads(quads)
                if quads.len() == 1 && quads[0].terms().all(|term| term.as_literal().is_none())) =>
            {
                pieces.unwrap_or_else(|| vec![view])
            }
            view => vec![view],
        },
    };
    let mut texts: Vec<Arc<str>> = views.iter().map(|view| view.to_string().into()).collect();
    texts.sort_unstable();
    texts.dedup();
    texts.iter().all(|text| text.len() <= LONGEST_VIEW).then(|| texts.into())
}
