//! One walk down the tree, which carries a mapping from canonical variables to witness classes.

use crate::token::{self, Code, Token};
use crate::tree::{self, NodeId, ROOT, Shape, Tree};
use crate::witness::{Edge, QueryTerm, Witness};
use crate::{MvIndex, PatternId};
use hashbrown::HashTable;
use qc_algebra::intern::Id;
use qc_algebra::{Budget, Exhausted, Term};
use qc_graph::{Interned, Mapping};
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
type Assignment = SmallVec<[QueryTerm; 16]>;

/// The nodes that have been reported or refuted. A walk can reach one by several mappings.
#[derive(Default)]
struct Settled {
    few: SmallVec<[NodeId; 8]>,
    more: HashTable<NodeId>,
}

impl Settled {
    fn hash(id: NodeId) -> u64 {
        u64::from(id.0).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(26)
    }

    #[inline]
    fn contains(&self, id: NodeId) -> bool {
        self.few.contains(&id) || self.more.find(Self::hash(id), |other| *other == id).is_some()
    }

    #[inline]
    fn add(&mut self, id: NodeId) {
        if self.few.len() < self.few.inline_size() {
            return self.few.push(id);
        }
        self.more.reserve(if self.more.is_empty() { 200 } else { 1 }, |id| Self::hash(*id));
        self.more.insert_unique(Self::hash(id), id, |id| Self::hash(*id));
    }
}

/// A way down from a node: a token, the edge that it matches, and the child, or else the root.
struct Step<'a> {
    token: Token,
    edge: &'a Edge,
    child: NodeId,
}

type Steps<'a> = SmallVec<[Step<'a>; 12]>;

struct Walk<'a, 'q, F> {
    tree: &'a Tree,
    witness: &'a Witness<'q>,
    /// The index's code for each of the query's terms.
    codes: SmallVec<[Code; 16]>,
    /// The complement of the query's [`token::needs`].
    lacks: u64,
    /// The class of each canonical variable met so far.
    mapping: Assignment,
    settled: Settled,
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
        let (mapping, settled) = (Assignment::new(), Settled::default());
        Walk {
            tree: &self.tree,
            witness: query,
            codes,
            lacks,
            mapping,
            settled,
            depth: 0,
            budget,
            report,
        }
        .arrive(ROOT)
    }
}

