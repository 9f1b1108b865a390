//! One quad of a serialised pattern.

use qc_algebra::{Quad, Term, Var};

/// One position of a [`Token`]: a constant's number, or [`VARIABLE`] plus a variable's number.
pub(crate) type Code = u32;

/// Subject, predicate, object and graph. Variables are numbered as they first occur in the pattern.
pub(crate) type Token = [Code; 4];

pub(crate) const VARIABLE: Code = 1 << 31;
/// The default graph counts as a constant that no variable can be sent to.
pub(crate) const DEFAULT_GRAPH: Code = 0;
/// In a shape, any constant. For a query's term, one that no stored pattern has.
pub(crate) const UNKNOWN: Code = VARIABLE - 1;

#[inline]
pub(crate) fn variable(code: Code) -> Option<usize> {
    (code >= VARIABLE).then_some((code & !VARIABLE) as usize)
}

/// A token with its constants left open. A walk fills them in from the query, and so learns the
/// few children that are worth looking up.
pub(crate) fn shape(token: Token) -> Token {
    token.map(|code| if code >= VARIABLE { code } else { UNKNOWN })
}

pub(crate) fn constants(token: &Token) -> impl Iterator<Item = Code> {
    token.iter().copied().filter(|code| *code != DEFAULT_GRAPH && *code < VARIABLE)
}

/// The quad that a token stands for, given the term for each constant.
pub(crate) fn to_quad(token: &Token, constant: impl Fn(Code) -> Option<Term>) -> Option<Quad> {
    let term =
        |code| variable(code).map(|number| Var::at(number).into()).or_else(|| constant(code));
    let [subject, predicate, object, graph] = token.map(term);
    Some(Quad { subject: subject?, predicate: predicate?, object: object?, graph })
}

/// One bit for each constant. A pattern that needs a bit which a query lacks cannot map into it.
#[inline]
pub(crate) fn needs(constants: impl Iterator<Item = Code>) -> u64 {
    constants.fold(0, |bits, code| bits | 1 << (code % 64))
}
