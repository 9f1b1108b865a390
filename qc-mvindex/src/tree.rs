//! A radix tree over tokens, in flat arrays, with one hash table for all children.
//!
//! A general trie crate cannot serve here: the walk must descend token by token, and ask a node
//! which shapes its children have.

use crate::token::{self, Code, Token};
use hashbrown::HashTable;
use qc_algebra::intern::Id;
use smallvec::SmallVec;

qc_algebra::id!(pub(crate) NodeId);

pub(crate) const ROOT: NodeId = NodeId(0);
const NO_NODE: NodeId = NodeId(u32::MAX);
const NO_FORK: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub(crate) struct Node {
    /// The first token of the edge from the parent; with the parent, the key in `children`.
    pub(crate) first: Token,
    /// [`NO_NODE`] for the root and for a free node.
    pub(crate) parent: NodeId,
    /// Where the edge's other tokens lie in `labels`.
    rest_start: u32,
    rest_length: u32,
    /// A place in `forks`, or [`NO_FORK`] for a leaf.
    fork: u32,
    /// Whether a stored pattern ends here. A node where none does has two children or more.
    pub(crate) is_end: bool,
    /// The [`token::needs`] that all patterns at and below this node share, or some of them.
    pub(crate) needs: u64,
}

/// What a node knows of its children.
#[derive(Clone, Default)]
struct Fork {
    shapes: SmallVec<[Shape; 2]>,
    /// The children's ids combined by XOR, which is the id itself once only one is left.
    children: NodeId,
}

/// The children whose first tokens differ only in their constants.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    pub(crate) token: Token,
    count: u32,
    /// The [`signature`] of every such child, and perhaps of some that were removed.
    pub(crate) signatures: u32,
    /// The `needs` that all such children share, or some of them.
    pub(crate) needs: u64,
}

/// One bit for a token, which spares most lookups of absent children.
#[inline]
pub(crate) fn signature(token: &Token) -> u32 {
    1 << (token[0].0.wrapping_add(token[1].0).wrapping_add(token[2].0.wrapping_mul(7)) % 32)
}

#[derive(Clone)]
pub(crate) struct Tree {
    nodes: Vec<Node>,
    labels: Vec<Token>,
    forks: Vec<Fork>,
    children: HashTable<NodeId>,
    free_nodes: Vec<NodeId>,
    free_forks: Vec<u32>,
    /// Tokens of `labels` that no node owns.
    garbage: usize,
    hasher: ahash::RandomState,
}

const FREE: Node = Node {
    first: [Code::DEFAULT_GRAPH; 4],
    parent: NO_NODE,
    rest_start: 0,
    rest_length: 0,
    fork: NO_FORK,
    is_end: false,
    needs: u64::MAX,
};

#[inline]
fn hash(hasher: &ahash::RandomState, parent: NodeId, first: &Token) -> u64 {
    hasher.hash_one((parent, first.iter().fold(0u128, |all, code| all << 32 | u128::from(code.0))))
}

impl Tree {
    /// A tree whose ids below `size` are all free, but for the root's.
    pub(crate) fn new(size: usize) -> Self {
        Self {
            nodes: vec![FREE; size.max(1)],
            labels: Vec::new(),
            forks: Vec::new(),
            children: HashTable::with_capacity(size),
            free_nodes: Vec::new(),
            free_forks: Vec::new(),
            garbage: 0,
            hasher: ahash::RandomState::new(),
        }
    }

    /// One more than the greatest id.
    pub(crate) fn size(&self) -> usize {
        self.nodes.len()
    }

