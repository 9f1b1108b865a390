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
use qc_algebra::{Budget, Expr, Function, Node, Pattern, Query, Step, Values};
use qc_catalog::Nearness;
use qc_contain::Prepared;
use qc_graph::Mapping;
use std::collections::BTreeMap;

/// The most views in one union.
const MOST_BRANCHES: usize = 16;
/// A longer list is not turned into a condition.
const MOST_VALUES: usize = 256;

fn as_condition(values: &Values) -> Option<Expr> {
    let row = |row: &Vec<_>| {
        let cells = values.columns.iter().zip(row).map(|(var, cell): (_, &Option<qc_algebra::Term>)| Some(Expr::same_term(*var, cell.clone()?)));
        cells.collect::<Option<Vec<_>>>().map(Expr::all)
    };
    (values.rows.len() <= MOST_VALUES).then(|| values.rows.iter().map(row).collect::<Option<Vec<_>>>().map(Expr::any))?
}

/// The lists and the filters among these elements, as conditions.
fn conditions(block: &Block, set: Set) -> Vec<Expr> {
    let lists = block.operands_in(set).filter_map(|(_, operand)| match operand {
        Pattern::Values(values) => as_condition(values),
        _ => None,
    });
    let filters = block.steps_in(set).filter(|(_, step)| matches!(step, Step::Filter(test) if is_local(test)));
    lists.chain(filters.flat_map(|(_, step)| step.expressions().to_vec())).collect()
}

/// What `view` asks of a row, in the terms that `mapping` gives its variables.
fn condition_of(view: &Query, mapping: &Mapping) -> Option<Expr> {
    let own = Some(conditions(&Block::of(&view.select.pattern)?, !0)).filter(|own| !own.is_empty()).map(Expr::all)?;
    mentioned(Node::Expr(&own)).iter().all(|var| mapping.get(*var).is_some()).then(|| mapping.apply_to_expr(&own))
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
    let decides = |values: &mut Values| {
        let passes = |row: &Vec<Option<qc_algebra::Term>>| {
            let cells = values.columns.iter().zip(row).filter_map(|(var, cell)| Some((*var, cell.clone()?)));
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
    let pattern = Pattern::join(operands).then(block.steps_in(set).map(|(_, step)| step.clone()));
    if is_decided { pattern } else { pattern.filtered(tests) }
}

impl<'v> Search<'_, 'v> {
    /// Adds a piece for each set of elements that no piece has, and that several views have between them.
    pub(super) fn add_ranges(&mut self, block: &Block, whole: &Prepared, need: Need<'_>, pieces: &mut Vec<Piece>) {
        let covered = |pieces: &[Piece]| pieces.iter().fold(0, |all, piece| all | piece.set);
        let is_open = block.operands_in(!covered(pieces)).any(|(_, operand)| matches!(operand, Pattern::Quads(_) | Pattern::Path(..)));
        if !is_open || conditions(block, !0).is_empty() {
            return;
        }
        let candidates = self.near(whole, Nearness::Overlapping);
        let mut by_set: BTreeMap<Set, Vec<(&Candidate<'v>, Expr)>> = BTreeMap::new();
        for candidate in &candidates {
            for offer in offers(block, candidate.view.query()) {
                let Some(condition) = condition_of(candidate.view.query(), &offer.mapping) else { continue };
                let mut both = conditions(block, offer.set);
                both.push(condition.clone());
                if both.len() > 1 && !contradict(&both) {
                    by_set.entry(offer.set).or_default().push((candidate, condition));
                }
            }
        }
        for (set, mut branches) in by_set.into_iter().rev().filter(|(_, branches)| branches.len() > 1) {
            branches.sort_by(|(a, _), (b, _)| self.rows_of(a).total_cmp(&self.rows_of(b)));
            branches.truncate(MOST_BRANCHES);
            // A filter may be in several pieces, but these operands are in no other.
            if set & covered(pieces) & (block.all_operands() | !block.idempotent()) == 0 {
                pieces.extend(self.by_union(block, set, &branches, need).map(|union| Piece { set, source: Source::Planned(union) }));
            }
        }
    }

    fn by_union(&mut self, block: &Block, set: Set, branches: &[(&Candidate<'v>, Expr)], need: Need<'_>) -> Option<Pattern> {
        let (all, vars) = (block.pattern(set), needed_of(block, set, need));
        let scope = all.in_scope();
        let rows = |pattern| self.part(pattern, Need { vars: &scope, counts: true });
        let passing_any = cut(block, set, vec![Expr::any(branches.iter().map(|(_, condition)| condition.clone()))]);
        if passing_any != all && !self.views.is_within(&rows(all.clone()), &rows(passing_any), branches[0].0) {
            self.attempt()?;
            return None;
        }
        let mut reads = Vec::new();
        for (at, (candidate, condition)) in branches.iter().enumerate() {
            let earlier = branches[..at].iter().map(|(_, earlier)| earlier);
            let overlapping = earlier.filter(|earlier| !contradict(&[(*earlier).clone(), condition.clone()]));
            let own = cut(block, set, [condition.clone()].into_iter().chain(overlapping.map(fails)).collect());
            let is_empty_list = |operand: &Pattern| matches!(operand, Pattern::Values(values) if values.rows.is_empty());
            if !matches!(own.as_sequence().0, Pattern::Join(operands) if operands.iter().any(is_empty_list)) {
                let read = self.read(&self.part(own, Need { vars: &vars, ..need }), candidate)?;
                reads.push(self.place(read));
            }
        }
        Some(Pattern::union(reads))
    }
}
