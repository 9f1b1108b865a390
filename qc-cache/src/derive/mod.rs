//! Answers a query from the entries of others. Planning holds the store's lock; running does not.

mod bending;
mod columns;
mod copies;
mod cover;
mod finish;
mod join;
mod plain;
mod portable;
mod relation;
mod remainder;
mod scan;
mod trust;

pub(crate) use remainder::Remainder;

use crate::reuse::may_type_strings;
use crate::store::{Entry, Key, Shelf, Store};
use crate::{Answer, Hit, Profile, Status, TableBuilder};
use cover::Cover;
use qc_algebra::{Form, Node, Pattern, Query};
use qc_catalog::Lookup;
use qc_contain::{Checker, Prepared, Probes, Residual};
use scan::Scan;
use std::borrow::Cow;
use std::sync::Arc;
use std::time::Duration;

/// The proofs tried for one query before it is forwarded, so that a miss stays cheap.
const MOST_PROOFS: usize = 24;
/// The steps of each.
const PROOF_BUDGET: u64 = 50_000;

#[derive(Debug)]
pub(crate) struct Planner {
    checker: Checker,
    lookup: Lookup,
    /// A query is forwarded if it needs more cells than this in an intermediate result.
    most_cells: usize,
}

pub(crate) enum Plan {
    Equivalent(Arc<Entry>, Residual),
    /// The entry is the query without its LIMIT and OFFSET, in the endpoint's own order.
    Page(Arc<Entry>, Residual),
    Contained(Arc<Entry>, Residual, usize),
    Cover(Box<Cover>),
}

pub(crate) enum Progress {
    Done(Derived),
    Needs(Box<Remainder>),
}

pub(crate) struct Derived {
    pub(crate) status: Status,
    pub(crate) answer: Answer,
    pub(crate) profile: Profile,
    pub(crate) sources: Vec<Arc<Entry>>,
}

impl Derived {
    /// Whether its terms are those that the endpoint would send in `format`.
    pub(crate) fn suits(&self, format: &str) -> bool {
        self.sources.iter().all(|source| source.suits(format))
            || self.profile.spells_alike(&self.answer)
    }
}

/// An entry, and the query that it is the result of.
type Candidate<'a> = (&'a Arc<Entry>, Cow<'a, Prepared>);

impl Planner {
    pub(crate) fn new(memory: usize) -> Self {
        let checker = Checker::new().with_budget(PROOF_BUDGET).without_mappings();
        Self {
            lookup: Lookup::new().with_checker(checker.clone()),
            checker,
            most_cells: (memory / 64).max(1 << 18),
        }
    }

    pub(crate) fn plan(
        &self,
        store: &Store,
        key: &Key,
        query: &Prepared,
        format: &str,
        max_age: Duration,
    ) -> Option<Plan> {
        // A query with no solutions matches every entry, and each would be proved.
        if matches!(self.checker.pattern_probes(query), Probes::Everything) {
            return None;
        }
        let types_strings = may_type_strings(&key.text);
        let search = |shelf: &Shelf| -> Vec<Candidate<'_>> {
            let mut found = store.candidates(shelf, query, &self.lookup);
            found.retain(|(entry, _)| {
                entry.born.elapsed() < max_age && !(entry.profile.types_strings && types_strings)
            });
            found.sort_by_key(|(entry, _)| (!entry.suits(format), entry.answer.len()));
            let viewed =
                found.into_iter().filter_map(|(entry, found)| Some((entry, found.view()?)));
            let is_trusted = |(entry, view): &Candidate<'_>| {
                trust::holds(query.query(), view.query(), entry.profile)
            };
            viewed.filter(is_trusted).collect()
        };
        let (own, tables) = (Shelf::of(&key.scope, query.query()), Shelf::of_tables(&key.scope));
        if own != tables
            && let Some(plan) = self.single(query, &search(&own))
        {
            return Some(plan);
        }
        let candidates = search(&tables);
        self.single(query, &candidates)
            .or_else(|| Some(Plan::Cover(Box::new(Cover::find(self, query.query(), &candidates)?))))
    }

    /// A residual that gives each row as often as the endpoint does.
    fn residual(&self, query: &Prepared, view: &Prepared, profile: Profile) -> Option<Residual> {
        if profile.for_query(query.query()).repeats_triples {
            return copies::residual(&self.checker, query, view);
        }
        self.checker.residual(query, view).ok()?
    }

    /// The first of `candidates` that answers the query alone.
    fn single(&self, query: &Prepared, candidates: &[Candidate<'_>]) -> Option<Plan> {
        let own = query.query();
        let plausible = candidates.iter().filter(|(_, view)| is_plausible(own, view));
        plausible.take(MOST_PROOFS).find_map(|(entry, view)| {
            let residual = self.residual(query, view, entry.profile)?;
            let entry = Arc::clone(entry);
            if residual.is_identity() {
                return Some(Plan::Equivalent(entry, residual));
            }
            let select = &own.select;
            // Such an entry is listed without the LIMIT that it fell short of.
            let has_same_limit = select.offset == 0 && select.limit == entry.limit;
            let is_ordered =
                !select.order.is_empty() && view.query().select.order.len() == select.order.len();
            if select.is_sliced() && own.form == Form::Select && (has_same_limit || is_ordered) {
                let mut whole = own.clone();
                (whole.select.offset, whole.select.limit) = (0, None);
                if let Some(same) = self.residual(&whole.into(), view, entry.profile)
                    && same.is_identity()
                {
                    let plan = if has_same_limit { Plan::Equivalent } else { Plan::Page };
                    return Some(plan(entry, same));
                }
            }
            let is_portable = portable::allows(&residual, &entry);
            is_portable.then(|| Plan::Contained(entry, residual, self.most_cells))
        })
    }
}

