//! A branch of a view in codes, and the search for its mappings into a [`Model`].

use super::code::{Code, CodedQuad, MOST, coded};
use super::model::Model;
use super::repeat::{Certainty, Repeat};
use crate::form::{Atom, Branch};
use qc_algebra::{Term, Var};
use smallvec::SmallVec;
use std::iter::successors;

/// A search is given up after it has compared so many pairs of quads.
const MOST_STEPS: u32 = 4096;

/// The quads and paths of a branch, with its variables numbered from zero.
#[derive(Clone, Debug)]
pub(super) struct Source {
    quads: Box<[CodedQuad]>,
    paths: Option<Box<Paths>>,
    /// A bit for each variable that a column shows, and for each other.
    shown: u32,
    hidden: u32,
    /// The branch has a solution wherever these match.
    pub(super) is_whole: bool,
    /// Its row is the images of the shown variables, and no more.
    pub(super) is_all_shown: bool,
}

#[derive(Clone, Debug)]
struct Paths {
    repeats: Box<[Repeat]>,
    constants: Box<[(Code, Term)]>,
}

/// Where a mapping has sent a [`Source`].
pub(super) struct Image<'a> {
    source: &'a Source,
    terms: [Code; MOST],
    /// A bit for each quad of the model that is hit.
    pub(super) covered: u32,
}

impl Image<'_> {
    /// The images of the variables that are shown, or else of those that are not.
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

    fn unify(&mut self, own: Code, other: Code) -> bool {
        if self.get(own) == Code::UNBOUND {
            self.terms[own.0 as usize] = other;
            return other != Code::DEFAULT_GRAPH;
        }
        self.get(own) == other
    }
}

impl Source {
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

    /// How many variables are shown.
    pub(super) fn width(&self) -> usize {
        self.shown.count_ones() as usize
    }

    /// All its constants, if it has paths. An index does not compare those of a path.
    pub(super) fn constants(&self) -> Option<&[(Code, Term)]> {
        self.paths.as_ref().map(|paths| &paths.constants[..])
    }

    /// Whether some mapping into `model` is accepted, or `None` if that takes too long to tell.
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
