//! A dataset that gives out a limited number of quads.
//!
//! Paths and nested EXISTS can read the data any number of times while they make few rows.

use oxrdf::{Dataset, Term};
use spareval::{InternalQuad, QueryableDataset};
use std::cell::Cell;
use std::convert::Infallible;

/// Looks empty once `left` is zero, so the result of an evaluation that got there means nothing.
#[derive(Clone, Copy)]
pub(super) struct Rationed<'a> {
    pub(super) dataset: &'a Dataset,
    pub(super) left: &'a Cell<usize>,
}

type Internal<'a> = <&'a Dataset as QueryableDataset<'a>>::InternalTerm;

impl<'a> QueryableDataset<'a> for Rationed<'a> {
    type InternalTerm = Internal<'a>;
    type Error = Infallible;

    fn internal_quads_for_pattern(
        &self,
        subject: Option<&Internal<'a>>,
        predicate: Option<&Internal<'a>>,
        object: Option<&Internal<'a>>,
        graph: Option<Option<&Internal<'a>>>,
    ) -> impl Iterator<Item = Result<InternalQuad<Internal<'a>>, Infallible>> + use<'a> {
        // The dataset looks up one position and scans for the others, so the scan is paid for here.
        let by_object = object.filter(|_| subject.is_none());
        let by_predicate = predicate.filter(|_| subject.is_none() && object.is_none());
        let (left, predicate, object) = (self.left, predicate.cloned(), object.cloned());
        self.dataset
            .internal_quads_for_pattern(subject, by_predicate, by_object, graph)
            .take_while(move |_| left.replace(left.get().saturating_sub(1)) > 0)
            .filter(move |quad| {
                let Ok(quad) = quad else { return false };
                predicate.as_ref().is_none_or(|wanted| *wanted == quad.predicate)
                    && object.as_ref().is_none_or(|wanted| *wanted == quad.object)
            })
    }

    fn internalize_term(&self, term: Term) -> Result<Internal<'a>, Infallible> {
        self.dataset.internalize_term(term)
    }

    fn externalize_term(&self, term: Internal<'a>) -> Result<Term, Infallible> {
        self.dataset.externalize_term(term)
    }
}
