//! A query up to the names of its IRIs.
//!
//! To SPARQL an IRI is only equal or unequal to another, unless a function such as `STR` reads its
//! text. So renaming the other IRIs one to one, in two queries and in the data, changes nothing
//! about how the two relate. A [`Skeleton`] has what it takes to tell that two pairs differ only so.

use crate::{
    Aggregate, Dataset, Expr, Extension, Form, Function, Grouping, OrderKey, Path, Pattern, Quad,
    Query, Select, Step, Term, Values,
};
use oxrdf::NamedNode;
use smallvec::{SmallVec, smallvec};
use std::hash::{BuildHasher, Hash, Hasher};
use std::mem::discriminant;
use std::sync::{Arc, LazyLock};

/// A query with more distinct IRIs has no skeleton, which keeps comparing them cheap.
const MOST_IRIS: usize = 128;

/// Stands for some bytes: two hashes, under keys that are drawn anew in each process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fingerprint([u64; 2]);

impl Fingerprint {
    fn of(bytes: &[u8]) -> Self {
        static KEYS: LazyLock<[ahash::RandomState; 2]> =
            LazyLock::new(|| std::array::from_fn(|_| ahash::RandomState::new()));
        Self(KEYS.each_ref().map(|key| {
            let mut hasher = key.build_hasher();
            hasher.write(bytes);
            hasher.finish()
        }))
    }
}

/// A set of the places where a term can stand.
type Places = u8;
const SUBJECT: Places = 1;
const PREDICATE: Places = 2;
const OBJECT: Places = 4;
const ELSEWHERE: Places = 8;

/// A query with its IRIs numbered as they occur, and those IRIs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Skeleton {
    shape: Fingerprint,
    /// Fingerprints as bytes, which need no padding. An index has millions.
    iris: SmallVec<[([u8; 16], Places); 2]>,
    /// Where variables stand.
    open: Places,
    /// Where the terms stand whose text a function may read.
    read: Places,
    /// Whether a term can reach a variable that stands in another place, as through `=` or BIND.
    moves_terms: bool,
}

impl Skeleton {
    /// The skeleton of `query`, and its distinct IRIs in the order of their numbers.
    pub fn of(query: &Query) -> Option<(Self, Iris<'_>)> {
        let mut walk = Walk {
            bytes: Bytes::default(),
            iris: SmallVec::new(),
            places: SmallVec::new(),
            variables: smallvec![(0, false); query.variables.len()],
            is_reading: false,
            open: 0,
            read: 0,
            moves_terms: false,
        };
        walk.query(query);
        if walk.iris.len() > MOST_IRIS {
            return None;
        }
        let read = walk.variables.iter().filter(|(_, is_read)| *is_read);
        let mut iris = SmallVec::with_capacity(walk.iris.len());
        for (iri, places) in walk.iris.iter().zip(&walk.places) {
            let Fingerprint([low, high]) = Fingerprint::of(iri.as_str().as_bytes());
            iris.push(((u128::from(high) << 64 | u128::from(low)).to_ne_bytes(), *places));
        }
        let skeleton = Self {
            shape: Fingerprint::of(&walk.bytes.0),
            iris,
            open: walk.open,
            read: read.fold(walk.read, |all, (places, _)| all | places),
            moves_terms: walk.moves_terms,
        };
        Some((skeleton, walk.iris))
    }

    /// The same for two pairs of queries only if a renaming of IRIs that no function reads turns
    /// one pair into the other. `question` keeps apart what is asked about them.
    pub fn paired_with(&self, other: &Self, question: u8) -> Fingerprint {
        let mut read = self.read | other.read;
        if read != 0 && (self.moves_terms || other.moves_terms) {
            read |= SUBJECT | OBJECT | self.open | other.open;
        }
        let mut bytes = Bytes::default();
        (question, self.shape.0, other.shape.0).hash(&mut bytes);
        for (iri, _) in &other.iris {
            let shared = self.iris.iter().position(|(own, _)| own == iri);
            bytes.write_u8(shared.map_or(u8::MAX, |at| at as u8));
        }
        for (iri, _) in self.iris.iter().chain(&other.iris).filter(|(_, at)| at & read != 0) {
            bytes.write(iri);
        }
        Fingerprint::of(&bytes.0)
    }
}

/// The distinct IRIs of a query.
pub type Iris<'a> = SmallVec<[&'a Arc<NamedNode>; 12]>;

