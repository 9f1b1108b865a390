//! VF2 as a resumable loop over an explicit stack.
//!
//! It follows "A (Sub)Graph Isomorphism Algorithm for Matching Large Graphs" by Cordella, Foggia,
//! Sansone and Vento, but draws candidates from the neighbours of one mapped node instead of from
//! the whole frontier, and so keeps no terminal sets.

mod order;

use std::ops::Range;

use self::order::{Bond, Order, is_candidate};
use crate::topology::DIRECTIONS;
use crate::{Budget, Kind, Problem};

const UNMAPPED: usize = usize::MAX;

/// The state of one search. Every call must be given the same problem.
pub(crate) struct Search {
    order: Order,
    /// One for each depth reached so far. Those past `depth` keep their node and bonds.
    levels: Vec<Level>,
    depth: usize,
    bonds: Vec<Bond>,
    /// The image of each pattern node.
    mapping: Vec<usize>,
    /// Whether each target node is an image.
    taken: Vec<bool>,
}

struct Level {
    node: usize,
    degrees: [u32; 2],
    /// Its part of [`Search::bonds`].
    bonds: Range<usize>,
    /// How many of its successors and predecessors come later in the order.
    ahead: [u32; 2],
    /// The bond whose other end supplies the candidates.
    anchor: Option<usize>,
    /// Positions of target links if there is an anchor, and target nodes otherwise.
    untried: Range<usize>,
}

impl Search {
    /// `None` if the search is over before it starts. The pattern must have a node.
    pub(crate) fn start(problem: &Problem<'_>, budget: &Budget) -> Option<Self> {
        let size = problem.pattern.node_count();
        let mut search = Self {
            order: Order::new(problem, budget)?,
            levels: Vec::with_capacity(size),
            depth: 0,
            bonds: Vec::with_capacity(problem.pattern.edge_count()),
            mapping: vec![UNMAPPED; size],
            taken: vec![false; problem.target.node_count()],
        };
        search.enter_level(problem, budget);
        Some(search)
    }

    /// The next mapping, or `None` when the mappings or the steps have run out.
    pub(crate) fn next(&mut self, problem: &Problem<'_>, budget: &Budget) -> Option<&[usize]> {
        loop {
            if !self.advance_level(problem, budget) {
                if self.depth == 0 || budget.is_exhausted() {
                    return None;
                }
                self.depth -= 1;
            } else if self.depth + 1 == self.mapping.len() {
                return Some(&self.mapping);
            } else {
                self.depth += 1;
                self.enter_level(problem, budget);
            }
        }
    }

    fn plan_level(&mut self, problem: &Problem<'_>, budget: &Budget) {
        if let Some(&Level { node, .. }) = self.levels.last() {
            self.order.promote_neighbours(problem, node, self.mapping[node], budget);
        }
        let first_bond = self.bonds.len();
        let node = self.order.next(problem.pattern, &mut self.bonds).expect("one node a level");
        let degrees = problem.pattern.degrees(node);
        let mut ahead = degrees;
        for bond in &self.bonds[first_bond..] {
            ahead[bond.direction.index()] -= 1;
        }
        let bonds = first_bond..self.bonds.len();
        self.levels.push(Level { node, degrees, bonds, ahead, anchor: None, untried: 0..0 });
    }

    /// Takes the shortest list of candidates, which avoids walking the links of a hub.
    fn enter_level(&mut self, problem: &Problem<'_>, budget: &Budget) {
        if self.depth == self.levels.len() {
            self.plan_level(problem, budget);
        }
        let level = &mut self.levels[self.depth];
        level.anchor = None;
        level.untried = self.order.candidates(level.node, problem.target);
        budget.spend(level.bonds.len() as u64);
        for at in level.bonds.clone() {
            let Bond { direction, link } = self.bonds[at];
            if link.neighbour() != level.node {
                let links =
                    problem.target.span(self.mapping[link.neighbour()], direction.opposite());
                if links.len() <= level.untried.len() {
                    (level.anchor, level.untried) = (Some(at), links);
                }
            }
        }
    }

    /// Moves the current node to its next feasible image, or leaves it unmapped.
    fn advance_level(&mut self, problem: &Problem<'_>, budget: &Budget) -> bool {
        let Level { node, degrees, anchor, .. } = self.levels[self.depth];
        if self.mapping[node] != UNMAPPED {
            self.taken[self.mapping[node]] = false;
        }
        for position in self.levels[self.depth].untried.clone() {
            if !budget.spend(1) {
                break;
            }
            let via = anchor.map(|at| (self.bonds[at].link, problem.target.link_at(position)));
            let image = via.map_or(position, |(_, link)| link.neighbour());
            if self.taken[image]
                || via.is_some_and(|(wanted, offered)| !problem.links_fit(wanted, offered, budget))
                || !is_candidate(problem, node, degrees, image)
            {
                continue;
            }
            // Mapped before the checks, so that a loop is a bond like any other.
            (self.mapping[node], self.taken[image]) = (image, true);
            if self.bonds_hold(problem, image, budget) && self.has_room(problem, image, budget) {
                self.levels[self.depth].untried.start = position + 1;
                return true;
            }
            self.taken[image] = false;
        }
        self.levels[self.depth].untried = 0..0;
        self.mapping[node] = UNMAPPED;
        false
    }

    fn bonds_hold(&self, problem: &Problem<'_>, image: usize, budget: &Budget) -> bool {
        let level = &self.levels[self.depth];
        level.bonds.clone().filter(|&at| Some(at) != level.anchor).all(|at| {
            let Bond { direction, link } = self.bonds[at];
            let offered = problem.target.link(image, direction, self.mapping[link.neighbour()]);
            budget.spend(1)
                && offered.is_some_and(|&offered| problem.links_fit(link, offered, budget))
        })
    }

    /// VF2's look-ahead: `image` needs a free neighbour for each neighbour still to be mapped.
    /// An induced match also allows it no mapped neighbour beyond the bonds.
    fn has_room(&self, problem: &Problem<'_>, image: usize, budget: &Budget) -> bool {
        let level = &self.levels[self.depth];
        DIRECTIONS.into_iter().all(|direction| {
            let links = problem.target.links(image, direction);
            let ahead = level.ahead[direction.index()] as usize;
            let bonded = level.degrees[direction.index()] as usize - ahead;
            let tolerated = match problem.kind {
                Kind::Monomorphism if ahead == 0 || links.len() - ahead > self.depth => {
                    return true;
                }
                Kind::Monomorphism => links.len() - ahead,
                _ => bonded,
            };
            budget.spend(links.len() as u64)
                && links.iter().filter(|link| self.taken[link.neighbour()]).count() <= tolerated
        })
    }
}
