//! Answers a query from the entries of others. Planning holds the store's lock; running does not.
//!
//! A derivation passes three tests, each by the endpoint's [`Profile`](crate::Profile): [`trust`],
//! that the standard's logic holds for the two queries; [`proof`], that the entry has the query's
//! rows; and [`portable`], that what is left to compute comes out here as it would there. The rules
//! are in [`single`], [`cover`] and [`remainder`].

mod bending;
mod columns;
mod conjunction;
mod cover;
mod derived;
mod finish;
mod join;
mod parts;
mod plain;
mod portable;
mod proof;
mod remainder;
mod scan;
mod single;
mod trust;
mod working;

pub(crate) use derived::Derived;
pub(crate) use remainder::{Progress, Remainder};

use crate::freshness::Staleness;
use crate::reuse::may_type_strings;
use crate::store::{Entry, Key, Shelf, Store};
use cover::Cover;
use proof::Candidate;
use qc_algebra::Query;
use qc_catalog::Lookup;
use qc_contain::{Checker, Prepared, Probes};
use single::Single;
use std::sync::Arc;

/// The steps of each proof.
const PROOF_BUDGET: u64 = 50_000;

#[derive(Debug)]
pub(crate) struct Planner {
    checker: Checker,
    lookup: Lookup,
    /// A query is forwarded if it needs more cells than this in an intermediate result.
    most_cells: usize,
}

pub(crate) enum Plan {
    Single(Box<Single>),
    Cover(Box<Cover>),
}

impl Planner {
    pub(crate) fn new(memory: usize) -> Self {
        let checker = Checker::new().with_budget(PROOF_BUDGET).without_mappings();
        let lookup = Lookup::new().with_checker(checker.clone());
        Self { checker, lookup, most_cells: (memory / 64).max(1 << 18) }
    }

    pub(crate) fn plan(
        &self,
        store: &Store,
        key: &Key,
        query: &Prepared,
        format: &str,
        staleness: Staleness,
    ) -> Option<Plan> {
        // A query with no solutions matches every entry, and each would be proved.
        if matches!(self.checker.pattern_probes(query), Probes::Everything) {
            return None;
        }
        let types_strings = may_type_strings(&key.text);
        let search = |shelf: &Shelf| -> Vec<Candidate<'_>> {
            let mut found = store.candidates(shelf, query, &self.lookup);
            found.retain(|(entry, _)| {
                entry.life.is_usable(staleness) && !(entry.profile.types_strings && types_strings)
            });
            found.sort_by_key(|(entry, _)| (!entry.suits(format), entry.answer.len()));
            let viewed =
                found.into_iter().filter_map(|(entry, found)| Some((entry, found.view()?)));
            viewed
                .filter(|(e, view)| trust::holds(query.query(), view.query(), e.profile))
                .collect()
        };
        let single =
            |found: &[_]| Single::find(&self.checker, query, found).map(Box::new).map(Plan::Single);
        let (own, tables) = (Shelf::of(&key.scope, query.query()), Shelf::of_tables(&key.scope));
        if own != tables
            && let Some(plan) = single(&search(&own))
        {
            return Some(plan);
        }
        let candidates = search(&tables);
        let cover = || Cover::find(&self.checker, query.query(), &candidates, self.most_cells);
        single(&candidates).or_else(|| Some(Plan::Cover(Box::new(cover()?))))
    }

    /// `None` if the rows turn out to be too many, or unfit.
    pub(crate) fn run(&self, plan: Plan, query: &Query) -> Option<Progress> {
        match plan {
            Plan::Single(single) => single.run(query, self.most_cells).map(Progress::Done),
            Plan::Cover(cover) if cover.uncovered == 0 => cover.finish(None).map(Progress::Done),
            Plan::Cover(cover) => Remainder::of(*cover),
        }
    }
}

impl Plan {
    pub(crate) fn sources(&self) -> Vec<&Arc<Entry>> {
        match self {
            Self::Single(single) => vec![&single.entry],
            Self::Cover(cover) => cover.sources().collect(),
        }
    }
}
