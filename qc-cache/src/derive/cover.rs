//! Splits a conjunctive query into parts that entries answer.
//!
//! A part is some of the query's triple patterns with the filters on them, and is proved against
//! its entry like any query. The solutions of a basic graph pattern are a set, so the join of the
//! parts has exactly the query's rows, even where parts overlap, provided that a variable that a
//! part projects away occurs nowhere else.

use super::columns::Columns;
use super::remainder::Remainder;
use super::scan::Scan;
use super::{Candidate, Derived, MOST_PROOFS, Planner, Progress, finish, join, portable};
use crate::store::Entry;
use crate::table::{Kinds, Table};
use crate::{Answer, Hit, Profile, Status};
use qc_algebra::{Budget, Duplicates, Expr, Form, Node, Pattern, Quad, Query, Select, Step, Var};
use qc_contain::Residual;
use qc_graph::{Mapping, for_each_homomorphism};
use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::sync::Arc;

/// Bit `i` stands for the query's triple pattern `i`.
pub(super) type QuadSet = u64;

/// A query as triple patterns, filters on them, and steps that need no data.
pub(super) struct Conjunction {
    pub(super) quads: Vec<Quad>,
    pub(super) filters: Vec<Expr>,
    /// The query with only those last steps for a pattern.
    pub(super) rest: Query,
}

impl Conjunction {
    fn of(query: &Query) -> Option<Self> {
        let (mut quads, mut steps) = (Vec::new(), Vec::new());
        let (first, later) = query.select.pattern.as_sequence();
        let operands = match first {
            Pattern::Join(operands) => &operands[..],
            single => std::slice::from_ref(single),
        };
        for operand in operands {
            match operand {
                Pattern::Quads(own) => quads.extend_from_slice(own),
                Pattern::Values(_) => steps.push(Step::Join(operand.clone())),
                Pattern::Graph(name, inner) => match &**inner {
                    Pattern::Quads(own)
                        if own.iter().all(|q| q.graph.is_none()) && !own.is_empty() =>
                    {
                        let named =
                            |quad: &Quad| Quad { graph: Some(name.clone()), ..quad.clone() };
                        quads.extend(own.iter().map(named));
                    }
                    _ => return None,
                },
                _ => return None,
            }
        }
        let bound: BTreeSet<Var> = quads.iter().flat_map(Quad::variables).collect();
        let mut filters = Vec::new();
        for step in later {
            match step {
                Step::Filter(e) if Node::Expr(e).variables().iter().all(|v| bound.contains(v)) => {
                    filters.push(e.clone());
                }
                Step::Filter(_) | Step::Bind(..) | Step::Join(Pattern::Values(_)) => {
                    steps.push(step.clone());
                }
                _ => return None,
            }
        }
        let mut rest = query.clone();
        rest.select.pattern = Pattern::Sequence(Box::default(), steps);
        let is_supported = (2..QuadSet::BITS as usize).contains(&quads.len())
            && !matches!(query.form, Form::Describe(_))
            && !query.select.counts_whole_solutions();
        is_supported.then_some(Self { quads, filters, rest })
    }

    fn all(&self) -> QuadSet {
        (1 << self.quads.len()) - 1
    }

    pub(super) fn quads_in(&self, set: QuadSet) -> impl Iterator<Item = &Quad> {
        self.quads.iter().enumerate().filter(move |(at, _)| set >> at & 1 == 1).map(|(_, q)| q)
    }

    pub(super) fn vars_in(&self, set: QuadSet) -> BTreeSet<Var> {
        self.quads_in(set).flat_map(Quad::variables).collect()
    }

    /// The filters that read only `vars`, or with `inside` false the others.
    pub(super) fn filters_on(
        &self,
        vars: &BTreeSet<Var>,
        inside: bool,
    ) -> impl Iterator<Item = &Expr> {
        let is_inside = |filter| Node::Expr(filter).variables().iter().all(|v| vars.contains(v));
        self.filters.iter().filter(move |filter| is_inside(filter) == inside)
    }

    /// The variables of `set` that the rest of the query reads.
    pub(super) fn needed_of(&self, set: QuadSet) -> BTreeSet<Var> {
        let vars = self.vars_in(set);
        let mut read = self.vars_in(!set);
        read.extend(Node::Select(&self.rest.select).variables());
        read.extend(
            self.filters_on(&vars, false).flat_map(|filter| Node::Expr(filter).variables()),
        );
        &vars & &read
    }

    /// The query for `set` and the filters on it.
    pub(super) fn subquery(&self, set: QuadSet, columns: &BTreeSet<Var>) -> Query {
        let vars = self.vars_in(set);
        let pattern = Pattern::Quads(self.quads_in(set).cloned().collect())
            .filtered(self.filters_on(&vars, true).cloned());
        self.rest.with_select(Form::Select, Select::new(pattern, columns.iter().copied().collect()))
    }
}

/// A way that an entry may answer a part.
struct Offer<'a> {
    candidate: &'a Candidate<'a>,
    set: QuadSet,
    /// The variables of the part that the entry has a column for.
    columns: BTreeSet<Var>,
    /// The rows expected to be left after the part's constants.
    rows: usize,
}

