//! An empty dataset, through which an evaluation on rows is watched and stopped.
//!
//! spareval heeds a cancellation only while it reads triples, and not in a sort or a filter. But it
//! asks its dataset for every term that it makes or reads.

use oxrdf::Term;
use spareval::{ExpressionTerm, InternalQuad, QueryableDataset};
use std::convert::Infallible;
use std::rc::Rc;

/// Holds a function that is told the bytes that each step keeps, and says whether to go on.
#[derive(Clone, Copy)]
pub(crate) struct Watched(pub(crate) fn(usize) -> bool);

impl Watched {
    fn step(self, bytes: usize) {
        // An error would not do: a sort takes it for an unbound key, and goes on.
        if !self.0(bytes) && cfg!(panic = "unwind") {
            std::panic::resume_unwind(Box::new(()));
        }
    }
}

/// About what an owned copy of `term` takes.
pub fn owned_bytes(term: oxrdf::TermRef<'_>) -> usize {
    /// The term's place in a row, and the rounding of its allocations.
    const OVERHEAD: usize = size_of::<Term>() + 32;
    OVERHEAD
        + match term {
            oxrdf::TermRef::NamedNode(iri) => iri.as_str().len(),
            oxrdf::TermRef::Literal(literal) => {
                literal.value().len() + literal.datatype().as_str().len()
            }
            _ => 0,
        }
}

impl<'a> QueryableDataset<'a> for Watched {
    type InternalTerm = Rc<Term>;
    type Error = Infallible;

    fn internal_quads_for_pattern(
        &self,
        _: Option<&Rc<Term>>,
        _: Option<&Rc<Term>>,
        _: Option<&Rc<Term>>,
        _: Option<Option<&Rc<Term>>>,
    ) -> impl Iterator<Item = Result<InternalQuad<Rc<Term>>, Infallible>> + use<'a> {
        std::iter::empty()
    }

    fn internalize_term(&self, term: Term) -> Result<Rc<Term>, Infallible> {
        self.step(owned_bytes(term.as_ref()));
        Ok(Rc::new(term))
    }

    fn externalize_term(&self, term: Rc<Term>) -> Result<Term, Infallible> {
        self.step(owned_bytes(Term::as_ref(&term)));
        Ok(Rc::unwrap_or_clone(term))
    }

    fn externalize_expression_term(&self, term: Rc<Term>) -> Result<ExpressionTerm, Infallible> {
        self.step(0);
        Ok(Rc::unwrap_or_clone(term).into())
    }
}
