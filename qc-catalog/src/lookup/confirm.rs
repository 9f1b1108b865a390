//! Deciding the candidates of one lookup, each in the cheapest way that is exact.

use super::memory::bytes_of;
use super::options::{Engine, Lookup, Matching};
use super::verdicts::{Iris, Proved, Remainder, Verdict};
use crate::group::Member;
use crate::store::{Store, ViewId};
use qc_algebra::skeleton::{self, Skeleton};
use qc_algebra::{Pattern, Query};
use qc_contain::{Prepared, Residual};
use std::cell::OnceCell;
use std::sync::{Arc, OnceLock};

pub(super) struct Confirmer<'a> {
    store: &'a Store,
    query: &'a Prepared,
    lookup: &'a Lookup,
    /// Many lookups need neither of these.
    skeleton: OnceCell<Option<(Skeleton, skeleton::Iris<'a>)>>,
    iris: OnceCell<Iris>,
    /// How many candidates went to the prover.
    pub(super) proofs: usize,
    pub(super) itself: Option<ViewId>,
}

impl<'a> Confirmer<'a> {
    pub(super) fn new(store: &'a Store, query: &'a Prepared, lookup: &'a Lookup) -> Self {
        let (skeleton, iris) = (OnceCell::new(), OnceCell::new());
        Self { store, query, lookup, skeleton, iris, proofs: 0, itself: None }
    }

    /// Spares the query the making of its normal form, where that takes longer than to copy one.
    pub(super) fn recall_the_form(&self) {
        if !self.query.has_its_form()
            && !matches!(self.query.query().select.pattern, Pattern::Quads(_))
            && let Some(skeleton) = self.skeleton()
        {
            self.lookup.forms.supply(self.query, skeleton);
        }
    }

    /// `None` if the candidate stays undecided, because the budget ran out or the stored text does
    /// not parse.
    #[inline]
    pub(super) fn verdict(&mut self, candidate: Member) -> Option<Verdict> {
        if candidate.is_whole && self.lookup.matching != Matching::Answers {
            return Some(Verdict::Match);
        }
        self.recall_or_prove(candidate)
    }

    /// The residual of a verdict, for this query.
    pub(super) fn remainder(&self, verdict: Verdict) -> Option<Arc<Remainder>> {
        Some(Arc::new(match verdict {
            Verdict::NoMatch | Verdict::Match => return None,
            Verdict::Itself => Remainder::Made(Residual::of_itself(self.query.query()).into()),
            Verdict::Answers(proved) => {
                Remainder::Remembered { proved, iris: self.iris(), renamed: OnceLock::new() }
            }
        }))
    }

    fn skeleton(&self) -> Option<&(Skeleton, skeleton::Iris<'a>)> {
        // The other engines are the reference, and take no short cut.
        let is_wanted = self.lookup.engine == Engine::Mv;
        self.skeleton.get_or_init(|| is_wanted.then(|| Skeleton::of(self.query.query()))?).as_ref()
    }

    fn iris(&self) -> Iris {
        let listed = || self.skeleton().map_or(&[][..], |(_, iris)| iris);
        self.iris.get_or_init(|| listed().iter().copied().cloned().collect()).clone()
    }

    fn recall_or_prove(&mut self, candidate: Member) -> Option<Verdict> {
        let Self { store, query, lookup, .. } = *self;
        let skeletons = self
            .skeleton()
            .and_then(|(own, _)| Some((own, store.compiled(candidate.view)?.skeleton.as_ref()?)));
        if skeletons.is_some_and(|(own, view)| own == view) && query.query().is_deterministic() {
            self.itself = Some(candidate.view);
            let needs_residual = lookup.matching == Matching::Answers;
            return Some(if needs_residual { Verdict::Itself } else { Verdict::Match });
        }
        // A schema gives IRIs a meaning, so they can no longer be renamed.
        let pair = skeletons
            .filter(|_| !lookup.checker.has_schema())
            .map(|(own, view)| own.paired_with(view, lookup.matching as u8));
        if let Some(known) = pair.and_then(|pair| lookup.verdicts.get(pair)) {
            return Some(known);
        }
        self.proofs += 1;
        let view = store.prepared(candidate.view)?;
        let mut verdict = self.prove(&view, candidate.is_whole)?;
        if let Some(pair) = pair
            && let Some(bytes) = bytes_if_renamable(&mut verdict, query.query())
        {
            lookup.verdicts.insert(pair, verdict.clone(), bytes);
        }
        Some(verdict)
    }

    fn prove(&self, view: &Prepared, has_the_pattern: bool) -> Option<Verdict> {
        let Self { query, lookup, .. } = *self;
        if !has_the_pattern && lookup.prove(&lookup.confirmer, query, view).ok()?.is_none() {
            return Some(Verdict::NoMatch);
        }
        if lookup.matching != Matching::Answers {
            return Some(Verdict::Match);
        }
        Some(match lookup.confirmer.residual(query, view).ok()? {
            Some(residual) => Verdict::Answers(Arc::new(Proved { residual, iris: self.iris() })),
            None => Verdict::NoMatch,
        })
    }
}

/// An estimate of what a new verdict holds. `None` if its residual has an IRI of the view's own,
/// which the next query could not supply.
fn bytes_if_renamable(verdict: &mut Verdict, query: &Query) -> Option<usize> {
    let Verdict::Answers(proved) = verdict else { return Some(0) };
    let (Proved { residual, iris }, mut is_renamable) = (Arc::get_mut(proved)?, true);
    residual.for_each_iri_mut(&mut |iri| is_renamable &= iris.contains(iri));
    is_renamable.then(|| bytes_of(query) + iris.iter().map(|iri| iri.as_str().len()).sum::<usize>())
}
