//! One lookup, from a query to the views that match it.
//!
//! 1. [`memory`] gives the query's signature, which it has ready if it has met the query's template.
//! 2. [`candidates`] looks that up in the index, and drops the views that fail its tests.
//! 3. [`rank`] puts the narrowest first.
//! 4. [`confirm`] decides each, mostly by a remembered verdict.

mod candidates;
mod confirm;
mod memory;
mod near;
mod options;
mod rank;
mod verdicts;

pub use near::Nearness;
pub use options::{Engine, Lookup, Matching};

use crate::Catalog;
use crate::compiled::Compiled;
use crate::store::{KeyId, ViewId};
use confirm::{Confirmer, Outcome};
use qc_contain::{MappingScreen, Prepared, Probes, Residual, Signature};
use std::borrow::Cow;
use std::cell::LazyCell;
use std::sync::Arc;
use verdicts::LazyResidual;

/// After this many candidates are left undecided, a lookup gives up on the others.
const MOST_UNDECIDED: usize = 16;

/// What a lookup found.
#[derive(Debug)]
#[non_exhaustive]
pub struct Matches<'a> {
    /// The matches, the narrowest view first, in the same order for every engine. Those with the same
    /// view are neighbours. Under [`Matching::Answers`], the query itself in other words comes first.
    pub matches: Vec<Match<'a>>,
    /// Whether a budget or the [limit](Lookup::with_limit) ran out, so that there may be more.
    pub is_incomplete: bool,
    /// How many views had to be decided one by one.
    #[doc(hidden)]
    pub candidates: usize,
    /// How many of those went to the prover.
    #[doc(hidden)]
    pub proofs: usize,
    /// Whether the query has no solution, so that a match has no mapping.
    #[doc(hidden)]
    pub is_vacuous: bool,
    /// A view that was found to be the query.
    itself: Option<ViewId>,
}

impl<'a> Matches<'a> {
    /// As [`Match::view`], but with no parse if it is the `query` that was looked up.
    #[doc(hidden)]
    pub fn view(&self, found: &Match<'a>, query: &'a Prepared) -> Option<Cow<'a, Prepared>> {
        if self.itself == Some(found.view) { Some(Cow::Borrowed(query)) } else { found.view() }
    }
}

/// A view that is proven to match.
#[derive(Clone, Debug)]
pub struct Match<'a> {
    catalog: &'a Catalog,
    key: KeyId,
    view: ViewId,
    residual: Option<Arc<LazyResidual>>,
}

impl<'a> Match<'a> {
    /// The view's key.
    pub fn key(&self) -> &'a str {
        self.catalog.store.keys.text(self.key)
    }

    /// The view's text.
    pub fn text(&self) -> &'a str {
        self.catalog.store.views.text(self.view)
    }

    /// The parsed view. A large catalog keeps only some of its views parsed.
    pub fn view(&self) -> Option<Cow<'a, Prepared>> {
        self.catalog.store.prepared(self.view)
    }

    /// Whether `other` is the same view under another key, and so has the same proof and residual.
    pub fn is_same_view(&self, other: &Self) -> bool {
        std::ptr::eq(self.catalog, other.catalog) && self.view == other.view
    }

    /// For [`Matching::Answers`], how to compute the query's result from the view's.
    pub fn residual(&self) -> Option<&Residual> {
        self.residual.as_ref()?.get(|| Some(Residual::of_itself(self.view()?.query())))
    }
}

impl Catalog {
    /// The views that match `query`.
    pub fn lookup<'a>(&'a self, query: &Prepared, lookup: &Lookup) -> Matches<'a> {
        self.lookup_among(query, lookup, None)
    }

    /// As [`Catalog::lookup`], but only for the views whose first key `is_wanted`.
    #[doc(hidden)]
    pub fn lookup_among<'a>(
        &'a self,
        query: &Prepared,
        lookup: &Lookup,
        is_wanted: Option<&dyn Fn(&str) -> bool>,
    ) -> Matches<'a> {
        let (checker, question) = (&lookup.checker, lookup.question());
        // These need the query's algebra, and are made only if something is not remembered.
        let probes = LazyCell::new(|| lookup.probes(query));
        let cases = || if let Probes::Cases(cases) = &*probes { Some(&cases[..]) } else { None };
        let mapping_screen = LazyCell::new(|| MappingScreen::of(checker, query, cases()?));
        let screen = |view: &Compiled| mapping_screen.as_ref()?.decide(&view.outline, question);
        let make = || Some(Signature::of(checker, query, cases()?, question));
        let signature = match lookup.engine {
            Engine::Scan => {
                self.store.keep_all_parsed();
                None
            }
            _ => lookup.memory.signature(query, question, make),
        };
        let mut found = match &signature {
            Some((signature, _)) => self.candidates(signature, lookup),
            None => self.candidates_without_cases(query, &probes, lookup),
        };
        if let Some(is_wanted) = is_wanted {
            let key = |view| self.store.keys_of(view).first().map(|key| self.store.keys.text(*key));
            found.members.retain(|member| key(member.view).is_some_and(is_wanted));
        }
        let is_template_known = signature.as_ref().is_some_and(|(_, is_known)| *is_known);
        let mut confirmer =
            Confirmer::new(&self.store, (query, is_template_known), lookup, &screen);
        let mut ranked = self.ranked(&found.members);
        let (candidates, mut room, mut undecided) =
            (ranked.len(), lookup.limit.unwrap_or(usize::MAX), 0);
        let mut matches = Vec::with_capacity(candidates.min(1024));
        while let Some(candidate) =
            (room > 0 && undecided < MOST_UNDECIDED).then(|| ranked.next()).flatten()
        {
            match confirmer.decide(candidate) {
                Outcome::NoMatch => {}
                Outcome::Undecided => undecided += 1,
                Outcome::Match(residual) => {
                    let view = candidate.view;
                    let under =
                        |&key| Match { catalog: self, key, view, residual: residual.clone() };
                    matches.extend(self.store.keys_of(view).iter().map(under));
                    room -= 1;
                }
            }
        }
        if lookup.matching == Matching::Answers {
            matches.sort_by_key(|own| !own.residual.as_ref().is_some_and(|own| own.is_identity()));
        }
        Matches {
            matches,
            is_incomplete: !found.is_complete || undecided > 0 || ranked.len() > 0,
            candidates,
            proofs: confirmer.proofs,
            is_vacuous: signature.is_none() && matches!(*probes, Probes::NoSolution),
            itself: confirmer.itself,
        }
    }
}