/// Collects what [`Hash`] writes, which differs for values that differ.
#[derive(Default)]
struct Bytes(SmallVec<[u8; 512]>);

impl Hasher for Bytes {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    #[inline]
    fn write_u8(&mut self, byte: u8) {
        self.0.push(byte);
    }

    /// Lengths and variants are nearly always small.
    #[inline]
    fn write_usize(&mut self, number: usize) {
        match u8::try_from(number) {
            Ok(small) if small < u8::MAX => self.0.push(small),
            _ => self.0.extend([u8::MAX].into_iter().chain(number.to_le_bytes())),
        }
    }

    #[inline]
    fn write_u32(&mut self, number: u32) {
        self.write_usize(number as usize);
    }

    fn finish(&self) -> u64 {
        Fingerprint::of(&self.0).0[0]
    }
}

struct Walk<'a> {
    bytes: Bytes,
    iris: Iris<'a>,
    /// For each of `iris`.
    places: SmallVec<[Places; 12]>,
    /// The places of each variable, and whether a function reads it.
    variables: SmallVec<[(Places, bool); 24]>,
    is_reading: bool,
    open: Places,
    read: Places,
    moves_terms: bool,
}

/// Whether all that `function` can learn of an IRI is that it is one, and which others it equals.
fn is_blind(function: &Function) -> bool {
    use Function::*;
    matches!(function, And | Or | Not | Equal | In | SameTerm | Bound | If | Coalesce)
        || matches!(function, Lang | LangMatches | IsIri | IsBlank | IsLiteral | IsNumeric)
        || matches!(function, Less | LessOrEqual | Arithmetic(_) | Plus | Negate)
}

/// Whether a call can say that a variable is an IRI, or is another variable.
fn equates(function: &Function, arguments: &[Expr]) -> bool {
    let is_literal = |expr: &&Expr| expr.as_term().and_then(Term::as_literal).is_some();
    match function {
        Function::Equal | Function::SameTerm | Function::In => {
            let has_variable = arguments.iter().any(|expr| expr.as_var().is_some());
            (has_variable && arguments.iter().filter(|expr| !is_literal(expr)).count() > 1)
                || arguments.iter().any(|expr| expr.arguments_of(&Function::Str).is_some())
        }
        other => matches!(other, Function::If | Function::Coalesce),
    }
}

// Each struct is taken apart in full, so that a new field cannot be forgotten.
impl<'a> Walk<'a> {
    fn note(&mut self, value: impl Hash) {
        value.hash(&mut self.bytes);
    }

