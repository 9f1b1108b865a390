//! Checks a match in the witness against the query itself.
//!
//! The witness of `?s :on ?a, ?b . ?a :name ?n . ?b :by ?c` merges `?a` and `?b` into one class.
//! The pattern `?0 :name ?1 ; :by ?2` maps into it, with `?0` at that class. But neither `?a` nor
//! `?b` has both edges, so the pattern is not reported.

use super::{Assignment, Candidates, Images, Walk, bind};
use crate::PatternId;
use crate::node::NodeId;
use crate::token::{self, Token};
use crate::witness::QueryTerm;
use qc_algebra::Exhausted;
use qc_algebra::intern::Id;
use qc_graph::Mapping;
use smallvec::SmallVec;

/// How many edges are tried to confirm a match, before the general search takes over.
const FEW_STEPS: usize = 256;

impl<'q, F: FnMut(PatternId, Images<'_, 'q>)> Walk<'_, 'q, F> {
    /// Reports the pattern at `id` if it maps into the query itself, and not only its witness.
    pub(super) fn confirm(&mut self, id: NodeId) -> Result<(), Exhausted> {
        let witness = self.witness;
        // A class of one term is that term, so such a mapping is one into the query already.
        if witness.is_f_graph
            || self.mapping.iter().all(|class| witness.classes[class.index()].size == 1)
        {
            (self.report)(PatternId(id.0), Images { terms: &self.mapping, query: &witness.query });
            return Ok(());
        }
        let mut tokens = SmallVec::<[Token; 12]>::new();
        for node in &self.trail {
            tokens.push(node.first);
            tokens.extend_from_slice(self.tree.rest(node));
        }
        // Nearly always a few steps of plain backtracking tell.
        let mut chosen = [(); 2].map(|()| Assignment::with_capacity(self.mapping.len()));
        let mut steps = FEW_STEPS;
        let outcome = self.choose_terms(&tokens, &mut chosen, &mut steps);
        self.budget.spend(tokens.len() + (FEW_STEPS - steps) / 4)?;
        let [mut terms, _] = chosen;
        let found = outcome.map_or_else(|| self.search(&tokens, &mut terms), Ok)?;
        if found {
            (self.report)(PatternId(id.0), Images { terms: &terms, query: &witness.query });
        }
        Ok(())
    }

    /// Whether the mapping so far extends to `tokens` in the query itself, by plain backtracking.
    /// `chosen` has the term of each variable, and then its class. `None` once the `steps` are used
    /// up.
    fn choose_terms(
        &self,
        tokens: &[Token],
        chosen: &mut [Assignment; 2],
        steps: &mut usize,
    ) -> Option<bool> {
        let Some((token, rest)) = tokens.split_first() else { return Some(true) };
        let bound = chosen[0].len();
        for edge in Candidates::new(self.witness, token, &chosen[1]) {
            *steps = steps.checked_sub(1)?;
            if !self.has_the_constants(token, edge) {
                continue;
            }
            if bind(token, &edge.terms, &mut chosen[0])
                && bind(token, &edge.classes, &mut chosen[1])
                && self.choose_terms(rest, chosen, steps)?
            {
                return Some(true);
            }
            chosen.iter_mut().for_each(|assignment| assignment.truncate(bound));
        }
        Some(false)
    }

    /// Whether `tokens` map into the query, by qc-graph's search, which plans its order and so
    /// copes with hard patterns. A mapping that it finds is written to `terms`.
    fn search(&mut self, tokens: &[Token], terms: &mut Assignment) -> Result<bool, Exhausted> {
        let query = &self.witness.query;
        self.budget.spend(tokens.len() * self.codes.len() / 4)?;
        let constant =
            |code| query.term(self.codes.iter().position(|known| *known == code)? as u32).cloned();
        let quad = |token| token::to_quad(token, constant);
        let Some(pattern) = tokens.iter().map(quad).collect::<Option<Vec<_>>>() else {
            return Ok(false);
        };
        let found =
            qc_graph::homomorphism(&pattern, self.witness.quads, &Mapping::new(), self.budget)?;
        let number = |image| {
            (1..).zip(query.terms()).find(|(_, term)| **term == image).map(|(at, _)| QueryTerm(at))
        };
        *terms =
            found.iter().flat_map(Mapping::iter).filter_map(|(_, image)| number(image)).collect();
        Ok(found.is_some())
    }
}
