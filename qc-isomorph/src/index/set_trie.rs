//! Set tries: values filed under sorted sets of tags, found by any superset.

use std::collections::{BTreeMap, BTreeSet};

use slab::Slab;

use super::tags::TagId;
use crate::Budget;

/// A stored graph, by its place in the DAG.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct VertexId(pub(super) usize);

#[derive(Clone, Copy)]
pub(super) struct TrieRoot(usize);

/// Any number of tries in one arena, so that neither cloning nor dropping recurses.
#[derive(Clone, Default)]
pub(super) struct SetTries {
    nodes: Slab<Node>,
}

/// Every node but a root has a value or a child.
#[derive(Clone, Default)]
struct Node {
    children: BTreeMap<TagId, usize>,
    values: BTreeSet<VertexId>,
}

impl SetTries {
    pub(super) fn new_root(&mut self) -> TrieRoot {
        TrieRoot(self.nodes.insert(Node::default()))
    }

    pub(super) fn insert(&mut self, root: TrieRoot, set: &[TagId], value: VertexId) {
        let mut node = root.0;
        for &tag in set {
            let vacant = self.nodes.vacant_key();
            node = *self.nodes[node].children.entry(tag).or_insert(vacant);
            if node == vacant {
                self.nodes.insert(Node::default());
            }
        }
        self.nodes[node].values.insert(value);
    }

    /// Removes a value that was inserted under `set`.
    pub(super) fn remove(&mut self, root: TrieRoot, set: &[TagId], value: VertexId) {
        let mut path = vec![root.0];
        for (depth, tag) in set.iter().enumerate() {
            path.push(self.nodes[path[depth]].children[tag]);
        }
        self.nodes[path[set.len()]].values.remove(&value);
        for (depth, tag) in set.iter().enumerate().rev() {
            let Node { children, values } = &self.nodes[path[depth + 1]];
            if !children.is_empty() || !values.is_empty() {
                break;
            }
            self.nodes.remove(path[depth + 1]);
            self.nodes[path[depth]].children.remove(tag);
        }
    }

    /// Frees a trie and returns its values.
    pub(super) fn dissolve(&mut self, root: TrieRoot) -> Vec<VertexId> {
        let (mut values, mut pending) = (Vec::new(), vec![root.0]);
        while let Some(node) = pending.pop() {
            let node = self.nodes.remove(node);
            values.extend(node.values);
            pending.extend(node.children.into_values());
        }
        values
    }

    /// Visits the values filed under subsets of `set`, as far as the budget goes.
    pub(super) fn for_subsets(
        &self,
        root: TrieRoot,
        set: &[TagId],
        budget: &Budget,
        mut visit: impl FnMut(VertexId),
    ) {
        let (mut next, mut pending) = (Some((root.0, set)), Vec::new());
        while let Some((node, mut rest)) = next {
            let Node { children, values } = &self.nodes[node];
            values.iter().copied().take_while(|_| budget.spend(1)).for_each(&mut visit);
            // Each side skips ahead to the other, so the shorter of the two sets the cost.
            while let Some((tag, &child)) = rest.first().and_then(|at| children.range(at..).next())
            {
                if !budget.spend(1) {
                    return;
                }
                let position = rest.binary_search(tag);
                rest = &rest[position.map_or_else(|gap| gap, |at| at + 1)..];
                if position.is_ok() {
                    pending.push((child, rest));
                }
            }
            next = pending.pop();
        }
    }

    #[cfg(test)]
    pub(super) fn node_count(&self) -> usize {
        self.nodes.len()
    }
}
