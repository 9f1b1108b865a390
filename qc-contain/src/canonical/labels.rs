//! Numbers the variables by their places in a query, so that their names play no part.
//!
//! Each variable gets a colour from the places where it stands, and from the colours of the
//! variables around those, until the colours tell no more apart. Where two still share one, each in
//! turn is given a colour of its own, and the numbering with the least hash wins. Two numberings with
//! one hash show a symmetry of the query, and the choices that it maps to a tried one are skipped.
//! This is the search of "Practical Graph Isomorphism, II" (McKay and Piperno).

use super::tree::{Tree, mix};
use crate::form::deeper;
use qc_algebra::{Budget, Var};

/// A colour for each variable.
type Colours = Vec<u64>;

/// A numbering: the variables in the order of their colours, and how they were told apart.
#[derive(Clone)]
struct Leaf {
    hash: u64,
    order: Vec<usize>,
    choices: Vec<usize>,
}

struct Search<'a> {
    tree: &'a Tree,
    budget: &'a mut Budget,
    /// For each node, the hash of all that is below it, and of all that is around it.
    hashes: Vec<[u64; 2]>,
    choices: Vec<usize>,
    /// The first numbering found, and the best.
    leaves: Option<[Leaf; 2]>,
    /// Permutations of the variables that leave the query as it is.
    symmetries: Vec<Vec<usize>>,
}

/// The new number of each variable of the query. If the budget runs out, it is the best so far.
pub(super) fn numbers(tree: &Tree, budget: &mut Budget) -> Vec<Var> {
    let hashes = vec![[0; 2]; tree.entries.len()];
    let mut search =
        Search { tree, budget, hashes, choices: Vec::new(), leaves: None, symmetries: Vec::new() };
    search.descend(vec![0; tree.variables.len()]);
    let mut numbers = vec![Var(0); tree.positions.len()];
    for (number, position) in
        search.leaves.iter().flat_map(|[_, best]| best.order.iter().enumerate())
    {
        numbers[tree.variables[*position].index()] = Var::at(number);
    }
    numbers
}

fn by_colour(colours: &[u64]) -> Vec<usize> {
    let mut order = Vec::from_iter(0..colours.len());
    order.sort_by_key(|at| colours[*at]);
    order
}

impl Search<'_> {
    /// The hash of the whole tree under `colours`.
    fn hash(&mut self, colours: &[u64]) -> u64 {
        self.hashes.fill([0; 2]);
        for (at, entry) in self.tree.entries.iter().enumerate().rev() {
            let own =
                mix(entry.variable.map_or(entry.label, |var| colours[var]), self.hashes[at][0]);
            self.hashes[at][0] = own;
            if at > 0 {
                let sum = &mut self.hashes[entry.parent][0];
                *sum = sum.wrapping_add(mix(entry.place, own));
            }
        }
        self.hashes[0][0]
    }

    /// Splits colours until they are stable, and returns the variables in their order.
    fn refine(&mut self, colours: &mut Colours) -> Vec<usize> {
        let mut count = 0;
        loop {
            let order = by_colour(colours);
            let now = order.chunk_by(|a, b| colours[*a] == colours[*b]).count();
            if now == count
                || now == colours.len()
                || self.budget.spend(self.hashes.len() / 8 + 1).is_err()
            {
                return order;
            }
            count = now;
            self.hash(colours);
            colours.iter_mut().for_each(|colour| *colour = mix(*colour, 1));
            for (at, entry) in self.tree.entries.iter().enumerate().skip(1) {
                let [below, around] = self.hashes[entry.parent];
                self.hashes[at][1] = mix(around.wrapping_add(entry.place), below);
                if let Some(var) = entry.variable {
                    colours[var] = colours[var].wrapping_add(self.hashes[at][1]);
                }
            }
        }
    }

    /// Tries the numberings that refine `colours`. Returns how many choices the search should keep.
    fn descend(&mut self, mut colours: Colours) -> usize {
        let order = self.refine(&mut colours);
        let cells = order.chunk_by(|a, b| colours[*a] == colours[*b]);
        let cell = cells.filter(|cell| cell.len() > 1).min_by_key(|cell| cell.len());
        let Some(cell) = cell.filter(|_| !self.budget.is_exhausted()) else {
            return self.reach(order);
        };
        let (depth, mut tried) = (self.choices.len(), Vec::new());
        for var in cell {
            if !tried.is_empty() && (self.budget.is_exhausted() || self.is_like_any(*var, &tried)) {
                continue;
            }
            tried.push(*var);
            let mut own = colours.clone();
            own[*var] = mix(own[*var], 2);
            self.choices.push(*var);
            let kept = deeper(|| self.descend(own));
            self.choices.pop();
            if kept < depth {
                return kept;
            }
        }
        depth
    }

    fn reach(&mut self, order: Vec<usize>) -> usize {
        let (mut ranks, choices) = (vec![0; order.len()], self.choices.clone());
        (1..).zip(&order).for_each(|(rank, var)| ranks[*var] = mix(rank, 3));
        let hash = if choices.is_empty() { 0 } else { self.hash(&ranks) };
        let leaf = Leaf { hash, order, choices };
        let Some(leaves) = &mut self.leaves else {
            self.leaves = Some([leaf.clone(), leaf]);
            return usize::MAX;
        };
        let Some(same) = leaves.iter().find(|known| known.hash == hash) else {
            if hash < leaves[1].hash {
                leaves[1] = leaf;
            }
            return usize::MAX;
        };
        let mut symmetry = vec![0; leaf.order.len()];
        same.order.iter().zip(&leaf.order).for_each(|(from, to)| symmetry[*from] = *to);
        self.symmetries.push(symmetry);
        // From where the two parted, all below this choice mirrors what has been tried.
        same.choices.iter().zip(&leaf.choices).take_while(|(a, b)| a == b).count()
    }

    /// Whether the symmetries that keep the choices so far lead from `var` to one of `tried`.
    fn is_like_any(&mut self, var: usize, tried: &[usize]) -> bool {
        let keeps_choices =
            |symmetry: &&Vec<usize>| self.choices.iter().all(|chosen| symmetry[*chosen] == *chosen);
        let usable = Vec::from_iter(self.symmetries.iter().filter(keeps_choices));
        let (mut orbit, mut is_reached, mut next) =
            (vec![var], vec![false; self.tree.variables.len()], 0);
        while let Some(from) = orbit.get(next).copied().filter(|from| !tried.contains(from)) {
            next += 1;
            let images = usable.iter().map(|symmetry| symmetry[from]);
            orbit.extend(images.filter(|to| !std::mem::replace(&mut is_reached[*to], true)));
        }
        _ = self.budget.spend((self.symmetries.len() * (next + self.choices.len())) / 32);
        next < orbit.len()
    }
}
