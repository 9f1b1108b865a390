//! Answers a query from the entries of others. Planning holds the store's lock; running does not.
//!
//! A derivation passes three tests, each by the endpoint's profile and its [grants](crate::grants): [`trust`],
//! that the standard's logic holds for the two queries; [`proof`], that the entry has the query's
//! rows; and [`portable`], that what is left to compute comes out here as it would there. The rules
//! are in [`single`], [`pages`], [`cover`], [`remainder`] and [`tree`].

mod columns;
mod conjunction;
mod cover;
mod derived;
mod finish;
mod granted;
mod join;
mod leaf;
mod logic;
mod operators;
mod pages;
mod parts;
mod plain;
mod portable;
mod proof;
mod remainder;
mod scan;
mod search;
mod single;
mod tree;
mod trust;
mod working;

pub(crate) use derived::Derived;
pub(crate) use remainder::{Progress, Remainder};

use crate::cache::Job;
use crate::freshness::Staleness;
use crate::grants::Permit;
use crate::reuse::may_type_strings;
use crate::store::{Entry, Shelf, Store};
use cover::Cover;
use pages::Pages;
use proof::Prover;
use qc_algebra::{Form, Query};
use qc_catalog::Lookup;
use qc_contain::Checker;
use search::Search;
use single::Single;
use std::sync::Arc;
use tree::Tree;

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
    Pages(Pages),
    Cover(Box<Cover>),
    Tree(Box<Tree>),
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
        Job { key, query, format, .. }: &Job,
        permit: &Permit,
        staleness: Staleness,
    ) -> Option<Plan> {
        let prover = Prover { checker: &self.checker, permit };
        let search = Search {
            store,
            prover,
            lookup: &self.lookup,
            scope: &key.scope,
            format,
            staleness,
            types_strings: may_type_strings(&key.text),
            most_cells: self.most_cells,
        };
        if search.matches_everything(query) {
            return None;
        }
        let single =
            |found: &[_]| Single::find(prover, query, found).map(Box::new).map(Plan::Single);
        let (own, shelf) = (query.query(), Shelf::of(&key.scope, query.query()));
        let on_own_shelf = if own.form == Form::Select && !own.select.order.is_empty() {
            Pages::find(&search, own).map(Plan::Pages)
        } else if shelf == Shelf::of_tables(&key.scope) {
            None
        } else {
            single(&search.on(&shelf, query, |_| true))
        };
        on_own_shelf.or_else(|| {
            let candidates = search.tables(query);
            let cover = || Cover::find(prover, own, &candidates, self.most_cells);
            single(&candidates)
                .or_else(|| Some(Plan::Cover(Box::new(cover()?))))
                .or_else(|| Some(Plan::Tree(Box::new(Tree::find(&search, own)?))))
        })
    }

    /// `None` if the rows turn out to be too many, or unfit.
    pub(crate) fn run(&self, plan: Plan, query: &Query, permit: &Permit) -> Option<Progress> {
        match plan {
            Plan::Single(single) => single.run(query, permit, self.most_cells).map(Progress::Done),
            Plan::Cover(cover) if cover.uncovered == 0 => {
                cover.finish(None, &[], permit).map(Progress::Done)
            }
            Plan::Cover(cover) => Remainder::of(*cover, permit),
            Plan::Pages(pages) => pages.run(query).map(Progress::Done),
            Plan::Tree(tree) => operators::run(*tree, permit, self.most_cells).map(Progress::Done),
        }
    }
}

impl Plan {
    pub(crate) fn sources(&self) -> Vec<&Arc<Entry>> {
        match self {
            Self::Single(single) => vec![&single.entry],
            Self::Cover(cover) => cover.sources().collect(),
            Self::Pages(pages) => pages.sources().collect(),
            Self::Tree(tree) => tree.sources.iter().collect(),
        }
    }

    /// Whether it leaves nothing to the backend.
    pub(crate) fn is_whole(&self) -> bool {
        !matches!(self, Self::Cover(cover) if cover.uncovered != 0)
    }
}
