//! What a proof hands to its caller.

use qc_algebra::Var;
use qc_graph::Mapping;

/// Why a relation holds.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Proof {
    /// For each case of the contained query, where the other query's variables go among its terms.
    /// There is none if the contained query never has a solution.
    pub mappings: Vec<Mapping>,
    /// Each column of the contained query, and the other query's column that it stands for.
    pub columns: Vec<(Var, Var)>,
}

/// What a proof should give besides its result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Evidence {
    #[default]
    None,
    Mappings,
    AllMappings,
}
