//! Terms, quads and paths as 32-bit codes, which the screens compare in place of strings.

use qc_algebra::oxrdf::NamedNode;
use qc_algebra::{Path, Quad, Term};

/// The most quads, or variables, of a branch that is screened. Each takes one bit of a `u32`.
pub(super) const MOST: usize = u32::BITS as usize;

/// The most columns of a query that is screened. Each takes one bit of a `u64`.
pub(super) const MOST_COLUMNS: usize = u64::BITS as usize;

/// Hashes constants. Its keys are fixed, so that the same views reach the prover in every run.
const HASHER: ahash::RandomState = ahash::RandomState::with_seeds(5, 6, 7, 8);

/// A term as a number: a variable's own number, or a hash of a constant with the top bit set. Two
/// constants may share a code, so equal codes alone do not prove equal terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Code(pub(super) u32);

impl Code {
    const CONSTANT: u32 = 1 << 31;
    pub(super) const UNBOUND: Self = Self(Self::CONSTANT - 1);
    pub(super) const DEFAULT_GRAPH: Self = Self(Self::CONSTANT - 2);
    /// The codes above this are for the terms that a model invents along a path. No variable of a
    /// query has so high a number.
    pub(super) const FIRST_FRESH: Self = Self(1 << 30);

    pub(super) fn of(term: &Term) -> Self {
        match term {
            Term::Var(var) => Self(var.0),
            Term::Iri(iri) => Self::of_iri(iri),
            literal => Self(HASHER.hash_one(literal) as u32 | Self::CONSTANT),
        }
    }

    pub(super) fn of_iri(iri: &NamedNode) -> Self {
        Self(HASHER.hash_one(iri.as_str()) as u32 | Self::CONSTANT)
    }

    /// The code as a 64-bit set, for a quick test of whether two terms can be equal. A constant has
    /// one bit. A variable could be anything, and has all.
    pub(super) fn bits(self) -> u64 {
        if self.is_constant() { 1 << (self.0 % 64) } else { u64::MAX }
    }

    pub(super) fn is_constant(self) -> bool {
        self.0 >= Self::DEFAULT_GRAPH.0
    }
}

pub(super) type CodedQuad = [Code; 4];

pub(super) fn coded(quad: &Quad, mut code: impl FnMut(&Term) -> Code) -> CodedQuad {
    let graph = quad.graph.as_ref().map_or(Code::DEFAULT_GRAPH, &mut code);
    [code(&quad.subject), code(&quad.predicate), code(&quad.object), graph]
}

/// One step of a path: a predicate, and whether it is followed backwards, as in `^:p`.
pub(super) type Letter = (Code, bool);

/// Calls `visit` with each letter of `path`: for `:p/^:q`, with `:p` forwards and `:q` backwards.
/// Returns `None` if the path has a negated set such as `!:p`, whose letters cannot be listed.
pub(super) fn letters(
    path: &Path,
    is_backward: bool,
    visit: &mut impl FnMut(Letter),
) -> Option<()> {
    match path {
        Path::Link(iri) => visit((Code::of_iri(iri), is_backward)),
        Path::Negated(_) => return None,
        _ => {
            let is_backward = is_backward != matches!(path, Path::Inverse(_));
            let each = path.children().iter().map(|child| letters(child, is_backward, visit));
            return each.fold(Some(()), Option::and);
        }
    }
    Some(())
}
