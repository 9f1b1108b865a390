//! The test that an index makes before it asks for a residual: does the view read enough?
//!
//! It must pass every pair for which [`Checker::residual`](crate::Checker::residual) finds one. So
//! it rests only on what all residuals have in common: they read no data, and never join the view
//! with itself. A slice, or a view that is no SELECT, answers only its own query or a page of it. A
//! rule that does more must widen this test.

use crate::form::{Branch, Prepared};
use qc_algebra::oxrdf::NamedNode;
use qc_algebra::{Form, Node, Path, Pattern, Query, Term};
use smallvec::SmallVec;
use std::hash::Hash;
use std::sync::Arc;

/// A query with more branches is not tested.
const MOST_BRANCHES: usize = 16;

/// What a view reads.
#[derive(Clone, Debug)]
pub(crate) struct Cover {
    /// A [`bit`] for each predicate.
    predicates: u64,
    /// At most this many triples make up one of its rows.
    triples: u32,
    /// Of its dataset, and for a view that answers only its own query, of its [`heading`] too.
    digest: u16,
    answers_only_itself: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct CoverTest {
    /// For each branch of the query, a [`bit`] for each predicate that it needs.
    needs: SmallVec<[u64; 2]>,
    /// The query's digest without its heading, and with it.
    digests: [u16; 2],
}

/// The keys are fixed, so that the same views reach the prover in every run.
const HASHER: ahash::RandomState = ahash::RandomState::with_seeds(1, 2, 3, 4);

/// What a query and the view that is the same query, or has it as a page, have in common.
fn heading(query: &Query) -> impl Hash {
    let select = &query.select;
    let width = if query.form == Form::Select { select.columns.len() } else { 0 };
    let slice = select.order.is_empty().then_some((select.offset, select.limit));
    (query.form.keyword(), width, select.order.len(), select.duplicates, slice)
}

fn digest(query: &Query, with_heading: bool) -> u16 {
    // The order of the graphs does not matter, nor do repeats.
    let bits = |graphs: &[Arc<NamedNode>]| graphs.iter().fold(0, |bits, graph| bits | bit(graph));
    let dataset = query.dataset.as_ref().map(|own| (bits(&own.default), bits(&own.named)));
    HASHER.hash_one((dataset, with_heading.then(|| heading(query)))) as u16
}

fn bit(predicate: &NamedNode) -> u64 {
    1 << (HASHER.hash_one(predicate.as_str()) % 64)
}

fn bit_of(predicate: &Term) -> Option<u64> {
    match predicate {
        Term::Iri(iri) => Some(bit(iri)),
        _ => None,
    }
}

/// A path may read other triples too, but cannot tell their predicates apart.
fn bits_of(path: &Path) -> u64 {
    let mut bits = 0;
    path.for_each_iri(&mut |iri| bits |= bit(iri));
    bits
}

impl Cover {
    pub(crate) fn of(view: &Prepared) -> Self {
        let query = view.query();
        let answers_only_itself = query.form != Form::Select || query.select.is_sliced();
        let digest = digest(query, answers_only_itself);
        let mut cover = Self { predicates: 0, triples: 0, digest, answers_only_itself };
        Node::Select(&view.query().select).walk(&mut |node| match node {
            Node::Pattern(Pattern::Quads(quads)) => {
                for quad in quads {
                    cover.predicates |= bit_of(&quad.predicate).unwrap_or(u64::MAX);
                    cover.triples = cover.triples.saturating_add(1);
                }
            }
            Node::Pattern(Pattern::Path(_, path, _)) => {
                (cover.predicates, cover.triples) = (cover.predicates | bits_of(path), u32::MAX);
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
        (has_rows && (1..=MOST_BRANCHES).contains(&branches.len())).then(|| Self {
            needs: branches.iter().map(needs).collect(),
            digests: [false, true].map(|with_heading| digest(query.query(), with_heading)),
        })
    }

    #[inline]
    pub(crate) fn passes(&self, view: &Cover) -> bool {
        self.digests[usize::from(view.answers_only_itself)] == view.digest && self.is_read_by(view)
    }

    /// One branch is enough, since the others may add nothing to it.
    #[inline]
    pub(crate) fn is_read_by(&self, view: &Cover) -> bool {
        self.needs
            .iter()
            .any(|needs| needs & !view.predicates == 0 && needs.count_ones() <= view.triples)
    }
}
