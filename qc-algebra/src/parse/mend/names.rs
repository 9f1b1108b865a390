use ahash::AHashSet;
use smallvec::SmallVec;

/// A set that is a plain list while that is faster.
#[derive(Default)]
pub(super) struct Names<'a> {
    few: SmallVec<[&'a str; 16]>,
    more: Option<AHashSet<&'a str>>,
}

impl<'a> Names<'a> {
    pub(super) fn contains(&self, name: &str) -> bool {
        self.few.contains(&name) || self.more.as_ref().is_some_and(|more| more.contains(name))
    }

    pub(super) fn insert(&mut self, name: &'a str) {
        if self.few.len() < 64 {
            self.few.push(name);
        } else {
            self.more.get_or_insert_default().insert(name);
        }
    }
}