/// The edges that can match a token, given the classes of the variables so far.
struct Candidates<'a> {
    edges: &'a [Edge],
    next: u32,
    /// The list being followed, or `None` for all edges.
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
        let codes = &self.codes[..];
        std::array::from_fn(|at| {
            let constant = codes[edge.terms[at].index()];
            if token[at].variable().is_some() { token[at] } else { constant }
        })
    }

    /// Whether an earlier edge took the walk to the same place, as merged edges do.
    #[inline]
    fn is_repeat(
        &mut self,
        token: &Token,
        edge: &Edge,
        taken: &mut SmallVec<[[QueryTerm; 4]; 4]>,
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

    /// The walk has matched all tokens down to `id`.
    fn arrive(&mut self, id: NodeId) -> Result<(), Exhausted> {
        let (tree, bound) = (self.tree, self.mapping.len());
        let node = tree.node(id);
        if node.is_end && !self.settled.contains(id) {
            self.settled.add(id);
            self.confirm(id)?;
        }
        let mut steps = Steps::new();
        self.propose(tree.shapes(node), &mut steps)?;
        // Each child is a chain of cache misses. Taken one link at a time for all, they overlap.
        for step in &mut steps {
            step.child = tree.child(id, &step.token).unwrap_or(ROOT);
        }
        steps.retain(|step| step.child != ROOT && tree.node(step.child).needs & self.lacks == 0);
        if steps.len() > 1 {
            steps.iter().for_each(|step| tree.preload(step.child));
        }
        for Step { token, edge, child } in steps {
            bind(&token, &edge.classes, &mut self.mapping);
            self.follow(child, tree.rest(tree.node(child)))?;
            self.mapping.truncate(bound);
        }
        Ok(())
    }

    /// Adds the first tokens that match the query and that a child with these `shapes` may have.
    #[inline]
    fn propose(&mut self, shapes: &[Shape], steps: &mut Steps<'a>) -> Result<(), Exhausted> {
        let (bound, mut tried) = (self.mapping.len(), shapes.len());
        for shape in shapes {
            if shape.needs & self.lacks != 0 {
                continue;
            }
            let mut taken = SmallVec::new();
            for edge in Candidates::new(self.witness, &shape.token, &self.mapping) {
                tried += 1;
                let token = self.filled(&shape.token, edge);
                if shape.signatures & tree::signature(&token) == 0 || token.contains(&Code::UNKNOWN)
                {
                    continue;
                }
                if bind(&token, &edge.classes, &mut self.mapping)
                    && !self.is_repeat(&token, edge, &mut taken)?
                {
                    steps.push(Step { token, edge, child: ROOT });
                }
                self.mapping.truncate(bound);
            }
        }
        self.budget.spend(1 + tried / 4)
    }

    /// Matches the remaining tokens of the edge that leads to `id`.
    fn follow(&mut self, id: NodeId, tokens: &[Token]) -> Result<(), Exhausted> {
        self.depth += 1;
        // The recursion is as deep as a stored pattern is long.
        let result = match self.depth % 32 {
            0 => stacker::maybe_grow(256 << 10, 2 << 20, || self.follow_here(id, tokens)),
            _ => self.follow_here(id, tokens),
        };
        self.depth -= 1;
        result
    }

    #[inline]
    fn follow_here(&mut self, id: NodeId, tokens: &[Token]) -> Result<(), Exhausted> {
        let Some((token, rest)) = tokens.split_first() else { return self.arrive(id) };
        let is_leaf = self.tree.shapes(self.tree.node(id)).is_empty();
        let (bound, mut taken, mut tried) = (self.mapping.len(), SmallVec::new(), 0);
        for edge in Candidates::new(self.witness, token, &self.mapping) {
            tried += 1;
            if self.filled(token, edge) == *token
                && bind(token, &edge.classes, &mut self.mapping)
                && !self.is_repeat(token, edge, &mut taken)?
            {
                // Another mapping to a leaf would add nothing.
                if is_leaf && self.settled.contains(id) {
                    break;
                }
                self.follow(id, rest)?;
            }
            self.mapping.truncate(bound);
        }
        self.mapping.truncate(bound);
        self.budget.spend(1 + tried / 4)
    }

    /// Reports the pattern at `id` if it maps into the query itself, and not only its witness.
    fn confirm(&mut self, id: NodeId) -> Result<(), Exhausted> {
        let witness = self.witness;
        // A class of one term is that term, so such a mapping is one into the query already.
        if witness.is_f_graph
            || self.mapping.iter().all(|class| witness.classes[class.index()].size == 1)
        {
            (self.report)(PatternId(id.0), Images { terms: &self.mapping, query: &witness.query });
            return Ok(());
        }
        let tokens = self.tree.path(id);
        let mut terms = Assignment::new();
        self.budget.spend(tokens.len())?;
        // Nearly always a few steps within the classes find a mapping.
        let found = self.choose_members(&tokens, &mut terms, &mut 64)
            || self.search(&tokens, &mut terms)?;
        if found {
            (self.report)(PatternId(id.0), Images { terms: &terms, query: &witness.query });
        }
        Ok(())
    }

    fn choose_members(&self, tokens: &[Token], terms: &mut Assignment, steps: &mut usize) -> bool {
        let Some((token, rest)) = tokens.split_first() else { return true };
        let bound = terms.len();
        Candidates::new(self.witness, token, &self.mapping).any(|edge| {
            terms.truncate(bound);
            *steps = steps.saturating_sub(1);
            *steps > 0
                && self.filled(token, edge) == *token
                && bind(token, &edge.terms, terms)
                && self.choose_members(rest, terms, steps)
        })
    }

    /// The general search, which is complete.
    fn search(&mut self, tokens: &[Token], terms: &mut Assignment) -> Result<bool, Exhausted> {
        let query = &self.witness.query;
        self.budget.spend(tokens.len() * self.codes.len() / 4)?;
        let constant =
            |code| query.term(self.codes.iter().position(|known| *known == code)? as u32).cloned();
        let quad = |token| token::to_quad(token, constant);
        let Some(pattern) = tokens.iter().map(quad).collect::<Option<Vec<_>>>() else {
            return Ok(false);
        };
        let found =
            qc_graph::homomorphism(&pattern, self.witness.quads, &Mapping::new(), self.budget)?;
        let number = |image| {
            (1..).zip(query.terms()).find(|(_, term)| **term == image).map(|(at, _)| QueryTerm(at))
        };
        *terms =
            found.iter().flat_map(Mapping::iter).filter_map(|(_, image)| number(image)).collect();
        Ok(found.is_some())
    }
}
