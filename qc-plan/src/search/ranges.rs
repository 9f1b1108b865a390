//! Makes one part from several views by union, as from two ranges or from two lists of values.
//!
//! Each view has a condition. The part is cut into the rows that pass the first, the other rows that
//! pass the second, and so on, so that no row comes twice. Each cut is proved against its view, and one
//! more proof shows that every row of the part passes some condition.

use super::block::{Block, Set};
use super::cover::{Piece, Source, needed_of};
use super::offers::{is_local, offers};
use super::{Need, Search, mentioned};
use crate::views::Candidate;
use qc_algebra::filter::{Facts, Kinds};
use qc_algebra::{Budget, Expr, Function, Node, Pattern, Query, Select, Step, Term, Values};
use qc_catalog::Nearness;
use qc_contain::Prepared;
use qc_graph::Mapping;
use std::collections::{BTreeMap, BTreeSet};

/// The most views in one union.
const MOST_BRANCHES: usize = 16;
/// A longer list is not turned into a condition.
const MOST_VALUES: usize = 256;

fn as_condition(values: &Values) -> Option<Expr> {
    let row = |row: &Vec<_>| {
        let cells = values
            .columns
            .iter()
            .zip(row)
            .map(|(var, cell): (_, &Option<Term>)| Some(Expr::same_term(*var, cell.clone()?)));
        cells.collect::<Option<Vec<_>>>().map(Expr::all)
    };
    (values.rows.len() <= MOST_VALUES)
        .then(|| values.rows.iter().map(row).collect::<Option<Vec<_>>>().map(Expr::any))?
}

/// The lists and the filters among these elements, as conditions.
fn conditions(block: &Block, set: Set) -> Vec<Expr> {
    let lists = block.operands_in(set).filter_map(|(_, operand)| match operand {
        Pattern::Values(values) => as_condition(values),
        _ => None,
    });
    let filters = block
        .steps_in(set)
        .filter(|(_, step)| matches!(step, Step::Filter(test) if is_local(test)));
    lists.chain(filters.flat_map(|(_, step)| step.expressions().to_vec())).collect()
}

/// What `view` asks of a row, in the terms that `mapping` gives its variables.
fn condition_of(view: &Query, mapping: &Mapping) -> Option<Expr> {
    let own = Some(conditions(&Block::of(&view.select.pattern)?, !0))
        .filter(|own| !own.is_empty())
        .map(Expr::all)?;
    mentioned(Node::Expr(&own))
        .iter()
        .all(|var| mapping.get(*var).is_some())
        .then(|| mapping.apply_to_expr(&own))
}

/// One test for each value, if `condition` only lists some.
fn listed(condition: &Expr) -> Option<Vec<Expr>> {
    let is_equality =
        |test: &Expr| matches!(test, Expr::Call(Function::SameTerm | Function::Equal, _));
    match condition {
        Expr::Call(Function::In, operands) => {
            let (tested, values) = operands.split_first()?;
            Some(
                values
                    .iter()
                    .map(|value| Expr::call(Function::Equal, [tested.clone(), value.clone()]))
                    .collect(),
            )
        }
        Expr::Call(Function::Or, cases) => cases
            .iter()
            .all(|case| case.clone().into_conjuncts().iter().all(is_equality))
            .then(|| cases.clone()),
        _ => None,
    }
}

/// The IRIs of a filter that only lists some for one variable.
fn as_list(step: &Step) -> Option<Values> {
    let Step::Filter(test) = step else { return None };
    let [var] = Node::Expr(test).variables()[..] else { return None };
    let iri = |case: &Expr| match case {
        Expr::Call(Function::SameTerm | Function::Equal, operands)
            if operands.contains(&var.into()) =>
        {
            operands
                .iter()
                .find_map(Expr::as_constant)
                .filter(|term| matches!(term, Term::Iri(_)))
                .cloned()
        }
        _ => None,
    };
    let iris: BTreeSet<Term> = listed(test)?.iter().map(iri).collect::<Option<_>>()?;
    Some(Values { columns: vec![var], rows: iris.into_iter().map(|iri| vec![Some(iri)]).collect() })
}

fn constants(node: Node<'_>) -> BTreeSet<&Term> {
    let mut found = BTreeSet::new();
    node.walk(&mut |node| {
        if let Node::Constant(term) = node {
            found.insert(term);
        }
    });
    found
}

fn contradict(conditions: &[Expr]) -> bool {
    Facts::new(conditions, &|_| Kinds::ANY).is_contradiction(&mut Budget::new(2_000))
}

/// True where `condition` is false or an error.
fn fails(condition: &Expr) -> Expr {
    Expr::call(Function::Coalesce, [condition.clone().negated(), Expr::boolean(true)])
}

