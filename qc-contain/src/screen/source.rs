//! The quads of a branch as small numbers, among which a mapping is found without the queries.

use crate::form::Branch;
use qc_algebra::{Quad, Term, Var};
use smallvec::SmallVec;

/// So many quads or variables fit into a mask.
const MOST: usize = u32::BITS as usize;
/// A search is given up after it has compared so many pairs of quads.
const MOST_STEPS: u32 = 4096;

/// A variable's number, or a hash of a constant. Two constants may share one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Code(u32);

impl Code {
    const CONSTANT: u32 = 1 << 31;
    const UNBOUND: Self = Self(Self::CONSTANT - 1);
    const DEFAULT_GRAPH: Self = Self(Self::CONSTANT - 2);

    /// The keys are fixed, so that the same views reach the prover in every run.
    pub(crate) fn of(term: &Term) -> Self {
        const HASHER: ahash::RandomState = ahash::RandomState::with_seeds(5, 6, 7, 8);
        Self(term.as_var().map_or_else(|| HASHER.hash_one(term) as u32 | Self::CONSTANT, |v| v.0))
    }

    pub(crate) fn is_constant(self) -> bool {
        self.0 >= Self::DEFAULT_GRAPH.0
    }
}

pub(crate) type CodedQuad = [Code; 4];

fn coded(quad: &Quad, mut code: impl FnMut(&Term) -> Code) -> CodedQuad {
    let graph = quad.graph.as_ref().map_or(Code::DEFAULT_GRAPH, &mut code);
    [code(&quad.subject), code(&quad.predicate), code(&quad.object), graph]
}

/// The distinct quads of a query, unless they are too many.
pub(crate) fn target(quads: &[Quad]) -> Option<SmallVec<[CodedQuad; 8]>> {
    let is_new = |(at, quad): &(usize, &Quad)| !quads[..*at].contains(quad);
    let distinct = quads.iter().enumerate().filter(is_new);
    (quads.len() <= MOST).then(|| distinct.map(|(_, quad)| coded(quad, Code::of)).collect())
}

/// The quads of a view, with its variables numbered from zero.
#[derive(Clone, Debug)]
pub(crate) struct Source {
    quads: Box<[CodedQuad]>,
    variables: u32,
    /// A bit for each variable that a column shows.
    shown: u32,
}

/// Where a mapping has sent a [`Source`].
pub(crate) struct Image<'a> {
    source: &'a Source,
    terms: [Code; MOST],
    /// A bit for each quad of the target that is hit.
    pub(crate) covered: u32,
}

impl Image<'_> {
    /// The images of the variables that are shown, or else of those that are not.
    pub(crate) fn of_variables(&self, are_shown: bool) -> impl Iterator<Item = Code> {
        let Source { variables, shown, .. } = *self.source;
        let chosen = (0..variables).filter(move |at| (shown >> at & 1 == 1) == are_shown);
        chosen.map(|at| self.terms[at as usize])
    }
}

impl Source {
    pub(crate) fn of(branch: &Branch, columns: &[Var]) -> Option<Self> {
        if !(1..=MOST).contains(&branch.quads.len()) {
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
        if met.len() > MOST {
            return None;
        }
        let shown = columns.iter().filter_map(|name| branch.head.get(*name)?.as_var());
        let shown = shown.filter_map(|var| met.iter().position(|known| *known == var));
        let shown = shown.fold(0, |bits, at| bits | 1 << at);
        Some(Self { quads, variables: met.len() as u32, shown })
    }

    pub(crate) fn len(&self) -> usize {
        self.quads.len()
    }

    /// How many variables are shown.
    pub(crate) fn width(&self) -> usize {
        self.shown.count_ones() as usize
    }

    /// Whether some mapping into `target` is accepted, or `None` if that takes too long to tell.
    pub(crate) fn maps(
        &self,
        target: &[CodedQuad],
        accepts: impl Fn(&Image) -> bool,
    ) -> Option<bool> {
        let mut image = Image { source: self, terms: [Code::UNBOUND; MOST], covered: 0 };
        extend(&mut image, &self.quads, target, &accepts, &mut { MOST_STEPS })
    }
}

fn extend(
    image: &mut Image,
    quads: &[CodedQuad],
    target: &[CodedQuad],
    accepts: &impl Fn(&Image) -> bool,
    steps: &mut u32,
) -> Option<bool> {
    let Some((quad, rest)) = quads.split_first() else { return Some(accepts(image)) };
    *steps = steps.checked_sub(target.len() as u32)?;
    let (terms, covered) = (image.terms, image.covered);
    for (at, other) in target.iter().enumerate() {
        if quad.iter().zip(other).any(|(own, other)| own.is_constant() && own != other) {
            continue;
        }
        let mut variables = quad.iter().zip(other).filter(|(own, _)| !own.is_constant());
        let fits = variables.all(|(own, other)| {
            let term = &mut image.terms[own.0 as usize];
            if *term == Code::UNBOUND {
                *term = *other;
            }
            term == other && *other != Code::DEFAULT_GRAPH
        });
        image.covered = covered | 1 << at;
        if fits && extend(image, rest, target, accepts, steps)? {
            return Some(true);
        }
        image.terms = terms;
    }
    Some(false)
}
