//! A repeated path of a view, reduced to the set of steps, or letters, that it may take.
//!
//! `(:p/:q)+` is read as `(:p|:q)+`. That reaches every node that the true path does, and perhaps
//! more, so it can rule a view out but cannot prove a match. For `:p+` or `(:p|^:q)*` the set loses
//! nothing, and can do both.

use super::code::{Code, CodedQuad, Letter, letters};
use super::model::{Model, Nodes};
use crate::form::PathAtom;
use qc_algebra::Path;

/// Which way a search for mappings may err, where the letters of a path are too coarse to tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Certainty {
    /// The search finds every mapping that the prover would, and perhaps more. Finding none rules
    /// the view out.
    Possible,
    /// The search finds only mappings that the prover would. Finding one can prove a match.
    Certain,
}

/// A path between two terms of a view.
#[derive(Clone, Debug)]
pub(super) struct Repeat {
    /// The subject and the object.
    pub(super) ends: [Code; 2],
    /// The steps that the path may take. `None` if it has a negated set, and so may take any.
    letters: Option<Box<[Letter]>>,
    /// The union of the [bits](Code::bits) of the letters' predicates.
    predicates: u64,
    /// Whether the path can have no edge, as `:p*` can.
    is_nullable: bool,
    /// Whether the path matches its letters in any order and number, as `(:p|^:q)+` does.
    takes_any_word: bool,
}

fn is_one_edge(path: &Path) -> bool {
    matches!(path, Path::Link(_) | Path::Inverse(_) | Path::Alternative(_))
        && path.children().iter().all(is_one_edge)
}

impl Repeat {
    pub(super) fn of(atom: &PathAtom, ends: [Code; 2]) -> Self {
        let mut found = Vec::new();
        let is_listed = letters(&atom.path, false, &mut |letter| found.push(letter));
        Self {
            ends,
            predicates: is_listed
                .map_or(u64::MAX, |()| found.iter().fold(0, |bits, (own, _)| bits | own.bits())),
            letters: is_listed.map(|()| found.into()),
            is_nullable: atom.path.is_nullable(),
            takes_any_word: matches!(
                &*atom.path,
                Path::ZeroOrMore(round) | Path::OneOrMore(round) if is_one_edge(round)
            ),
        }
    }

    fn takes(&self, quad: &CodedQuad, is_backward: bool, certainty: Certainty) -> bool {
        let is_listed = |letters: &[Letter]| letters.contains(&(quad[1], is_backward));
        match certainty {
            // A filter may say what a variable predicate is.
            Certainty::Possible => {
                !quad[1].is_constant() || self.letters.as_deref().is_none_or(is_listed)
            }
            Certainty::Certain => {
                self.takes_any_word
                    && quad[3] == Code::DEFAULT_GRAPH
                    && self.letters.as_deref().is_some_and(is_listed)
            }
        }
    }

    /// The nodes of `model` that the path leads to from `start`. With `side` 0 it is followed from
    /// its subject, and with 1 backwards from its object.
    pub(super) fn reach(
        &self,
        model: &Model,
        (side, start): (usize, Code),
        certainty: Certainty,
    ) -> Nodes {
        let is_node = |quad: &CodedQuad| {
            quad[3] == Code::DEFAULT_GRAPH && (quad[0] == start || quad[2] == start)
        };
        let may_stay = certainty == Certainty::Possible || model.quads.iter().any(is_node);
        let mut reached = Nodes::new();
        if self.is_nullable && may_stay {
            reached.push(start);
        }
        if self.predicates & model.graph().1 == 0 {
            return reached;
        }
        let (mut from, mut done) = (start, reached.len());
        loop {
            for quad in &model.quads {
                for (own, other) in [(0, 2), (2, 0)] {
                    if quad[own] == from
                        && self.takes(quad, own != 2 * side, certainty)
                        && !reached.contains(&quad[other])
                    {
                        reached.push(quad[other]);
                    }
                }
            }
            let Some(next) = reached.get(done) else { return reached };
            (from, done) = (*next, done + 1);
        }
    }
}
