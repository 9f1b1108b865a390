//! Proofs about whole queries: their forms, their slices and the pairing of their columns.

use super::evidence::{Evidence, Proof};
use super::prover::{NO_COLUMN, OpenCase};
use super::renaming::{self, Columns, by_occurrence, reversed};
use super::same_rows::Pairing;
use super::session::{Direction, Knowledge, Request, Session, Side};
use super::structure::{may_be_alike, same_structure};
use super::thorough::Moment;
use crate::form::{Branch, Formula, Prepared, TableKind};
use qc_algebra::{Budget, Duplicates, Exhausted, Form, Node, Query, Var};
use qc_rdfs::{Constraints, Schema};
use std::sync::{Arc, LazyLock};

/// How the results of two queries should stand to each other, on every dataset.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Relation {
    /// Each solution of the left query is a solution of the right one.
    #[default]
    Contained,
    /// Each solution of the left query is extended by a solution of the right one.
    Subsumed,
    /// Contained both ways.
    Equivalent,
    /// The same rows, the same number of times, and every order that one query allows the other
    /// allows. For the other forms than SELECT, whose results are sets, it is equivalence.
    Same,
}

impl Relation {
    /// The relation with this name in lower case.
    #[doc(hidden)]
    pub fn named(name: &str) -> Option<Self> {
        match name {
            "contained" => Some(Self::Contained),
            "subsumed" => Some(Self::Subsumed),
            "equivalent" => Some(Self::Equivalent),
            "same" => Some(Self::Same),
            _ => None,
        }
    }

    /// Whether the right query may have no result that the left one lacks, too.
    pub(crate) const fn is_mutual(self) -> bool {
        matches!(self, Self::Equivalent | Self::Same)
    }
}

/// How hard the prover tries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Effort {
    /// One attempt, on the queries as they are written. An index finds all that this proves.
    Quick,
    /// If that fails, slower attempts that know aggregates, slices, constraints and idioms.
    #[default]
    Thorough,
}

/// The options of a containment question.
#[derive(Clone, Debug)]
pub struct Checker {
    pub(crate) relation: Relation,
    pub(crate) renames: bool,
    schema: Option<Arc<Schema>>,
    pub(crate) steps: u64,
    evidence: Evidence,
    pub(super) effort: Effort,
    constraints: Option<Arc<Constraints>>,
    pub(crate) repeats_triples: bool,
}

impl Default for Checker {
    fn default() -> Self {
        Self {
            relation: Relation::Contained,
            renames: false,
            schema: None,
            steps: Budget::DEFAULT_STEPS,
            evidence: Evidence::Mappings,
            effort: Effort::default(),
            constraints: None,
            repeats_triples: false,
        }
    }
}

impl Checker {
    /// Containment by variable name, with no schema.
    pub fn new() -> Self {
        Self::default()
    }

    /// Asks for another relation.
    #[must_use]
    pub fn with_relation(self, relation: Relation) -> Self {
        Self { relation, ..self }
    }

    /// Allows any one-to-one renaming of the answer variables.
    #[must_use]
    pub fn with_rename(self, renames: bool) -> Self {
        Self { renames, ..self }
    }

    /// Counts only datasets that are closed under `schema`.
    #[must_use]
    pub fn with_schema(self, schema: impl Into<Arc<Schema>>) -> Self {
        Self { schema: Some(schema.into()).filter(|schema| !schema.is_empty()), ..self }
    }

    /// Counts only datasets that obey `constraints`, such as those of [`Schema::constraints`].
    /// [`Effort::Quick`] proves nothing from them.
    #[must_use]
    pub fn with_constraints(self, constraints: impl Into<Arc<Constraints>>) -> Self {
        Self { constraints: Some(constraints.into()).filter(|all| !all.is_empty()), ..self }
    }

    /// Gives each proof this many steps.
    #[must_use]
    pub fn with_budget(self, steps: u64) -> Self {
        Self { steps, ..self }
    }

    /// Says how hard [`Checker::prove`] and [`Checker::check`] try.
    #[must_use]
    pub fn with_effort(self, effort: Effort) -> Self {
        Self { effort, ..self }
    }

    /// Lists every mapping in a [`Proof`], not only one for each case.
    #[must_use]
    pub fn with_all_mappings(self) -> Self {
        Self { evidence: Evidence::AllMappings, ..self }
    }

    /// Leaves the mappings out of a [`Proof`], which is faster.
    #[must_use]
    pub fn without_mappings(self) -> Self {
        Self { evidence: Evidence::None, ..self }
    }

