use crate::node::NodeId;
use hashbrown::HashTable;
use smallvec::SmallVec;

/// The nodes whose patterns a walk has reported or ruled out. It can reach a node by several
/// mappings, and decides each only once.
#[derive(Default)]
pub(super) struct Settled {
    few: SmallVec<[NodeId; 8]>,
    more: HashTable<NodeId>,
}

impl Settled {
    fn hash(id: NodeId) -> u64 {
        u64::from(id.0).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(26)
    }

    #[inline]
    pub(super) fn contains(&self, id: NodeId) -> bool {
        self.few.contains(&id) || self.more.find(Self::hash(id), |other| *other == id).is_some()
    }

    /// Adds `id`, and returns whether it is new.
    #[inline]
    pub(super) fn add(&mut self, id: NodeId) -> bool {
        if self.contains(id) {
            return false;
        } else if self.few.len() < self.few.inline_size() {
            self.few.push(id);
            return true;
        }
        self.more.reserve(if self.more.is_empty() { 200 } else { 1 }, |id| Self::hash(*id));
        self.more.insert_unique(Self::hash(id), id, |id| Self::hash(*id));
        true
    }
}
