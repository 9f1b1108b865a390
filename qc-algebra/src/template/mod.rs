//! A query as a [`Template`] and a row of constants.
//!
//! Programs send a few queries again and again with other constants:
//!
//! ```text
//! SELECT ?town { ?town :in :italy ; :people ?n FILTER(?n > 1000) } LIMIT 10
//! SELECT ?city { ?city :in :spain ; :people ?p FILTER(?p > 50) } LIMIT 5
//! ```
//!
//! These two are [`Instance`]s of one template, `SELECT ?0 { ?0 $0 $1 ; $2 ?1 FILTER(?1 > $3) } LIMIT _`.
//! The first fills its slots with `:in`, `:italy`, `:people` and `1000`. Equal constants share a slot.
//!
//! The parser, the lookup, the cache's learner and the analyser all tell by this which queries are
//! alike. [`Instance::condition`] says when a verdict on one pair of instances holds for another.

mod condition;
mod fingerprint;
mod walk;

pub use condition::Vocabulary;
pub use fingerprint::Fingerprint;

use crate::filter::Operand;
use crate::{ConstantMut, Query, Term, Variables};
use fingerprint::Bytes;
use oxrdf::{Literal, NamedNode};
use smallvec::SmallVec;
use std::hash::Hash;
use std::sync::Arc;

/// Among more constants than this, equal ones are not looked for, and no verdict is remembered.
const MOST_SLOTS: usize = 128;
/// Each two literals are compared, so a query with more of them is known by their values.
const MOST_OPERANDS: usize = 8;

/// A set of the places where a term can stand.
type Places = u8;
const SUBJECT: Places = 1;
const PREDICATE: Places = 2;
const OBJECT: Places = 4;
/// Any other place from which a variable can get its value, such as `VALUES`, `BIND` or `=`.
const ELSEWHERE: Places = 8;
/// An argument of a test that only compares, such as `<` or `CONTAINS`.
const OPERAND: Places = 16;
/// The second and the third argument of `REGEX`.
const PATTERN: Places = 32;
const FLAGS: Places = 64;
/// A graph in `FROM`, or a language that `LANG` is compared with. It always counts by its value.
const FIXED: Places = 128;

/// The distinct constants of a query, one for each slot of its template.
type Constants = Vec<Term>;

/// A query up to its constants, the names of its variables and the numbers of its final slice.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Template {
    /// Stands for the tree, with each constant replaced by its slot and its datatype or language.
    id: Fingerprint,
    /// The places of each slot.
    slots: SmallVec<[Places; 16]>,
    reads: Reads,
}

/// What a query's functions can learn about the terms in each place.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Reads {
    /// The places that have a variable.
    open: Places,
    /// The places of the terms whose text `STR`, or an unknown function, may read.
    spelled: Places,
    /// The places of the terms that a function such as `+` or `LCASE` computes new values from.
    computed: Places,
    /// Whether a term can reach a variable that stands in another place, as through `=` or `BIND`.
    moves_terms: bool,
    /// Whether a function can make a term out of no constant, as in `BIND(BOUND(?x) AS ?known)`.
    makes_terms: bool,
    /// Whether it uses literals in a way that comparing them pairwise does not capture.
    needs_values: bool,
    /// Whether a subquery has `LIMIT` or `OFFSET`. Those numbers are part of the template.
    slices_inside: bool,
    /// Whether it has a `SERVICE`, or a function such as `RAND`.
    is_volatile: bool,
}

/// A template, and what one query fills it with.
#[derive(Clone, Debug)]
pub struct Instance {
    template: Template,
    /// Empty once [`Instance::without_terms`] has dropped them.
    constants: Box<[Term]>,
    /// The fingerprint of each constant.
    digests: SmallVec<[Fingerprint; 2]>,
    literals: Literals,
    /// A hash of the variables' names.
    names: u64,
    /// `OFFSET` and `LIMIT`.
    slice: (usize, Option<usize>),
}

/// What a proof can read of an instance's literals.
#[derive(Clone, Debug, Default)]
struct Literals {
    /// The numbers, instants and texts, each with its slot.
    operands: Box<[(u8, Operand)]>,
    /// A hash of how each two of those compare, and of the values of all other literals.
    comparisons: u64,
    /// A hash of all literals.
    values: u64,
    /// The places that have a literal.
    places: Places,
    /// The places of the literals that `STR` turns into something else than their own plain text: a
    /// number's digits, or what may be an IRI.
    respelled: Places,
    /// Whether comparing them does not tell all, as with `1` and `1.0`, or with the pattern `a+`.
    need_values: bool,
}

