//! The order of matches: the narrowest view first.

use crate::Catalog;
use crate::store::ViewId;
use qc_algebra::Quad;
use qc_mvindex::PatternId;
use std::cmp::Reverse;

impl Catalog {
    /// A key by which narrow views sort first, and that needs no parse: how much the pattern of the
    /// view's broadest branch asks for, and then the length of its text, which its conditions add to.
    pub(super) fn rank(&self, view: ViewId) -> impl Ord + use<> {
        let patterns = self.store.views.get(view).into_iter().flat_map(|stored| &stored.patterns);
        let narrowness =
            patterns.map(|pattern| self.narrowness(*pattern)).filter(|own| *own > 0).min();
        (Reverse((narrowness, self.store.views.text(view).len())), view)
    }

    fn narrowness(&self, pattern: PatternId) -> u32 {
        let weight =
            |quad: &Quad| 1 + 2 * quad.terms().filter(|term| term.is_constant()).count() as u32;
        let of_quads = || self.patterns.pattern(pattern).iter().flatten().map(weight).sum();
        self.groups
            .get(pattern.0 as usize)
            .map_or(0, |group| *group.narrowness.get_or_init(of_quads))
    }
}
