//! A changing set of intervals that finds those which enclose a given one.
//!
//! It is a treap ordered by the lower end, in which each node knows the greatest upper end below
//! it. The interval crates at hand find overlaps, and want keys that are `Copy`.

use std::cmp::Ordering;
use std::sync::Arc;

pub(crate) type Key = Arc<[u8]>;
type Link = Option<Box<Node>>;

#[derive(Default)]
pub(crate) struct Intervals {
    root: Link,
    inserted: u64,
}

struct Node {
    low: Key,
    high: Key,
    value: u32,
    priority: u32,
    highest: Key,
    children: [Link; 2],
}

impl Node {
    fn refresh(&mut self) {
        let below = self.children.iter().flatten().map(|child| &child.highest);
        self.highest = Arc::clone(below.fold(&self.high, Ord::max));
    }

    /// Where `(low, value)` lies from this node.
    fn locate(&self, low: &[u8], value: u32) -> Ordering {
        (low, value).cmp(&(&self.low, self.value))
    }
}

/// The nodes before `(low, value)`, and the others.
fn split(link: Link, low: &[u8], value: u32) -> [Link; 2] {
    let Some(mut node) = link else { return [None, None] };
    let side = usize::from(node.locate(low, value).is_gt());
    let mut parts = split(node.children[side].take(), low, value);
    node.children[side] = parts[1 - side].take();
    node.refresh();
    parts[1 - side] = Some(node);
    parts
}

fn merge(parts: [Link; 2]) -> Link {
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

impl Intervals {
    pub(crate) fn insert(&mut self, low: &Key, high: &Key, value: u32) {
        self.inserted += 1;
        // A fixed hash keeps the shape, and so the timing, the same in every run.
        let priority = ahash::RandomState::with_seeds(1, 2, 3, 4).hash_one(self.inserted) as u32;
        let node = Node {
            low: low.clone(),
            high: high.clone(),
            value,
            priority,
            highest: high.clone(),
            children: [None, None],
        };
        let [before, after] = split(self.root.take(), low, value);
        self.root = merge([merge([before, Some(Box::new(node))]), after]);
    }

    /// Removes every interval with this lower end and value.
    pub(crate) fn remove(&mut self, low: &[u8], value: u32) {
        let [before, rest] = split(self.root.take(), low, value);
        let [_, after] = split(rest, low, value.saturating_add(1));
        self.root = merge([before, after]);
    }

    /// Reports the value of each interval that has all of `low..=high` in it.
    pub(crate) fn enclosing(&self, low: &[u8], high: &[u8], report: &mut impl FnMut(u32)) {
        fn visit(link: &Link, low: &[u8], high: &[u8], report: &mut impl FnMut(u32)) {
            let Some(node) = link.as_ref().filter(|node| *node.highest >= *high) else { return };
            visit(&node.children[0], low, high, report);
            if *node.low <= *low {
                if *node.high >= *high {
                    report(node.value);
                }
                visit(&node.children[1], low, high, report);
            }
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
        let (mut intervals, mut plain) = (Intervals::default(), Vec::<(u8, u8, u32)>::new());
        for value in 0..3000 {
            let low = rng.u8(..200);
            let high = low + rng.u8(..40);
            if rng.u8(..3) == 0 && !plain.is_empty() {
                let (low, _, value) = plain.remove(rng.usize(..plain.len()));
                intervals.remove(&[low], value);
            } else {
                intervals.insert(&[low].into(), &[high].into(), value);
                plain.push((low, high, value));
            }
            let mut found = Vec::new();
            intervals.enclosing(&[low], &[high], &mut |value| found.push(value));
            found.sort_unstable();
            let expected = plain.iter().filter(|entry| entry.0 <= low && entry.1 >= high);
            assert_eq!(found, expected.map(|entry| entry.2).collect::<Vec<_>>());
        }
    }
}
