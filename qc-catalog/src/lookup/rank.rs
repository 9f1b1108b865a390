//! The order of matches: the narrowest view first.

use crate::Catalog;
use crate::group::Member;
use crate::store::{Stored, ViewId};
use qc_algebra::Quad;
use qc_mvindex::PatternId;

/// A narrowness has the weight of the view's pattern, and below that the length of its text.
const WEIGHT_BITS: u32 = 11;
const LENGTH_BITS: u32 = 20;
/// A view with no mandatory triple counts for more than `?s ?p ?o`, and less than one with a constant.
const BARE_WEIGHT: usize = 2;

impl Catalog {
    /// Each view once, as whole if any of its entries is. Narrow views come first, and equally narrow
    /// ones as they were stored.
    pub(super) fn ranked(
        &self,
        members: &[Member],
    ) -> impl ExactSizeIterator<Item = Member> + use<> {
        // Sorting plain numbers takes a fraction of the time that sorting by a key does.
        let packed = |&Member { view, is_whole }: &Member| {
            let of = |stored: &Stored| {
                *stored.narrowness.get_or_init(|| self.narrowness(view, &stored.patterns))
            };
            let breadth = u64::from(!self.store.views.get(view).map_or(0, of));
            (breadth << u32::BITS | u64::from(view.0)) << 1 | u64::from(!is_whole)
        };
        let mut all = Vec::from_iter(members.iter().map(packed));
        all.sort_unstable();
        all.dedup_by_key(|packed| *packed >> 1);
        all.into_iter()
            .map(|own| Member { view: ViewId((own >> 1) as u32), is_whole: own & 1 == 0 })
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
        capped(weight, WEIGHT_BITS) << LENGTH_BITS
            | capped(self.store.views.text(view).len(), LENGTH_BITS)
    }
}
