//! Decides which views stay parsed. A parsed view takes several times the room of its text.
//!
//! Nothing is evicted, so reading a kept view takes no lock and writes nothing. Half of the room is
//! saved for the views that turn out to be needed again and again. With 32 MiB of room, every view
//! that is parsed is kept until 16 MiB are in use. From then on a view is kept only at its fifth
//! parse.

use qc_algebra::Node;
use qc_contain::Prepared;
use std::borrow::Cow;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering::Relaxed};

/// The room for parsed views grows by this many bytes with each stored view.
const BYTES_A_VIEW: usize = 100;
/// The room for parsed views in a small catalog.
const LEAST_BYTES: usize = 32 << 20;

/// A view that has been parsed this often before may use the half of the room that is saved.
const OFTEN: u32 = 4;

/// The estimated bytes of all views that are kept parsed.
#[derive(Default)]
pub(crate) struct KeptBytes(AtomicUsize);

/// The parsed form of one view, if it is kept, and how often the view has been parsed.
#[derive(Default)]
pub(crate) struct ParseCache {
    kept: OnceLock<Box<Prepared>>,
    parses: AtomicU32,
}

/// The memory that a parsed view takes, with the normal forms that proofs add to it.
fn estimated_bytes(view: &Prepared) -> usize {
    1200 + 100 * Node::Select(&view.query().select).size()
}

impl ParseCache {
    /// The kept view, or else what `parse` gives. That is kept if there is room.
    #[inline]
    pub(crate) fn get_or_parse(
        &self,
        kept_bytes: &KeptBytes,
        stored_views: usize,
        parse: impl FnOnce() -> Option<Prepared>,
    ) -> Option<Cow<'_, Prepared>> {
        if let Some(kept) = self.kept.get() {
            return Some(Cow::Borrowed(kept));
        }
        let view = parse()?;
        let is_often = self.parses.fetch_add(1, Relaxed) >= OFTEN;
        let room = (stored_views * BYTES_A_VIEW).max(LEAST_BYTES) / if is_often { 1 } else { 2 };
        if kept_bytes.0.load(Relaxed) + estimated_bytes(&view) > room {
            return Some(Cow::Owned(view));
        }
        Some(Cow::Borrowed(self.store(kept_bytes, view)))
    }

    /// Parses and keeps the view, even if there is no room left.
    pub(crate) fn keep(&self, kept_bytes: &KeptBytes, parse: impl FnOnce() -> Option<Prepared>) {
        if self.kept.get().is_none()
            && let Some(view) = parse()
        {
            self.store(kept_bytes, view);
        }
    }

    fn store(&self, kept_bytes: &KeptBytes, view: Prepared) -> &Prepared {
        self.kept.get_or_init(|| {
            kept_bytes.0.fetch_add(estimated_bytes(&view), Relaxed);
            Box::new(view)
        })
    }

    pub(crate) fn forget(&mut self, kept_bytes: &mut KeptBytes) {
        let kept = std::mem::take(self).kept.into_inner();
        *kept_bytes.0.get_mut() -= kept.as_deref().map_or(0, estimated_bytes);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_saved_half_goes_only_to_views_that_are_parsed_often() {
        let parse = || Some(qc_algebra::Query::parse("ASK { ?s ?p ?o }").unwrap().into());
        let is_kept = |view: &ParseCache, kept_bytes: &KeptBytes| {
            matches!(view.get_or_parse(kept_bytes, 1, parse), Some(Cow::Borrowed(_)))
        };
        assert!(is_kept(&ParseCache::default(), &KeptBytes::default()));

        let (mut view, mut half_full) =
            (ParseCache::default(), KeptBytes((LEAST_BYTES / 2).into()));
        assert!((0..OFTEN).all(|_| !is_kept(&view, &half_full)));
        assert!(is_kept(&view, &half_full));
        view.forget(&mut half_full);
        assert_eq!(half_full.0.into_inner(), LEAST_BYTES / 2);

        let full = KeptBytes(LEAST_BYTES.into());
        assert!((0..2 * OFTEN).all(|_| !is_kept(&view, &full)));
    }
}
