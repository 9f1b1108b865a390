//! Finds the entries that read a triple, so that an update need not look at every entry.

use super::EntryId;
use crate::footprint::{ANY, Footprint, Mask};
use std::collections::BTreeSet;

/// The parts of a [`Mask`] in the order of each index: by subject, by predicate and by graph.
const ORDERS: [[usize; 3]; 3] = [[0, 1, 2], [1, 2, 0], [3, 2, 0]];

#[derive(Debug, Default)]
pub(super) struct Readers([BTreeSet<([u64; 3], EntryId)>; 3]);

impl Readers {
    /// What it takes for one mask.
    pub(super) const BYTES: usize = 160;

    pub(super) fn add(&mut self, id: EntryId, footprint: &Footprint) {
        for (index, order) in self.0.iter_mut().zip(ORDERS) {
            index.extend(footprint.masks().iter().map(|mask| (order.map(|at| mask.0[at]), id)));
        }
    }

    pub(super) fn remove(&mut self, id: EntryId, footprint: &Footprint) {
        for (index, order) in self.0.iter_mut().zip(ORDERS) {
            footprint
                .masks()
                .iter()
                .for_each(|mask| _ = index.remove(&(order.map(|at| mask.0[at]), id)));
        }
    }

    /// At least those that `change` overlaps.
    pub(super) fn of(&self, change: &Footprint) -> BTreeSet<EntryId> {
        // Many triples of one update lead to the same range, such as that of `?s :price ?o`.
        let mut ranges = BTreeSet::new();
        for Mask(mask) in change.masks() {
            let which = ORDERS.iter().position(|order| mask[order[0]] != ANY).unwrap_or(0);
            let parts = ORDERS[which].map(|at| mask[at]);
            let known = parts.iter().take_while(|part| **part != ANY).count();
            // A reader has either that term or a variable in each known place.
            for choice in 0..1 << known {
                let bound = |open: u64| -> [u64; 3] {
                    std::array::from_fn(|at| {
                        if at >= known {
                            open
                        } else if choice >> at & 1 == 1 {
                            parts[at]
                        } else {
                            ANY
                        }
                    })
                };
                ranges.insert((which, bound(0), bound(u64::MAX)));
            }
        }
        let readers = |(which, first, last): (usize, _, _)| {
            self.0[which].range((first, EntryId(0))..=(last, EntryId(u64::MAX)))
        };
        ranges.into_iter().flat_map(readers).map(|(_, id)| *id).collect()
    }
}
