//! Set tries: values filed under sorted sets of tags, found by any superset.

use std::collections::{BTreeMap, BTreeSet};

use super::tags::TagId;
use crate::Budget;

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct TrieNode(u64);

/// Any number of tries in two shared maps, so that an empty trie takes no memory.
///
/// Every node but a root has a value or a child.
#[derive(Clone, Default)]
pub(super) struct SetTries {
    children: BTreeMap<(TrieNode, TagId), TrieNode>,
    values: BTreeSet<(TrieNode, usize)>,
    newest: TrieNode,
}

impl SetTries {
    pub(super) fn new_root(&mut self) -> TrieNode {
        self.newest.0 += 1;
        self.newest
    }

    pub(super) fn insert(&mut self, root: TrieNode, set: &[TagId], value: usize) {
        let node = set.iter().fold(root, |node, &tag| {
            *self.children.entry((node, tag)).or_insert_with(|| {
                self.newest.0 += 1;
                self.newest
            })
        });
        self.values.insert((node, value));
    }

    /// Removes a value that was inserted under `set`.
    pub(super) fn remove(&mut self, root: TrieNode, set: &[TagId], value: usize) {
        let mut path = vec![root];
        for (depth, &tag) in set.iter().enumerate() {
            path.push(self.children[&(path[depth], tag)]);
        }
        self.values.remove(&(path[set.len()], value));
        for (depth, &tag) in set.iter().enumerate().rev() {
            let node = path[depth + 1];
            if self.values_at(node).next().is_some() || self.child_from(node, 0).is_some() {
                break;
            }
            self.children.remove(&(path[depth], tag));
        }
    }

    /// Empties a trie and returns its values.
    pub(super) fn drain(&mut self, root: TrieNode) -> Vec<usize> {
        let (mut drained, mut pending) = (Vec::new(), vec![root]);
        while let Some(node) = pending.pop() {
            let first = drained.len();
            drained.extend(self.values_at(node));
            for &value in &drained[first..] {
                self.values.remove(&(node, value));
            }
            while let Some((tag, child)) = self.child_from(node, 0) {
                self.children.remove(&(node, tag));
                pending.push(child);
            }
        }
        drained
    }

    /// Visits the values filed under subsets of `set`, as far as the budget goes.
    pub(super) fn for_subsets(
        &self,
        root: TrieNode,
        set: &[TagId],
        budget: &Budget,
        mut visit: impl FnMut(usize),
    ) {
        let (mut next, mut pending) = (Some((root, set)), Vec::new());
        while let Some((node, mut rest)) = next {
            self.values_at(node).take_while(|_| budget.spend(1)).for_each(&mut visit);
            // Each side skips ahead to the other, so the shorter of the two sets the cost.
            while let Some(&wanted) = rest.first() {
                if !budget.spend(1) {
                    return;
                }
                let Some((tag, child)) = self.child_from(node, wanted) else { break };
                let position = rest.binary_search(&tag);
                rest = &rest[position.map_or_else(|gap| gap, |at| at + 1)..];
                if position.is_ok() {
                    pending.push((child, rest));
                }
            }
            next = pending.pop();
        }
    }

    fn values_at(&self, node: TrieNode) -> impl Iterator<Item = usize> {
        self.values.range((node, 0)..).map_while(move |&(at, value)| (at == node).then_some(value))
    }

    /// The child with the least tag that is not below `tag`.
    fn child_from(&self, node: TrieNode, tag: TagId) -> Option<(TagId, TrieNode)> {
        let (&(parent, tag), &child) = self.children.range((node, tag)..).next()?;
        (parent == node).then_some((tag, child))
    }

    #[cfg(test)]
    pub(super) fn is_empty(&self) -> bool {
        self.children.is_empty() && self.values.is_empty()
    }
}
