//! A radix tree over tokens, in flat arrays.
//!
//! The first pattern, with the tokens `a b c`, is one leaf whose edge has all three. Inserting
//! `a b d` splits that edge: a new node for `a b` gets the children `c` and `d`. Removing either
//! pattern merges the two edges that are left.
//!
//! A walk spends its time waiting on memory, so the children of a node lie side by side, and one
//! fetch brings them all. Only a node with many, such as the root, has a [`Fork`] that finds them
//! by hash.
//!
//! A general trie crate cannot serve here: the walk must descend token by token, and ask a node
//! which children it has.

use crate::fork::Fork;
use crate::node::{Link, NO_CHILDREN, Node, NodeId, ROOT};
use crate::token::{self, Code, Token};
use qc_algebra::intern::Id;
use smallvec::SmallVec;

/// A node with more children gets a fork.
const MOST_LISTED: u8 = 32;

pub(crate) enum Children<'a> {
    Listed(&'a [Node]),
    Hashed(&'a Fork),
}

/// A node's position in `slots`, and its parent. A node moves when its siblings outgrow their room
/// or the tree is compacted, but keeps its id.
#[derive(Clone, Copy)]
struct Place {
    slot: u32,
    parent: NodeId,
}

const FREE: Place = Place { slot: u32::MAX, parent: ROOT };

#[derive(Clone)]
pub(crate) struct Tree {
    /// The nodes, with the root first.
    slots: Vec<Node>,
    /// Where each node is, indexed by its id.
    places: Vec<Place>,
    /// The tokens of all edges, but for the first of each, which its node holds.
    labels: Vec<Token>,
    forks: Vec<Fork>,
    free_ids: Vec<NodeId>,
    /// About how many entries of `slots` and `labels` are no longer in use. Too many start a
    /// compaction.
    garbage: usize,
}

impl Tree {
    /// A tree whose ids below `size` are all free, but for the root's.
    pub(crate) fn new(size: usize) -> Self {
        let mut tree = Self {
            slots: Vec::with_capacity(size + size / 2),
            places: vec![FREE; size.max(1)],
            labels: Vec::new(),
            forks: Vec::new(),
            free_ids: Vec::new(),
            garbage: 0,
        };
        let root = tree.leaf(ROOT, [Code::DEFAULT_GRAPH; 4], &[], 0);
        tree.push(root, ROOT);
        tree
    }

    /// One more than the greatest id.
    pub(crate) fn size(&self) -> usize {
        self.places.len()
    }

    /// Every id below [`Tree::size`], live or free.
    pub(crate) fn ids(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..).take(self.size()).map(NodeId)
    }

    pub(crate) fn node_count(&self) -> usize {
        self.size() - self.free_ids.len()
    }

    pub(crate) fn has_room(&self, tokens: usize) -> bool {
        let used = self.slots.len().max(self.places.len()).max(self.labels.len());
        used + 2 * tokens + 2 * usize::from(MOST_LISTED) < u32::MAX as usize / 2
    }

    pub(crate) fn is_live(&self, id: NodeId) -> bool {
        self.places.get(id.index()).is_some_and(|place| place.slot != FREE.slot)
    }

    #[inline]
    pub(crate) fn node(&self, id: NodeId) -> &Node {
        &self.slots[self.places[id.index()].slot as usize]
    }

    fn node_mut(&mut self, id: NodeId) -> &mut Node {
        &mut self.slots[self.places[id.index()].slot as usize]
    }

    pub(crate) fn parent(&self, id: NodeId) -> NodeId {
        self.places[id.index()].parent
    }

    pub(crate) fn set_end(&mut self, id: NodeId, is_end: bool) -> bool {
        std::mem::replace(&mut self.node_mut(id).is_end, is_end)
    }

    /// The tokens of a node's edge after the first.
    #[inline]
    pub(crate) fn rest(&self, node: &Node) -> &[Token] {
        &self.labels[node.rest_start as usize..][..node.rest_length as usize]
    }

    #[inline]
    pub(crate) fn children(&self, node: &Node) -> Children<'_> {
        match node.children {
            Link::Listed { start, count, .. } => {
                Children::Listed(&self.slots[start as usize..][..count.into()])
            }
            Link::Hashed(at) => Children::Hashed(&self.forks[at as usize]),
        }
    }

    #[inline]
    pub(crate) fn child(&self, parent: &Node, first: &Token) -> Option<&Node> {
        match self.children(parent) {
            Children::Listed(all) => all.iter().find(|child| child.first == *first),
            Children::Hashed(fork) => fork.find(first, &self.slots),
        }
    }

    /// Starts to fetch what a walk reads when it enters `node`.
    #[inline]
    pub(crate) fn preload(&self, node: &Node) {
        let mut read = self.rest(node).first().map_or(0, |token| token[0].0);
        if let Children::Listed(all) = self.children(node) {
            read = all.iter().fold(read, |read, child| read ^ child.id.0);
        }
        std::hint::black_box(read);
    }

    /// All tokens from the root to a node.
    pub(crate) fn path(&self, mut id: NodeId) -> SmallVec<[Token; 8]> {
        let mut tokens = SmallVec::new();
        while id != ROOT {
            let node = self.node(id);
            tokens.extend(self.rest(node).iter().rev().copied().chain([node.first]));
            id = self.parent(id);
        }
        tokens.reverse();
        tokens
    }

    /// Adds the path of `tokens`. Returns the node where it ends, and the tokens that the tree did
    /// not have yet.
    pub(crate) fn insert<'a>(&mut self, mut tokens: &'a [Token]) -> (NodeId, &'a [Token]) {
        self.compact_if_sparse();
        let (mut at, needs) = (ROOT, token::needs(tokens.iter().flat_map(token::constants)));
        while let Some((first, rest)) = tokens.split_first() {
            let Some(&child) = self.child(self.node(at), first) else {
                let leaf = self.new_id();
                self.attach(leaf, at, *first, rest, needs);
                return (leaf, tokens);
            };
            if let Link::Hashed(fork) = self.node(at).children {
                self.forks[fork as usize].relax(first, needs);
            }
            let label = self.rest(&child);
            let shared = label.iter().zip(rest).take_while(|(a, b)| a == b).count();
            at = if shared < label.len() { self.split(child, shared) } else { child.id };
            self.node_mut(at).needs &= needs;
            tokens = &rest[shared..];
        }
        (at, tokens)
    }

    fn new_id(&mut self) -> NodeId {
        self.free_ids.pop().unwrap_or_else(|| {
            self.places.push(FREE);
            NodeId(self.places.len() as u32 - 1)
        })
    }

    fn leaf(&mut self, id: NodeId, first: Token, rest: &[Token], needs: u64) -> Node {
        let (rest_start, rest_length) = (self.labels.len() as u32, rest.len() as u32);
        self.labels.extend_from_slice(rest);
        Node { first, needs, id, rest_start, rest_length, children: NO_CHILDREN, is_end: false }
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
        let leaf = self.leaf(id, first, rest, needs);
        self.link(leaf, parent);
    }

    /// Notes which ids [`Tree::attach`] has left free.
    pub(crate) fn collect_free_ids(&mut self) {
        self.free_ids = self.ids().filter(|id| !self.is_live(*id)).collect();
    }

    fn put(&mut self, slot: u32, node: Node, parent: NodeId) {
        self.slots[slot as usize] = node;
        self.places[node.id.index()] = Place { slot, parent };
    }

    /// Puts `node` into a new slot.
    fn push(&mut self, node: Node, parent: NodeId) -> u32 {
        let slot = self.slots.len() as u32;
        self.slots.push(node);
        self.places[node.id.index()] = Place { slot, parent };
        slot
    }

    fn link(&mut self, node: Node, parent: NodeId) {
        self.node_mut(parent).children = match self.node(parent).children {
            Link::Hashed(at) => {
                let slot = self.push(node, parent);
                return self.forks[at as usize].add(slot, &self.slots);
            }
            Link::Listed { start, count: MOST_LISTED, .. } => {
                let all = (start..start + u32::from(MOST_LISTED)).chain([self.push(node, parent)]);
                self.forks.push(Fork::of(all, &self.slots));
                Link::Hashed(self.forks.len() as u32 - 1)
            }
            Link::Listed { start, count, room } if count < room => {
                self.put(start + u32::from(count), node, parent);
                Link::Listed { start, count: count + 1, room }
            }
            Link::Listed { start: old, count, room } => {
                self.garbage += usize::from(room);
                let (start, room) = (self.slots.len(), (count + 1).next_power_of_two().max(2));
                for slot in (old as usize..).take(count.into()) {
                    self.push(self.slots[slot], parent);
                }
                self.push(node, parent);
                self.slots.resize(start + usize::from(room), node);
                Link::Listed { start: start as u32, count: count + 1, room }
            }
        };
    }

    /// Puts a new node on the edge to `old`, after the first token and `kept` more.
    fn split(&mut self, old: Node, kept: usize) -> NodeId {
        let (Place { slot, parent }, id) = (self.places[old.id.index()], self.new_id());
        let middle =
            Node { id, rest_length: kept as u32, children: NO_CHILDREN, is_end: false, ..old };
        self.put(slot, middle, parent);
        let (first, skipped) = (self.rest(&old)[kept], kept as u32 + 1);
        let (rest_start, rest_length) = (old.rest_start + skipped, old.rest_length - skipped);
        self.link(Node { first, rest_start, rest_length, ..old }, id);
        self.garbage += 1;
        id
    }

    /// Removes `id` and its ancestors for as long as no pattern needs them, and merges a node that
    /// is left with one child into it. Calls `dropped` with each token that leaves the tree.
    pub(crate) fn prune(&mut self, mut id: NodeId, mut dropped: impl FnMut(&Token)) {
        while id != ROOT && !self.node(id).is_end {
            let (node, place) = (*self.node(id), self.places[id.index()]);
            let only = match self.children(&node) {
                Children::Listed([]) => None,
                Children::Listed([only]) => Some(*only),
                Children::Hashed(fork) if fork.len() < 2 => {
                    fork.slots().next().map(|slot| self.slots[slot as usize])
                }
                _ => break,
            };
            match only {
                Some(below) => self.merge(node, below),
                None => {
                    [node.first].iter().chain(self.rest(&node)).for_each(&mut dropped);
                    self.unlink(place);
                }
            }
            self.places[id.index()] = FREE;
            self.free_ids.push(id);
            self.garbage += 2 + node.rest_length as usize;
            id = place.parent;
        }
        self.compact_if_sparse();
    }

    /// Puts an only child in the place of its parent, with the tokens of both.
    fn merge(&mut self, above: Node, below: Node) {
        let rest = [self.rest(&above), &[below.first], self.rest(&below)].concat();
        let merged = self.leaf(below.id, above.first, &rest, below.needs);
        let Place { slot, parent } = self.places[above.id.index()];
        self.put(slot, Node { children: below.children, is_end: below.is_end, ..merged }, parent);
        self.garbage += below.rest_length as usize;
    }

    fn unlink(&mut self, Place { slot, parent }: Place) {
        match &mut self.node_mut(parent).children {
            &mut Link::Hashed(at) => self.forks[at as usize].remove(slot, &self.slots),
            Link::Listed { start, count, .. } => {
                *count -= 1;
                let last = *start as usize + usize::from(*count);
                self.put(slot, self.slots[last], parent);
            }
        }
    }

    fn compact_if_sparse(&mut self) {
        if self.garbage > (self.labels.len() + self.slots.len()) / 2 + self.size() / 4 {
            self.compact();
        }
    }

    /// Lays the tree out anew, depth first, so that what lies below one node is close together.
    fn compact(&mut self) {
        let room = self.node_count();
        let old = std::mem::replace(&mut self.slots, Vec::with_capacity(room));
        let (labels, mut forks) =
            (std::mem::take(&mut self.labels), std::mem::take(&mut self.forks));
        let mut pending = vec![self.push(old[0], ROOT)];
        while let Some(slot) = pending.pop() {
            let node = self.slots[slot as usize];
            let mut children: SmallVec<[u32; 32]> = match node.children {
                Link::Listed { start, count, .. } => (start..).take(count.into()).collect(),
                Link::Hashed(at) => std::mem::take(&mut forks[at as usize]).slots().collect(),
            };
            children.sort_unstable();
            let start = self.slots.len() as u32;
            children.iter().for_each(|child| _ = self.push(old[*child as usize], node.id));
            let moved = start..self.slots.len() as u32;
            pending.extend(moved.clone().rev());
            let children = match u8::try_from(children.len()) {
                Ok(count @ ..=MOST_LISTED) => Link::Listed { start, count, room: count },
                _ => {
                    self.forks.push(Fork::of(moved, &self.slots));
                    Link::Hashed(self.forks.len() as u32 - 1)
                }
            };
            let rest_start = self.labels.len() as u32;
            self.labels.extend(&labels[node.rest_start as usize..][..node.rest_length as usize]);
            self.slots[slot as usize] = Node { rest_start, children, ..node };
        }
        self.garbage = 0;
    }

    pub(crate) fn shrink_to_fit(&mut self) {
        self.compact();
        self.places.shrink_to_fit();
        self.labels.shrink_to_fit();
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        self.slots.capacity() * size_of::<Node>()
            + self.places.capacity() * size_of::<Place>()
            + self.labels.capacity() * size_of::<Token>()
            + self.forks.capacity() * size_of::<Fork>()
            + self.forks.iter().map(Fork::heap_bytes).sum::<usize>()
            + self.free_ids.capacity() * size_of::<NodeId>()
    }
}