    /// The budget of one proof.
    pub fn budget(&self) -> Budget {
        Budget::new(self.steps)
    }

    pub(crate) fn schema(&self) -> Option<&Schema> {
        self.schema.as_deref()
    }

    pub(crate) fn constraints(&self) -> Option<&Constraints> {
        self.constraints.as_deref()
    }

    pub(crate) fn session<'a>(&'a self, budget: &'a mut Budget) -> Session<'a> {
        Session {
            schema: self.schema(),
            budget,
            is_thorough: false,
            knowledge: Knowledge::default(),
        }
    }

    pub(super) fn thorough_session<'a>(
        &'a self,
        knowledge: Knowledge<'a>,
        budget: &'a mut Budget,
    ) -> Session<'a> {
        Session { schema: self.schema(), budget, is_thorough: true, knowledge }
    }

    /// Looks only for a proof, which holds whenever each query runs. Queries of different forms
    /// have none.
    pub fn prove(&self, sub: &Prepared, sup: &Prepared) -> Result<Option<Proof>, Exhausted> {
        self.prove_at(sub, sup, Moment::Any)
    }

    pub(crate) fn prove_at(
        &self,
        sub: &Prepared,
        sup: &Prepared,
        moment: Moment,
    ) -> Result<Option<Proof>, Exhausted> {
        match self.prove_noting(sub, sup, None) {
            Ok(Some(proof)) => Ok(Some(proof)),
            first => self.second_attempt(sub, sup, moment).map_or(first, |proof| Ok(Some(proof))),
        }
    }

    /// Proves that `view`'s WHERE clause has a solution whenever `query`'s has.
    pub fn prove_pattern(
        &self,
        query: &Prepared,
        view: &Prepared,
    ) -> Result<Option<Proof>, Exhausted> {
        let mut budget = self.budget();
        let mut session = self.session(&mut budget);
        let sides = [query, view].map(|side| Side { query: side.query(), formula: side.pattern() });
        let request = Request { evidence: self.evidence, ..Request::default() };
        let both = session.compare(sides[0], sides[1]);
        let proved = both.and_then(|both| session.contained(&both, &[], request));
        let (own, other) = (query.query(), view.query());
        if !matches!(proved, Ok(Some(_)))
            && (proved.is_err() || may_need_structure(view))
            && may_be_alike(&own.select.pattern, &other.select.pattern)
            && let Some(proof) = same_structure(&own.to_ask(), &other.to_ask(), true)
        {
            return Ok(Some(proof));
        }
        Ok(proved?.map(|mappings| Proof { mappings, columns: Vec::new() }))
    }

    /// As [`Checker::prove`], noting in `open` where a failed proof got stuck.
    pub(crate) fn prove_noting(
        &self,
        sub: &Prepared,
        sup: &Prepared,
        open: Option<&mut OpenCases>,
    ) -> Result<Option<Proof>, Exhausted> {
        self.prove_in(&mut self.session(&mut self.budget()), sub, sup, open)
    }

    pub(super) fn prove_in(
        &self,
        session: &mut Session,
        sub: &Prepared,
        sup: &Prepared,
        open: Option<&mut OpenCases>,
    ) -> Result<Option<Proof>, Exhausted> {
        if sub.query().form.keyword() != sup.query().form.keyword()
            || !sub.describes_like(sup)
            || (self.relation.is_mutual() && !sup.describes_like(sub))
        {
            return Ok(None);
        }
        let by_reasoning = self.reason(session, sub, sup, open);
        let needs_structure =
            by_reasoning.is_err() || may_need_structure(sup) || sup.builds_blank_nodes();
        if matches!(by_reasoning, Ok(Some(_))) || !needs_structure {
            let is_approximate = sub.pattern().is_approximate || sup.pattern().is_approximate;
            return by_reasoning.and_then(|proof| {
                if proof.is_none() && is_approximate { Err(Exhausted) } else { Ok(proof) }
            });
        }
        let name = |side: &Prepared, var| side.query().variables.name(var).map(str::to_owned);
        let keeps_names = |proof: &Proof| {
            self.renames
                || sub.query().form != Form::Select
                || proof.columns.iter().all(|(a, b)| name(sub, *a) == name(sup, *b))
        };
        match same_structure(sub.query(), sup.query(), !self.relation.is_mutual())
            .filter(keeps_names)
        {
            None if sup.pattern().is_approximate => Err(Exhausted),
            None => by_reasoning,
            proof => Ok(proof),
        }
    }

    /// Whether it matters how often a row comes, and where.
    pub(crate) fn counts_rows(&self, sub: &Prepared) -> bool {
        self.counts_rows_of(sub.query())
    }

    pub(super) fn counts_rows_of(&self, query: &Query) -> bool {
        self.relation == Relation::Same && query.form == Form::Select
    }

    /// Whether columns are paired by search, and not by name.
    pub(crate) fn searches_columns(&self, sub: &Prepared) -> bool {
        self.renames && sub.query().form == Form::Select
    }

    /// Concludes the relation from the formulas of the results, under one pairing of the columns
    /// for both directions. A template's new blank nodes are not in its formula, so they may only
    /// be on the containing side.
    fn reason(
        &self,
        session: &mut Session,
        sub: &Prepared,
        sup: &Prepared,
        mut open: Option<&mut OpenCases>,
    ) -> Result<Option<Proof>, Exhausted> {
        let is_mutual = self.relation.is_mutual();
        if sub.builds_blank_nodes() || (is_mutual && sup.builds_blank_nodes()) {
            return Ok(None);
        }
        if let Some(proof) = self.same_slice(session, sub, sup)? {
            return Ok(Some(proof));
        }
        let forward = compare(session, sub, sup)?;
        let backward = is_mutual.then(|| compare(session, sup, sub)).transpose()?;
        let mut mappings = Vec::new();
        let mut test = |columns: &[(Var, Var)], is_final: bool| {
            let evidence = if is_final { self.evidence } else { Evidence::None };
            let may_extend = self.relation == Relation::Subsumed;
            let request = Request {
                may_extend,
                evidence,
                open: open.as_deref_mut().map(|open| &mut open.forward),
            };
            let Some(found) = session.contained(&forward, columns, request)? else {
                return Ok(false);
            };
            mappings = found;
            let Some(backward) = &backward else { return Ok(true) };
            open.iter_mut().for_each(|open| open.forward.clear());
            let request = Request {
                open: open.as_deref_mut().map(|open| &mut open.backward),
                ..Request::default()
            };
            Ok(session.contained(backward, &reversed(columns), request)?.is_some())
        };
        let by_name = columns_by_name(sub, sup);
        let is_total = by_name.iter().all(|(own, other)| *own != NO_COLUMN && *other != NO_COLUMN);
        let columns = if (is_total || !self.searches_columns(sub)) && test(&by_name, true)? {
            Some(by_name)
        } else if self.searches_columns(sub) {
            let live = |side: &Prepared, formula: &Formula| {
                let bound = side.columns().into_iter().filter(|name| formula.may_bind(*name));
                by_occurrence(bound, &side.query().select.pattern)
            };
            renaming::search(&[], &live(sub, forward.sub), &live(sup, forward.sup), &mut test)?
        } else {
            None
        };
        // Equal sets say nothing of counts and order, unless there is no row to count.
        let is_enough = !self.counts_rows(sub) || sub.result(true).branches.is_empty();
        Ok(columns.filter(|_| is_enough).map(|columns| proof(sub, sup, mappings, columns)))
    }

    /// Concludes that one slice is within another, because both are cut from the same rows in the
    /// same order, and the first window lies inside the second.
    fn same_slice(
        &self,
        session: &mut Session,
        sub: &Prepared,
        sup: &Prepared,
    ) -> Result<Option<Proof>, Exhausted> {
        let (own, other) = (&sub.query().select, &sup.query().select);
        let [(start, end), (other_start, other_end)] = [sub, sup].map(Prepared::window);
        let is_within = match self.relation.is_mutual() {
            true => (start, end) == (other_start, other_end),
            false => start >= other_start && end <= other_end,
        };
        let is_needed = sup.is_sliced() || self.relation == Relation::Same;
        if !(is_within && is_needed && sub.query().form == Form::Select) {
            return Ok(None);
        }
        let mut by_name = columns_by_name(sub, sup);
        if self.relation == Relation::Subsumed && other.duplicates == Duplicates::Keep {
            by_name.retain(|(own, _)| *own != NO_COLUMN);
        }
        // Equal rows are contained rows, which is quick to refute and gives the mappings.
        let sides =
            [sub, sup].map(|side| Side { query: side.query(), formula: side.result(false) });
        let unsliced = session.compare(sides[0], sides[1])?;
        if session.contained(&unsliced, &[], Request::default())?.is_none() {
            return Ok(None);
        }
        let mut pair = |pairing| session.same_sequence(sub.query(), sup.query(), pairing);
        let mut found = pair(Pairing { fixed: &by_name, left: &[], right: &[] })?;
        if found.is_none() && self.renames {
            found = pair(Pairing { fixed: &[], left: &own.columns, right: &other.columns })?;
        }
        let Some(columns) = found else { return Ok(None) };
        let request = Request { evidence: self.evidence, ..Request::default() };
        let mappings = session.contained(&unsliced, &columns, request)?;
        Ok(Some(proof(sub, sup, mappings.unwrap_or_default(), columns)))
    }

    /// The cases that stay open when the columns are paired as given.
    pub(crate) fn open_cases(
        &self,
        sub: &Prepared,
        sup: &Prepared,
        columns: &[(Var, Var)],
    ) -> Vec<OpenCase> {
        let (mut budget, mut open) = (self.budget(), Vec::new());
        let mut session = self.session(&mut budget);
        let request = Request {
            may_extend: self.relation == Relation::Subsumed,
            open: Some(&mut open),
            ..Request::default()
        };
        // Cases found before the budget ran out are as good as any.
        _ = compare(&mut session, sub, sup)
            .and_then(|both| session.contained(&both, columns, request));
        open
    }
}

