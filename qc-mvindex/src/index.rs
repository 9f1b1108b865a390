use crate::dictionary::Dictionary;
use crate::node::{NodeId, ROOT};
use crate::serialize::serialize;
use crate::token;
use crate::tree::Tree;
use qc_algebra::{Quad, Var};
use qc_graph::Interned;
use std::fmt;

/// A set of conjunctive patterns. Lookups take `&self`, and may run on many threads at once.
#[derive(Clone)]
pub struct MvIndex {
    pub(crate) dictionary: Dictionary,
    pub(crate) tree: Tree,
    pub(crate) patterns: usize,
}

/// Names a stored pattern until it is removed. Ids are small, so they can index a `Vec`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PatternId(pub u32);

impl PatternId {
    /// The id of the pattern with no quads, which maps into every query.
    pub const EMPTY: Self = Self(ROOT.0);
}

/// What [`MvIndex::insert`] stored.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Inserted {
    /// The pattern's id. Patterns that serialise alike share one.
    pub id: PatternId,
    /// The pattern's variables, in the order that [`Images`](crate::Images) uses.
    pub variables: Vec<Var>,
    /// Whether the id was not in use before.
    pub is_new: bool,
}

/// The index has reached two thousand million tokens or constants, or a constant has 4 GiB.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the index is full")]
pub struct IndexFull;

impl MvIndex {
    /// An empty index.
    pub fn new() -> Self {
        Self { dictionary: Dictionary::default(), tree: Tree::new(0), patterns: 0 }
    }

    /// Stores a pattern. All of its variables are existential.
    pub fn insert(&mut self, quads: &[Quad]) -> Result<Inserted, IndexFull> {
        let pattern = Interned::new(quads);
        if !self.dictionary.has_room(pattern.terms()) || !self.tree.has_room(quads.len()) {
            return Err(IndexFull);
        }
        let serialized = serialize(&pattern, |term| self.dictionary.intern(term));
        let (node, added) = self.tree.insert(&serialized.tokens);
        added.iter().flat_map(token::constants).for_each(|code| _ = self.dictionary.retain(code));
        let is_new = !self.tree.set_end(node, true);
        self.patterns += usize::from(is_new);
        Ok(Inserted { id: PatternId(node.0), variables: serialized.variables, is_new })
    }

    /// Removes a pattern, however often it was inserted. Returns whether it was stored.
    pub fn remove(&mut self, id: PatternId) -> bool {
        if !self.contains(id) {
            return false;
        }
        self.tree.set_end(NodeId(id.0), false);
        self.tree.prune(NodeId(id.0), |token| {
            token::constants(token).for_each(|code| self.dictionary.release(code))
        });
        self.patterns -= 1;
        true
    }

    /// Whether a stored pattern has this id.
    pub fn contains(&self, id: PatternId) -> bool {
        self.tree.is_live(NodeId(id.0)) && self.tree.node(NodeId(id.0)).is_end
    }

    /// A stored pattern, in which `Var(n)` is the variable with canonical number `n`.
    pub fn pattern(&self, id: PatternId) -> Option<Vec<Quad>> {
        let tokens = self.contains(id).then(|| self.tree.path(NodeId(id.0)))?;
        tokens
            .iter()
            .map(|token| token::to_quad(token, |code| self.dictionary.term(code)))
            .collect()
    }

    /// How many distinct patterns are stored.
    pub fn len(&self) -> usize {
        self.patterns
    }

    /// Whether no pattern is stored.
    pub fn is_empty(&self) -> bool {
        self.patterns == 0
    }

    /// How many nodes the tree has, its root included.
    pub fn node_count(&self) -> usize {
        self.tree.node_count()
    }

    /// How many distinct constants the stored patterns have.
    pub fn term_count(&self) -> usize {
        self.dictionary.0.count()
    }

    /// The bytes that the index has allocated.
    pub fn heap_bytes(&self) -> usize {
        self.dictionary.0.heap_bytes() + self.tree.heap_bytes()
    }

    /// Gives back the room that was reserved for growth.
    pub fn shrink_to_fit(&mut self) {
        self.dictionary.0.shrink_to_fit();
        self.tree.shrink_to_fit();
    }
}

impl Default for MvIndex {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for MvIndex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MvIndex").field("patterns", &self.patterns).finish_non_exhaustive()
    }
}
