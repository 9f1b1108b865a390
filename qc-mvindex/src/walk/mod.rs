//! One walk down the tree, which carries a mapping from the stored variables into the query's
//! witness.
//!
//! A stored variable goes by its *canonical number*, the order in which it first occurs in its
//! pattern. It is sent to a *class*, a set of the query's terms that the witness has merged.
//!
//! Take the stored pattern `?0 :name ?1, ?2 :on ?0` and the query `?s :on ?a . ?a :name "Help"`.
//! The first token matches the `:name` edge, which sends `?0` to `?a` and `?1` to `"Help"`. For the
//! second, only the edges into `?a` are tried. One fits and a pattern ends there, so it is
//! reported.

mod confirm;
mod settled;

use crate::fork::{self, TokenShape};
use crate::node::{Node, ROOT};
use crate::token::{self, Code, Token};
use crate::tree::{Children, Tree};
use crate::witness::{Edge, QueryTerm, Witness};
use crate::{MvIndex, PatternId};
use qc_algebra::intern::Id;
use qc_algebra::{Budget, Exhausted, Term};
use qc_graph::Interned;
use settled::Settled;
use smallvec::SmallVec;

/// Where a match sends the variables of a stored pattern, by their canonical numbers.
#[derive(Clone, Copy, Debug)]
pub struct Images<'a, 'q> {
    terms: &'a [QueryTerm],
    query: &'a Interned<'q>,
}

impl<'q> Images<'_, 'q> {
    /// The query's term for the variable at `number` in [`Inserted::variables`](crate::Inserted).
    pub fn get(&self, number: usize) -> Option<&'q Term> {
        self.query.term(self.terms.get(number)?.0)
    }

    /// All images, in the order of the canonical numbers.
    pub fn iter(&self) -> impl Iterator<Item = &'q Term> {
        self.terms.iter().filter_map(|term| self.query.term(term.0))
    }
}

/// For each canonical variable met so far, a term or a class.
type Assignment = Vec<QueryTerm>;

/// The ways down from a node: a child, and an edge that its first token matches.
type Steps<'a> = SmallVec<[(&'a Node, &'a Edge); 12]>;

/// Where the edges tried for one token have led. Merged edges lead to one place, which is visited
/// once.
type Taken = SmallVec<[[QueryTerm; 4]; 4]>;

struct Walk<'a, 'q, F> {
    tree: &'a Tree,
    witness: &'a Witness<'q>,
    /// The index's code for each of the query's terms.
    codes: &'a [Code],
    /// The [`token::needs`] bits that no constant of the query has. A child that needs one is
    /// skipped.
    lacks: u64,
    /// The class of each canonical variable met so far.
    mapping: Assignment,
    /// The stored patterns that this walk has already decided.
    settled: Settled,
    /// The nodes from the root down.
    trail: SmallVec<[&'a Node; 12]>,
    depth: usize,
    budget: &'a mut Budget,
    report: F,
}

impl MvIndex {
    /// Calls `report` once for each stored pattern that maps into the query, with one such mapping.
    ///
    /// If the budget runs out, what was reported is right but may not be all.
    pub fn lookup<'q>(
        &self,
        query: &Witness<'q>,
        budget: &mut Budget,
        report: impl FnMut(PatternId, Images<'_, 'q>),
    ) -> Result<(), Exhausted> {
        let mut codes = SmallVec::<[Code; 16]>::with_capacity(query.query.terms().len() + 1);
        codes.push(Code::DEFAULT_GRAPH);
        codes.extend(query.query.terms().iter().map(|term| self.dictionary.code(term)));
        let lacks = !token::needs(codes[1..].iter().copied().filter(|code| *code != Code::UNKNOWN));
        let (mapping, settled) = (Assignment::with_capacity(32), Settled::default());
        Walk {
            tree: &self.tree,
            witness: query,
            codes: &codes,
            lacks,
            mapping,
            settled,
            trail: SmallVec::new(),
            depth: 0,
            budget,
            report,
        }
        .arrive(self.tree.node(ROOT))
    }
}

