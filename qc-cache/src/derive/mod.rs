//! Answers a query from the entries of others. Planning holds the store's lock; running does not.
//!
//! [`qc_plan`] finds the plan, over the store as [`search`] shows it. Each read passes three tests, by
//! the endpoint's profile and its [grants](crate::grants): [`trust`], that the standard's logic holds for
//! the two queries; [`proof`], that the entry has the part's rows; and [`portable`], that what is left to
//! compute comes out here as it would there. The plan as a whole must pass [`veto`]. Then [`reads`] and
//! [`operators`] run it, and what it leaves to the base data is its [`remainder`].
//!
//! Only [`pages`] are put together with no plan, since that takes a look at their rows.

mod closure;
mod columns;
mod derived;
mod finish;
mod granted;
mod join;
mod logic;
mod memory;
mod numerals;
mod operators;
mod pages;
mod plain;
mod portable;
mod proof;
mod reads;
mod remainder;
mod scan;
mod search;
mod strings;
mod trust;
mod veto;
mod working;

pub(crate) use derived::Derived;

use crate::freshness::Staleness;
use crate::grants::Permit;
use crate::job::Job;
use crate::reuse::{has_choice, may_type_strings};
use crate::store::{Entry, Store};
use crate::{Fetched, Hit, Status};
use memory::Memory;
use operators::{Base, Evaluation};
use pages::Pages;
use proof::Prover;
use qc_algebra::{Form, Pattern, Query};
use qc_catalog::Lookup;
use qc_contain::{Checker, Residual};
use reads::Runner;
use remainder::Bargain;
use search::Search;
use std::sync::Arc;

/// The steps of each proof.
const PROOF_BUDGET: u64 = 50_000;

#[derive(Debug)]
pub(crate) struct Planner {
    checker: Checker,
    lookup: Lookup,
    memory: Memory,
    /// A query is forwarded if it needs more cells than this in an intermediate result.
    most_cells: usize,
}

pub(crate) enum Plan {
    Pages(Pages),
    Planned(Box<Planned>),
}

/// A plan that the cache may run.
pub(crate) struct Planned {
    plan: qc_plan::Plan,
    /// Its algebra, with what is left to the base data as one subquery.
    query: Query,
    /// The entry of each of its reads, and then that of each of `edges`.
    entries: Vec<Arc<Entry>>,
    /// What its paths are followed through.
    edges: Vec<closure::Edges>,
    most_cells: usize,
}

pub(crate) enum Progress {
    Done(Derived),
    Needs(Box<Remainder>),
}

/// A plan that has stopped for the rows of `query`.
pub(crate) struct Remainder {
    planned: Planned,
    pub(crate) query: Query,
}

impl Planner {
    pub(crate) fn new(memory: usize) -> Self {
        let checker = Checker::new().with_budget(PROOF_BUDGET).without_mappings();
        let lookup = Lookup::new().with_checker(checker.clone());
        Self { checker, lookup, memory: Memory::default(), most_cells: (memory / 64).max(1 << 18) }
    }

    /// The plan of an earlier query with this one's template if that still holds, and else a new one.
    pub(crate) fn plan(
        &self,
        store: &Store,
        job: &Job,
        permit: &Permit,
        staleness: Staleness,
    ) -> Option<Plan> {
        if let Some(planned) = self.memory.recall(store, job, permit, staleness) {
            return Some(Plan::Planned(Box::new(planned)));
        }
        let plan = self.search(store, job, permit, staleness)?;
        if let Plan::Planned(planned) = &plan {
            self.memory.remember(job, planned, permit);
        }
        Some(plan)
    }

    pub(crate) fn search(
        &self,
        store: &Store,
        Job { key, query, format, .. }: &Job,
        permit: &Permit,
        staleness: Staleness,
    ) -> Option<Plan> {
        let (prover, types_strings) =
            (Prover { checker: &self.checker, permit }, may_type_strings(&key.text));
        let search = Search {
            store,
            prover,
            lookup: &self.lookup,
            scope: &key.scope,
            format,
            staleness,
            types_strings,
            has_choice: has_choice(query.query(), &key.text),
        };
        if search.matches_everything(query) {
            return None;
        }
        let own = query.query();
        let is_sorted = own.form == Form::Select && !own.select.order.is_empty();
        if let Some(pages) = is_sorted.then(|| Pages::find(&search, own)).flatten() {
            return Some(Plan::Pages(pages));
        }
        let plan = qc_plan::plan_over(&search, query, &search, veto::may_be_cut(own));
        let listed = |read: &qc_plan::Read| store.listed(read.key()).cloned();
        let mut entries: Vec<_> = plan.reads().iter().map(listed).collect::<Option<_>>()?;
        let has_paths = !plan.is_whole() && veto::may_be_cut(own);
        let (edges, more): (_, Vec<_>) = has_paths
            .then(|| closure::edges(&search, &plan))
            .flatten()
            .into_iter()
            .flatten()
            .unzip();
        entries.extend(more);
        let profile = entries.first()?.profile;
        let mut planned = Planned {
            query: plan.algebra().clone(),
            plan,
            entries,
            edges,
            most_cells: self.most_cells,
        };
        if planned.plan.only_read().is_none() {
            if !planned.is_whole() {
                planned.query.select = remainder::isolated(&planned.query.select)?;
            }
            let is_alike = planned.entries.iter().all(|entry| entry.profile == profile);
            (is_alike && veto::allows(own, &planned, permit)).then_some(())?;
        }
        strings::are_only_shown(own, &planned).then(|| Plan::Planned(Box::new(planned)))
    }
}

