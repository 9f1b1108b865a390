//! Changing the constants of a query in place.

use crate::{Dataset, Expr, Form, Path, Pattern, Quad, Query, Select, Step, Term, Values};
use oxrdf::{Literal, NamedNode};
use smallvec::SmallVec;
use std::sync::Arc;

/// One occurrence of a constant. The names of functions and of datatypes are none.
#[derive(Debug)]
pub enum ConstantMut<'a> {
    /// A term, a predicate of a path, or a graph of the dataset.
    Iri(&'a mut Arc<NamedNode>),
    /// A literal.
    Literal(&'a mut Arc<Literal>),
}

/// Turns one instance of a template, or what was made from it, into another.
#[derive(Debug)]
pub struct Substitution<'a>(SmallVec<[(&'a Term, &'a Term); 8]>);

impl<'a> Substitution<'a> {
    /// Replaces each of the `old` constants by the `new` one in the same slot, all at once.
    pub fn new(old: &'a [Term], new: &'a [Term]) -> Self {
        Self(old.iter().zip(new).filter(|(old, new)| old != new).collect())
    }

    /// Changes a term.
    pub fn term(&self, term: &mut Term) {
        in_term(term, &mut |constant| self.constant(constant));
    }

    /// Changes one occurrence of a constant.
    pub fn constant(&self, mut constant: ConstantMut) {
        for pair in &self.0 {
            match (&mut constant, pair) {
                (ConstantMut::Iri(own), (Term::Iri(old), Term::Iri(new))) if *own == old => {
                    return own.clone_from(new);
                }
                (ConstantMut::Literal(own), (Term::Literal(old), Term::Literal(new)))
                    if *own == old =>
                {
                    return own.clone_from(new);
                }
                _ => {}
            }
        }
    }
}

impl ConstantMut<'_> {
    /// The constant as a term.
    pub fn to_term(&self) -> Term {
        match self {
            Self::Iri(iri) => Term::Iri((*iri).clone()),
            Self::Literal(literal) => Term::Literal((*literal).clone()),
        }
    }
}

impl Query {
    /// Calls `visit` with each occurrence of a constant, always in the same order.
    #[doc(hidden)]
    pub fn for_each_constant_mut(&mut self, visit: &mut impl FnMut(ConstantMut)) {
        in_select(&mut self.select, visit);
        match &mut self.form {
            Form::Select | Form::Ask => {}
            Form::Construct(template) => in_quads(template, visit),
            Form::Describe(resources) => resources.iter_mut().for_each(|term| in_term(term, visit)),
        }
        if let Some(Dataset { default, named }) = &mut self.dataset {
            default.iter_mut().chain(named).for_each(|iri| visit(ConstantMut::Iri(iri)));
        }
    }
}

fn in_select(select: &mut Select, visit: &mut impl FnMut(ConstantMut)) {
    in_pattern(&mut select.pattern, visit);
    select.expressions_mut().for_each(|expr| in_expr(expr, visit));
    if let Some(values) = select.grouping.as_mut().and_then(|grouping| grouping.values.as_mut()) {
        in_values(values, visit);
    }
}

fn in_pattern(pattern: &mut Pattern, visit: &mut impl FnMut(ConstantMut)) {
    match pattern {
        Pattern::Quads(quads) => in_quads(quads, visit),
        Pattern::Path(subject, path, object) => {
            in_term(subject, visit);
            in_path(path, visit);
            in_term(object, visit);
        }
        Pattern::Join(operands) | Pattern::Union(operands) => {
            operands.iter_mut().for_each(|operand| in_pattern(operand, visit));
        }
        Pattern::Sequence(first, steps) => {
            in_pattern(first, visit);
            for step in steps {
                if let Step::Join(operand) | Step::Optional(operand, _) | Step::Minus(operand) =
                    step
                {
                    in_pattern(operand, visit);
                }
                step.expressions_mut().iter_mut().for_each(|expr| in_expr(expr, visit));
            }
        }
        Pattern::Graph(name, pattern) | Pattern::Service { endpoint: name, pattern, .. } => {
            in_term(name, visit);
            in_pattern(pattern, visit);
        }
        Pattern::Values(values) => in_values(values, visit),
        Pattern::Select(select) => in_select(select, visit),
        Pattern::Extension(extension) => {
            in_pattern(&mut extension.pattern, visit);
            extension.arguments.iter_mut().for_each(|term| in_term(term, visit));
        }
    }
}

fn in_path(path: &mut Path, visit: &mut impl FnMut(ConstantMut)) {
    match path {
        Path::Link(iri) => visit(ConstantMut::Iri(iri)),
        Path::Negated(iris) => iris.iter_mut().for_each(|iri| visit(ConstantMut::Iri(iri))),
        Path::Sequence(parts) | Path::Alternative(parts) => {
            parts.iter_mut().for_each(|part| in_path(part, visit));
        }
        Path::Inverse(inner)
        | Path::ZeroOrOne(inner)
        | Path::ZeroOrMore(inner)
        | Path::OneOrMore(inner) => in_path(inner, visit),
    }
}

fn in_expr(expr: &mut Expr, visit: &mut impl FnMut(ConstantMut)) {
    match expr {
        Expr::Term(term) => in_term(term, visit),
        Expr::Call(_, arguments) => arguments.iter_mut().for_each(|inner| in_expr(inner, visit)),
        Expr::Exists(pattern) => in_pattern(pattern, visit),
    }
}

fn in_quads(quads: &mut [Quad], visit: &mut impl FnMut(ConstantMut)) {
    quads.iter_mut().flat_map(Quad::terms_mut).for_each(|term| in_term(term, visit));
}

fn in_values(values: &mut Values, visit: &mut impl FnMut(ConstantMut)) {
    values.rows.iter_mut().flatten().flatten().for_each(|term| in_term(term, visit));
}

fn in_term(term: &mut Term, visit: &mut impl FnMut(ConstantMut)) {
    match term {
        Term::Var(_) => {}
        Term::Iri(iri) => visit(ConstantMut::Iri(iri)),
        Term::Literal(literal) => visit(ConstantMut::Literal(literal)),
    }
}