/// The edges that can match a token, given the classes of the variables so far.
struct Candidates<'a> {
    edges: &'a [Edge],
    /// The position in `edges` of the next edge to give.
    next: u32,
    /// Which list of edges is followed: 0 for those out of the subject's class, 1 for those into
    /// the object's. `None` if neither is bound, so that all edges are tried.
    side: Option<usize>,
}

impl<'a> Candidates<'a> {
    #[inline]
    fn new(witness: &'a Witness, token: &Token, classes: &[QueryTerm]) -> Self {
        let first = |side: usize| {
            let class = classes.get(token[2 * side].variable()?)?;
            Some((witness.classes[class.index()].first[side], Some(side)))
        };
        let (next, side) = first(0).or_else(|| first(1)).unwrap_or((0, None));
        Self { edges: &witness.edges, next, side }
    }
}

impl<'a> Iterator for Candidates<'a> {
    type Item = &'a Edge;

    #[inline]
    fn next(&mut self) -> Option<&'a Edge> {
        let edge = self.edges.get(self.next as usize)?;
        self.next = self.side.map_or(self.next + 1, |side| edge.next[side]);
        Some(edge)
    }
}

/// Extends `mapping` so that the variables of `token` are sent to `images`. On failure it may
/// have grown; callers cut it back either way.
#[inline]
fn bind(token: &Token, images: &[QueryTerm; 4], mapping: &mut Assignment) -> bool {
    token.iter().zip(images).all(|(code, image)| match code.variable() {
        None => true,
        Some(number) if number < mapping.len() => mapping[number] == *image,
        Some(_) => {
            mapping.push(*image);
            image.0 != Interned::DEFAULT_GRAPH
        }
    })
}

impl<'a, 'q, F: FnMut(PatternId, Images<'_, 'q>)> Walk<'a, 'q, F> {
    /// `token` with the constants of `edge` in place of its own.
    #[inline]
    fn filled(&self, token: &Token, edge: &Edge) -> Token {
        std::array::from_fn(|at| {
            let constant = self.codes[edge.terms[at].index()];
            if token[at].variable().is_some() { token[at] } else { constant }
        })
    }

    #[inline]
    fn has_the_constants(&self, token: &Token, edge: &Edge) -> bool {
        // The predicate tells most edges apart.
        [1, 2, 0, 3].iter().all(|&at| {
            token[at].variable().is_some() || token[at] == self.codes[edge.terms[at].index()]
        })
    }

    /// Whether an earlier edge took the walk to the same place, as merged edges do.
    #[inline]
    fn is_repeat(
        &mut self,
        token: &Token,
        edge: &Edge,
        taken: &mut Taken,
    ) -> Result<bool, Exhausted> {
        if self.witness.is_f_graph {
            return Ok(false);
        }
        let place = std::array::from_fn(|at| match token[at].variable() {
            Some(_) => edge.classes[at],
            None => edge.terms[at],
        });
        self.budget.spend(taken.len() / 8)?;
        let is_repeat = taken.contains(&place);
        taken.extend((!is_repeat).then_some(place));
        Ok(is_repeat)
    }

    /// Goes on from `node`, once all tokens down to it have matched: reports the pattern that ends
    /// there, if any, and visits each child that can match.
    fn arrive(&mut self, node: &'a Node) -> Result<(), Exhausted> {
        if node.is_end && self.settled.add(node.id) {
            self.confirm(node.id)?;
        }
        if node.is_leaf() {
            return Ok(());
        }
        let (tree, bound, mut steps) = (self.tree, self.mapping.len(), Steps::new());
        match tree.children(node) {
            Children::Listed(all) => self.try_each(all, &mut steps)?,
            Children::Hashed(fork) => self.look_up(node, &fork.shapes, &mut steps)?,
        }
        // Entering a child misses the CPU cache. Fetching all of them now lets those waits overlap.
        if steps.len() > 1 {
            steps.iter().for_each(|(child, _)| tree.preload(child));
        }
        for &(child, edge) in &steps {
            bind(&child.first, &edge.classes, &mut self.mapping);
            self.trail.push(child);
            self.follow(child, tree.rest(child))?;
            self.trail.pop();
            self.mapping.truncate(bound);
        }
        Ok(())
    }

