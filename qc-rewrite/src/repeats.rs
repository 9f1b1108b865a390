//! Whether the branches of a block can give one solution twice, and so need a DISTINCT subquery.

use crate::block::Block;
use crate::branch::{Branch, called_rule};
use qc_algebra::{Quad, Term};

/// Past this many branches, they are not compared in pairs.
const MAX_COMPARED: usize = 64;

impl Block<'_> {
    pub(crate) fn may_repeat(&self, branches: &[Branch]) -> bool {
        let overlaps = |(at, branch): (usize, &Branch)| {
            branches[..at].iter().any(|earlier| !self.are_disjoint(earlier, branch))
        };
        branches.len() > MAX_COMPARED
            || !branches.iter().flat_map(|branch| &branch.atoms).all(|a| self.matches_once(a))
            || branches.iter().enumerate().any(overlaps)
    }

    /// Whether the two give some variable different IRIs. An engine may take two literals for one.
    fn are_disjoint(&self, a: &Branch, b: &Branch) -> bool {
        self.columns.iter().any(|var| {
            let images = [a.image(*var), b.image(*var)];
            images[0] != images[1] && images.iter().all(|t| matches!(t, Term::Iri(_)))
        })
    }

    /// Whether a solution of the block fixes the match of `atom` in the base data. It never does in
    /// the default graph, where Virtuoso matches a triple once for each graph that holds it.
    fn matches_once(&self, atom: &Quad) -> bool {
        let Some(rule) = called_rule(atom).map(|rule| &self.views.rules[rule]) else {
            return false;
        };
        let is_fixed = |quad: &Quad| {
            quad.graph.is_some()
                && quad.variables().all(|var| rule.head.variables().any(|kept| kept == var))
        };
        rule.body.filtered_quads().is_some_and(|quads| quads.iter().all(is_fixed))
    }
}
