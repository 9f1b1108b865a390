//! A quick test before the search for a residual: does the view read all the data that the query
//! needs?
//!
//! The view `SELECT * { ?x :name ?n }` matches `SELECT ?n { ?x :name ?n ; :age 30 }` by pattern.
//! But it never reads `:age`, so nothing done to its rows can tell who is 30.
//!
//! The test must pass every pair for which [`Checker::residual`](crate::Checker::residual) finds a
//! residual. So it rests only on what all residuals have in common: they read no data, and never
//! join the view with itself. A view that has a slice, or is no SELECT, answers only its own query
//! or a page of it. A new kind of residual that does more must widen this test.

use crate::form::{Branch, Prepared};
use qc_algebra::oxrdf::NamedNode;
use qc_algebra::{Form, Node, Path, Pattern, Query, Term};
use smallvec::SmallVec;
use std::hash::Hash;
use std::sync::Arc;

/// A query with more branches is not tested.
const MOST_BRANCHES: usize = 16;

/// A summary of the data that a view reads.
#[derive(Clone, Debug)]
pub(crate) struct Cover {
    /// A [`bit`] for each predicate of the view. A variable predicate sets all bits.
    predicates: u64,
    /// The most triples that one row of the view can come from. A path makes it `u32::MAX`.
    triples: u32,
    /// A hash of the view's FROM and FROM NAMED, and if `answers_only_itself`, of its [`heading`].
    digest: u16,
    /// Whether the view has a slice or is no SELECT, and so answers only its own query or a page of
    /// it.
    answers_only_itself: bool,
}

/// What a query asks of a view's [`Cover`].
#[derive(Clone, Debug)]
pub(crate) struct CoverTest {
    /// For each branch of the query, a [`bit`] for each predicate that it needs.
    needs: SmallVec<[u64; 2]>,
    /// The hash of the query's FROM and FROM NAMED: first alone, then with its [`heading`].
    digests: [u16; 2],
}

/// Hashes predicates and headings. Its keys are fixed, so that the same views reach the prover in
/// every run.
const HASHER: ahash::RandomState = ahash::RandomState::with_seeds(1, 2, 3, 4);

/// What a view that answers only its own query must share with that query: the form, the numbers of
/// columns and sort keys, and DISTINCT or REDUCED. With no ORDER BY there are no pages, so the
/// slice must be the same too.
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

/// A [`bit`] for each IRI in `path`. A negated set reads other predicates too, but the rows do not
/// show which, so those get no bit.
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
    /// The test for `query`. `None` if it can rule out no view, since the query has no rows or too
    /// many branches.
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

    /// False only if the view has no residual for the query.
    #[inline]
    pub(crate) fn passes(&self, view: &Cover) -> bool {
        self.digests[usize::from(view.answers_only_itself)] == view.digest && self.is_read_by(view)
    }

    /// Whether the view reads all the predicates of some branch of the query, and enough triples
    /// for them. One branch is enough, since the others may add no rows to it.
    #[inline]
    pub(crate) fn is_read_by(&self, view: &Cover) -> bool {
        self.needs
            .iter()
            .any(|needs| needs & !view.predicates == 0 && needs.count_ones() <= view.triples)
    }
}