    /// Whether `edge` agrees with the mapping so far on the variables of `token`, and leads to a
    /// place that no earlier edge did. The caller has compared the constants.
    #[inline]
    fn leads_on(
        &mut self,
        token: &Token,
        edge: &Edge,
        taken: &mut Taken,
    ) -> Result<bool, Exhausted> {
        let bound = self.mapping.len();
        let fits = bind(token, &edge.classes, &mut self.mapping);
        self.mapping.truncate(bound);
        Ok(fits && !self.is_repeat(token, edge, taken)?)
    }

    /// Adds to `steps` each of `children` whose first token matches an edge of the query, with that
    /// edge.
    #[inline]
    fn try_each(&mut self, children: &'a [Node], steps: &mut Steps<'a>) -> Result<(), Exhausted> {
        let (lacks, mut tried) = (self.lacks, children.len());
        for child in children.iter().filter(|child| child.needs & lacks == 0) {
            let mut taken = Taken::new();
            for edge in Candidates::new(self.witness, &child.first, &self.mapping) {
                tried += 1;
                if self.has_the_constants(&child.first, edge)
                    && self.leads_on(&child.first, edge, &mut taken)?
                {
                    steps.push((child, edge));
                }
            }
        }
        self.budget.spend(1 + tried / 4)
    }

    /// As [`Self::try_each`], for a node with too many children to try. Each of its `shapes` is
    /// filled in with the constants of the query's edges, and the child with that token is found by
    /// hash.
    fn look_up(
        &mut self,
        parent: &Node,
        shapes: &[TokenShape],
        steps: &mut Steps<'a>,
    ) -> Result<(), Exhausted> {
        let (lacks, mut tried) = (self.lacks, shapes.len());
        let mut tokens = SmallVec::<[(Token, &Edge); 24]>::new();
        for shape in shapes.iter().filter(|shape| shape.needs & lacks == 0) {
            let mut taken = Taken::new();
            for edge in Candidates::new(self.witness, &shape.token, &self.mapping) {
                tried += 1;
                let token = self.filled(&shape.token, edge);
                if shape.signatures & fork::signature(&token) != 0
                    && !token.contains(&Code::UNKNOWN)
                    && self.leads_on(&token, edge, &mut taken)?
                {
                    tokens.push((token, edge));
                }
            }
        }
        // The hash lookups have a loop of their own, so that their waits on memory overlap.
        for (token, edge) in &tokens {
            if let Some(child) = self.tree.child(parent, token).filter(|it| it.needs & lacks == 0) {
                steps.push((child, edge));
            }
        }
        self.budget.spend(1 + tried / 4)
    }

    /// Matches the remaining tokens of the edge that leads to `node`.
    #[inline]
    fn follow(&mut self, node: &'a Node, tokens: &[Token]) -> Result<(), Exhausted> {
        self.depth += 1;
        // The recursion is as deep as a stored pattern is long.
        let result = match self.depth % 32 {
            0 => stacker::maybe_grow(256 << 10, 2 << 20, || self.follow_here(node, tokens)),
            _ => self.follow_here(node, tokens),
        };
        self.depth -= 1;
        result
    }

    fn follow_here(&mut self, node: &'a Node, tokens: &[Token]) -> Result<(), Exhausted> {
        let Some((token, rest)) = tokens.split_first() else { return self.arrive(node) };
        let (bound, mut taken, mut tried) = (self.mapping.len(), Taken::new(), 0);
        for edge in Candidates::new(self.witness, token, &self.mapping) {
            tried += 1;
            if self.has_the_constants(token, edge)
                && bind(token, &edge.classes, &mut self.mapping)
                && !self.is_repeat(token, edge, &mut taken)?
            {
                // Another mapping to a leaf would add nothing.
                if node.is_leaf() && self.settled.contains(node.id) {
                    break;
                }
                self.follow(node, rest)?;
            }
            self.mapping.truncate(bound);
        }
        self.mapping.truncate(bound);
        self.budget.spend(1 + tried / 4)
    }
}