/// Where a failed proof got stuck, in each direction.
#[derive(Default)]
pub(crate) struct OpenCases {
    pub(crate) forward: Vec<OpenCase>,
    pub(crate) backward: Vec<OpenCase>,
}

/// The result of `sub` against that of `sup`. Leaving out the slice of `sub` only adds rows, so it
/// is kept only where `sup` has a slice that it could match.
fn compare<'a>(
    session: &mut Session,
    sub: &'a Prepared,
    sup: &'a Prepared,
) -> Result<Direction<'a>, Exhausted> {
    static NOTHING: LazyLock<Formula> = LazyLock::new(Formula::default);
    let has_inner_slice = |side: &Prepared| {
        side.result(false).tables.iter().any(|table| table.kind == TableKind::Slice)
    };
    let is_table = sub.query().form == Form::Select;
    let (own, other) =
        if has_inner_slice(sub) || has_inner_slice(sup) || (sup.is_sliced() && !is_table) {
            (sub.result(true), sup.result(true))
        } else {
            (sub.result(false), if sup.is_sliced() { &*NOTHING } else { sup.result(false) })
        };
    session.compare(
        Side { query: sub.query(), formula: own },
        Side { query: sup.query(), formula: other },
    )
}

/// Whether the formula of `view` may hide something from the prover that is plain in its text.
fn may_need_structure(view: &Prepared) -> bool {
    let select = &view.query().select;
    let is_hard = |branch: &Branch| {
        !branch.atoms.is_empty()
            || !branch.negations.is_empty()
            || !branch.optionals.is_empty()
            || branch.conditions.iter().any(|condition| !Node::Expr(condition).is_deterministic())
    };
    select.grouping.is_some()
        || view.is_sliced()
        || !view.pattern().tables.is_empty()
        || view.pattern().branches.iter().any(is_hard)
}

