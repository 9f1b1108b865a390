//! Backtracking search for homomorphisms.
//!
//! Quads are matched most constrained first. A dead end jumps straight back to the latest level
//! that caused it, so independent parts never multiply. A choice that fails on its own account is
//! never tried again, which makes the search polynomial on tree-shaped patterns.

use crate::Mapping;
use ahash::AHashMap;
use qc_algebra::{Budget, Exhausted, Quad, Term, Var};
use smallvec::SmallVec;
use std::ops::{ControlFlow, Range};

/// Up to this many candidates are tried in turn. More are found by binary search.
const FEW_CANDIDATES: usize = 32;

/// One extension of `seed` that sends every quad of `pattern` to a quad of `target`.
///
/// The two sides number their variables apart: those of `target` act as constants.
pub fn homomorphism(
    pattern: &[Quad],
    target: &[Quad],
    seed: &Mapping,
    budget: &mut Budget,
) -> Result<Option<Mapping>, Exhausted> {
    for_each_homomorphism(pattern, target, seed, &|_| false, budget, |found, _| {
        Ok(ControlFlow::Break(found))
    })
}

/// Offers `visit` homomorphisms that extend `seed`, until it breaks.
///
/// Each way of mapping the `watched` variables is offered at least once. Mappings that differ only
/// in other variables are mostly skipped.
pub fn for_each_homomorphism<T>(
    pattern: &[Quad],
    target: &[Quad],
    seed: &Mapping,
    watched: &dyn Fn(Var) -> bool,
    budget: &mut Budget,
    mut visit: impl FnMut(Mapping, &mut Budget) -> Result<ControlFlow<T>, Exhausted>,
) -> Result<Option<T>, Exhausted> {
    let Some(mut search) = Search::plan(pattern, target, seed, budget)? else { return Ok(None) };
    let mut depth = 0;
    loop {
        let culprits = if depth == search.levels.len() {
            let found =
                search.slots.iter().filter_map(|slot| Some((slot.var, slot.image?.clone())));
            let mapping = seed.iter().map(|(var, term)| (var, term.clone())).chain(found).collect();
            budget.spend(search.slots.len() + 1)?;
            if let ControlFlow::Break(result) = visit(mapping, budget)? {
                return Ok(Some(result));
            }
            search.slots.iter().filter(|slot| watched(slot.var)).map(|slot| slot.level).collect()
        } else if search.advance(depth, budget)? {
            depth += 1;
            search.enter(depth);
            continue;
        } else {
            std::mem::take(&mut search.levels[depth].culprits)
        };
        let Some(latest) = search.blame(culprits) else { return Ok(None) };
        depth = latest;
    }
}

type Levels = SmallVec<[usize; 2]>;

/// A variable that the seed leaves open.
struct Slot<'a> {
    var: Var,
    /// The level that binds it.
    level: usize,
    image: Option<&'a Term>,
}

struct Level<'a> {
    /// The slot at each position of the quad.
    slots: [Option<u32>; 4],
    /// The quads that fit the constants and the seed, and whether each has failed for good.
    candidates: SmallVec<[(&'a Quad, bool); 4]>,
    /// The position that many candidates are sorted by, since an earlier level binds its variable.
    sorted_by: Option<usize>,
    /// The candidates that are left to try.
    open: Range<usize>,
    /// The earlier levels whose choices may be why this one fails.
    culprits: Levels,
}

struct Search<'a> {
    slots: SmallVec<[Slot<'a>; 8]>,
    levels: SmallVec<[Level<'a>; 4]>,
}

/// For a large target, its quads by the term at each position.
type Postings<'a> = AHashMap<(usize, &'a Term), Vec<&'a Quad>>;

fn postings(target: &[Quad]) -> Postings<'_> {
    let mut postings = Postings::default();
    for quad in target {
        quad.terms().enumerate().for_each(|key| postings.entry(key).or_default().push(quad));
    }
    postings
}

