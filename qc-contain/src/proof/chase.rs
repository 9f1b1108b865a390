//! Adds to the facts what the constraints on the data force.
//!
//! Every dataset that counts obeys them. So in each solution two values of a functional property
//! are one term, and a member of a class has some value for each property that the class requires.

use super::prover::{Prover, close};
use crate::form::Branch;
use qc_algebra::{Exhausted, Expr, Quad, Term, Var};

/// A required value may be in a class that requires another, without end.
const MOST_NEW_VALUES_IN_A_ROW: usize = 3;

impl Prover<'_> {
    /// Returns whether there may be a solution. `merged` is told of each replacement.
    pub(super) fn chase(
        &mut self,
        facts: &mut Branch,
        merged: &mut impl FnMut(Var, &Term),
    ) -> Result<bool, Exhausted> {
        let Some(constraints) = self.knowledge.constraints else { return Ok(true) };
        let mut rounds_left = MOST_NEW_VALUES_IN_A_ROW;
        loop {
            self.budget.spend(facts.size() * (1 + facts.quads.len() / 16))?;
            let known = facts.quads.len();
            if !constraints.entail(&mut facts.quads) {
                return Ok(false);
            }
            let clashes = constraints.clashes(&facts.quads);
            let merges = Vec::from_iter(
                clashes.iter().map(|[a, b]| Expr::same_term((*a).clone(), (*b).clone())),
            );
            if merges.is_empty() && facts.quads.len() == known {
                let missing = constraints.missing(&facts.quads);
                if missing.is_empty() || rounds_left == 0 {
                    return Ok(true);
                }
                rounds_left -= 1;
                facts.quads.extend(
                    missing.into_iter().map(|quad| Quad { object: self.fresh().into(), ..quad }),
                );
            }
            facts.conditions.extend(merges);
            if !close(facts, self.schema, merged) {
                return Ok(false);
            }
        }
    }
}
