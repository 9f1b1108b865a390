//! The views with no mandatory triple, by what their optional parts demand.
//!
//! Each of them matches every query by `pattern`. Under the other modes, most can only match a
//! query that mentions one of their anchors.

use crate::group::Member;
use crate::store::ViewId;
use ahash::AHashMap;
use qc_contain::Anchor;
use std::collections::BTreeSet;

#[derive(Default)]
pub(crate) struct BareViews {
    unanchored: BTreeSet<Member>,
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

    /// Adds the views that may match a query with these `mentions`.
    pub(crate) fn collect(&self, mentions: impl Iterator<Item = Anchor>, found: &mut Vec<Member>) {
        found.extend(&self.unanchored);
        found.extend(mentions.filter_map(|anchor| self.anchored.get(&anchor)).flatten());
    }
}
