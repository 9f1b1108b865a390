//! A changing set of intervals that finds those which enclose a given one.
//!
//! It is a treap ordered by the lower end, in which each node knows the greatest upper end below
//! it. The interval crates at hand find overlaps, and want keys that are `Copy`.

use crate::store::ViewId;
use std::cmp::Ordering;
use std::sync::Arc;

pub(crate) type Key = Arc<[u8]>;
type Link<T> = Option<Box<Node<T>>>;

#[derive(Default)]
pub(crate) struct Intervals<T> {
    root: Link<T>,
    inserted: u64,
}

struct Node<T> {
    low: Key,
    high: Key,
    view: ViewId,
    value: T,
    priority: u32,
    highest: Key,
    children: [Link<T>; 2],
}

impl<T> Node<T> {
    fn refresh(&mut self) {
        let below = self.children.iter().flatten().map(|child| &child.highest);
        self.highest = Arc::clone(below.fold(&self.high, Ord::max));
    }

    /// Where `(low, view)` lies from this node.
    fn locate(&self, low: &[u8], view: ViewId) -> Ordering {
        (low, view).cmp(&(&self.low, self.view))
    }
}

/// The nodes before `(low, view)`, and the others.
fn split<T>(link: Link<T>, low: &[u8], view: ViewId) -> [Link<T>; 2] {
    let Some(mut node) = link else { return [None, None] };
    let side = usize::from(node.locate(low, view).is_gt());
    let mut parts = split(node.children[side].take(), low, view);
    node.children[side] = parts[1 - side].take();
    node.refresh();
    parts[1 - side] = Some(node);
    parts
}

fn merge<T>(parts: [Link<T>; 2]) -> Link<T> {
    let (mut top, side, other) = match parts {
        [Some(left), Some(right)] if left.priority > right.priority => (left, 1, right),
        [Some(left), Some(right)] => (right, 0, left),
        [left, right] => return left.or(right),
    };
    let mut below = [Some(other), top.children[side].take()];
    below.rotate_left(side);
    top.children[side] = merge(below);
    top.refresh();
    Some(top)
}

impl<T> Intervals<T> {
    pub(crate) fn insert(&mut self, low: &Key, high: &Key, view: ViewId, value: T) {
        self.inserted += 1;
        // A fixed hash keeps the shape, and so the timing, the same in every run.
        let priority = ahash::RandomState::with_seeds(1, 2, 3, 4).hash_one(self.inserted) as u32;
        let node = Node {
            low: low.clone(),
            high: high.clone(),
            view,
            value,
            priority,
            highest: high.clone(),
            children: [None, None],
        };
        let [before, after] = split(self.root.take(), low, view);
        self.root = merge([merge([before, Some(Box::new(node))]), after]);
    }

    /// Removes every interval with this lower end and view.
    pub(crate) fn remove(&mut self, low: &[u8], view: ViewId) {
        let [before, rest] = split(self.root.take(), low, view);
        let [_, after] = split(rest, low, ViewId(view.0.saturating_add(1)));
        self.root = merge([before, after]);
    }

    /// Reports each interval that has all of `low..=high` in it, for as long as `report` asks for more.
    pub(crate) fn enclosing(
        &self,
        low: &[u8],
        high: &[u8],
        report: &mut impl FnMut(ViewId, &T) -> bool,
    ) {
        fn visit<T>(
            link: &Link<T>,
            low: &[u8],
            high: &[u8],
            report: &mut impl FnMut(ViewId, &T) -> bool,
        ) -> bool {
            let Some(node) = link.as_ref().filter(|node| *node.highest >= *high) else {
                return true;
            };
            visit(&node.children[0], low, high, report)
                && (*node.low > *low
                    || ((*node.high < *high || report(node.view, &node.value))
                        && visit(&node.children[1], low, high, report)))
        }
        visit(&self.root, low, high, report);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equals_a_scan() {
        let mut rng = fastrand::Rng::with_seed(3);
        let (mut intervals, mut plain) = (Intervals::default(), Vec::<(u8, u8, ViewId)>::new());
        for view in (0..3000).map(ViewId) {
            let low = rng.u8(..200);
            let high = low + rng.u8(..40);
            if rng.u8(..3) == 0 && !plain.is_empty() {
                let (low, _, view) = plain.remove(rng.usize(..plain.len()));
                intervals.remove(&[low], view);
            } else {
                intervals.insert(&[low].into(), &[high].into(), view, ());
                plain.push((low, high, view));
            }
            let mut found = Vec::new();
            intervals.enclosing(&[low], &[high], &mut |view, ()| {
                found.push(view);
                true
            });
            found.sort_unstable();
            let expected = plain.iter().filter(|entry| entry.0 <= low && entry.1 >= high);
            assert_eq!(found, expected.map(|entry| entry.2).collect::<Vec<_>>());
        }
    }
}
