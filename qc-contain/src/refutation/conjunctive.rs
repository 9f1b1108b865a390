//! Evaluation of a union of conjunctive queries by index lookups, on data too large for joins that
//! compare all pairs of rows.

use super::outcome::Row;
use crate::form::{Prepared, deeper};
use ahash::AHashMap;
use qc_algebra::{Budget, Exhausted, Quad, Term};
use qc_graph::Mapping;

pub(super) struct Indexed<'a> {
    all: Vec<&'a Quad>,
    /// For each position, the triples that have a term there.
    postings: [AHashMap<&'a Term, Vec<&'a Quad>>; 3],
}

impl<'a> Indexed<'a> {
    /// `triples` are ground, and none comes twice.
    pub(super) fn new(triples: &'a [Quad]) -> Self {
        let mut postings: [AHashMap<_, Vec<_>>; 3] = Default::default();
        for triple in triples {
            for (postings, term) in postings.iter_mut().zip(triple.terms()) {
                postings.entry(term).or_default().push(triple);
            }
        }
        Self { all: triples.iter().collect(), postings }
    }

    /// The rows of `query` before DISTINCT and the slice.
    pub(super) fn rows(
        &self,
        query: &Prepared,
        budget: &mut Budget,
    ) -> Result<Vec<Row>, Exhausted> {
        let (columns, mut rows) = (query.columns(), Vec::new());
        for branch in &query.pattern().branches {
            self.extend(branch.quads.iter().collect(), &Mapping::new(), budget, &mut |solution| {
                let cell = |name: &_| solution.apply(branch.head.get(*name)?).to_rdf();
                rows.push(columns.iter().map(cell).collect());
            })?;
        }
        Ok(rows)
    }

    /// Matches the pattern with the fewest candidates, and then the rest.
    fn extend(
        &self,
        mut patterns: Vec<&Quad>,
        known: &Mapping,
        budget: &mut Budget,
        found: &mut dyn FnMut(&Mapping),
    ) -> Result<(), Exhausted> {
        let next = patterns.iter().map(|pattern| self.candidates(pattern, known)).enumerate();
        let Some((at, candidates)) = next.min_by_key(|(_, candidates)| candidates.len()) else {
            found(known);
            return Ok(());
        };
        budget.spend(patterns.len() + candidates.len())?;
        let pattern = patterns.swap_remove(at);
        for triple in candidates {
            let mut wider = known.clone();
            if pattern.terms().zip(triple.terms()).all(|(own, value)| wider.unify(own, value)) {
                deeper(|| self.extend(patterns.clone(), &wider, budget, found))?;
            }
        }
        Ok(())
    }

    fn candidates(&self, pattern: &Quad, known: &Mapping) -> &[&'a Quad] {
        let constants = self.postings.iter().zip(pattern.terms().map(|term| known.apply(term)));
        let lists = constants
            .filter(|(_, term)| term.is_constant())
            .map(|(postings, term)| postings.get(term).map_or(&[][..], Vec::as_slice));
        lists.min_by_key(|list| list.len()).unwrap_or(&self.all)
    }
}