pub(super) struct Part {
    entry: Arc<Entry>,
    residual: Residual,
    set: QuadSet,
}

pub(crate) struct Cover {
    pub(super) query: Conjunction,
    parts: Vec<Part>,
    /// The triple patterns that no part has.
    pub(super) uncovered: QuadSet,
    /// That of every part.
    pub(super) profile: Profile,
    pub(super) most_cells: usize,
}

fn offers<'a>(query: &Conjunction, candidate: &'a Candidate<'a>, found: &mut Vec<Offer<'a>>) {
    let (entry, view) = (candidate.0, candidate.1.query());
    let select = &view.select;
    let (quads, steps) = select.pattern.as_sequence();
    let graph_quads;
    let quads = match quads {
        Pattern::Quads(quads) => quads,
        Pattern::Graph(name, inner) => {
            let Pattern::Quads(quads) = &**inner else { return };
            let named = |quad: &Quad| Quad { graph: Some(name.clone()), ..quad.clone() };
            graph_quads = quads.iter().map(named).collect();
            &graph_quads
        }
        _ => return,
    };
    if select.grouping.is_some() || !steps.iter().all(|step| matches!(step, Step::Filter(_))) {
        return;
    }
    let mut offer = |mapping: &Mapping| {
        let is_image = |target: &Quad| {
            quads.iter().any(|quad| {
                let image = |term: &'_ qc_algebra::Term| {
                    term.as_var().and_then(|var| mapping.get(var)).unwrap_or(term).clone()
                };
                quad.terms().map(image).eq(target.terms().cloned())
            })
        };
        let places = query.quads.iter().enumerate().filter(|(_, target)| is_image(target));
        let set: QuadSet = places.map(|(at, _)| 1 << at).sum();
        let images = || select.columns.iter().filter_map(|column| mapping.get(*column));
        let columns: BTreeSet<Var> = images().filter_map(|term| term.as_var()).collect();
        let constants = images().filter(|term| term.is_constant()).count().min(8);
        let keeps_copies = select.duplicates == Duplicates::Keep || columns == query.vars_in(set);
        if set != 0
            && set != query.all()
            && keeps_copies
            && query.needed_of(set).is_subset(&columns)
        {
            // A constant is taken to leave an eighth of the rows.
            let rows = entry.answer.len() >> (3 * constants);
            found.push(Offer { candidate, set, columns, rows });
        }
    };
    // Running out of steps only loses offers.
    let mut budget = Budget::new(1_000);
    _ = for_each_homomorphism(
        quads,
        &query.quads,
        &Mapping::new(),
        &|_| true,
        &mut budget,
        |m, b| {
            offer(&m);
            b.spend(50).map(ControlFlow::<()>::Continue)
        },
    );
}

impl Cover {
    /// Chooses parts greedily, by the fewest rows for each triple pattern that they add.
    pub(super) fn find(
        planner: &Planner,
        query: &Query,
        candidates: &[Candidate<'_>],
    ) -> Option<Self> {
        candidates.first()?;
        let query = Conjunction::of(query)?;
        let mut open = Vec::new();
        candidates.iter().take(256).for_each(|candidate| offers(&query, candidate, &mut open));
        let mut parts: Vec<Part> = Vec::new();
        let (mut covered, mut used, mut hidden) = (0, BTreeSet::new(), BTreeSet::new());
        for _ in 0..MOST_PROOFS {
            open.retain(|offer| {
                let (entry, vars) = (offer.candidate.0, query.vars_in(offer.set));
                // A triple that matches twice would be counted in each part that has it.
                let may_repeat = || {
                    entry.profile.repeats_triples
                        && entry.answer.table().is_some_and(Table::has_repeats)
                };
                offer.set & !covered != 0
                    && parts.iter().all(|part| part.entry.profile == entry.profile)
                    && !(offer.set & covered != 0 && may_repeat())
                    && vars.is_disjoint(&hidden)
                    && (&vars - &offer.columns).is_disjoint(&used)
            });
            let cost = |offer: &Offer<'_>| {
                (offer.rows + 16) / (offer.set & !covered).count_ones().pow(2) as usize
            };
            let Some(best) = (0..open.len()).min_by_key(|at| cost(&open[*at])) else { break };
            let Offer { candidate: (entry, view), set, columns, .. } = open.remove(best);
            let subquery = query.subquery(set, &columns).into();
            if let Some(residual) = planner.residual(&subquery, view, entry.profile)
                && portable::allows(&residual, entry)
            {
                let vars = query.vars_in(set);
                hidden.extend(&vars - &columns);
                used.extend(vars);
                covered |= set;
                parts.push(Part { entry: Arc::clone(entry), residual, set });
            }
        }
        // A later part can make an earlier one redundant.
        for at in (0..parts.len()).rev() {
            let others = parts.iter().enumerate().filter(|(other, _)| *other != at);
            if others.fold(0, |all, (_, part)| all | part.set) == covered {
                parts.remove(at);
            }
        }
        let uncovered = query.all() & !covered;
        let profile = parts.first()?.entry.profile;
        Some(Self { query, parts, uncovered, profile, most_cells: planner.most_cells })
    }