/// The columns paired by name; those of graphs and descriptions, by position.
pub(crate) fn columns_by_name(sub: &Prepared, sup: &Prepared) -> Columns {
    let (own, other) = (sub.columns(), sup.columns());
    if sub.query().form != Form::Select {
        return own.into_iter().zip(other).collect();
    }
    let mut unpaired: Vec<(Option<&str>, Var)> =
        other.into_iter().map(|var| (sup.query().variables.name(var), var)).collect();
    unpaired.sort_unstable();
    let mut pairs = Vec::with_capacity(own.len().max(unpaired.len()));
    for var in own {
        let at = unpaired.binary_search_by_key(&sub.query().variables.name(var), |(name, _)| *name);
        let partner = at.map_or(NO_COLUMN, |at| std::mem::replace(&mut unpaired[at].1, NO_COLUMN));
        pairs.push((var, partner));
    }
    let left_over = unpaired.into_iter().filter(|(_, var)| *var != NO_COLUMN);
    pairs.extend(left_over.map(|(_, var)| (NO_COLUMN, var)));
    pairs
}

/// Leaves out what only the prover has names for.
fn proof(
    sub: &Prepared,
    sup: &Prepared,
    mut mappings: Vec<qc_graph::Mapping>,
    mut columns: Columns,
) -> Proof {
    let is_in = |side: &Prepared, var: Var| var.index() < side.query().variables.len();
    mappings.iter_mut().for_each(|mapping| mapping.retain(|var| is_in(sup, var)));
    columns.retain(|(own, other)| is_in(sub, *own) && is_in(sup, *other));
    Proof { mappings, columns }
}
