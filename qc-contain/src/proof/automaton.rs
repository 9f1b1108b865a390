//! A property path as a nondeterministic automaton over edges.

use qc_algebra::Path;
use qc_algebra::oxrdf::NamedNode;
use smallvec::{SmallVec, smallvec};
use std::sync::Arc;

/// An edge followed forwards or backwards. No predicate stands for all that neither path names.
#[derive(Clone, Copy)]
pub(super) struct Letter<'a> {
    pub(super) predicate: Option<&'a NamedNode>,
    pub(super) is_backward: bool,
}

/// A sorted set of states.
pub(super) type States = SmallVec<[usize; 6]>;

struct Transition<'a> {
    predicates: &'a [Arc<NamedNode>],
    is_negated: bool,
    is_backward: bool,
    target: usize,
}

#[derive(Default)]
struct State<'a> {
    free: SmallVec<[usize; 2]>,
    transitions: SmallVec<[Transition<'a>; 1]>,
}

pub(super) struct Automaton<'a>(Vec<State<'a>>);

const START: usize = 0;
const ACCEPT: usize = 1;

impl<'a> Automaton<'a> {
    pub(super) fn new(path: &'a Path, is_backward: bool) -> Self {
        let mut automaton = Self(Vec::with_capacity(8));
        automaton.0.resize_with(2, State::default);
        automaton.connect(START, path, ACCEPT, is_backward);
        automaton
    }

    fn state(&mut self) -> usize {
        self.0.push(State::default());
        self.0.len() - 1
    }

    /// Adds no transition into `from` or out of `to`, so that alternatives can share them.
    fn connect(&mut self, from: usize, path: &'a Path, to: usize, is_backward: bool) {
        let mut edge = |predicates, is_negated| {
            self.0[from].transitions.push(Transition {
                predicates,
                is_negated,
                is_backward,
                target: to,
            });
        };
        match path {
            Path::Link(iri) => edge(std::slice::from_ref(iri), false),
            Path::Negated(iris) => edge(iris, true),
            Path::Inverse(inner) => self.connect(from, inner, to, !is_backward),
            Path::Sequence(parts) => {
                let mut at = from;
                for index in 0..parts.len() {
                    let next = if index + 1 == parts.len() { to } else { self.state() };
                    self.connect(
                        at,
                        &parts[if is_backward { parts.len() - 1 - index } else { index }],
                        next,
                        is_backward,
                    );
                    at = next;
                }
            }
            _ => {
                let (enter, leave) = (self.state(), self.state());
                self.0[from].free.push(enter);
                self.0[leave].free.push(to);
                path.children()
                    .iter()
                    .for_each(|child| self.connect(enter, child, leave, is_backward));
                if matches!(path, Path::ZeroOrOne(_) | Path::ZeroOrMore(_)) {
                    self.0[from].free.push(to);
                }
                if matches!(path, Path::OneOrMore(_) | Path::ZeroOrMore(_)) {
                    self.0[leave].free.push(enter);
                }
            }
        }
    }

    pub(super) fn size(&self) -> usize {
        self.0.len()
    }

    fn closure(&self, mut pending: States) -> States {
        if pending.is_empty() {
            return pending;
        }
        let mut is_reached: SmallVec<[bool; 32]> = smallvec![false; self.0.len()];
        while let Some(state) = pending.pop() {
            if !std::mem::replace(&mut is_reached[state], true) {
                pending.extend_from_slice(&self.0[state].free);
            }
        }
        (0..self.0.len()).filter(|state| is_reached[*state]).collect()
    }

    pub(super) fn start(&self) -> States {
        self.closure(smallvec![START])
    }

    pub(super) fn accepts(states: &States) -> bool {
        states.contains(&ACCEPT)
    }

    /// The states after `letter`. Under a schema its edge also has the predicates in `implied`.
    pub(super) fn step(
        &self,
        states: &States,
        letter: Letter,
        implied: &[Arc<NamedNode>],
    ) -> States {
        let is_taken = |transition: &&Transition| {
            let passes = |predicate: Option<&NamedNode>| {
                transition.predicates.iter().any(|iri| Some(&**iri) == predicate)
                    != transition.is_negated
            };
            transition.is_backward == letter.is_backward
                && (passes(letter.predicate) || implied.iter().any(|iri| passes(Some(iri))))
        };
        let transitions = states.iter().flat_map(|state| &self.0[*state].transitions);
        self.closure(transitions.filter(is_taken).map(|transition| transition.target).collect())
    }
}
