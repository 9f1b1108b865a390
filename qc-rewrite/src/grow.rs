//! Finds the branches of a block, taking its triple patterns one at a time.
//!
//! With no optimisation this is SQR. OSQR shrinks the set after each step, which spares every
//! branch that would have grown from one that is dropped.

use crate::block::Block;
use crate::branch::Branch;
use crate::pruner::Probe;
use crate::{Optimization, Options, RewriteError};
use qc_algebra::{Budget, Var};
use std::collections::BTreeSet;

/// Steps of unification for each triple pattern that the rewriting may have.
const WORK_FOR_EACH_PATTERN: u64 = 25;
/// Steps of search for cores and containments. Past them, branches stay as they are.
const PROOF_STEPS: u64 = 10_000_000;
/// Under the automatic strategy, partial branches may outnumber the candidates by this factor.
const PATIENCE: usize = 4;

/// Grows the blocks of one query, within limits that they share.
pub(crate) struct Grower<'a> {
    optimizations: &'a [Optimization],
    max_size: usize,
    /// Whether to give up on a block that has more branches than candidates.
    is_tentative: bool,
    /// The size of the blocks that are done.
    size: usize,
    work: Budget,
    proofs: Budget,
}

/// The branches of one step.
#[derive(Default)]
struct Frontier {
    /// Each with its signature, or with 0 if containment is not looked for.
    branches: Vec<(u128, Branch)>,
    size: usize,
}

impl<'a> Grower<'a> {
    pub(crate) fn new(options: &'a Options, is_optimized: bool, is_tentative: bool) -> Self {
        let patterns = options.max_size.max(Options::default().max_size) as u64;
        Self {
            optimizations: if is_optimized { &options.optimizations } else { &[] },
            max_size: options.max_size,
            is_tentative,
            size: 0,
            work: Budget::new(patterns.saturating_mul(WORK_FOR_EACH_PATTERN)),
            // An attempt that may be given up should cost little.
            proofs: Budget::new(if is_tentative { PROOF_STEPS / 10 } else { PROOF_STEPS }),
        }
    }

    fn uses(&self, optimization: Optimization) -> bool {
        self.optimizations.contains(&optimization)
    }

    fn require(&self, is_small_enough: bool) -> Result<(), RewriteError> {
        if is_small_enough { Ok(()) } else { Err(RewriteError::TooLarge(self.max_size)) }
    }

    fn spend(&mut self, steps: usize) -> Result<(), RewriteError> {
        let is_within_budget = self.work.spend(steps).is_ok();
        self.require(is_within_budget)
    }

    pub(crate) fn branches(
        &mut self,
        block: &mut Block,
        probe: Option<&mut Probe>,
    ) -> Result<Vec<Branch>, RewriteError> {
        let mut probe = probe.filter(|_| self.uses(Optimization::Pruning));
        let candidates = self.candidates(block)?;
        if candidates.iter().any(Vec::is_empty) {
            return Ok(Vec::new());
        }
        let nested_count: usize = candidates.iter().map(Vec::len).sum();
        let order = self.order(block, &candidates)?;
        let mut branches = vec![Branch::default()];
        for (step, at) in order.iter().enumerate() {
            let mut frontier = Frontier::default();
            for partial in &branches {
                for candidate in &candidates[*at] {
                    self.spend(partial.weight(block.views) + partial.rules.len() + 1)?;
                    if let Some(branch) = partial.join(candidate).filter(|b| block.allows(b)) {
                        self.spend(candidate.atoms.len() + block.columns.len() / 8)?;
                        self.add(branch, &mut frontier, block);
                        self.require(self.size + frontier.size <= self.max_size)?;
                    }
                }
            }
            branches = frontier.branches.into_iter().map(|(_, branch)| branch).collect();
            if let Some(probe) = &mut probe {
                branches = probe.prune(branches, &order[..=step], block)?;
            }
            self.require(!self.is_tentative || branches.len() <= PATIENCE * nested_count)?;
        }
        self.require(!self.is_tentative || branches.len() <= nested_count)?;
        self.size += branches.iter().map(|branch| branch.weight(block.views)).sum::<usize>();
        Ok(branches)
    }

    fn candidates(&mut self, block: &mut Block) -> Result<Vec<Vec<Branch>>, RewriteError> {
        let (mut all, mut size) = (Vec::new(), 0);
        for at in 0..block.triples.len() {
            let mut found = Vec::new();
            for rule in block.views.rules_for(&block.triples[at]) {
                self.spend(block.views.rules[rule].body.weight)?;
                if let Some(candidate) = block.candidate(at, rule) {
                    size += candidate.weight(block.views);
                    self.require(size <= self.max_size)?;
                    found.push(candidate);
                }
            }
            all.push(found);
        }
        Ok(all)
    }

    /// Next comes the triple pattern with the fewest candidates among those that join.
    fn order(
        &mut self,
        block: &Block,
        candidates: &[Vec<Branch>],
    ) -> Result<Vec<usize>, RewriteError> {
        let mut order: Vec<usize> = (0..block.triples.len()).collect();
        if !self.uses(Optimization::Ordering) {
            return Ok(order);
        }
        self.spend(order.len().saturating_mul(order.len()))?;
        let mut reached: BTreeSet<Var> = BTreeSet::new();
        for step in 0..order.len() {
            let rank = |at: usize| {
                let joins = block.triples[at].variables().any(|var| reached.contains(&var));
                (!joins, candidates[at].len(), at)
            };
            let best = (step..order.len()).min_by_key(|place| rank(order[*place])).unwrap_or(step);
            order.swap(step, best);
            reached.extend(block.triples[order[step]].variables());
        }
        Ok(order)
    }

    /// Both optimisations keep the solutions for all the block's variables, and so hold whatever
    /// is joined later.
    fn add(&mut self, mut branch: Branch, frontier: &mut Frontier, block: &Block) {
        let (columns, mut signature) = (&block.columns, 0);
        if self.uses(Optimization::Containment)
            && self.proofs.spend(frontier.branches.len() / 16).is_ok()
        {
            signature = branch.signature();
            let mut is_contained =
                |(bits, sub): (u128, &Branch), (needed, sup): (u128, &Branch)| {
                    needed & !bits == 0
                        && sub.is_contained_in(sup, columns, &mut self.proofs) == Ok(true)
                };
            let new = (signature, &branch);
            if frontier.branches.iter().any(|(bits, kept)| is_contained(new, (*bits, kept))) {
                return;
            }
            frontier.branches.retain(|(bits, kept)| {
                let is_redundant = is_contained((*bits, kept), new);
                if is_redundant {
                    frontier.size -= kept.weight(block.views);
                }
                !is_redundant
            });
        }
        if self.uses(Optimization::Merging) && !self.proofs.is_exhausted() {
            branch.atoms = qc_graph::core(&branch.atoms, columns.iter().copied(), &mut self.proofs);
        }
        frontier.size += branch.weight(block.views);
        frontier.branches.push((signature, branch));
    }
}
