//! What a proof hands to its caller.

use qc_algebra::{Prefixes, Query, Term, Var, Writer};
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

/// `mapping`, which sends variables of `from` to terms of `to`, as people read it. With no
/// prefixes, terms are N-Triples.
#[doc(hidden)]
pub fn labelled_pairs(
    mapping: &Mapping,
    from: &Query,
    to: &Query,
    prefixes: Option<&Prefixes>,
) -> Vec<(String, String)> {
    let term = |term: &Term| match (term.as_var(), prefixes) {
        (Some(var), _) => to.variables.label(var),
        (None, Some(prefixes)) => {
            Writer::new(&Default::default()).with_prefixes(prefixes).term(term)
        }
        (None, None) => term.to_rdf().map(|term| term.to_string()).unwrap_or_default(),
    };
    // What stands for an aggregate has no meaning to the reader.
    let is_shown = |var| from.select.aggregates().all(|(result, _)| *result != var);
    let mut pairs: Vec<(String, String)> = Vec::with_capacity(mapping.len());
    let mut ordered: Vec<_> = mapping.iter().filter(|(var, _)| is_shown(*var)).collect();
    ordered.sort_by_key(|(var, _)| !from.select.columns.contains(var));
    for (var, image) in ordered {
        // A variable hidden in a subquery may share its name with another.
        let mut label = from.variables.label(var);
        if pairs.len() < 64 && pairs.iter().any(|(taken, _)| *taken == label) {
            label = format!("{label}_{}", var.0);
        }
        pairs.push((label, term(image)));
    }
    pairs
}
