//! What a lookup needs of a view, so that it seldom has to parse one.

use qc_algebra::template::Instance;
use qc_contain::{Outline, Prepared};

/// Made when a view is stored, or for a view from a file when it is first a candidate.
#[derive(Clone, Debug)]
pub(crate) struct Compiled {
    pub(crate) outline: Outline,
    pub(crate) instance: Instance,
}

impl Compiled {
    pub(crate) fn of(view: &Prepared) -> Box<Self> {
        Box::new(Self { outline: Outline::of(view), instance: view.instance().without_terms() })
    }
}