    /// Every id below [`Tree::size`], live or free.
    pub(crate) fn ids(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..).take(self.size()).map(NodeId)
    }

    pub(crate) fn node_count(&self) -> usize {
        self.children.len() + 1
    }

    pub(crate) fn has_room(&self, tokens: usize) -> bool {
        self.nodes.len().max(self.labels.len()) + 2 * tokens + 2 < u32::MAX as usize / 2
    }

    pub(crate) fn is_live(&self, id: NodeId) -> bool {
        id == ROOT || self.nodes.get(id.index()).is_some_and(|node| node.parent != NO_NODE)
    }

    #[inline]
    pub(crate) fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()]
    }

    pub(crate) fn set_end(&mut self, id: NodeId, is_end: bool) -> bool {
        std::mem::replace(&mut self.nodes[id.index()].is_end, is_end)
    }

    /// The tokens of a node's edge after the first.
    #[inline]
    pub(crate) fn rest(&self, node: &Node) -> &[Token] {
        &self.labels[node.rest_start as usize..][..node.rest_length as usize]
    }

    #[inline]
    pub(crate) fn shapes(&self, node: &Node) -> &[Shape] {
        self.forks.get(node.fork as usize).map_or(&[], |fork| &fork.shapes)
    }

    #[inline]
    pub(crate) fn child(&self, parent: NodeId, first: &Token) -> Option<NodeId> {
        let is_it = |id: &NodeId| self.node(*id).parent == parent && self.node(*id).first == *first;
        self.children.find(hash(&self.hasher, parent, first), is_it).copied()
    }

    /// Starts to fetch what a walk reads when it enters `id`.
    #[inline]
    pub(crate) fn preload(&self, id: NodeId) {
        let node = self.node(id);
        let (token, shape) = (self.rest(node).first(), self.shapes(node).first());
        std::hint::black_box((token.map(|token| token[0]), shape.map(|shape| shape.count)));
    }

    /// All tokens from the root to a node.
    pub(crate) fn path(&self, mut id: NodeId) -> SmallVec<[Token; 8]> {
        let mut tokens = SmallVec::new();
        while id != ROOT {
            let node = self.node(id);
            tokens.extend(self.rest(node).iter().rev().copied().chain([node.first]));
            id = node.parent;
        }
        tokens.reverse();
        tokens
    }

    /// The node where `tokens` end, and those of them that the tree did not have.
    pub(crate) fn insert<'a>(&mut self, mut tokens: &'a [Token]) -> (NodeId, &'a [Token]) {
        let (mut at, needs) = (ROOT, token::needs(tokens.iter().flat_map(token::constants)));
        while let Some((first, rest)) = tokens.split_first() {
            let Some(child) = self.child(at, first) else {
                let leaf = self.new_id();
                self.attach(leaf, at, *first, rest, needs);
                return (leaf, tokens);
            };
            let label = self.rest(self.node(child));
            let shared = label.iter().zip(rest).take_while(|(a, b)| a == b).count();
            at = if shared < label.len() { self.split(child, shared) } else { child };
            self.relax(at, needs);
            tokens = &rest[shared..];
        }
        (at, tokens)
    }

    /// Notes that a pattern with only these `needs` passes through `id`.
    fn relax(&mut self, id: NodeId, needs: u64) {
        let node = &mut self.nodes[id.index()];
        node.needs &= needs;
        let (parent, token) = (node.parent, token::shape(node.first));
        let shapes = &mut self.forks[self.nodes[parent.index()].fork as usize].shapes;
        shapes
            .iter_mut()
            .filter(|shape| shape.token == token)
            .for_each(|shape| shape.needs &= needs);
    }

    fn new_id(&mut self) -> NodeId {
        self.free_nodes.pop().unwrap_or_else(|| {
            self.nodes.push(FREE);
            NodeId(self.nodes.len() as u32 - 1)
        })
    }

    /// Makes the free node `id` a leaf below `parent`.
    pub(crate) fn attach(
        &mut self,
        id: NodeId,
        parent: NodeId,
        first: Token,
        rest: &[Token],
        needs: u64,
    ) {
        let (rest_start, rest_length) = (self.labels.len() as u32, rest.len() as u32);
        self.labels.extend_from_slice(rest);
        self.nodes[id.index()] = Node { first, parent, rest_start, rest_length, needs, ..FREE };
        self.link(id);
    }

    /// Notes which ids [`Tree::attach`] has left free.
    pub(crate) fn collect_free_ids(&mut self) {
        self.free_nodes = self.ids().filter(|id| !self.is_live(*id)).collect();
    }

    /// Puts a new node on the edge to `id`, after the first token and `kept` more. Ids stay stable.
    fn split(&mut self, id: NodeId, kept: usize) -> NodeId {
        let (old, middle) = (*self.node(id), self.new_id());
        self.nodes[middle.index()] =
            Node { rest_length: kept as u32, fork: NO_FORK, is_end: false, ..old };
        self.link(middle);
        self.unlink(id);
        let (first, skipped) = (self.rest(&old)[kept], kept as u32 + 1);
        let (rest_start, rest_length) = (old.rest_start + skipped, old.rest_length - skipped);
        self.nodes[id.index()] = Node { first, parent: middle, rest_start, rest_length, ..old };
        self.link(id);
        self.garbage += 1;
        middle
    }

    /// Removes what no pattern needs at and above `id`, and reports each token that goes.
    pub(crate) fn prune(&mut self, mut id: NodeId, mut dropped: impl FnMut(&Token)) {
        while id != ROOT && !self.node(id).is_end {
            let node = *self.node(id);
            match self.shapes(&node) {
                [] => [node.first].iter().chain(self.rest(&node)).for_each(&mut dropped),
                [Shape { count: 1, .. }] => {
                    self.merge_into(self.forks[node.fork as usize].children)
                }
                _ => break,
            }
            self.unlink(id);
            self.nodes[id.index()] = FREE;
            self.free_nodes.push(id);
            self.garbage += node.rest_length as usize;
            id = node.parent;
        }
        if self.garbage > self.labels.len() / 2 + self.nodes.len() / 4 {
            self.compact();
        }
    }

    /// Hangs an only child from its grandparent, by an edge with the tokens of both.
    fn merge_into(&mut self, child: NodeId) {
        let below = *self.node(child);
        let above = *self.node(below.parent);
        let rest = [self.rest(&above), &[below.first], self.rest(&below)].concat();
        self.unlink(child);
        self.attach(child, above.parent, above.first, &rest, below.needs);
        let merged = &mut self.nodes[child.index()];
        (merged.fork, merged.is_end) = (below.fork, below.is_end);
        self.garbage += below.rest_length as usize;
    }

    fn link(&mut self, id: NodeId) {
        let Node { parent, first, needs, .. } = *self.node(id);
        let rehash = |id: &NodeId| {
            hash(&self.hasher, self.nodes[id.index()].parent, &self.nodes[id.index()].first)
        };
        self.children.insert_unique(hash(&self.hasher, parent, &first), id, rehash);
        if self.node(parent).fork == NO_FORK {
            self.nodes[parent.index()].fork = self.free_forks.pop().unwrap_or_else(|| {
                self.forks.push(Fork::default());
                (self.forks.len() - 1) as u32
            });
        }
        let fork = &mut self.forks[self.nodes[parent.index()].fork as usize];
        fork.children.0 ^= id.0;
        let token = token::shape(first);
        match fork.shapes.iter_mut().find(|shape| shape.token == token) {
            Some(shape) => {
                shape.count += 1;
                shape.signatures |= signature(&first);
                shape.needs &= needs;
            }
            None => {
                fork.shapes.push(Shape { token, count: 1, signatures: signature(&first), needs })
            }
        }
    }

    fn unlink(&mut self, id: NodeId) {
        let Node { parent, first, .. } = *self.node(id);
        if let Ok(entry) =
            self.children.find_entry(hash(&self.hasher, parent, &first), |other| *other == id)
        {
            entry.remove();
        }
        let place = self.node(parent).fork;
        let fork = &mut self.forks[place as usize];
        fork.children.0 ^= id.0;
        fork.shapes.retain(|shape| {
            shape.count -= u32::from(shape.token == token::shape(first));
            shape.count > 0
        });
        if fork.shapes.is_empty() {
            *fork = Fork::default();
            self.free_forks.push(place);
            self.nodes[parent.index()].fork = NO_FORK;
        }
    }

    fn compact(&mut self) {
        let mut labels = Vec::with_capacity(self.labels.len() - self.garbage);
        for node in &mut self.nodes {
            let start = std::mem::replace(&mut node.rest_start, labels.len() as u32);
            labels.extend_from_slice(&self.labels[start as usize..][..node.rest_length as usize]);
        }
        (self.labels, self.garbage) = (labels, 0);
    }

    pub(crate) fn shrink_to_fit(&mut self) {
        self.compact();
        self.nodes.shrink_to_fit();
        self.forks.shrink_to_fit();
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        let spilled = self
            .forks
            .iter()
            .filter(|fork| fork.shapes.spilled())
            .map(|fork| fork.shapes.capacity());
        self.nodes.capacity() * size_of::<Node>()
            + self.labels.capacity() * size_of::<Token>()
            + self.forks.capacity() * size_of::<Fork>()
            + spilled.sum::<usize>() * size_of::<Shape>()
            + (self.free_nodes.capacity() + self.free_forks.capacity()) * size_of::<u32>()
            + self.children.allocation_size()
    }
}
