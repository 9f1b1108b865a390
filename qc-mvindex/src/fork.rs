//! The children of a node that has too many to try in turn.
//!
//! A million children such as `?0 :by :queen` and `?0 :by :abba` have one shape, `?0 _ _`. A walk
//! fills the shape in from each edge of the query, and looks the token up in a hash table. So its
//! cost follows the number of shapes, and not that of children.

use crate::node::Node;
use crate::token::{self, Token};
use hashbrown::HashTable;
use std::sync::LazyLock;

#[derive(Clone, Default)]
pub(crate) struct Fork {
    pub(crate) shapes: Vec<TokenShape>,
    /// The position of each child in the tree's array of nodes, hashed by the child's first token.
    slots: HashTable<u32>,
}

/// The children whose first tokens differ only in their constants.
#[derive(Clone, Copy)]
pub(crate) struct TokenShape {
    /// Their first token, with [`Code::UNKNOWN`](token::Code::UNKNOWN) for each constant.
    pub(crate) token: Token,
    count: u32,
    /// The union of the [`signature`]s of their first tokens. Removing a child leaves its bit set.
    pub(crate) signatures: u32,
    /// The [`token::needs`] bits that all these children have. After a removal, some may be
    /// missing.
    pub(crate) needs: u64,
}

/// A token hashed to one of 32 bits. If a shape lacks that bit, no child has the token, and the
/// hash table need not be asked.
#[inline]
pub(crate) fn signature(token: &Token) -> u32 {
    1 << (token[0].0.wrapping_add(token[1].0).wrapping_add(token[2].0.wrapping_mul(7)) % 32)
}

#[inline]
fn hash(first: &Token) -> u64 {
    static HASHER: LazyLock<ahash::RandomState> = LazyLock::new(ahash::RandomState::new);
    HASHER.hash_one(first.iter().fold(0u128, |all, code| all << 32 | u128::from(code.0)))
}

impl Fork {
    pub(crate) fn of(slots: impl Iterator<Item = u32>, nodes: &[Node]) -> Self {
        let table = HashTable::with_capacity(slots.size_hint().0);
        let mut fork = Self { shapes: Vec::new(), slots: table };
        slots.for_each(|slot| fork.add(slot, nodes));
        fork
    }

    pub(crate) fn len(&self) -> usize {
        self.slots.len()
    }

    /// The positions of the children, in no particular order.
    pub(crate) fn slots(&self) -> impl Iterator<Item = u32> {
        self.slots.iter().copied()
    }

    #[inline]
    pub(crate) fn find<'a>(&self, first: &Token, nodes: &'a [Node]) -> Option<&'a Node> {
        let slot = self.slots.find(hash(first), |slot| nodes[*slot as usize].first == *first)?;
        Some(&nodes[*slot as usize])
    }

    fn shape(&mut self, first: &Token) -> &mut TokenShape {
        let token = token::shape(*first);
        let at = self.shapes.iter().position(|shape| shape.token == token).unwrap_or_else(|| {
            self.shapes.push(TokenShape { token, count: 0, signatures: 0, needs: u64::MAX });
            self.shapes.len() - 1
        });
        &mut self.shapes[at]
    }

    pub(crate) fn add(&mut self, slot: u32, nodes: &[Node]) {
        let (child, hash_at) = (&nodes[slot as usize], |at: &u32| hash(&nodes[*at as usize].first));
        self.slots.insert_unique(hash_at(&slot), slot, hash_at);
        let shape = self.shape(&child.first);
        shape.count += 1;
        shape.signatures |= signature(&child.first);
        shape.needs &= child.needs;
    }

    /// Records that a new pattern with these `needs` passes through the child whose token is
    /// `first`. The child's shape may then need no more than the pattern does.
    pub(crate) fn relax(&mut self, first: &Token, needs: u64) {
        self.shape(first).needs &= needs;
    }

    pub(crate) fn remove(&mut self, slot: u32, nodes: &[Node]) {
        let first = &nodes[slot as usize].first;
        if let Ok(entry) = self.slots.find_entry(hash(first), |other| *other == slot) {
            entry.remove();
            self.shape(first).count -= 1;
            self.shapes.retain(|shape| shape.count > 0);
        }
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        self.shapes.capacity() * size_of::<TokenShape>() + self.slots.allocation_size()
    }
}