/// The rows of `set` that pass `tests`. If a list of values decides those, it is shortened in their place.
fn cut(block: &Block, set: Set, tests: Vec<Expr>) -> Pattern {
    let mut operands = Vec::from_iter(block.operands_in(set).map(|(_, operand)| operand.clone()));
    let (bound, mut steps) = (Pattern::join(operands.clone()).certainly_bound(), Vec::new());
    for (_, step) in block.steps_in(set) {
        match as_list(step).filter(|list| bound.contains(&list.columns[0])) {
            Some(list) => operands.insert(0, Pattern::Values(list)),
            None => steps.push(step.clone()),
        }
    }
    let decides = |values: &mut Values| {
        let passes = |row: &Vec<Option<Term>>| {
            let cells = values
                .columns
                .iter()
                .zip(row)
                .filter_map(|(var, cell)| Some((*var, cell.clone()?)));
            let test = cells.collect::<Mapping>().apply_to_expr(&Expr::all(tests.iter().cloned()));
            qc_algebra::filter::simplify(&test, &|_| Kinds::ANY).as_boolean()
        };
        let outcomes: Vec<bool> = values.rows.iter().map(passes).collect::<Option<_>>()?;
        let mut outcomes = outcomes.into_iter();
        values.rows.retain(|_| outcomes.next() == Some(true));
        Some(())
    };
    let is_decided = operands.iter_mut().any(|operand| match operand {
        Pattern::Values(values) => decides(values).is_some(),
        _ => false,
    });
    let pattern = Pattern::join(operands).then(steps);
    if is_decided { pattern } else { pattern.filtered(tests) }
}

impl<'v> Search<'_, 'v> {
    /// Adds a piece for each set of elements that no piece has, and that several views have between them.
    pub(super) fn add_ranges(
        &mut self,
        block: &Block,
        whole: &Prepared,
        need: Need<'_>,
        pieces: &mut Vec<Piece>,
    ) {
        let covered = |pieces: &[Piece]| pieces.iter().fold(0, |all, piece| all | piece.set);
        let is_open = block
            .operands_in(!covered(pieces))
            .any(|(_, operand)| matches!(operand, Pattern::Quads(_) | Pattern::Path(..)));
        if !is_open || conditions(block, !0).is_empty() {
            return;
        }
        let mut candidates = self.near(whole, Nearness::Overlapping);
        self.add_lists(block, &mut candidates);
        let mut by_set: BTreeMap<Set, Vec<(&Candidate<'v>, Expr)>> = BTreeMap::new();
        for candidate in &candidates {
            for offer in offers(block, candidate.view.query()) {
                let Some(condition) = condition_of(candidate.view.query(), &offer.mapping) else {
                    continue;
                };
                let mut both = conditions(block, offer.set);
                both.push(condition.clone());
                if both.len() > 1 && !contradict(&both) {
                    by_set.entry(offer.set).or_default().push((candidate, condition));
                }
            }
        }
        for (set, mut branches) in
            by_set.into_iter().rev().filter(|(_, branches)| branches.len() > 1)
        {
            branches.sort_by(|(a, _), (b, _)| self.rows_of(a).total_cmp(&self.rows_of(b)));
            branches.truncate(MOST_BRANCHES);
            // A filter may be in several pieces, but these operands are in no other.
            if set & covered(pieces) & (block.all_operands() | !block.idempotent()) == 0 {
                pieces.extend(
                    self.by_union(block, set, &branches, need)
                        .map(|union| Piece { set, source: Source::Planned(union) }),
                );
            }
        }
    }

    /// Adds the views for each value that `block` lists, since the index files a view under its values.
    fn add_lists(&mut self, block: &Block, candidates: &mut Vec<Candidate<'v>>) {
        let triples = Pattern::join(
            block.operands.iter().filter(|operand| !matches!(operand, Pattern::Values(_))).cloned(),
        );
        let Some(cases) = conditions(block, !0).iter().find_map(listed) else { return };
        for case in cases {
            let is_listed = |candidate: &Candidate<'_>| {
                constants(Node::Expr(&case))
                    .is_subset(&constants(Node::Select(&candidate.view.query().select)))
            };
            if !candidates.iter().any(is_listed) {
                let part = self
                    .as_query(Select::new(triples.clone().filtered([case.clone()]), Vec::new()));
                let found = Vec::from_iter(
                    self.near(&part, Nearness::Containing).into_iter().filter(is_listed),
                );
                if found.is_empty() {
                    return;
                }
                candidates.extend(found);
            }
        }
    }

    fn by_union(
        &mut self,
        block: &Block,
        set: Set,
        branches: &[(&Candidate<'v>, Expr)],
        need: Need<'_>,
    ) -> Option<Pattern> {
        let (all, vars) = (cut(block, set, Vec::new()), needed_of(block, set, need));
        let scope = all.in_scope();
        let rows = |pattern| self.part(pattern, Need { vars: &scope, counts: true });
        let passing_any = cut(
            block,
            set,
            vec![Expr::any(branches.iter().map(|(_, condition)| condition.clone()))],
        );
        if passing_any != all
            && !self.views.is_within(&rows(all.clone()), &rows(passing_any), branches[0].0)
        {
            self.attempt()?;
            return None;
        }
        let mut reads = Vec::new();
        for (at, (candidate, condition)) in branches.iter().enumerate() {
            let earlier = branches[..at].iter().map(|(_, earlier)| earlier);
            let overlapping =
                earlier.filter(|earlier| !contradict(&[(*earlier).clone(), condition.clone()]));
            let own = cut(
                block,
                set,
                [condition.clone()].into_iter().chain(overlapping.map(fails)).collect(),
            );
            let is_empty_list = |operand: &Pattern| matches!(operand, Pattern::Values(values) if values.rows.is_empty());
            if !matches!(own.as_sequence().0, Pattern::Join(operands) if operands.iter().any(is_empty_list))
            {
                let read = self.read(&self.part(own, Need { vars: &vars, ..need }), candidate)?;
                reads.push(self.place(read));
            }
        }
        Some(Pattern::union(reads))
    }
}
