//! Writes a pattern as tokens, each quad exactly once.
//!
//! The order decides what a lookup costs. Quads with a constant subject or object come first, since
//! one hash lookup then rules out every pattern with another constant. The others follow as they
//! connect to what is written. Self-loops, variable predicates and further components are tokens
//! like any other.
//!
//! So `?song :on ?album . ?album :by :queen` becomes `?0 :by :queen`, then `?1 :on ?0`.

use crate::token::{Code, Token};
use qc_algebra::oxrdf::vocab::rdf;
use qc_algebra::{Term, Var};
use qc_graph::Interned;
use smallvec::SmallVec;
use std::cmp::Reverse;

/// The next quad is chosen among this many, which keeps the time linear for a huge pattern.
const WINDOW: usize = 128;
const UNNUMBERED: Code = Code(u32::MAX);

pub(crate) struct Serialized {
    pub(crate) tokens: SmallVec<[Token; 8]>,
    /// The pattern's own variable for each canonical number.
    pub(crate) variables: Vec<Var>,
}

pub(crate) fn serialize(pattern: &Interned, mut intern: impl FnMut(&Term) -> Code) -> Serialized {
    let code = |term: &&Term| if term.is_constant() { intern(term) } else { UNNUMBERED };
    let mut codes: SmallVec<[Code; 16]> =
        [Code::DEFAULT_GRAPH].into_iter().chain(pattern.terms().iter().map(code)).collect();
    let is_type = |term: &&Term| matches!(term, Term::Iri(iri) if **iri == rdf::TYPE);
    let rdf_type = pattern.terms().iter().position(is_type).map(|at| codes[at + 1]);

    let mut out = Serialized { tokens: SmallVec::new(), variables: Vec::new() };
    let mut edges: SmallVec<[[u32; 4]; 8]> = pattern.edges().into();
    for next in 0..edges.len() {
        let window = next..edges.len().min(next + WINDOW);
        let best =
            window.max_by_key(|at| rank(edges[*at].map(|term| codes[term as usize]), rdf_type));
        edges.swap(next, best.unwrap_or(next));
        out.tokens.push(edges[next].map(|term| {
            let code = &mut codes[term as usize];
            if let (UNNUMBERED, Some(Term::Var(var))) = (*code, pattern.term(term)) {
                *code = Code::of_variable(out.variables.len());
                out.variables.push(*var);
            }
            *code
        }));
    }
    out
}

/// How good a choice `token` is for the next place. The quad with the greatest rank is written
/// next.
fn rank(token: Token, rdf_type: Option<Code>) -> impl Ord {
    let [subject, predicate, object, _] = token;
    let constant = |code: Code| if code.variable().is_none() { code.0 } else { 0 };
    // The class in an `rdf:type` triple is shared by too many patterns to tell them apart.
    let is_class = Some(predicate) == rdf_type;
    let anchor = constant(subject).max(if is_class { 0 } else { constant(object) });
    let numbered =
        token.iter().filter(|code| (Code::of_variable(0)..UNNUMBERED).contains(code)).count();
    // Constants that were met later tend to be rarer.
    (anchor, numbered, constant(object), constant(predicate), Reverse(token))
}
