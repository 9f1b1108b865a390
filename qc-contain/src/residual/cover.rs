//! The test that an index makes before it asks for a residual: does the view read enough?
//!
//! It must pass every pair for which [`Checker::residual`](crate::Checker::residual) finds one. So
//! it rests only on what all residuals have in common: they read no data, and never join the view
//! with itself. A rule that does either must widen it.

use crate::form::{Branch, Prepared};
use qc_algebra::oxrdf::NamedNode;
use qc_algebra::{Node, Path, Pattern, Term};
use smallvec::SmallVec;

/// A query with more branches is not tested.
const MOST_BRANCHES: usize = 16;

/// What a view reads.
#[derive(Clone, Debug)]
pub(crate) struct Cover {
    /// A [`bit`] for each predicate.
    predicates: u64,
    /// At most this many triples make up one of its rows.
    triples: u32,
}

/// For each branch of a query, a [`bit`] for each predicate that it needs.
#[derive(Clone, Debug)]
pub(crate) struct CoverTest(SmallVec<[u64; 2]>);

/// The keys are fixed, so that the same views reach the prover in every run.
fn bit(predicate: &NamedNode) -> u64 {
    const HASHER: ahash::RandomState = ahash::RandomState::with_seeds(1, 2, 3, 4);
    1 << (HASHER.hash_one(predicate.as_str()) % 64)
}

fn bit_of(predicate: &Term) -> Option<u64> {
    match predicate {
        Term::Iri(iri) => Some(bit(iri)),
        _ => None,
    }
}

/// A path that may have no edge reads every triple too, but only for its nodes.
fn bits_of(path: &Path) -> u64 {
    match path {
        Path::Link(iri) => bit(iri),
        Path::Negated(_) => u64::MAX,
        _ => path.children().iter().fold(0, |bits, child| bits | bits_of(child)),
    }
}

impl Cover {
    pub(crate) fn of(view: &Prepared) -> Self {
        let mut cover = Self { predicates: 0, triples: 0 };
        Node::Select(&view.query().select).walk(&mut |node| match node {
            Node::Pattern(Pattern::Quads(quads)) => {
                for quad in quads {
                    cover.predicates |= bit_of(&quad.predicate).unwrap_or(u64::MAX);
                    cover.triples = cover.triples.saturating_add(1);
                }
            }
            Node::Pattern(Pattern::Path(_, path, _)) => {
                cover = Self { predicates: cover.predicates | bits_of(path), triples: u32::MAX };
            }
            _ => {}
        });
        cover
    }
}

impl CoverTest {
    /// `None` if any view may do.
    pub(crate) fn of(query: &Prepared) -> Option<Self> {
        let branches = &query.pattern().branches;
        let needs = |branch: &Branch| {
            branch.quads.iter().filter_map(|quad| bit_of(&quad.predicate)).fold(0, |a, b| a | b)
        };
        let has_rows = !query.result(false).branches.is_empty();
        (has_rows && (1..=MOST_BRANCHES).contains(&branches.len()))
            .then(|| Self(branches.iter().map(needs).collect()))
    }

    /// One branch is enough, since the others may add nothing to it.
    #[inline]
    pub(crate) fn passes(&self, view: &Cover) -> bool {
        self.0
            .iter()
            .any(|needs| needs & !view.predicates == 0 && needs.count_ones() <= view.triples)
    }
}
