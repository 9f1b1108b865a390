//! Terms, quads and paths as small numbers.

use qc_algebra::oxrdf::NamedNode;
use qc_algebra::{Path, Quad, Term};

/// So many quads or variables fit into a mask.
pub(super) const MOST: usize = u32::BITS as usize;

/// A row with more columns is not screened, since they fit into no mask.
pub(super) const MOST_COLUMNS: usize = u64::BITS as usize;

/// The keys are fixed, so that the same views reach the prover in every run.
const HASHER: ahash::RandomState = ahash::RandomState::with_seeds(5, 6, 7, 8);

/// A variable's number, or a hash of a constant. Two constants may share one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Code(pub(super) u32);

impl Code {
    const CONSTANT: u32 = 1 << 31;
    pub(super) const UNBOUND: Self = Self(Self::CONSTANT - 1);
    pub(super) const DEFAULT_GRAPH: Self = Self(Self::CONSTANT - 2);
    /// From here on, the numbers are those of no query's variables.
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

    /// One bit for a constant, and all for a variable.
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

/// A predicate, and whether its edge is taken from the object to the subject.
pub(super) type Letter = (Code, bool);

/// Calls `visit` with each letter of `path`. `None` if a negation lets it have others too.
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
