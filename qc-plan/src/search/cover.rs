//! Chooses views for the pieces of a block, and joins them with what is left.
//!
//! Each piece is proved against its view like any query. Their join is then the block's, provided that:
//! - a variable that a piece projects away occurs in no other;
//! - an element that is in two pieces changes nothing the second time, as a triple pattern does not.

use super::block::{Block, Set};
use super::offers::{Offer, offers};
use super::{Need, READ_PRICE, Search, Vars};
use crate::plan::{Read, reads_base};
use crate::views::Candidate;
use qc_algebra::{Duplicates, Node, Pattern};
use qc_catalog::Nearness;

/// Some elements of a block, and the plan for them.
pub(super) struct Piece {
    pub(super) set: Set,
    pub(super) source: Source,
}

pub(super) enum Source {
    Read(Box<Read>),
    /// A union of reads, which is in place already.
    Planned(Pattern),
}

/// The variables of `set` that are read outside it.
pub(super) fn needed_of(block: &Block, set: Set, need: Need<'_>) -> Vars {
    &block.mentioned_in(set) & &(need.vars | &block.mentioned_in(block.all() & !set))
}

impl<'v> Search<'_, 'v> {
    /// The plan for `pattern` from several views, or from views and base data.
    pub(super) fn block(&mut self, pattern: &Pattern, need: Need<'_>) -> Option<Pattern> {
        let block = Block::of(pattern).filter(|_| reads_base(Node::Pattern(pattern)))?;
        let whole = self.part(block.pattern(block.all()), need);
        let candidates = self.near(&whole, Nearness::Containing);
        let mut pieces = self.cover(&block, &candidates, need);
        self.add_ranges(&block, &whole, need, &mut pieces);
        let joined = self.around(&block, pieces, need);
        let distributed = joined
            .as_ref()
            .is_none_or(|joined| reads_base(Node::Pattern(joined)))
            .then(|| self.distributed(&block, need));
        self.cheaper(joined, distributed.flatten())
    }

    /// Chooses greedily, by the fewest rows for each element that a piece adds.
    fn cover(&mut self, block: &Block, candidates: &[Candidate<'v>], need: Need<'_>) -> Vec<Piece> {
        let mut open: Vec<(&Candidate<'v>, Offer)> = Vec::new();
        for candidate in candidates {
            let select = &candidate.view.query().select;
            let has_copies = select.duplicates == Duplicates::Keep && select.grouping.is_none();
            let may_do = |offer: &Offer| {
                needed_of(block, offer.set, need).is_disjoint(&offer.hidden)
                    && (has_copies || !need.counts || offer.hidden.is_empty())
            };
            open.extend(
                offers(block, candidate.view.query())
                    .into_iter()
                    .filter(may_do)
                    .map(|offer| (candidate, offer)),
            );
        }
        // What only computes on rows is no reason to read a view.
        let reads_data = |set: Set| reads_base(Node::Pattern(&block.pattern(set)));
        let data: Set = (0..block.all().count_ones())
            .map(|at| 1 << at)
            .filter(|element| reads_data(*element))
            .sum();
        let (idempotent, mut pieces) = (block.idempotent(), Vec::<(Piece, Vars)>::new());
        let (mut covered, mut repeatable): (Set, Set) = (0, idempotent);
        loop {
            open.retain(|(candidate, offer)| {
                let twice = if self.views.may_repeat_triples(candidate) {
                    repeatable & !data
                } else {
                    repeatable
                };
                let meets = |(piece, columns): &(Piece, Vars)| {
                    let common = block.mentioned_in(piece.set & offer.set & block.all_operands());
                    common.is_subset(columns) && common.is_disjoint(&offer.hidden)
                };
                offer.set & data & !covered != 0
                    && offer.set & covered & !twice == 0
                    && pieces.iter().all(meets)
            });
            let price = |(candidate, offer): &(&Candidate<'v>, Offer)| {
                let added = f64::from((offer.set & data & !covered).count_ones());
                (self.rows_of(candidate) + READ_PRICE) / (added * added)
            };
            let Some(best) =
                (0..open.len()).min_by(|a, b| price(&open[*a]).total_cmp(&price(&open[*b])))
            else {
                break;
            };
            let (candidate, offer) = open.remove(best);
            let in_others = block.mentioned_in(offer.set & covered & block.all_operands());
            let columns = &(&needed_of(block, offer.set, need) | &offer.columns) | &in_others;
            let pattern = block.pattern(offer.set);
            let mut read = |counts| {
                self.read(&self.part(pattern.clone(), Need { vars: &columns, counts }), candidate)
            };
            let Some(read) = read(true).or_else(|| (!need.counts).then(|| read(false))?) else {
                continue;
            };
            if read.rows + READ_PRICE
                >= self.price(Node::Pattern(&block.pattern(offer.set & !covered)))
            {
                continue;
            }
            covered |= offer.set;
            if self.views.may_repeat_triples(candidate) {
                repeatable &= !(offer.set & data);
            }
            pieces.push((Piece { set: offer.set, source: Source::Read(Box::new(read)) }, columns));
        }
        let mut pieces = Vec::from_iter(pieces.into_iter().map(|(piece, _)| piece));
        // A later piece can make an earlier one redundant.
        for at in (0..pieces.len()).rev() {
            let others = pieces.iter().enumerate().filter(|(other, _)| *other != at);
            if others.fold(0, |all, (_, piece)| all | piece.set) == covered {
                pieces.remove(at);
            }
        }
        pieces
    }

    /// The join of `pieces` with the rest of `block`, which is planned in turn.
    fn around(&mut self, block: &Block, pieces: Vec<Piece>, need: Need<'_>) -> Option<Pattern> {
        let sets = Vec::from_iter(pieces.iter().map(|piece| piece.set));
        let mut operands = Vec::new();
        for (at, piece) in pieces.into_iter().enumerate() {
            operands.push(match piece.source {
                Source::Planned(pattern) => pattern,
                Source::Read(mut read) => {
                    let others = sets
                        .iter()
                        .enumerate()
                        .filter(|(other, _)| *other != at)
                        .fold(0, |all, (_, set)| all | set);
                    let needed = &needed_of(block, piece.set, need)
                        | &block.mentioned_in(others & block.all_operands());
                    keep_columns(&mut read, &needed);
                    self.place(*read)
                }
            });
        }
        self.with_the_rest(block, sets.iter().fold(0, |all, set| all | set), operands, need)
    }
}

/// Drops the columns that were asked for only in case another piece would overlap.
fn keep_columns(read: &mut Read, needed: &Vars) {
    let (before, part) = (read.part.select.columns.len(), &mut read.part);
    part.select.columns.retain(|column| needed.contains(column));
    if part.select.columns.len() < before {
        let rest = read.residual.parts().0;
        let is_kept = |own: &_| {
            part.select
                .columns
                .iter()
                .any(|column| part.variables.name(*column) == rest.variables.name(*own))
        };
        let columns = rest.select.columns.iter().copied().filter(is_kept).collect();
        read.residual.change_modifiers(|select| select.columns = columns);
    }
}
