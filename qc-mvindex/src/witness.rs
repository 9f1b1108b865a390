//! The query of a lookup, with its nodes merged until a walk has no choice to make.
//!
//! In `?s :on ?a, ?b . ?a :name ?n . ?b :name ?m`, the node `?s` has two `:on` edges, so `?a` and
//! `?b` merge into one class. That class then has two `:name` edges, so `?n` and `?m` merge too.

use qc_algebra::Quad;
use qc_algebra::intern::Id;
use qc_graph::Interned;
use smallvec::{SmallVec, smallvec};

// A term of the query, by its number in `Interned`. A class has the number of its least term.
qc_algebra::id!(pub(crate) QueryTerm);

/// A query prepared for lookups, with its f-graph witness.
///
/// In an *f-graph* no node has two outgoing, or two incoming, edges with one predicate, so a walk
/// never has a choice. The witness of any other query merges nodes until that holds. Whatever maps
/// into the query maps into its witness; the converse must be confirmed.
#[derive(Clone, Debug)]
pub struct Witness<'a> {
    pub(crate) quads: &'a [Quad],
    pub(crate) query: Interned<'a>,
    pub(crate) edges: SmallVec<[Edge; 6]>,
    /// The classes, indexed by [`QueryTerm`]. A term that was merged into another has an empty one.
    pub(crate) classes: SmallVec<[Class; 13]>,
    pub(crate) is_f_graph: bool,
}

/// A quad of the query.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub(crate) terms: [QueryTerm; 4],
    pub(crate) classes: [QueryTerm; 4],
    /// The next edge out of the subject's class, and the next into the object's.
    pub(crate) next: [u32; 2],
}

/// A set of the query's terms that the witness has merged into one node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Class {
    pub(crate) size: u32,
    /// The first edge out of the class, and the first into it.
    pub(crate) first: [u32; 2],
}

/// Ends a list of edges.
const END: u32 = u32::MAX;

impl<'a> Witness<'a> {
    /// Prepares `quads`. The result serves any index.
    pub fn new(quads: &'a [Quad]) -> Self {
        let query = Interned::new(quads);
        let class_of = merge(&query);
        let mut classes: SmallVec<[Class; 13]> =
            smallvec![Class { size: 0, first: [END; 2] }; class_of.len()];
        class_of.iter().for_each(|class| classes[*class as usize].size += 1);
        let mut edges = SmallVec::with_capacity(query.edges().len());
        for (at, terms) in (0..).zip(query.edges()) {
            let ends = terms.map(|term| QueryTerm(class_of[term as usize]));
            let next = [0, 1].map(|side| {
                std::mem::replace(&mut classes[ends[2 * side].index()].first[side], at)
            });
            edges.push(Edge { terms: terms.map(QueryTerm), classes: ends, next });
        }
        let is_f_graph = classes.iter().all(|class| class.size <= 1);
        Self { quads, query, edges, classes, is_f_graph }
    }

    /// Whether the query is its own witness.
    pub fn is_f_graph(&self) -> bool {
        self.is_f_graph
    }

    /// The product of the sizes of the merged classes: 1 for an f-graph. It saturates.
    pub fn nd_degree(&self) -> u64 {
        self.classes.iter().map(|class| u64::from(class.size.max(1))).fold(1, u64::saturating_mul)
    }
}

/// The class of each term. Merging two objects can make their own objects collide, so this runs
/// to a fixpoint.
fn merge(query: &Interned) -> SmallVec<[u32; 13]> {
    // Any merging keeps all matches, so a pathological query may stop short of the fixpoint.
    const MOST_WORK: usize = 1 << 22;
    fn root(parents: &mut [u32], mut term: u32) -> u32 {
        while parents[term as usize] != term {
            parents[term as usize] = parents[parents[term as usize] as usize];
            term = parents[term as usize];
        }
        term
    }
    let mut parents: SmallVec<[u32; 13]> = (0..).take(query.terms().len() + 1).collect();
    let mut edges: SmallVec<[[u32; 4]; 8]> = query.edges().into();
    let mut rounds = if edges.len() > 1 { MOST_WORK / edges.len() } else { 0 };
    let mut has_merged = true;
    while std::mem::take(&mut has_merged) && rounds > 0 {
        rounds -= 1;
        for (from, to) in [(0, 2), (2, 0)] {
            edges.iter_mut().for_each(|edge| *edge = edge.map(|term| root(&mut parents, term)));
            let key = |edge: &[u32; 4]| (edge[from], edge[1], edge[3]);
            edges.sort_unstable_by_key(key);
            for pair in edges.windows(2).filter(|pair| key(&pair[0]) == key(&pair[1])) {
                let (a, b) = (root(&mut parents, pair[0][to]), root(&mut parents, pair[1][to]));
                parents[a.max(b) as usize] = a.min(b);
                has_merged |= a != b;
            }
        }
    }
    (0..).take(parents.len()).map(|term| root(&mut parents, term)).collect()
}
