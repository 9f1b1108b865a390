//! The recent changes of the data, against which results in flight are checked.

use crate::footprint::Footprint;
use std::collections::VecDeque;

/// A result that was in flight for more changes than this is not kept.
const REMEMBERED: usize = 1024;

/// A moment in the order of changes. It also names the change that began then.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Epoch(pub(crate) u64);

#[derive(Debug, Default)]
pub(crate) struct Changes {
    /// Rises whenever a change begins or ends.
    pub(crate) epoch: Epoch,
    /// With the epoch that each began.
    running: Vec<(Epoch, Footprint)>,
    /// With the epoch that each ended, oldest first.
    ended: VecDeque<(Epoch, Footprint)>,
    /// The end of the latest change that is no longer remembered.
    forgotten: Epoch,
}

impl Changes {
    pub(super) fn begin(&mut self, change: Footprint) -> Epoch {
        self.epoch.0 += 1;
        self.running.push((self.epoch, change));
        self.epoch
    }

    pub(crate) fn end(&mut self, change: Epoch) {
        let Some(at) = self.running.iter().position(|(began, _)| *began == change) else { return };
        self.epoch.0 += 1;
        self.ended.push_back((self.epoch, self.running.swap_remove(at).1));
        if self.ended.len() > REMEMBERED {
            self.forgotten = self.ended.pop_front().map_or(self.epoch, |(ended, _)| ended);
        }
    }

    /// Whether a result that was asked for in `epoch` may be out of date.
    pub(crate) fn touch(&self, footprint: &Footprint, epoch: Epoch) -> bool {
        let since = self.ended.iter().rev().take_while(|(ended, _)| *ended > epoch);
        epoch < self.forgotten
            || since.chain(&self.running).any(|(_, change)| footprint.overlaps(change))
    }
}