    fn each<T>(&mut self, items: &'a [T], mut visit: impl FnMut(&mut Self, &'a T)) {
        self.note(items.len());
        items.iter().for_each(|item| visit(self, item));
    }

    fn query(&mut self, query: &'a Query) {
        let Query { form, select, dataset, variables, written_tags } = query;
        self.note((discriminant(form), dataset.is_some(), variables, written_tags));
        self.select(select);
        match form {
            Form::Select | Form::Ask => {}
            Form::Construct(template) => self.each(template, |walk, quad| {
                walk.note(quad.graph.is_some());
                quad.terms().for_each(|term| walk.moved(term));
            }),
            Form::Describe(resources) => self.each(resources, Self::moved),
        }
        if let Some(Dataset { default, named }) = dataset {
            self.each(default, |walk, iri| walk.iri(iri, ELSEWHERE));
            self.each(named, |walk, iri| walk.iri(iri, ELSEWHERE));
        }
    }

    fn select(&mut self, select: &'a Select) {
        let Select { pattern, grouping, order, columns, duplicates, offset, limit } = select;
        self.note((columns, duplicates, offset, limit, grouping.is_some()));
        self.pattern(pattern);
        self.each(order, |walk, OrderKey { expr, descending }| {
            walk.note(descending);
            walk.expr(expr);
        });
        let Some(Grouping { keys, aggregates, having, values, bindings }) = grouping.as_deref()
        else {
            return;
        };
        self.moves_terms = true;
        self.note(keys);
        self.each(aggregates, |walk, (var, Aggregate { function, distinct, argument })| {
            walk.note((var, function, distinct));
            walk.each(argument.as_slice(), Self::expr);
        });
        self.each(having, Self::expr);
        self.each(values.as_slice(), Self::values);
        self.each(bindings, |walk, (var, expr)| {
            walk.note(var);
            walk.expr(expr);
        });
    }

    fn pattern(&mut self, pattern: &'a Pattern) {
        self.note(discriminant(pattern));
        match pattern {
            Pattern::Quads(quads) => self.each(quads, Self::quad),
            Pattern::Path(subject, path, object) => {
                self.moves_terms = true;
                self.term(subject, SUBJECT);
                self.path(path);
                self.term(object, OBJECT);
            }
            Pattern::Join(operands) | Pattern::Union(operands) => {
                self.each(operands, Self::pattern);
            }
            Pattern::Sequence(first, steps) => {
                self.pattern(first);
                self.each(steps, Self::step);
            }
            Pattern::Graph(name, pattern) => {
                self.moved(name);
                self.pattern(pattern);
            }
            Pattern::Service { endpoint, silent, pattern } => {
                self.note(silent);
                self.moved(endpoint);
                self.pattern(pattern);
            }
            Pattern::Values(values) => self.values(values),
            Pattern::Select(select) => self.select(select),
            Pattern::Extension(extension) => {
                let Extension { syntax, arguments, pattern } = &**extension;
                // What an engine makes of any IRI is unknown.
                self.read = Places::MAX;
                self.note(syntax);
                self.each(arguments, Self::moved);
                self.pattern(pattern);
            }
        }
    }

    fn step(&mut self, step: &'a Step) {
        self.note(discriminant(step));
        match step {
            Step::Join(operand) | Step::Minus(operand) => self.pattern(operand),
            Step::Optional(operand, conditions) => {
                self.pattern(operand);
                self.each(conditions, Self::expr);
            }
            Step::Bind(var, expr) => {
                self.moves_terms = true;
                self.note(var);
                self.expr(expr);
            }
            Step::Filter(condition) => self.expr(condition),
        }
    }

    fn quad(&mut self, Quad { subject, predicate, object, graph }: &'a Quad) {
        self.term(subject, SUBJECT);
        self.term(predicate, PREDICATE);
        self.term(object, OBJECT);
        self.each(graph.as_slice(), Self::moved);
    }

    fn path(&mut self, path: &'a Path) {
        self.note(discriminant(path));
        match path {
            Path::Link(iri) => self.iri(iri, PREDICATE),
            Path::Negated(iris) => {
                self.open |= PREDICATE;
                self.each(iris, |walk, iri| walk.iri(iri, PREDICATE));
            }
            other => self.each(other.children(), Self::path),
        }
    }

    fn values(&mut self, Values { columns, rows }: &'a Values) {
        self.note(columns);
        self.each(rows, |walk, row| {
            walk.each(row, |walk, cell| walk.each(cell.as_slice(), Self::moved));
        });
    }

    fn expr(&mut self, expr: &'a Expr) {
        self.note(discriminant(expr));
        match expr {
            Expr::Term(term) => self.term(term, ELSEWHERE),
            Expr::Exists(pattern) => self.pattern(pattern),
            Expr::Call(function, arguments) => {
                let was_reading = self.is_reading;
                if !is_blind(function) {
                    self.is_reading = true;
                    self.read |= ELSEWHERE;
                }
                self.moves_terms |= equates(function, arguments);
                self.note(function);
                self.each(arguments, Self::expr);
                self.is_reading = was_reading;
            }
        }
    }

    /// A term outside the triples that a variable can be bound to, or be compared with.
    fn moved(&mut self, term: &'a Term) {
        self.moves_terms = true;
        self.term(term, ELSEWHERE);
    }

    fn term(&mut self, term: &'a Term, place: Places) {
        self.note(discriminant(term));
        match term {
            Term::Iri(iri) => self.iri(iri, place),
            Term::Literal(literal) => {
                let (value, datatype) = (literal.value(), literal.datatype().as_str());
                self.note((value, literal.language().ok_or(datatype)));
            }
            Term::Var(var) => {
                self.note(var);
                self.open |= place;
                match self.variables.get_mut(var.index()) {
                    Some(known) => *known = (known.0 | place, known.1 | self.is_reading),
                    None => self.read = Places::MAX,
                }
            }
        }
    }

    fn iri(&mut self, iri: &'a Arc<NamedNode>, place: Places) {
        let at = self.iris.iter().position(|known| *known == iri).unwrap_or(self.iris.len());
        if at == self.iris.len() && at <= MOST_IRIS {
            self.iris.push(iri);
            self.places.push(0);
        }
        self.places.get_mut(at).into_iter().for_each(|places| *places |= place);
        self.note(at);
    }
}