impl Instance {
    /// Takes `query` apart.
    pub fn of(query: &Query) -> Self {
        let (template, constants) = walk::template_of(query);
        let digests = SmallVec::from_iter(constants.iter().map(Fingerprint::of_term));
        Self {
            literals: Literals::of(&constants, &digests, &template.slots),
            digests,
            constants: constants.into_boxed_slice(),
            template,
            names: Fingerprint::of(&query.variables).short(),
            slice: (query.select.offset, query.select.limit),
        }
    }

    /// The instance of the same template with these constants and this slice. The constants must
    /// differ from each other, and each must have the datatype or language of the one it replaces.
    pub(crate) fn refilled(&self, constants: &[Term], slice: (usize, Option<usize>)) -> Self {
        let (mut digests, mut has_new_literal) = (self.digests.clone(), false);
        for ((digest, old), new) in digests.iter_mut().zip(&self.constants).zip(constants) {
            if old != new {
                *digest = Fingerprint::of_term(new);
                has_new_literal |= new.as_literal().is_some();
            }
        }
        let literals = match has_new_literal {
            true => Literals::of(constants, &digests, &self.template.slots),
            false => self.literals.clone(),
        };
        let (template, names) = (self.template.clone(), self.names);
        Self { template, constants: constants.into(), digests, literals, names, slice }
    }

    /// The same without its terms, which take most of the room. It can still be the view in a
    /// [condition](Self::condition).
    #[must_use]
    pub fn without_terms(&self) -> Self {
        let (template, digests) = (self.template.clone(), self.digests.clone());
        let literals = self.literals.clone();
        Self { template, constants: Box::default(), digests, literals, ..*self }
    }

    /// The template.
    pub fn template(&self) -> &Template {
        &self.template
    }

    /// The constant in each slot.
    pub fn constants(&self) -> &[Term] {
        &self.constants
    }

    /// `OFFSET` and `LIMIT`.
    pub fn slice(&self) -> (usize, Option<usize>) {
        self.slice
    }

    /// Stands for the template together with its predicates and its `FROM` graphs. People take the
    /// queries that share this for one query with parameters.
    pub fn family(&self) -> Fingerprint {
        let is_kept = |(slot, term): &(usize, &Term)| {
            self.template.slots[*slot] & (PREDICATE | FIXED) != 0 && term.as_literal().is_none()
        };
        let mut bytes = Bytes::starting_with(self.template.id);
        let kept = self.constants.iter().enumerate().filter(is_kept);
        kept.for_each(|(slot, _)| bytes.add(self.digests[slot]));
        bytes.fingerprint()
    }

    /// Stands for the whole query, up to the names of its variables.
    pub fn identity(&self) -> Fingerprint {
        let mut bytes = Bytes::starting_with(self.template.id);
        self.digests.iter().for_each(|digest| bytes.add(*digest));
        self.slice.hash(&mut bytes);
        bytes.fingerprint()
    }

    /// Whether the two are one query, names included, and its result depends on the data alone.
    pub fn has_the_result_of(&self, other: &Self) -> bool {
        (self.template.id, self.names, self.slice) == (other.template.id, other.names, other.slice)
            && self.digests == other.digests
            && !self.template.reads.is_volatile
    }
}

impl Query {
    /// One text for all the queries that differ only in their names, their slices and the constants
    /// that are no predicates or graphs. It is the same on every machine.
    ///
    /// The variables are numbered. Each constant that may vary is `<urn:qc:slot:N>`, or the literal
    /// `"$N"` with its datatype or language. A final `LIMIT` is 1, and `OFFSET` is left out.
    pub fn template_text(&self) -> String {
        let (template, constants) = walk::template_of(self);
        let mut query = self.clone();
        query.for_each_constant_mut(&mut |constant| {
            let term = constant.to_term();
            let slot = constants.iter().position(|known| *known == term).unwrap_or(0);
            match constant {
                ConstantMut::Iri(_) if template.slots[slot] & (PREDICATE | FIXED) != 0 => {}
                ConstantMut::Iri(iri) => {
                    *iri = NamedNode::new_unchecked(format!("urn:qc:slot:{slot}")).into()
                }
                ConstantMut::Literal(literal) => {
                    let text = format!("${slot}");
                    *literal = Arc::new(match literal.language() {
                        Some(tag) => Literal::new_language_tagged_literal_unchecked(text, tag),
                        None => Literal::new_typed_literal(text, literal.datatype()),
                    });
                }
            }
        });
        (query.select.offset, query.select.limit) = (0, self.select.limit.map(|_| 1));
        query.variables = Variables::default();
        for var in self.variables.iter() {
            query
                .variables
                .add(&self.variables.name(var).map(|_| format!("v{}", var.0)).unwrap_or_default());
        }
        query.to_string()
    }
}
