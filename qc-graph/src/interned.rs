use ahash::AHashMap;
use qc_algebra::{Quad, Term};
use smallvec::SmallVec;

/// A conjunctive query whose terms are numbered from 1. Number 0 is the default graph.
#[derive(Clone, Debug)]
pub struct Interned<'a> {
    terms: SmallVec<[&'a Term; 12]>,
    edges: SmallVec<[[u32; 4]; 6]>,
}

impl<'a> Interned<'a> {
    /// The number that stands in the graph position of a quad in the default graph.
    #[doc(hidden)]
    pub const DEFAULT_GRAPH: u32 = 0;

    /// Numbers the terms of `quads` and drops repeated quads.
    pub fn new(quads: impl IntoIterator<Item = &'a Quad>) -> Self {
        const LISTED: usize = 24;
        let mut terms: SmallVec<[&Term; 12]> = SmallVec::new();
        // The first terms are searched in order, which is faster than hashing a few.
        let mut later: Option<AHashMap<&Term, usize>> = None;
        let mut number = |term: &'a Term| {
            let listed = terms.iter().take(LISTED).position(|known| *known == term);
            let at = listed.unwrap_or_else(|| match terms.len() {
                next @ ..LISTED => next,
                next => *later.get_or_insert_default().entry(term).or_insert(next),
            });
            if at == terms.len() {
                terms.push(term);
            }
            u32::try_from(at + 1).unwrap_or(u32::MAX)
        };
        let number_quad = |quad: &'a Quad| {
            quad.positions().map(|term| term.map_or(Self::DEFAULT_GRAPH, &mut number))
        };
        let mut edges: SmallVec<[[u32; 4]; 6]> = quads.into_iter().map(number_quad).collect();
        edges.sort_unstable();
        edges.dedup();
        Self { terms, edges }
    }

    /// Subject, predicate, object and graph of each quad, sorted.
    #[doc(hidden)]
    pub fn edges(&self) -> &[[u32; 4]] {
        &self.edges
    }

    /// The terms in the order of their numbers, so the first has number 1.
    pub fn terms(&self) -> &[&'a Term] {
        &self.terms
    }

    /// The term with this number.
    #[inline]
    #[doc(hidden)]
    pub fn term(&self, number: u32) -> Option<&'a Term> {
        self.terms.get((number as usize).checked_sub(1)?).copied()
    }
}
