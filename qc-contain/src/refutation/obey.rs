//! Makes a candidate obey the constraints on the data.

use super::freeze::{Data, Namer};
use qc_algebra::{Quad, Term};
use qc_rdfs::{Constraints, Schema};

/// After this many rounds of new values, a member that lacks a value becomes its own.
const NEW_VALUES_IN_A_ROW: usize = 3;
const MOST_ROUNDS: usize = 24;

impl Data {
    /// The quads and all that they entail. `None` if that puts a literal where none can stand.
    fn entailed(&self, schema: Option<&Schema>, constraints: &Constraints) -> Option<Vec<Quad>> {
        let mut quads = self.quads.clone();
        quads.retain(|quad| quad.is_possible() && quad.predicate.is_constant());
        quads.sort();
        quads.dedup();
        loop {
            let known = quads.len();
            schema.into_iter().for_each(|schema| schema.extend(&mut quads, |_| true));
            constraints.entail(&mut quads).then_some(())?;
            if quads.len() == known {
                return Some(quads);
            }
        }
    }

    /// Whether the dataset obeys `constraints`, once `schema` has added to it.
    pub(super) fn keeps_to(&self, schema: Option<&Schema>, constraints: &Constraints) -> bool {
        self.entailed(schema, constraints).is_some_and(|quads| {
            quads.len() == self.to_rdf(schema).len()
                && constraints.clashes(&quads).is_empty()
                && constraints.missing(&quads).is_empty()
        })
    }

    /// The dataset with what `constraints` require added, and the terms that they make one merged.
    pub(super) fn repaired(
        mut self,
        schema: Option<&Schema>,
        constraints: &Constraints,
        namer: &Namer,
    ) -> Option<Self> {
        let mut rounds_of_values = 0;
        for _ in 0..MOST_ROUNDS {
            self.quads = self.entailed(schema, constraints)?;
            let clashes = constraints.clashes(&self.quads);
            // A term that a query mentions is the one to keep.
            let merge = |[a, b]: &[&Term; 2]| match namer.has_made(a) && !namer.has_made(b) {
                true => ((*a).clone(), (*b).clone()),
                false => ((*b).clone(), (*a).clone()),
            };
            let merges: ahash::AHashMap<Term, Term> = clashes.iter().map(merge).collect();
            let missing = constraints.missing(&self.quads);
            if !merges.is_empty() {
                for term in self.quads.iter_mut().flat_map(Quad::terms_mut) {
                    *term = merges.get(term).unwrap_or(term).clone();
                }
            } else if missing.is_empty() {
                return Some(self);
            } else {
                rounds_of_values += 1;
                for quad in missing {
                    let object = match rounds_of_values > NEW_VALUES_IN_A_ROW {
                        true => quad.subject.clone(),
                        false => namer.iri(&format!("value-{}", self.quads.len())),
                    };
                    self.quads.push(Quad { object, ..quad });
                }
            }
        }
        None
    }
}
