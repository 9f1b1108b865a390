//! One walk over a query, which gives its template and its constants.

use super::fingerprint::Bytes;
use super::{Constants, MOST_SLOTS, Places, Reads, Template};
use super::{ELSEWHERE, FIXED, FLAGS, OBJECT, OPERAND, PATTERN, PREDICATE, SUBJECT};
use crate::{
    Aggregate, Dataset, Expr, Extension, Form, Function, Grouping, OrderKey, Path, Pattern, Quad,
    Query, Select, Step, Term, Values,
};
use oxrdf::NamedNode;
use smallvec::{SmallVec, smallvec};
use std::hash::Hash;
use std::mem::discriminant;
use std::sync::Arc;

/// What the functions around a term do with it.
type Uses = u8;
const SPELLED: Uses = 1;
const COMPUTED: Uses = 2;

pub(super) fn template_of(query: &Query) -> (Template, Constants) {
    let mut walk = Walk { variables: smallvec![(0, 0); query.variables.len()], ..Walk::default() };
    walk.query(query);
    let Walk { bytes, constants, slots, variables, mut reads, .. } = walk;
    for (places, uses) in variables {
        reads.note(places, uses);
    }
    (Template { id: bytes.fingerprint(), slots, reads }, constants)
}

impl Reads {
    fn note(&mut self, places: Places, uses: Uses) {
        self.spelled |= if uses & SPELLED != 0 { places } else { 0 };
        self.computed |= if uses & COMPUTED != 0 { places } else { 0 };
    }
}

#[derive(Default)]
struct Walk {
    bytes: Bytes,
    constants: Constants,
    slots: SmallVec<[Places; 16]>,
    variables: SmallVec<[(Places, Uses); 24]>,
    /// Those of the functions that the walk is inside of.
    uses: Uses,
    reads: Reads,
}

/// What `function` does with its arguments, beyond comparing them and telling their kinds.
fn uses_of(function: &Function) -> Uses {
    use Function::*;
    match function {
        And | Or | Not | Equal | In | SameTerm | Bound | If | Coalesce | Less | LessOrEqual => 0,
        Lang | LangMatches | IsIri | IsBlank | IsLiteral | IsNumeric => 0,
        Contains | StrStarts | StrEnds | Regex => 0,
        Str => SPELLED,
        Arithmetic(_) | Plus | Negate | Abs | LCase | UCase | StrLen | Year | Month => COMPUTED,
        _ => SPELLED | COMPUTED,
    }
}

