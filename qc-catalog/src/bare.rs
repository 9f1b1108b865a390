//! The views with no mandatory triple, filed by their anchors: the constants that their optional
//! parts need.
//!
//! Such a view matches every query by `pattern`. By `contains` and `answers`, most can match only a
//! query that mentions one of their anchors. So `OPTIONAL { :oslo :lat ?lat }` is filed under
//! `:oslo`, and a query about `:rome` never meets it.

use crate::group::Member;
use crate::store::ViewId;
use ahash::AHashMap;
use qc_contain::Anchor;
use std::collections::BTreeSet;

#[derive(Default)]
pub(crate) struct BareViews {
    /// The views whose anchors are not known. They are candidates for every query.
    unanchored: BTreeSet<Member>,
    /// The other views, each under every one of its anchors.
    anchored: AHashMap<Anchor, BTreeSet<Member>>,
}

impl BareViews {
    pub(crate) fn add(&mut self, member: Member, anchors: Option<&[Anchor]>) {
        self.unanchored.extend(anchors.is_none().then_some(member));
        for anchor in anchors.into_iter().flatten() {
            self.anchored.entry(*anchor).or_default().insert(member);
        }
    }

    pub(crate) fn remove(&mut self, view: ViewId, anchors: Option<&[Anchor]>) {
        for member in [false, true].map(|is_whole| Member { view, is_whole }) {
            self.unanchored.remove(&member);
            for anchor in anchors.into_iter().flatten() {
                let Some(members) = self.anchored.get_mut(anchor) else { continue };
                if members.remove(&member) && members.is_empty() {
                    self.anchored.remove(anchor);
                }
            }
        }
    }

    /// Adds to `found` the views that may match a query whose constants are `mentions`.
    pub(crate) fn collect(&self, mentions: impl Iterator<Item = Anchor>, found: &mut Vec<Member>) {
        found.extend(&self.unanchored);
        found.extend(mentions.filter_map(|anchor| self.anchored.get(&anchor)).flatten());
    }
}
