//! Decides the candidates of one lookup, each in the cheapest way that is exact.
//!
//! A view of bare triple patterns needs no test, nor does one that is the query itself. For any other
//! there are three ways: a remembered verdict, the mapping screen, and the prover. The last two need the
//! query's algebra. So a query whose template is known asks the memory first, and often builds none.

use super::memory::bytes_of;
use super::options::{Lookup, Matching};
use super::verdicts::{LazyResidual, Proved, Source, Verdict, slice_after};
use crate::compiled::Compiled;
use crate::group::Member;
use crate::store::{Store, ViewId};
use qc_algebra::Term;
use qc_contain::Prepared;
use std::cell::LazyCell;
use std::sync::Arc;

pub(super) enum Outcome {
    /// With its residual, if the lookup asks for answers.
    Match(Option<Arc<LazyResidual>>),
    NoMatch,
    /// The budget ran out, or the stored text does not parse.
    Undecided,
}

/// The mapping screen's word on a view, or `None` if only a proof can tell.
pub(super) type Screen<'a> = &'a dyn Fn(&Compiled) -> Option<bool>;

pub(super) struct Confirmer<'a> {
    store: &'a Store,
    query: &'a Prepared,
    lookup: &'a Lookup,
    screen: Screen<'a>,
    is_template_known: bool,
    /// The query's constants, which its residuals share.
    constants: Option<Arc<[Term]>>,
    /// How many candidates went to the prover.
    pub(super) proofs: usize,
    pub(super) itself: Option<ViewId>,
}

impl<'a> Confirmer<'a> {
    pub(super) fn new(
        store: &'a Store,
        (query, is_template_known): (&'a Prepared, bool),
        lookup: &'a Lookup,
        screen: Screen<'a>,
    ) -> Self {
        let (constants, proofs, itself) = (None, 0, None);
        Self { store, query, lookup, screen, is_template_known, constants, proofs, itself }
    }

    #[inline]
    pub(super) fn decide(&mut self, candidate: Member) -> Outcome {
        if candidate.is_whole && self.lookup.matching != Matching::Answers {
            return Outcome::Match(None);
        }
        self.recall_or_prove(candidate).unwrap_or(Outcome::Undecided)
    }

    fn recall_or_prove(&mut self, candidate: Member) -> Option<Outcome> {
        let Self { store, query, lookup, .. } = *self;
        let needs_residual = lookup.matching == Matching::Answers;
        if !lookup.takes_short_cuts() {
            return self.prove(candidate.view, candidate.is_whole).map(Verdict::into_outcome);
        }
        let (own, view) = (query.instance(), store.compiled(candidate.view)?);
        if own.has_the_result_of(&view.instance) {
            self.itself = Some(candidate.view);
            return Some(Outcome::Match(needs_residual.then(|| LazyResidual::new(Source::View))));
        }
        let screen = self.screen;
        let screened = LazyCell::new(|| screen(view));
        let by_screen = || match *screened {
            Some(false) => Some(Verdict::NoMatch),
            Some(true) if !needs_residual => Some(Verdict::Match),
            _ => None,
        };
        if let Some(verdict) = (!self.is_template_known).then(by_screen).flatten() {
            return Some(verdict.into_outcome());
        }
        let condition = own.condition(&view.instance, &lookup.memory.schema, needs_residual);
        let key = condition.map(|condition| (condition, lookup.question()));
        let slice = slice_after(own, &view.instance);
        match key.and_then(|key| lookup.memory.verdicts.get(key)) {
            Some(Verdict::Answers(proved)) => {
                let source = Source::Remembered(proved, self.constants(), slice);
                return Some(Outcome::Match(Some(LazyResidual::new(source))));
            }
            Some(verdict) => return Some(verdict.into_outcome()),
            None => {}
        }
        let has_the_pattern = candidate.is_whole || *screened == Some(true);
        let mut verdict = by_screen().or_else(|| self.prove(candidate.view, has_the_pattern))?;
        let bytes = match &mut verdict {
            Verdict::Answers(proved) => {
                Arc::get_mut(proved)?.is_reusable(slice).then(|| bytes_of(query.query()))
            }
            _ => Some(0),
        };
        if let Some((key, bytes)) = key.zip(bytes) {
            lookup.memory.verdicts.insert(key, verdict.clone(), bytes);
        }
        Some(verdict.into_outcome())
    }

    fn constants(&mut self) -> Arc<[Term]> {
        self.constants.get_or_insert_with(|| self.query.instance().constants().into()).clone()
    }

    fn prove(&mut self, view: ViewId, has_the_pattern: bool) -> Option<Verdict> {
        let Self { query, lookup, .. } = *self;
        self.proofs += 1;
        let view = self.store.prepared(view)?;
        if !has_the_pattern && lookup.prove(&lookup.confirmer, query, &view).ok()?.is_none() {
            return Some(Verdict::NoMatch);
        }
        if lookup.matching != Matching::Answers {
            return Some(Verdict::Match);
        }
        Some(match lookup.confirmer.residual(query, &view).ok()? {
            Some(residual) => {
                Verdict::Answers(Proved { residual, constants: self.constants() }.into())
            }
            None => Verdict::NoMatch,
        })
    }
}

impl Verdict {
    /// The outcome for the very query that the verdict was proved for.
    fn into_outcome(self) -> Outcome {
        match self {
            Self::NoMatch => Outcome::NoMatch,
            Self::Match => Outcome::Match(None),
            Self::Answers(proved) => {
                Outcome::Match(Some(LazyResidual::new(Source::Proved(proved))))
            }
        }
    }
}
