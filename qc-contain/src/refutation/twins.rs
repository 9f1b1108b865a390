//! Candidates in which some terms have a twin, to tell counts and orders apart.
//!
//! A twin has every quad that its original has. The number of copies of a row is then a polynomial
//! in the number of twins of each term. If two unions of conjunctive queries are not isomorphic,
//! their polynomials on some frozen branch differ in a term of the highest degree that has each
//! variable once, and so they differ where some set of terms is doubled. Doubling two sort keys
//! gives all four combinations, and so every tie and every crossing.

use super::freeze::Data;
use qc_algebra::{Quad, Term};

/// Only this many terms of a candidate get twins, as each set of them is a candidate.
const MOST_TERMS: usize = 16;

/// A candidate, and the terms in it that can be doubled, each with its twin.
pub(super) struct Twinned {
    pub(super) data: Data,
    pub(super) twins: Vec<(Term, Term)>,
}

/// Each candidate with each set of its terms doubled, the smallest sets first.
pub(super) fn doublings(candidates: &[Twinned]) -> impl Iterator<Item = Data> {
    (0..=MOST_TERMS).flat_map(move |size| {
        candidates.iter().flat_map(move |candidate| {
            let sets = 0_u32..1 << candidate.twins.len().min(MOST_TERMS);
            sets.filter(move |set| set.count_ones() as usize == size)
                .map(|set| candidate.doubled(set))
        })
    })
}

impl Twinned {
    fn doubled(&self, set: u32) -> Data {
        let mut quads = self.data.quads.clone();
        let chosen =
            self.twins.iter().take(MOST_TERMS).enumerate().filter(|(at, _)| set >> at & 1 == 1);
        for (_, (original, twin)) in chosen {
            // One position at a time, so that a loop gives all four edges.
            for position in 0..4 {
                let with_twin = |quad: &Quad| {
                    let mut quad = quad.clone();
                    *quad.terms_mut().nth(position).filter(|term| *term == original)? =
                        twin.clone();
                    Some(quad)
                };
                let added: Vec<Quad> = quads.iter().filter_map(with_twin).collect();
                quads.extend(added);
            }
        }
        quads.sort();
        quads.dedup();
        Data { quads }
    }
}
