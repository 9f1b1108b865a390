//! A node of the tree, with the edge that leads to it.

use crate::token::Token;

qc_algebra::id!(pub(crate) NodeId);

pub(crate) const ROOT: NodeId = NodeId(0);

#[derive(Clone, Copy)]
pub(crate) struct Node {
    /// The first token of the edge from the parent. No sibling has it.
    pub(crate) first: Token,
    /// The [bits](crate::token::needs) of the constants that every pattern at or below this node
    /// has. A query that lacks one skips the node. After a removal some may be missing, which is
    /// safe.
    pub(crate) needs: u64,
    pub(crate) id: NodeId,
    /// Where the edge's other tokens lie among the tree's labels.
    pub(crate) rest_start: u32,
    pub(crate) rest_length: u32,
    pub(crate) children: Link,
    /// Whether a stored pattern ends here. A node where none does has two children or more.
    pub(crate) is_end: bool,
}

/// Where the children of a node are.
#[derive(Clone, Copy)]
pub(crate) enum Link {
    /// Side by side in the tree's array of nodes: `count` children from `start`, with `room` slots
    /// reserved in all.
    Listed { start: u32, count: u8, room: u8 },
    /// In the tree's [`Fork`](crate::fork::Fork) at this position.
    Hashed(u32),
}

pub(crate) const NO_CHILDREN: Link = Link::Listed { start: 0, count: 0, room: 0 };

impl Node {
    #[inline]
    pub(crate) fn is_leaf(&self) -> bool {
        matches!(self.children, Link::Listed { count: 0, .. })
    }
}