impl Plan {
    /// Each once.
    pub(crate) fn sources(&self) -> Vec<Arc<Entry>> {
        match self {
            Self::Pages(pages) => pages.sources().cloned().collect(),
            Self::Planned(planned) => planned.sources(),
        }
    }

    /// Whether it leaves nothing to the backend.
    pub(crate) fn is_whole(&self) -> bool {
        !matches!(self, Self::Planned(planned) if !planned.is_whole())
    }

    /// `None` if the rows turn out to be too many, or unfit.
    pub(crate) fn run(self, query: &Query, permit: &Permit) -> Option<Progress> {
        let mut planned = match self {
            Self::Pages(pages) => return pages.run(query).map(Progress::Done),
            Self::Planned(planned) => *planned,
        };
        for (read, entry) in planned.plan.reads().iter().zip(&mut planned.entries) {
            if let Some(rows) = &entry.on_disk {
                *entry = Arc::new(rows.part_of(entry, read)?);
            }
        }
        let runner = planned.runner(permit);
        if let Some((read, entry)) = planned.plan.only_read().zip(planned.entries.first()) {
            let (hit, answer) = match read.residual() {
                same if same.is_identity() => (Hit::Equivalent, reads::renamed(entry, same)?),
                residual => (Hit::Contained, runner.apply(entry, residual, &[], usize::MAX)?),
            };
            return Some(Progress::Done(planned.derived(Status::Hit(hit), answer)));
        }
        let mut evaluation = Evaluation::new(&planned, runner, Base::Unknown);
        let answer = evaluation.answer(planned.query.clone(), &[]);
        let hit = if evaluation.has_joined || planned.sources().len() > 1 {
            Hit::Joined
        } else {
            Hit::Contained
        };
        match (answer, evaluation.base) {
            (Some(answer), _) => Some(Progress::Done(planned.derived(Status::Hit(hit), answer))),
            (None, Base::Wanted(query)) => {
                Some(Progress::Needs(Box::new(Remainder { planned, query: *query })))
            }
            _ => None,
        }
    }
}

impl Planned {
    fn is_whole(&self) -> bool {
        self.plan.is_whole() || !self.edges.is_empty()
    }

    fn sources(&self) -> Vec<Arc<Entry>> {
        let is_first = |(at, entry): &(usize, &Arc<Entry>)| {
            !self.entries[..*at].iter().any(|earlier| Arc::ptr_eq(earlier, entry))
        };
        self.entries
            .iter()
            .enumerate()
            .filter(is_first)
            .map(|(_, entry)| Arc::clone(entry))
            .collect()
    }

    fn runner<'a>(&self, permit: &'a Permit) -> Runner<'a> {
        Runner { profile: self.entries[0].profile, permit, most_cells: self.most_cells }
    }

    fn derived(&self, status: Status, answer: crate::Answer) -> Derived {
        Derived { status, answer, profile: self.entries[0].profile, sources: self.sources() }
    }

    /// The entry and the residual of the read that `pattern` stands for.
    fn read_at(&self, pattern: &Pattern) -> Option<(&Entry, &Residual)> {
        let read = self.plan.read_at(pattern)?;
        let mut pairs = self.plan.reads().iter().zip(&self.entries);
        pairs
            .find(|(own, _)| std::ptr::eq(*own, read))
            .map(|(_, entry)| (&**entry, read.residual()))
    }

    /// Whether each solution of the WHERE clause is a row of the result.
    fn shows_all_rows(&self) -> bool {
        let select = &self.query.select;
        self.query.form != Form::Ask && select.grouping.is_none() && !select.is_sliced()
    }

    fn bargain(&self) -> Bargain {
        let select = &self.query.select;
        let stops_early =
            select.grouping.is_none() && select.order.is_empty() && !self.shows_all_rows();
        Bargain { saved: self.sources().iter().map(|entry| entry.cost).sum(), stops_early }
    }
}

impl Remainder {
    pub(crate) fn finish(&self, fetched: &Fetched, permit: &Permit) -> Option<Derived> {
        let runner = Some(self.planned.runner(permit))
            .filter(|own| own.profile == fetched.profile_for(&self.query))?;
        let mut evaluation =
            Evaluation::new(&self.planned, runner, Base::Fetched(fetched.answer.table()?));
        Some(
            self.planned
                .derived(Status::Partial, evaluation.answer(self.planned.query.clone(), &[])?),
        )
    }
}
