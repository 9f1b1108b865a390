//! One quad of a serialised pattern.

use qc_algebra::intern::TermId;
use qc_algebra::{Quad, Term, Var};

/// One position of a [`Token`]: a constant's number from 1, or the top bit and a variable's number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Code(pub(crate) u32);

/// Subject, predicate, object and graph. Variables are numbered as they first occur in the pattern.
pub(crate) type Token = [Code; 4];

const VARIABLE: u32 = 1 << 31;

impl Code {
    /// The default graph counts as a constant that no variable can be sent to.
    pub(crate) const DEFAULT_GRAPH: Self = Self(0);
    /// In a [`shape`], a constant that is left open. As the code of a query's term, a term that no
    /// stored pattern has.
    pub(crate) const UNKNOWN: Self = Self(VARIABLE - 1);

    #[inline]
    pub(crate) fn of_constant(id: TermId) -> Self {
        Self(id.0 + 1)
    }

    pub(crate) fn of_variable(number: usize) -> Self {
        Self(VARIABLE | number as u32)
    }

    #[inline]
    pub(crate) fn constant(self) -> Option<TermId> {
        (1..VARIABLE).contains(&self.0).then(|| TermId(self.0 - 1))
    }

    #[inline]
    pub(crate) fn variable(self) -> Option<usize> {
        (self.0 >= VARIABLE).then_some((self.0 & !VARIABLE) as usize)
    }
}

/// A token with its constants left open. A walk fills them in from the query, and so learns the
/// few children that are worth looking up.
pub(crate) fn shape(token: Token) -> Token {
    token.map(|code| if code.variable().is_some() { code } else { Code::UNKNOWN })
}

pub(crate) fn constants(token: &Token) -> impl Iterator<Item = Code> {
    token.iter().copied().filter(|code| code.constant().is_some())
}

/// The quad that a token stands for, given the term for each constant.
pub(crate) fn to_quad(token: &Token, constant: impl Fn(Code) -> Option<Term>) -> Option<Quad> {
    let term = |code: Code| code.variable().map(|at| Var::at(at).into()).or_else(|| constant(code));
    let [subject, predicate, object, graph] = token.map(term);
    Some(Quad { subject: subject?, predicate: predicate?, object: object?, graph })
}

/// A set of constants as a 64-bit mask, with one bit for each. If a pattern's mask has a bit that a
/// query's lacks, the pattern has a constant that the query lacks, and cannot map into it.
#[inline]
pub(crate) fn needs(constants: impl Iterator<Item = Code>) -> u64 {
    constants.fold(0, |bits, code| bits | 1 << (code.0 % 64))
}
