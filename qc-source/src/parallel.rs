//! Work on many records on all cores, in input order.

use std::iter;
use std::sync::mpsc;

use rayon::prelude::*;

const BATCH: usize = 512;
/// An item takes one more place in its batch for each this many bytes, so a batch holds 16 MiB.
const PLACE_BYTES: usize = 32 << 10;

/// Maps `items`, such as a [`Source`](crate::Source), on rayon's threads. `sink` gets the results
/// in order, a batch at a time, until it fails.
///
/// If the next item `may_wait` for an answer to the last, as on a pipe, a batch is what has arrived.
pub fn map_in_order<T: Send + 'static, U: Send, E: Send>(
    items: impl Iterator<Item = T> + Send + 'static,
    may_wait: bool,
    work: impl Fn(T) -> U + Sync,
    sink: impl FnMut(Vec<U>) -> Result<(), E> + Send,
) -> Result<(), E> {
    map_in_order_by_size(items, |_| 0, may_wait, work, sink)
}

/// As [`map_in_order`], with fewer items in a batch where their `size` in bytes is large.
pub fn map_in_order_by_size<T: Send + 'static, U: Send, E: Send>(
    items: impl Iterator<Item = T> + Send + 'static,
    size: fn(&T) -> usize,
    may_wait: bool,
    work: impl Fn(T) -> U + Sync,
    mut sink: impl FnMut(Vec<U>) -> Result<(), E> + Send,
) -> Result<(), E> {
    let items = items.flat_map(move |item| {
        let empty_places =
            iter::repeat_with(|| None).take((size(&item) / PLACE_BYTES).min(BATCH - 1));
        iter::once(Some(item)).chain(empty_places)
    });
    let map = |batch: Vec<Option<T>>| {
        batch.into_par_iter().filter_map(|place| place.map(&work)).collect::<Vec<U>>()
    };
    if may_wait {
        let (sender, receiver) = mpsc::sync_channel(BATCH);
        std::thread::spawn(move || items.into_iter().try_for_each(|item| sender.send(item)));
        return receiver.iter().try_for_each(|first| {
            sink(map([first].into_iter().chain(receiver.try_iter().take(BATCH)).collect()))
        });
    }
    // Reading the next batch and sinking the last overlap with the work on this one.
    let mut items = items.fuse();
    rayon::scope(|_| {
        let (mut read, mut mapped) = (Vec::new(), Vec::new());
        loop {
            let (sunk, (next, done)) = rayon::join(
                || sink(mapped),
                || rayon::join(|| items.by_ref().take(BATCH).collect::<Vec<_>>(), || map(read)),
            );
            sunk?;
            if next.is_empty() && done.is_empty() {
                return Ok(());
            }
            (read, mapped) = (next, done);
        }
    })
}
