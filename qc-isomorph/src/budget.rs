//! Deterministic limits on a search.

use std::cell::Cell;

/// The steps that a search may still take. A step is about one comparison of two nodes or edges.
///
/// The same search always takes the same steps. Several searches can share one budget.
#[derive(Clone, Debug)]
pub struct Budget {
    remaining: Cell<u64>,
    exhausted: Cell<bool>,
}

impl Budget {
    /// A budget of `steps` steps.
    pub const fn new(steps: u64) -> Self {
        Self { remaining: Cell::new(steps), exhausted: Cell::new(false) }
    }

    /// More steps than any search can take in practice.
    pub const fn unlimited() -> Self {
        Self::new(u64::MAX)
    }

    /// Takes `steps` steps if that many remain. Otherwise the budget is exhausted for good.
    #[inline]
    pub fn spend(&self, steps: u64) -> bool {
        let remaining = self.remaining.get().checked_sub(steps);
        self.remaining.set(remaining.unwrap_or(0));
        if remaining.is_none() {
            self.exhausted.set(true);
        }
        remaining.is_some()
    }

    /// The steps left.
    pub fn remaining(&self) -> u64 {
        self.remaining.get()
    }

    /// Whether a step was refused, so that a search may have missed a mapping.
    #[inline]
    pub fn is_exhausted(&self) -> bool {
        self.exhausted.get()
    }
}

/// A search ran out of steps, so there may be more mappings than it gave.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the subgraph search ran out of steps")]
pub struct OutOfBudget;
