//! The order of matches: the narrowest view first.

use crate::Catalog;
use crate::store::{Stored, ViewId};
use qc_algebra::Quad;
use qc_mvindex::PatternId;

/// The low bits of a narrowness, which hold the length of the view's text.
const LENGTH_BITS: u32 = 20;
/// A view with no mandatory triple counts for more than `?s ?p ?o`, and less than one with a constant.
const BARE_WEIGHT: usize = 2;

impl Catalog {
    /// A key by which narrow views sort first, and equally narrow ones as they were stored.
    #[inline]
    pub(super) fn rank(&self, view: ViewId) -> u64 {
        let of = |stored: &Stored| {
            *stored.narrowness.get_or_init(|| self.narrowness(view, &stored.patterns))
        };
        u64::from(!self.store.views.get(view).map_or(0, of)) << u32::BITS | u64::from(view.0)
    }

    /// What the broadest of a view's `patterns` asks for, and then the length of its text, which its
    /// conditions add to. Neither needs a parse.
    fn narrowness(&self, view: ViewId, patterns: &[PatternId]) -> u32 {
        let of_quad = |quad: &Quad| 1 + 2 * quad.terms().filter(|term| term.is_constant()).count();
        let weights = patterns
            .iter()
            .map(|id| self.patterns.pattern(*id).iter().flatten().map(of_quad).sum());
        let weight = weights.filter(|weight| *weight > 0).min().unwrap_or(BARE_WEIGHT);
        let capped = |number: usize, bits: u32| number.min((1 << bits) - 1) as u32;
        capped(weight, u32::BITS - LENGTH_BITS) << LENGTH_BITS
            | capped(self.store.views.text(view).len(), LENGTH_BITS)
    }
}
