//! The recent changes of the data, against which results in flight are checked.

use crate::Written;
use crate::footprint::{Footprint, Mask};
use crate::load::lock;
use crate::missing::MOST_GAPS;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, Weak};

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
    /// The triples of those that name theirs.
    writing: Vec<(Epoch, Vec<Written>)>,
    /// The views that are being loaded, each with its footprint.
    loading: Vec<(Weak<Overtaking>, Footprint)>,
    /// With the epoch that each ended, oldest first.
    ended: VecDeque<(Epoch, Footprint)>,
    /// The end of the latest change that is no longer remembered.
    forgotten: Epoch,
}

/// The triples that were written while a view was loaded. `None` if they cannot be told, or are too many.
#[derive(Debug)]
pub(crate) struct Overtaking(pub(crate) Mutex<Option<Vec<Written>>>);

impl Overtaking {
    fn note(&self, view: &Footprint, change: &Footprint, triples: Option<&[Written]>) {
        let mut known = lock(&self.0);
        match (known.as_mut(), triples) {
            _ if !view.overlaps(change) => {}
            (Some(known), Some(new)) if known.len() <= MOST_GAPS => {
                known.extend(
                    new.iter().filter(|triple| view.meets(Mask::of_written(triple))).cloned(),
                );
            }
            _ => *known = None,
        }
    }
}

impl Changes {
    /// From now on, and for as long as the result lives, it has the writes that may touch `view`.
    pub(crate) fn follow(&mut self, view: &Footprint) -> Arc<Overtaking> {
        let writes = Arc::new(Overtaking(Some(Vec::new()).into()));
        for (began, change) in &self.running {
            writes.note(
                view,
                change,
                self.writing.iter().find(|(own, _)| own == began).map(|(_, triples)| &triples[..]),
            );
        }
        self.loading.retain(|(own, _)| own.strong_count() > 0);
        self.loading.push((Arc::downgrade(&writes), view.clone()));
        writes
    }

    pub(super) fn begin(&mut self, change: Footprint, triples: Option<&[Written]>) -> Epoch {
        self.epoch.0 += 1;
        self.loading.retain(|(own, view)| {
            own.upgrade().map(|own| own.note(view, &change, triples)).is_some()
        });
        self.writing.extend(triples.map(|triples| (self.epoch, triples.to_vec())));
        self.running.push((self.epoch, change));
        self.epoch
    }

    pub(crate) fn end(&mut self, change: Epoch) {
        let Some(at) = self.running.iter().position(|(began, _)| *began == change) else { return };
        self.epoch.0 += 1;
        self.writing.retain(|(began, _)| *began != change);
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
