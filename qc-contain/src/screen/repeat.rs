//! A repeated path of a view, as the set of its letters.

use super::code::{Code, CodedQuad, Letter, letters};
use super::model::{Model, Nodes};
use crate::form::PathAtom;
use qc_algebra::Path;

/// Which way a search errs, where codes cannot tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Certainty {
    /// It finds every mapping that the prover does.
    Possible,
    /// The prover finds every mapping that it does.
    Certain,
}

#[derive(Clone, Debug)]
pub(super) struct Repeat {
    pub(super) ends: [Code; 2],
    /// `None` if an edge may have any predicate.
    letters: Option<Box<[Letter]>>,
    /// The [bits](Code::bits) of those predicates.
    predicates: u64,
    is_nullable: bool,
    /// Whether it takes every word of its letters, as `(:p|^:q)+` does.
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

    /// What the other end can be, if the end at `side` is `start`.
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
