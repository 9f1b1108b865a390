//! Hashes that tell which queries are alike. They choose what to compare, and prove nothing.

use ahash::{AHashSet, AHasher, RandomState};
use qc_algebra::oxrdf::vocab::{rdf, xsd};
use qc_algebra::{Expr, Form, Node, Pattern, Query, Select, Step, Term};
use smallvec::SmallVec;
use std::hash::{BuildHasher, Hash, Hasher};
use std::mem::discriminant;

const SEEDED: RandomState = RandomState::with_seeds(1, 2, 3, 4);

pub(super) struct Profile {
    /// The same for equal trees.
    pub(super) identity: u64,
    /// The same for trees that differ only in their slices and in constants that are no predicates.
    /// Constants that are equal in one are equal in the other.
    pub(super) shape: u64,
    /// The distinct IRIs and strings as they occur. Numbers and dates are left out, since one
    /// range lies within another without naming its bounds.
    pub(super) words: SmallVec<[u64; 6]>,
    /// The same for equal sets of `words`.
    pub(super) vocabulary: u64,
    /// Whether a residual is quick to prove or to give up on. Each OPTIONAL can double that work.
    pub(super) has_few_optionals: bool,
}

impl Profile {
    pub(super) fn of(query: &Query) -> Self {
        let mut walk = Walk {
            shape: SEEDED.build_hasher(),
            values: SEEDED.build_hasher(),
            constants: SmallVec::new(),
            words: SmallVec::new(),
            optionals: 0,
        };
        (discriminant(&query.form), &query.dataset).hash(&mut walk.shape);
        Node::Select(&query.select).walk(&mut |node| walk.visit(node));
        match &query.form {
            Form::Select | Form::Ask => {}
            Form::Describe(resources) => resources.iter().for_each(|term| walk.visit(term.into())),
            Form::Construct(template) => {
                template.iter().flat_map(|quad| quad.terms()).for_each(|t| walk.visit(t.into()));
            }
        }
        let Walk { shape, mut values, mut words, optionals, .. } = walk;
        if words.len() > REMEMBERED {
            let mut seen = AHashSet::new();
            words.retain(|word| seen.insert(*word));
        }
        let shape = shape.finish();
        values.write_u64(shape);
        let vocabulary = words.iter().fold(0, |all, word| all ^ word);
        Self {
            identity: values.finish(),
            shape,
            words,
            vocabulary,
            has_few_optionals: optionals <= FEW_OPTIONALS,
        }
    }
}

/// Repeats are noticed among this many distinct constants, which keeps a long IN list linear.
const REMEMBERED: usize = 64;
const FEW_OPTIONALS: usize = 5;

struct Walk {
    shape: AHasher,
    /// All that `shape` leaves out.
    values: AHasher,
    constants: SmallVec<[u64; 16]>,
    words: SmallVec<[u64; 6]>,
    optionals: usize,
}

impl Walk {
    fn visit(&mut self, node: Node) {
        discriminant(&node).hash(&mut self.shape);
        match node {
            Node::Select(select) => self.select(select),
            Node::Pattern(pattern) => self.pattern(pattern),
            Node::Expr(Expr::Call(function, list)) => (function, list.len()).hash(&mut self.shape),
            Node::Var(var) => var.hash(&mut self.shape),
            Node::Constant(term) => self.constant(term),
            _ => {}
        }
    }

    fn select(&mut self, select: &Select) {
        (select.offset, select.limit).hash(&mut self.values);
        (select.duplicates, select.is_sliced(), select.columns.len()).hash(&mut self.shape);
        select.order.iter().for_each(|key| key.descending.hash(&mut self.shape));
        for (_, aggregate) in select.aggregates() {
            (&aggregate.function, aggregate.distinct).hash(&mut self.shape);
        }
    }

    fn pattern(&mut self, pattern: &Pattern) {
        discriminant(pattern).hash(&mut self.shape);
        match pattern {
            Pattern::Quads(quads) => {
                quads.iter().for_each(|quad| quad.predicate.hash(&mut self.shape));
            }
            Pattern::Path(_, path, _) => {
                path.hash(&mut self.shape);
                path.for_each_iri(&mut |iri| self.word(SEEDED.hash_one(Term::Iri(iri.clone()))));
            }
            Pattern::Join(operands) | Pattern::Union(operands) => {
                operands.len().hash(&mut self.shape);
            }
            Pattern::Sequence(_, steps) => {
                for step in steps {
                    self.optionals += usize::from(matches!(step, Step::Optional(..)));
                    (discriminant(step), step.expressions().len()).hash(&mut self.shape);
                }
            }
            _ => {}
        }
    }

    fn constant(&mut self, term: &Term) {
        let hash = SEEDED.hash_one(term);
        self.values.write_u64(hash);
        let known = self.constants.iter().position(|known| *known == hash);
        known.hash(&mut self.shape);
        if known.is_none() && self.constants.len() < REMEMBERED {
            self.constants.push(hash);
        }
        let datatype = term.as_literal().map(|literal| literal.datatype());
        if datatype.is_none_or(|datatype| datatype == xsd::STRING || datatype == rdf::LANG_STRING) {
            self.word(hash);
        }
    }

    fn word(&mut self, hash: u64) {
        if !self.words.iter().take(REMEMBERED).any(|known| *known == hash) {
            self.words.push(hash);
        }
    }
}
