//! The children of a node that has too many to try in turn.

use crate::node::Node;
use crate::token::{self, Token};
use hashbrown::HashTable;
use std::sync::LazyLock;

#[derive(Clone, Default)]
pub(crate) struct Fork {
    pub(crate) shapes: Vec<Shape>,
    /// Where each child is, by its first token.
    slots: HashTable<u32>,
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

/// One bit for a token, which spares some lookups of absent children.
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

    /// In no particular order.
    pub(crate) fn slots(&self) -> impl Iterator<Item = u32> {
        self.slots.iter().copied()
    }

    #[inline]
    pub(crate) fn find<'a>(&self, first: &Token, nodes: &'a [Node]) -> Option<&'a Node> {
        let slot = self.slots.find(hash(first), |slot| nodes[*slot as usize].first == *first)?;
        Some(&nodes[*slot as usize])
    }

    fn shape(&mut self, first: &Token) -> &mut Shape {
        let token = token::shape(*first);
        let at = self.shapes.iter().position(|shape| shape.token == token).unwrap_or_else(|| {
            self.shapes.push(Shape { token, count: 0, signatures: 0, needs: u64::MAX });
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

    /// Notes that a pattern with only these `needs` passes through the child with this token.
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
        self.shapes.capacity() * size_of::<Shape>() + self.slots.allocation_size()
    }
}
