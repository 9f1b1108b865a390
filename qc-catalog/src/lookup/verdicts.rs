//! A verdict on one view, in a form that also serves other instances of the two templates.
//!
//! `?s :age ?n` answers `?s :age ?n FILTER(?n > 80)` with the residual `FILTER(?n > 80)`. That is
//! remembered with the query's constants. For `?n > 65` the residual is copied, with 65 in place of 80,
//! but only if the caller reads it.

use qc_algebra::template::Instance;
use qc_algebra::{Substitution, Term};
use qc_contain::Residual;
use std::sync::{Arc, OnceLock};

#[derive(Clone)]
pub(super) enum Verdict {
    NoMatch,
    Match,
    Answers(Arc<Proved>),
}

/// A residual, and the constants of the query that it was proved for.
#[derive(Debug)]
pub(super) struct Proved {
    pub(super) residual: Residual,
    pub(super) constants: Arc<[Term]>,
}

type Slice = (usize, Option<usize>);

/// The slice that a residual takes: the query's, less the rows that the view has skipped already.
pub(super) fn slice_after(query: &Instance, view: &Instance) -> Slice {
    (query.slice().0.saturating_sub(view.slice().0), query.slice().1)
}

impl Proved {
    /// Whether the residual has only the query's constants and its slice, so that another instance can
    /// put its own in their places.
    pub(super) fn is_reusable(&mut self, slice: Slice) -> bool {
        let mut has_no_other = true;
        self.residual.for_each_constant_mut(&mut |constant| {
            has_no_other &= self.constants.contains(&constant.to_term());
        });
        let select = &self.residual.parts().0.select;
        has_no_other && (self.residual.is_identity() || (select.offset, select.limit) == slice)
    }
}

/// The residual of a match, which is made when it is first read.
#[derive(Debug)]
pub(super) struct LazyResidual {
    source: Source,
    made: OnceLock<Box<Residual>>,
}

#[derive(Debug)]
pub(super) enum Source {
    /// The view is the query, so its own text gives the residual.
    View,
    Proved(Arc<Proved>),
    /// The residual of an earlier instance, and the constants and the slice to put into it.
    Remembered(Arc<Proved>, Arc<[Term]>, Slice),
}

impl LazyResidual {
    pub(super) fn new(source: Source) -> Arc<Self> {
        Arc::new(Self { source, made: OnceLock::new() })
    }

    pub(super) fn is_identity(&self) -> bool {
        match &self.source {
            Source::View => true,
            Source::Proved(proved) | Source::Remembered(proved, ..) => {
                proved.residual.is_identity()
            }
        }
    }

    pub(super) fn get(&self, of_the_view: impl FnOnce() -> Option<Residual>) -> Option<&Residual> {
        let made = match (&self.source, self.made.get()) {
            (Source::Proved(proved), _) => return Some(&proved.residual),
            (_, Some(made)) => return Some(made),
            (Source::View, None) => of_the_view()?,
            (Source::Remembered(proved, constants, slice), None) => {
                let (mut residual, new) =
                    (proved.residual.clone(), Substitution::new(&proved.constants, constants));
                residual.for_each_constant_mut(&mut |constant| new.constant(constant));
                if !residual.is_identity() && residual.parts().0.select.is_sliced() {
                    residual.change_modifiers(|select| (select.offset, select.limit) = *slice);
                }
                residual
            }
        };
        Some(self.made.get_or_init(|| made.into()))
    }
}
