//! Where a search gets its views, and the proofs for them.

use qc_catalog::{Match, Nearness};
use qc_contain::{Prepared, Residual};
use std::borrow::Cow;

/// A view that may serve a part of a query.
#[derive(Clone, Debug)]
pub struct Candidate<'a> {
    /// Its place in a catalog.
    pub found: Match<'a>,
    /// Its query.
    pub view: Cow<'a, Prepared>,
}

/// The views that a plan may read. A cache has this, to prove by what its endpoint is trusted with.
pub trait Views<'a> {
    /// The views that answer `part` alone, the best first, as far as one lookup shows.
    fn answering(&self, part: &Prepared) -> Vec<(Candidate<'a>, Residual)>;

    /// The views that may answer `part`, or a part of it.
    fn near(&self, part: &Prepared, nearness: Nearness) -> Vec<Candidate<'a>>;

    /// What turns the rows of `candidate` into those of `part`.
    fn residual(&self, part: &Prepared, candidate: &Candidate<'a>) -> Option<Residual>;

    /// Whether the rows of `part` are among those of `other`, where `candidate` was evaluated.
    fn is_within(&self, part: &Prepared, other: &Prepared, candidate: &Candidate<'a>) -> bool;

    /// Whether any view that answers a part alone will do, so that no cheaper plan is looked for.
    fn settles_for_one_view(&self) -> bool {
        false
    }

    /// Whether a triple pattern may have matched one triple twice in this view.
    fn may_repeat_triples(&self, candidate: &Candidate<'a>) -> bool;
}
