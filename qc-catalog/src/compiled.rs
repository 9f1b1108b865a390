//! What a lookup needs of a view, so that it seldom has to parse one.

use qc_algebra::skeleton::Skeleton;
use qc_contain::{Outline, Prepared};

/// Made when a view is stored, or for a view from a file when it is first a candidate.
#[derive(Clone, Debug)]
pub(crate) struct Compiled {
    pub(crate) outline: Outline,
    /// `None` for a view with very many IRIs.
    pub(crate) skeleton: Option<Skeleton>,
}

impl Compiled {
    pub(crate) fn of(view: &Prepared) -> Box<Self> {
        let skeleton = Skeleton::of(view.query()).map(|(skeleton, _)| skeleton);
        Box::new(Self { outline: Outline::of(view), skeleton })
    }
}
