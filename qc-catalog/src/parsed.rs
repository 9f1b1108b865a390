//! Which views stay parsed. A parsed view takes several times the room of a stored one.
//!
//! Nothing is evicted, so reading a kept view takes no lock and writes nothing. Half of the room
//! is saved for the views that turn out to be needed again and again.

use qc_algebra::Node;
use qc_contain::Prepared;
use std::borrow::Cow;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering::Relaxed};

/// The room for parsed views, for each view that is stored, and at the least.
const BYTES_A_VIEW: usize = 100;
const LEAST_BYTES: usize = 32 << 20;

/// After this many parses, a view may use the saved half.
const OFTEN: u32 = 4;

/// The estimated bytes of all views that are kept.
#[derive(Default)]
pub(crate) struct Allowance(AtomicUsize);

#[derive(Default)]
pub(crate) struct Parsed {
    kept: OnceLock<Box<Prepared>>,
    parses: AtomicU32,
}

/// With the normal forms that proofs add to it.
fn estimated_bytes(view: &Prepared) -> usize {
    1200 + 100 * Node::Select(&view.query().select).size()
}

impl Parsed {
    #[inline]
    pub(crate) fn get_or_parse(
        &self,
        allowance: &Allowance,
        stored_views: usize,
        parse: impl FnOnce() -> Option<Prepared>,
    ) -> Option<Cow<'_, Prepared>> {
        if let Some(kept) = self.kept.get() {
            return Some(Cow::Borrowed(kept));
        }
        let view = parse()?;
        let is_often = self.parses.fetch_add(1, Relaxed) >= OFTEN;
        let room = (stored_views * BYTES_A_VIEW).max(LEAST_BYTES) / if is_often { 1 } else { 2 };
        if allowance.0.load(Relaxed) + estimated_bytes(&view) > room {
            return Some(Cow::Owned(view));
        }
        Some(Cow::Borrowed(self.store(allowance, view)))
    }

    /// Keeps the view whatever room is left.
    pub(crate) fn keep(&self, allowance: &Allowance, parse: impl FnOnce() -> Option<Prepared>) {
        if self.kept.get().is_none()
            && let Some(view) = parse()
        {
            self.store(allowance, view);
        }
    }

    fn store(&self, allowance: &Allowance, view: Prepared) -> &Prepared {
        self.kept.get_or_init(|| {
            allowance.0.fetch_add(estimated_bytes(&view), Relaxed);
            Box::new(view)
        })
    }

    pub(crate) fn forget(&mut self, allowance: &mut Allowance) {
        let kept = std::mem::take(self).kept.into_inner();
        *allowance.0.get_mut() -= kept.as_deref().map_or(0, estimated_bytes);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_saved_half_goes_only_to_views_that_are_parsed_often() {
        let parse = || Some(qc_algebra::Query::parse("ASK { ?s ?p ?o }").unwrap().into());
        let is_kept = |view: &Parsed, allowance: &Allowance| {
            matches!(view.get_or_parse(allowance, 1, parse), Some(Cow::Borrowed(_)))
        };
        assert!(is_kept(&Parsed::default(), &Allowance::default()));

        let (mut view, mut half_full) = (Parsed::default(), Allowance((LEAST_BYTES / 2).into()));
        assert!((0..OFTEN).all(|_| !is_kept(&view, &half_full)));
        assert!(is_kept(&view, &half_full));
        view.forget(&mut half_full);
        assert_eq!(half_full.0.into_inner(), LEAST_BYTES / 2);

        let full = Allowance(LEAST_BYTES.into());
        assert!((0..2 * OFTEN).all(|_| !is_kept(&view, &full)));
    }
}
