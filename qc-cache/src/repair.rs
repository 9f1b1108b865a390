//! Fetches again the parts of views that writes have left [missing](crate::missing).

use crate::cache::blocking;
use crate::reuse::{hides_string_types, is_faithful, may_be_capped};
use crate::store::{Entry, EntryId};
use crate::table::Kinds;
use crate::{Answer, Backend, Cache, Fetched, Reply, Shape};
use oxrdf::NamedNode;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

/// The most values that one query asks for. A round number of rows would look cut.
const MOST_KEYS: usize = 499;

/// A part of a view that is to be fetched again. See [`Cache::next_repair`].
#[derive(Debug)]
pub struct Repair<'a> {
    cache: &'a Cache,
    id: EntryId,
    view: Arc<Entry>,
    column: usize,
    keys: Vec<NamedNode>,
    epoch: crate::store::Epoch,
}

impl Cache {
    /// The next part of a view that a [change](crate::Change::Triples) has left missing, if any. Views take
    /// turns. Call this every few milliseconds, and [make](Repair::make) each repair before the next.
    pub fn next_repair(&self) -> Option<Repair<'_>> {
        let (store, last) = (self.read(), EntryId(self.last_repaired.load(Relaxed)));
        let (later, earlier): (Vec<_>, Vec<_>) =
            store.views().filter(|(_, view)| !view.gaps.is_empty()).partition(|(id, _)| *id > last);
        let epoch = store.changes.epoch;
        later.into_iter().chain(earlier).find_map(|(id, view)| {
            let layout = view.layout.as_ref()?;
            // What an update is still writing would have to be fetched once more.
            let keys = view.gaps.iter().map(|gap| gap.key());
            let mut keys =
                keys.filter(|key| !store.changes.touch(&layout.footprint(*key), epoch)).peekable();
            let column = keys.peek()?.0;
            let keys =
                BTreeSet::from_iter(keys.filter(|(own, _)| *own == column).map(|(_, iri)| iri));
            let keys = keys.into_iter().take(MOST_KEYS).cloned().collect();
            self.last_repaired.store(id.0, Relaxed);
            Some(Repair { cache: self, id, view: Arc::clone(view), column, keys, epoch })
        })
    }
}

impl Repair<'_> {
    /// The scope that the backend must ask in.
    pub fn scope(&self) -> &str {
        &self.view.key.scope
    }

    /// Asks `backend` for the rows, and returns whether it was available. If its rows are unfit, the view
    /// is dropped, to be loaded whole.
    pub async fn make(mut self, backend: &impl Backend) -> bool {
        let Some(layout) = self.view.layout.clone() else { return true };
        let repaired = loop {
            let query = layout.part(self.column, &self.keys);
            let (text, permit) = (query.to_string(), self.cache.probing.permit());
            match backend.query(&text, Shape::Solutions).await {
                Reply::Unavailable(_) => return false,
                Reply::Answer(fetched)
                    if !may_be_capped(&query, &fetched, self.cache.options()) =>
                {
                    let is_fit = is_faithful(&query, &text, &fetched, &permit)
                        && fetched.profile_for(&query) == self.view.profile;
                    let apply = || self.apply(&fetched, hides_string_types(&fetched, &permit));
                    break is_fit
                        .then(|| blocking(self.view.answer.len() > 25_000, apply))
                        .flatten();
                }
                // The rows may have been cut, or the query was too long. Fewer values may do.
                _ if self.keys.len() > 1 => self.keys.truncate(self.keys.len() * 2 / 3),
                _ => break None,
            }
        };
        if repaired.is_none() {
            tracing::info!(view = ?self.view.key.text, "a part could not be fetched again, so the view is dropped");
            self.cache.write().remove(self.id);
        }
        true
    }

    fn apply(&self, fetched: &Fetched, has_typed_strings: bool) -> Option<()> {
        let (old, new, layout) =
            (self.view.answer.table()?, fetched.answer.table()?, self.view.layout.as_ref()?);
        // The label of a blank node holds for one response.
        (!new.kinds().has(Kinds::BLANK)).then_some(())?;
        let table = old.with_rows_replaced(self.column, &self.keys, new)?;
        let mut store = self.cache.write();
        let Some(now) = store.entry(self.id).filter(|now| now.revision == self.view.revision)
        else {
            return Some(());
        };
        // A value that has been written since stays missing. Its new rows need gaps as wide as its old ones.
        let is_current = |key: &&NamedNode| {
            !store.changes.touch(&layout.footprint((self.column, key)), self.epoch)
        };
        let (current, outdated): (BTreeSet<_>, BTreeSet<_>) =
            self.keys.iter().partition(is_current);
        let mut repaired = now.copy();
        repaired.gaps.retain(|gap| gap.key().0 != self.column || !current.contains(gap.key().1));
        repaired.gaps.extend(
            outdated
                .into_iter()
                .map(|key| crate::missing::Gap([(self.column, key.clone())].into())),
        );
        repaired.answer = Answer::Solutions(table);
        repaired.has_typed_strings |= has_typed_strings;
        repaired.revision += 1;
        repaired.on_disk.iter_mut().for_each(|rows| rows.supersede(self.column, &self.keys));
        store.replace(self.id, repaired);
        Some(())
    }
}