    pub(super) fn sources(&self) -> impl Iterator<Item = &Arc<Entry>> {
        self.parts.iter().map(|part| &part.entry)
    }

    pub(super) fn run(self: Box<Self>) -> Option<Progress> {
        if self.uncovered != 0 {
            return Remainder::of(*self);
        }
        let answer = self.finish(None)?;
        Some(Progress::Done(self.derived(Status::Hit(Hit::Joined), answer)))
    }

    pub(super) fn derived(&self, status: Status, answer: Answer) -> Derived {
        Derived {
            status,
            answer,
            profile: self.profile,
            sources: self.sources().cloned().collect(),
        }
    }

    /// The rows of the parts, for those whose residuals need more than a scan.
    pub(super) fn tables(&self) -> Option<Vec<Option<Answer>>> {
        let table = |part: &Part| {
            let (query, _) = part.residual.parts();
            let is_on_one_column = |step: &Step| matches!(step, Step::Filter(e) if Node::Expr(e).variables().len() == 1);
            if query.select.pattern.as_sequence().1.iter().all(is_on_one_column) {
                return Some(None);
            }
            let scan = Scan::new(part.entry.answer.table()?, &part.residual)?;
            let (relation, rest) = scan.into_relation()?;
            finish::finish(relation, rest, self.most_cells).map(Some)
        };
        self.parts.iter().map(table).collect()
    }

    /// A scan of each part, with only the part's own columns.
    pub(super) fn scans<'a>(&'a self, tables: &'a [Option<Answer>]) -> Option<Vec<Scan<'a>>> {
        let scan = |(part, table): (&'a Part, &'a Option<Answer>)| {
            let query = part.residual.parts().0;
            let mut scan = match table {
                Some(answer) => whole(answer.table()?, query)?,
                None => Scan::new(part.entry.answer.table()?, &part.residual)?,
            };
            scan.columns.retain(|(var, _)| query.select.columns.contains(var));
            let is_finished =
                table.is_some() || scan.rest.select.pattern.as_sequence().1.is_empty();
            (is_finished && scan.columns.len() == query.select.columns.len()).then_some(scan)
        };
        self.parts.iter().zip(tables).map(scan).collect()
    }

    /// Joins the parts, and the rows of the remainder if there is one.
    pub(super) fn finish(&self, remainder: Option<(&Table, &Query)>) -> Option<Answer> {
        let tables = self.tables()?;
        let mut scans = self.scans(&tables)?;
        let mut sets: Vec<QuadSet> = self.parts.iter().map(|part| part.set).collect();
        if let Some((table, query)) = remainder {
            scans.push(whole(table, query)?);
            sets.push(self.uncovered);
        }
        let mut rest = self.query.rest.clone();
        let is_applied = |filter: &Expr| {
            let vars = Node::Expr(filter).variables();
            sets.iter().any(|set| vars.iter().all(|var| self.query.vars_in(*set).contains(var)))
        };
        let filters = self.query.filters.iter().filter(|filter| !is_applied(filter));
        let steps = std::mem::take(&mut rest.select.pattern).into_sequence().1;
        let steps = filters.cloned().map(Step::Filter).chain(steps).collect();
        rest.select.pattern = Pattern::Sequence(Box::default(), steps);
        if !portable::is_portable(&rest, &joinable(&scans)?, self.profile) {
            return None;
        }
        let mut relation = join::join_all(scans, self.most_cells)?;
        let read = Node::Select(&rest.select).variables();
        relation.columns.retain(|column| read.contains(&column.var));
        finish::finish(relation, rest, self.most_cells)
    }
}

/// All rows of the result of `query`.
fn whole<'a>(table: &'a Table, query: &Query) -> Option<Scan<'a>> {
    let writer = qc_algebra::Writer::for_query(query);
    let names: Vec<_> = query.select.columns.iter().map(|var| (writer.name(*var), *var)).collect();
    Scan::all(table, &names, query.clone())
}

/// The kinds of term in each column of the join, if a join here is the engine's.
pub(super) fn joinable(scans: &[Scan<'_>]) -> Option<Columns> {
    // A blank node's label means something only within one response.
    let has_blanks =
        |scan: &&Scan<'_>| scan.columns.iter().any(|(_, c)| c.kinds().has(Kinds::BLANK));
    (scans.iter().filter(has_blanks).count() <= 1).then_some(())?;
    let mut all: Vec<(Var, Kinds)> = Vec::new();
    for (var, column) in scans.iter().flat_map(|scan| &scan.columns) {
        let kinds = Some(column.kinds()).filter(|kinds| !kinds.has(Kinds::UNBOUND))?;
        match all.iter_mut().find(|(known, _)| known == var) {
            Some((_, known)) if known.matches_by_term(kinds) => *known = *known | kinds,
            Some(_) => return None,
            None => all.push((*var, kinds)),
        }
    }
    Some(Columns(all))
}
