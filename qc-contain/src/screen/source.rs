//! A branch of a view in codes, and the search for its mappings into a [`Model`].
//!
//! The view `SELECT ?a { ?a :knows ?b . ?b :in+ ?c }` becomes the quad `0 :knows 1` and a
//! [`Repeat`] from `1` to `2`. In the model `x :knows y . y :in z`, the quad binds `0` to `x` and
//! `1` to `y`, and the path then reaches `z`. The search backtracks in that order: quads first,
//! then paths.
//!
//! qc-graph has a search for mappings too. This second one exists because it works on 32-bit codes,
//! and so needs no parsed view. Without it, a `contains` lookup with no template known took the
//! time of 36 parses in place of 7 on the LUBM-like workload, and of 18 in place of 9 on Wikidata.

use super::code::{Code, CodedQuad, MOST, coded};
use super::model::Model;
use super::repeat::{Certainty, Repeat};
use crate::form::{Atom, Branch};
use qc_algebra::{Term, Var};
use smallvec::SmallVec;
use std::iter::successors;

/// A search is given up after it has compared so many pairs of quads.
const MOST_STEPS: u32 = 4096;

/// One branch of a view, as the source of a mapping: its quads and paths, with its variables
/// numbered from zero.
#[derive(Clone, Debug)]
pub(super) struct Source {
    quads: Box<[CodedQuad]>,
    paths: Option<Box<Paths>>,
    /// A bit for each variable that the view selects.
    shown: u32,
    /// A bit for each variable that the view does not select.
    hidden: u32,
    /// Whether the quads, and paths in the default graph, are all that the branch asks for. Any
    /// mapping of them is then a solution.
    pub(super) is_whole: bool,
    /// Whether each column that the branch may bind is a distinct variable of these quads and
    /// paths, so that a mapping gives the whole row. A column from an OPTIONAL or a BIND makes this
    /// false.
    pub(super) is_all_shown: bool,
}

#[derive(Clone, Debug)]
struct Paths {
    repeats: Box<[Repeat]>,
    /// Every constant of the branch, those in its quads included, with its code.
    constants: Box<[(Code, Term)]>,
}

/// A mapping of a [`Source`] into a model. It is partial while the search runs.
pub(super) struct Image<'a> {
    source: &'a Source,
    /// The model's term for each variable, or [`Code::UNBOUND`].
    terms: [Code; MOST],
    /// A bit for each quad of the model that a quad of the view is sent to.
    pub(super) covered: u32,
}

impl Image<'_> {
    /// Where the view's selected variables are sent if `are_shown`, and otherwise its hidden ones.
    pub(super) fn of_variables(&self, are_shown: bool) -> impl Iterator<Item = Code> {
        let Source { shown, hidden, .. } = *self.source;
        let masks = successors(Some(if are_shown { shown } else { hidden }), |m| {
            Some(m & m.checked_sub(1)?)
        });
        masks.map_while(|mask| self.terms.get(mask.trailing_zeros() as usize).copied())
    }

    fn get(&self, own: Code) -> Code {
        if own.is_constant() { own } else { self.terms[own.0 as usize] }
    }

    /// Sends the view's term `own` to the model's term `other`. False if it is already sent
    /// elsewhere, or if a variable would stand for the default graph.
    fn unify(&mut self, own: Code, other: Code) -> bool {
        if self.get(own) == Code::UNBOUND {
            self.terms[own.0 as usize] = other;
            return other != Code::DEFAULT_GRAPH;
        }
        self.get(own) == other
    }
}

impl Source {
    /// `branch` of a view that selects `columns`. `None` if it has too many quads or variables.
    pub(super) fn of(branch: &Branch, columns: &[Var]) -> Option<Self> {
        if branch.quads.len() + branch.atoms.len() > MOST {
            return None;
        }
        let mut met = SmallVec::<[Var; 16]>::new();
        let mut code = |term: &Term| {
            let Some(var) = term.as_var() else { return Code::of(term) };
            let at = met.iter().position(|known| *known == var).unwrap_or(met.len());
            met.extend((at == met.len()).then_some(var));
            Code(at as u32)
        };
        let quads = branch.quads.iter().map(|quad| coded(quad, &mut code)).collect();
        let paths = Paths::of(branch, code);
        if met.len() > MOST {
            return None;
        }
        let shown = columns.iter().filter_map(|name| branch.head.get(*name)?.as_var());
        let shown = shown.filter_map(|var| met.iter().position(|known| *known == var));
        let shown: u32 = shown.fold(0, |bits, at| bits | 1 << at);
        let width = columns.iter().filter(|name| branch.may_bind(**name)).count();
        let is_plain_path = |atom: &Atom| matches!(atom, Atom::Path(path) if path.graphs == [None]);
        Some(Self {
            quads,
            paths,
            shown,
            hidden: ((1_u64 << met.len()) - 1) as u32 & !shown,
            is_whole: branch.conditions.is_empty()
                && branch.negations.is_empty()
                && branch.atoms.iter().all(is_plain_path),
            is_all_shown: width == shown.count_ones() as usize,
        })
    }