impl<'a> Search<'a> {
    /// `None` if some quad has no candidate at all.
    fn plan(
        pattern: &[Quad],
        target: &'a [Quad],
        seed: &Mapping,
        budget: &mut Budget,
    ) -> Result<Option<Self>, Exhausted> {
        let postings = (pattern.len() > 16 && target.len() > 16).then(|| postings(target));
        let mut levels: SmallVec<[Level; 4]> = SmallVec::with_capacity(pattern.len());
        for quad in pattern {
            let known = quad
                .positions()
                .map(|term| term.and_then(|t| t.as_var().map_or(Some(t), |v| seed.get(v))));
            let fits = |candidate: &&Quad| {
                candidate.graph.is_some() == quad.graph.is_some()
                    && known
                        .iter()
                        .zip(candidate.positions())
                        .all(|(known, term)| known.is_none() || *known == term)
            };
            let shortest = postings.as_ref().and_then(|postings| {
                let lists = known
                    .iter()
                    .enumerate()
                    .filter_map(|(at, term)| Some(postings.get(&(at, (*term)?))));
                lists.map(|list| list.map_or(&[][..], Vec::as_slice)).min_by_key(|list| list.len())
            });
            budget.spend(shortest.map_or(target.len(), <[_]>::len) / 4 + 1)?;
            let candidates: SmallVec<_> = match shortest {
                Some(list) => list.iter().copied().filter(fits).map(|own| (own, false)).collect(),
                None => target.iter().filter(fits).map(|own| (own, false)).collect(),
            };
            if candidates.is_empty() {
                return Ok(None);
            }
            let culprits = Levels::new();
            levels.push(Level {
                slots: [None; 4],
                candidates,
                sorted_by: None,
                open: 0..0,
                culprits,
            });
        }
        let open = pattern.iter().flat_map(Quad::variables).filter(|var| seed.get(*var).is_none());
        let mut slots: SmallVec<[Slot; 8]> =
            open.map(|var| Slot { var, level: usize::MAX, image: None }).collect();
        slots.sort_unstable_by_key(|slot| slot.var);
        slots.dedup_by_key(|slot| slot.var);
        for (level, quad) in levels.iter_mut().zip(pattern) {
            level.slots = quad.positions().map(|term| {
                let at = slots.binary_search_by_key(&term?.as_var()?, |slot| slot.var).ok()?;
                u32::try_from(at).ok()
            });
        }
        let mut search = Self { slots, levels };
        search.order(budget)?;
        search.enter(0);
        Ok(Some(search))
    }

    /// Puts first the quads with one candidate, then those joined to what is bound.
    fn order(&mut self, budget: &mut Budget) -> Result<(), Exhausted> {
        self.levels.sort_by_key(|level| level.candidates.len());
        for depth in 0..self.levels.len() {
            if self.levels[depth].candidates.len() > 1 {
                budget.spend((self.levels.len() - depth) / 8)?;
                let rank = |level: &Level| {
                    let is_bound = |slot: &&u32| self.slots[**slot as usize].level < depth;
                    let bound = level.slots.iter().flatten().filter(is_bound).count();
                    let open = level.slots.iter().flatten().count() - bound;
                    (open > 0, bound == 0, level.candidates.len())
                };
                let best = (depth..self.levels.len()).min_by_key(|at| rank(&self.levels[*at]));
                self.levels.swap(depth, best.unwrap_or(depth));
            }
            let level = &mut self.levels[depth];
            if level.candidates.len() > FEW_CANDIDATES {
                let is_bound = |slot: u32| self.slots[slot as usize].level < depth;
                level.sorted_by = level.slots.iter().position(|slot| slot.is_some_and(is_bound));
                if let Some(at) = level.sorted_by {
                    level.candidates.sort_by_key(|(quad, _)| quad.positions()[at]);
                }
            }
            for slot in self.levels[depth].slots.into_iter().flatten() {
                let slot = &mut self.slots[slot as usize];
                slot.level = slot.level.min(depth);
            }
        }
        Ok(())
    }

    fn enter(&mut self, depth: usize) {
        if let Some(level) = self.levels.get_mut(depth) {
            let binders = level.slots.iter().flatten().map(|slot| self.slots[*slot as usize].level);
            level.culprits = binders.filter(|binder| *binder < depth).collect();
            level.open = match level.sorted_by.and_then(|at| Some((at, level.slots[at]?))) {
                Some((at, slot)) => {
                    let (all, image) = (&level.candidates, self.slots[slot as usize].image);
                    all.partition_point(|(quad, _)| quad.positions()[at] < image)
                        ..all.partition_point(|(quad, _)| quad.positions()[at] <= image)
                }
                None => 0..level.candidates.len(),
            };
        }
    }

    /// Moves the level to its next candidate that agrees with the earlier levels.
    fn advance(&mut self, depth: usize, budget: &mut Budget) -> Result<bool, Exhausted> {
        let level = &mut self.levels[depth];
        let first = level.open.start;
        let found = level.open.find(|candidate| {
            let (candidate, has_failed) = level.candidates[*candidate];
            let terms = candidate.positions();
            !has_failed
                && level.slots.iter().zip(terms).enumerate().all(|(at, (slot, term))| {
                    let Some(index) = slot else { return true };
                    let slot_state = &mut self.slots[*index as usize];
                    if slot_state.level == depth && !level.slots[..at].contains(slot) {
                        slot_state.image = term;
                    }
                    slot_state.image == term
                })
        });
        budget.spend((level.open.start - first) / 4 + 1)?;
        Ok(found.is_some())
    }

    /// The latest of `culprits`, which inherits the blame on the others.
    fn blame(&mut self, mut culprits: Levels) -> Option<usize> {
        let latest = *culprits.iter().max()?;
        culprits.retain(|culprit| *culprit != latest);
        let level = &mut self.levels[latest];
        if culprits.is_empty() {
            level.candidates[level.open.start - 1].1 = true;
        }
        level.culprits.extend(culprits);
        level.culprits.sort_unstable();
        level.culprits.dedup();
        Some(latest)
    }
}