/// The triple patterns and paths, and their distinct constant predicates.
fn predicates(query: &Query) -> (usize, Vec<&qc_algebra::Term>) {
    let (mut count, mut found) = (0, Vec::new());
    Node::Select(&query.select).walk(&mut |node| match node {
        Node::Pattern(Pattern::Quads(quads)) => {
            count += quads.len();
            found.extend(quads.iter().map(|quad| &quad.predicate));
        }
        Node::Pattern(Pattern::Path(..)) => count += 1,
        _ => {}
    });
    (count, found)
}

/// Rules out most candidates before a proof is tried.
fn is_plausible(query: &Query, view: &Prepared) -> bool {
    let view = view.query();
    let ((_, own), (count, offered)) = (predicates(query), predicates(view));
    let is_open = offered.len() < count || offered.iter().any(|term| !term.is_constant());
    is_open || own.iter().all(|term| !term.is_constant() || offered.contains(term))
}

impl Plan {
    pub(crate) fn sources(&self) -> impl Iterator<Item = &Arc<Entry>> {
        let (one, cover) = match self {
            Self::Equivalent(entry, _) | Self::Page(entry, _) | Self::Contained(entry, ..) => {
                (Some(entry), None)
            }
            Self::Cover(cover) => (None, Some(cover)),
        };
        one.into_iter().chain(cover.into_iter().flat_map(|cover| cover.sources()))
    }

    /// `None` if the rows turn out to be too many, or unfit.
    pub(crate) fn run(self, query: &Query) -> Option<Progress> {
        let (hit, answer, entry) = match self {
            Self::Cover(cover) => return cover.run(),
            Self::Equivalent(entry, same) => (Hit::Equivalent, renamed(&entry, &same)?, entry),
            Self::Page(entry, same) => {
                let whole = renamed(&entry, &same)?;
                let whole = whole.table()?;
                let mut page = TableBuilder::new(whole.variables().to_vec());
                let rows = whole.rows().skip(query.select.offset);
                rows.take(query.select.limit.unwrap_or(usize::MAX))
                    .try_for_each(|row| page.push(row))
                    .ok()?;
                (Hit::Contained, Answer::Solutions(page.finish()), entry)
            }
            Self::Contained(entry, residual, most_cells) => {
                let scan = Scan::new(entry.answer.table()?, &residual)?;
                let (relation, rest) = scan.into_relation()?;
                let answer = finish::finish(relation, rest, most_cells)?;
                (Hit::Contained, answer, entry)
            }
        };
        Some(Progress::Done(Derived {
            status: Status::Hit(hit),
            answer,
            profile: entry.profile,
            sources: vec![entry],
        }))
    }
}

/// The entry's result under the column names of an equivalent query.
fn renamed(entry: &Entry, identity: &Residual) -> Option<Answer> {
    let Answer::Solutions(table) = &entry.answer else { return Some(entry.answer.clone()) };
    let (query, columns) = identity.parts();
    let rename = |var: &_| {
        let (from, _) = columns.iter().find(|(_, to)| to == var)?;
        Some((from.as_str(), query.variables.name(*var)?))
    };
    let renames: Vec<_> = query.select.columns.iter().map(rename).collect::<Option<_>>()?;
    table.renamed(renames.into_iter()).map(Answer::Solutions)
}
