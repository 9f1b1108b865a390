//! One lookup: [`candidates`] narrows the views down, and [`confirm`] decides each that is left.

mod candidates;
mod confirm;
mod forms;
mod found;
mod memory;
mod options;
mod parts;
mod rank;
mod vacuous;
mod verdicts;

pub use options::{Engine, Lookup, Matching};
pub use parts::Nearness;

use crate::Catalog;
use crate::store::{KeyId, ViewId};
use confirm::Confirmer;
use qc_contain::{Prepared, Probes, Residual};
use std::borrow::Cow;
use std::sync::Arc;
use verdicts::{Remainder, Verdict};

/// After this many candidates are left undecided, a lookup gives up on the others.
const MOST_UNDECIDED: usize = 16;

/// What a lookup found.
#[derive(Debug)]
#[non_exhaustive]
pub struct Matches<'a> {
    /// The matches, the narrowest view first, in the same order for every engine. Those with the same
    /// view are neighbours. Under [`Matching::Answers`], the query itself in other words comes first.
    pub matches: Vec<Match<'a>>,
    /// Whether a budget ran out, so that there may be more.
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
    residual: Option<Arc<Remainder>>,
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
        self.residual.as_deref().map(Remainder::residual)
    }
}

impl Catalog {
    /// The views that match `query`.
    pub fn lookup<'a>(&'a self, query: &Prepared, lookup: &Lookup) -> Matches<'a> {
        let mut confirmer = Confirmer::new(&self.store, query, lookup);
        confirmer.recall_the_form();
        let probes = match lookup.matching {
            Matching::Contains => lookup.checker.result_probes(query),
            Matching::Pattern | Matching::Answers => lookup.checker.pattern_probes(query),
        };
        let is_vacuous = matches!(probes, Probes::NoSolution);
        let (candidates, is_complete) = self.candidates(query, probes, lookup);
        let (mut views, mut undecided) = (Vec::with_capacity(candidates.len().min(1024)), 0);
        for candidate in &candidates {
            let residual = match confirmer.verdict(*candidate) {
                Some(Verdict::NoMatch) => continue,
                Some(Verdict::Match) => None,
                Some(verdict) => confirmer.remainder(verdict),
                None => {
                    undecided += 1;
                    if undecided == MOST_UNDECIDED { break } else { continue }
                }
            };
            let is_identity = residual.as_ref().is_some_and(|own| own.is_identity());
            views.push(((!is_identity, self.rank(candidate.view)), candidate.view, residual));
        }
        views.sort_unstable_by_key(|(rank, ..)| *rank);
        let mut matches = Vec::with_capacity(views.len());
        for (_, view, residual) in views {
            for &key in self.store.keys_of(view) {
                matches.push(Match { catalog: self, key, view, residual: residual.clone() });
            }
        }
        Matches {
            matches,
            is_incomplete: !is_complete || undecided > 0,
            candidates: candidates.len(),
            proofs: confirmer.proofs,
            is_vacuous,
            itself: confirmer.itself,
        }
    }
}