    pub(super) fn len(&self) -> usize {
        self.quads.len()
    }

    /// How many variables of the branch the view selects.
    pub(super) fn width(&self) -> usize {
        self.shown.count_ones() as usize
    }

    /// Every constant of the branch, if it has a path. The index does not compare the constants of
    /// a path, so the caller must check their codes for collisions.
    pub(super) fn constants(&self) -> Option<&[(Code, Term)]> {
        self.paths.as_ref().map(|paths| &paths.constants[..])
    }

    /// Whether the branch has a mapping into `model` that `accepts` takes. `None` if the search
    /// runs out of steps.
    pub(super) fn maps(
        &self,
        model: &Model,
        certainty: Certainty,
        accepts: impl Fn(&Image) -> bool,
    ) -> Option<bool> {
        let image = Image { source: self, terms: [Code::UNBOUND; MOST], covered: 0 };
        Search { image, model, certainty, accepts, steps: MOST_STEPS }.quads(&self.quads)
    }
}

impl Paths {
    fn of(branch: &Branch, mut code: impl FnMut(&Term) -> Code) -> Option<Box<Self>> {
        branch.paths().next()?;
        let mut constants: Vec<Term> =
            branch.terms().filter(|t| t.is_constant()).cloned().collect();
        let repeats = branch.paths().map(|atom| {
            atom.path.for_each_iri(&mut |iri| constants.push(Term::Iri(iri.clone())));
            Repeat::of(atom, [&atom.subject, &atom.object].map(&mut code))
        });
        let repeats = repeats.collect();
        let constants = constants.into_iter().map(|term| (Code::of(&term), term)).collect();
        Some(Box::new(Self { repeats, constants }))
    }
}

struct Search<'a, F> {
    image: Image<'a>,
    model: &'a Model,
    certainty: Certainty,
    accepts: F,
    steps: u32,
}

impl<F: Fn(&Image) -> bool> Search<'_, F> {
    fn spend(&mut self) -> Option<()> {
        self.steps = self.steps.checked_sub(self.model.quads.len() as u32 + 1)?;
        Some(())
    }

    /// Whether the mapping so far extends to `quads`, and then to the paths. `None` if out of
    /// steps.
    fn quads(&mut self, quads: &[CodedQuad]) -> Option<bool> {
        let Some((quad, rest)) = quads.split_first() else {
            let paths = self.image.source.paths.as_deref();
            return self.repeats(paths.map_or(&[], |paths| &paths.repeats));
        };
        self.spend()?;
        let (terms, covered) = (self.image.terms, self.image.covered);
        for (at, other) in self.model.quads.iter().enumerate() {
            if quad.iter().zip(other).any(|(own, other)| own.is_constant() && own != other) {
                continue;
            }
            let fits = quad.iter().zip(other).all(|(own, other)| self.image.unify(*own, *other));
            self.image.covered = covered | 1 << at;
            if fits && self.quads(rest)? {
                return Some(true);
            }
            self.image.terms = terms;
        }
        Some(false)
    }

    /// Whether the mapping so far extends to `repeats`, and is then accepted. Each path is followed
    /// from an end that is bound, or else from every node.
    fn repeats(&mut self, repeats: &[Repeat]) -> Option<bool> {
        let Some((repeat, rest)) = repeats.split_first() else {
            return Some((self.accepts)(&self.image));
        };
        let side = usize::from(self.image.get(repeat.ends[0]) == Code::UNBOUND);
        let (first, other) = (repeat.ends[side], repeat.ends[1 - side]);
        let (model, known) = (self.model, [self.image.get(first)]);
        let starts = if known == [Code::UNBOUND] { &model.graph().0[..] } else { &known };
        let terms = self.image.terms;
        for &start in starts {
            self.spend()?;
            for &end in &repeat.reach(model, (side, start), self.certainty) {
                let fits = self.image.unify(first, start) && self.image.unify(other, end);
                if fits && self.repeats(rest)? {
                    return Some(true);
                }
                self.image.terms = terms;
            }
        }
        Some(false)
    }
}