/// Whether `expr` can give a term that comes from none of its constants, as each test does.
fn makes_a_term(expr: &Expr) -> bool {
    match expr {
        Expr::Term(_) | Expr::Call(Function::If | Function::Coalesce, _) => false,
        Expr::Call(function, arguments) => uses_of(function) == 0 || arguments.is_empty(),
        Expr::Exists(_) => true,
    }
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
impl Walk {
    fn note(&mut self, value: impl Hash) {
        value.hash(&mut self.bytes);
    }

    fn each<T>(&mut self, items: &[T], mut visit: impl FnMut(&mut Self, &T)) {
        self.note(items.len());
        items.iter().for_each(|item| visit(self, item));
    }

    fn query(&mut self, query: &Query) {
        let Query { form, select, dataset, variables, written_tags } = query;
        self.note((discriminant(form), dataset.is_some(), written_tags, select.limit.is_some()));
        self.note(variables.len());
        variables.iter().for_each(|var| self.note(variables.name(var).is_some()));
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
            self.each(default, |walk, iri| walk.iri(iri, FIXED));
            // `GRAPH ?g` binds its variable to each of these.
            self.each(named, |walk, iri| walk.iri(iri, FIXED | ELSEWHERE));
        }
    }

    fn select(&mut self, select: &Select) {
        let Select { pattern, grouping, order, columns, duplicates, offset: _, limit: _ } = select;
        self.note((columns, duplicates, grouping.is_some()));
        self.pattern(pattern);
        self.each(order, |walk, OrderKey { expr, descending }| {
            walk.note(descending);
            walk.expr(expr);
        });
        let Some(Grouping { keys, aggregates, having, values, bindings }) = grouping.as_deref()
        else {
            return;
        };
        self.reads.moves_terms = true;
        self.note(keys);
        self.each(aggregates, |walk, (var, Aggregate { function, distinct, argument })| {
            walk.note((var, function, distinct));
            let outer = walk.uses;
            walk.uses |= COMPUTED;
            walk.each(argument.as_slice(), Self::expr);
            walk.uses = outer;
        });
        self.each(having, Self::condition);
        self.each(values.as_slice(), Self::values);
        self.each(bindings, |walk, (var, expr)| {
            walk.note(var);
            walk.expr(expr);
        });
    }

    fn pattern(&mut self, pattern: &Pattern) {
        self.note(discriminant(pattern));
        match pattern {
            Pattern::Quads(quads) => self.each(quads, Self::quad),
            Pattern::Path(subject, path, object) => {
                self.reads.moves_terms = true;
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
                self.reads.is_volatile = true;
                self.moved(endpoint);
                self.pattern(pattern);
            }
            Pattern::Values(values) => self.values(values),
            Pattern::Select(select) => {
                self.note((select.offset, select.limit));
                self.reads.slices_inside |= select.is_sliced();
                self.select(select);
            }
            Pattern::Extension(extension) => {
                let Extension { syntax, arguments, pattern } = &**extension;
                // What an engine makes of any constant is unknown.
                self.reads.note(Places::MAX, SPELLED | COMPUTED);
                self.note(syntax);
                self.each(arguments, Self::moved);
                self.pattern(pattern);
            }
        }
    }

    fn step(&mut self, step: &Step) {
        self.note(discriminant(step));
        match step {
            Step::Join(operand) | Step::Minus(operand) => self.pattern(operand),
            Step::Optional(operand, conditions) => {
                self.pattern(operand);
                self.each(conditions, Self::condition);
            }
            Step::Bind(var, expr) => {
                self.reads.moves_terms = true;
                self.note(var);
                self.expr(expr);
            }
            Step::Filter(condition) => self.condition(condition),
        }
    }

    fn quad(&mut self, Quad { subject, predicate, object, graph }: &Quad) {
        self.term(subject, SUBJECT);
        self.term(predicate, PREDICATE);
        self.term(object, OBJECT);
        self.each(graph.as_slice(), Self::moved);
    }

    fn path(&mut self, path: &Path) {
        self.note(discriminant(path));
        match path {
            Path::Link(iri) => self.iri(iri, PREDICATE),
            Path::Negated(iris) => {
                self.reads.open |= PREDICATE;
                self.each(iris, |walk, iri| walk.iri(iri, PREDICATE));
            }
            other => self.each(other.children(), Self::path),
        }
    }

    fn values(&mut self, Values { columns, rows }: &Values) {
        self.note(columns);
        self.each(rows, |walk, row| {
            walk.each(row, |walk, cell| walk.each(cell.as_slice(), Self::moved));
        });
    }

    /// An expression whose value is used as a term.
    fn expr(&mut self, expr: &Expr) {
        self.reads.makes_terms |= makes_a_term(expr);
        self.condition(expr);
    }

    /// An expression that is only asked whether it is true.
    fn condition(&mut self, expr: &Expr) {
        self.note(discriminant(expr));
        match expr {
            Expr::Term(term) => self.term(term, ELSEWHERE),
            Expr::Exists(pattern) => self.pattern(pattern),
            Expr::Call(function, arguments) => {
                let outer = self.uses;
                self.uses |= uses_of(function);
                self.reads.note(ELSEWHERE, self.uses);
                self.reads.moves_terms |= equates(function, arguments);
                self.reads.is_volatile |= function.is_volatile();
                self.note((function, arguments.len()));
                self.arguments(function, arguments);
                self.uses = outer;
            }
        }
    }

    fn arguments(&mut self, function: &Function, arguments: &[Expr]) {
        use Function::*;
        let is_constant = |expr: &Expr| expr.as_constant().is_some();
        // A language is compared by rules of its own. This walk follows it only against constants.
        if let (LangMatches | Equal | SameTerm | In, [Expr::Call(Lang, operand), others @ ..]) =
            (function, arguments)
            && others.iter().all(is_constant)
        {
            self.note(u8::MAX);
            self.each(operand, Self::expr);
            return others.iter().flat_map(Expr::as_term).for_each(|term| self.term(term, FIXED));
        }
        self.reads.needs_values |= matches!(function, Lang | LangMatches)
            || (*function == Regex && !arguments.iter().skip(1).all(is_constant));
        for (at, argument) in arguments.iter().enumerate() {
            let place = match (function, at) {
                (Regex, 1) => PATTERN,
                (Regex, 2) => FLAGS,
                (Less | LessOrEqual | Contains | StrStarts | StrEnds, _) => OPERAND,
                _ => ELSEWHERE,
            };
            match argument.as_constant() {
                Some(constant) => {
                    self.note(discriminant(argument));
                    self.term(constant, place);
                }
                None if matches!(function, And | Or | Not) => self.condition(argument),
                None => self.expr(argument),
            }
        }
    }

    /// A term outside the triples that a variable can be bound to, or be compared with.
    fn moved(&mut self, term: &Term) {
        self.reads.moves_terms = true;
        self.term(term, ELSEWHERE);
    }

    fn term(&mut self, term: &Term, place: Places) {
        self.note(discriminant(term));
        if let Some(var) = term.as_var() {
            self.note(var);
            self.reads.open |= place;
            return match self.variables.get_mut(var.index()) {
                Some(known) => *known = (known.0 | place, known.1 | self.uses),
                None => self.reads.note(Places::MAX, SPELLED | COMPUTED),
            };
        }
        let known = self.constants.iter().take(MOST_SLOTS).position(|known| known == term);
        let slot = known.unwrap_or_else(|| {
            self.constants.push(term.clone());
            self.slots.push(0);
            self.slots.len() - 1
        });
        self.slots[slot] |= place;
        self.note((slot, term.as_literal().map(|own| own.language().ok_or(own.datatype()))));
    }

    fn iri(&mut self, iri: &Arc<NamedNode>, place: Places) {
        self.term(&Term::Iri(iri.clone()), place);
    }
}
