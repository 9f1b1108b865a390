//! The views that share one pattern.

use crate::gates::{Gate, Gates};
use crate::store::ViewId;
use smallvec::SmallVec;

/// A view that has a pattern, or that a lookup has found by one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Member {
    pub(crate) view: ViewId,
    /// Whether the pattern is all that this branch of the view asks for. The view then matches by
    /// pattern as soon as the index finds it.
    pub(crate) is_whole: bool,
}

impl Member {
    pub(crate) fn unproven(view: ViewId) -> Self {
        Self { view, is_whole: false }
    }
}

#[derive(Default)]
pub(crate) struct Group {
    /// The views with no guard, sorted.
    pub(crate) members: SmallVec<[Member; 2]>,
    pub(crate) guarded: Option<Box<Gates>>,
}

impl Group {
    pub(crate) fn is_empty(&self) -> bool {
        self.members.is_empty() && self.guarded.is_none()
    }

    pub(crate) fn gates(&self) -> &[Gate] {
        self.guarded.as_ref().map_or(&[], |guarded| guarded.all())
    }

    pub(crate) fn add(&mut self, member: Member) {
        if let Err(at) = self.members.binary_search(&member) {
            self.members.insert(at, member);
        }
    }

    pub(crate) fn add_gate(&mut self, gate: Gate) {
        self.guarded.get_or_insert_default().add(gate);
    }

    pub(crate) fn remove(&mut self, view: ViewId) {
        let end = self.members.partition_point(|member| member.view <= view);
        self.members.drain(self.members.partition_point(|member| member.view < view)..end);
        self.guarded.iter_mut().for_each(|guarded| guarded.remove(view));
        self.guarded.take_if(|guarded| guarded.all().is_empty());
    }
}
