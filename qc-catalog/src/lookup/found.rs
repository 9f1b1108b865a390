//! The views that a walk reports, on their way to one sorted list.

use crate::group::Member;

/// A group with more members is merged in as it comes, which is quicker than to sort it.
const FEW: usize = 16;

pub(super) struct Found {
    /// By view, with none twice.
    sorted: Vec<Member>,
    pub(super) loose: Vec<Member>,
}

/// Both sorted lists as one, with each view once: as whole if any of its entries is.
fn merged(first: &[Member], second: &[Member]) -> Vec<Member> {
    let mut all: Vec<Member> = Vec::with_capacity(first.len() + second.len());
    let mut push = |member: Member| match all.last_mut() {
        Some(last) if last.view == member.view => last.is_whole |= member.is_whole,
        _ => all.push(member),
    };
    let mut first = first.iter().copied().peekable();
    for member in second {
        while let Some(earlier) = first.next_if(|other| other.view <= member.view) {
            push(earlier);
        }
        push(*member);
    }
    first.for_each(push);
    all
}

impl Found {
    pub(super) fn new() -> Self {
        Self { sorted: Vec::new(), loose: Vec::with_capacity(64) }
    }

    /// `members` are sorted.
    #[inline]
    pub(super) fn add(&mut self, members: &[Member]) {
        // Merging a short list into a long one, again and again, would take quadratic time.
        if members.len() > FEW.max(self.sorted.len() / 4) {
            self.sorted = merged(&self.sorted, members);
        } else {
            self.loose.extend_from_slice(members);
        }
    }

    pub(super) fn retain(&mut self, mut keep: impl FnMut(&mut Member) -> bool) {
        self.sorted.retain_mut(&mut keep);
        self.loose.retain_mut(keep);
    }

    /// Leaves each view once.
    pub(super) fn merge(&mut self) {
        if !self.loose.is_empty() {
            self.loose.sort_unstable_by_key(|member| member.view);
            self.sorted = merged(&self.sorted, &self.loose);
            self.loose.clear();
        }
    }

    pub(super) fn into_sorted(mut self) -> Vec<Member> {
        self.merge();
        self.sorted
    }

    /// The views that `others` has too, as whole if they are in both.
    pub(super) fn common(self, others: &Self) -> Self {
        let mut sorted = self.into_sorted();
        let mut seen: Vec<Option<bool>> = vec![None; sorted.len()];
        for other in others.sorted.iter().chain(&others.loose) {
            if let Ok(at) = sorted.binary_search_by_key(&other.view, |member| member.view) {
                seen[at] = seen[at].max(Some(other.is_whole));
            }
        }
        let mut seen = seen.into_iter();
        sorted.retain_mut(|own| seen.next().flatten().inspect(|is| own.is_whole &= is).is_some());
        Self { sorted, loose: Vec::new() }
    }
}
