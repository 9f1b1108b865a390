//! Expressions, and the stand-ins among them.

use super::{Converter, Link, Result, unchain};
use crate::parse::error::{ParseError, ParseErrorKind};
use crate::parse::stand_in::STAND_IN;
use crate::{Expr, Function, Label, Opaque, Operator};
use spargebra::algebra::{self as source, Expression};
use std::sync::Arc;

impl Converter<'_> {
    fn call(
        &mut self,
        function: Function,
        arguments: impl IntoIterator<Item = Expression>,
    ) -> Result<Expr> {
        let arguments = arguments.into_iter();
        let mut converted = Vec::with_capacity(arguments.size_hint().0);
        for argument in arguments {
            match self.expr(argument)? {
                Expr::Call(inner, nested)
                    if inner == function && matches!(inner, Function::And | Function::Or) =>
                {
                    converted.extend(nested);
                }
                other => converted.push(other),
            }
        }
        Ok(Expr::Call(function, converted))
    }

    pub(super) fn expr(&mut self, expr: Expression) -> Result<Expr> {
        use Expression as E;
        let (function, arguments) = match expr {
            E::NamedNode(iri) => return Ok(Expr::Term(iri.into())),
            E::Literal(literal) => return Ok(Expr::Term(literal.into())),
            E::Variable(variable) => return Ok(self.var(&variable).into()),
            E::Exists(pattern) => return Ok(Expr::Exists(Box::new(self.pattern(*pattern)?))),
            E::Add(..) | E::Subtract(..) | E::Multiply(..) | E::Divide(..) => arithmetic(expr),
            E::Or(..) => {
                let split = |e| if let E::Or(a, b) = e { Link::Pair(*a, *b) } else { Link::End(e) };
                (Function::Or, unchain(expr, split).collect())
            }
            E::And(..) => {
                let split =
                    |e| if let E::And(a, b) = e { Link::Pair(*a, *b) } else { Link::End(e) };
                (Function::And, unchain(expr, split).collect())
            }
            E::Equal(a, b) => match *b {
                E::FunctionCall(function, pattern) if stands_in(&function, "LIKE") => {
                    (Function::Opaque(Opaque::Like), [*a].into_iter().chain(pattern).collect())
                }
                b => (Function::Equal, vec![*a, b]),
            },
            E::SameTerm(a, b) => (Function::SameTerm, vec![*a, *b]),
            E::Less(a, b) | E::Greater(b, a) => (Function::Less, vec![*a, *b]),
            E::LessOrEqual(a, b) | E::GreaterOrEqual(b, a) => (Function::LessOrEqual, vec![*a, *b]),
            E::In(needle, list) => (Function::In, [*needle].into_iter().chain(list).collect()),
            E::UnaryPlus(a) => (Function::Plus, vec![*a]),
            E::UnaryMinus(a) => (Function::Negate, vec![*a]),
            E::Not(a) => (Function::Not, vec![*a]),
            E::Bound(variable) => (Function::Bound, vec![variable.into()]),
            E::If(a, b, c) => (Function::If, vec![*a, *b, *c]),
            E::Coalesce(mut list) if list.len() == 1 => return self.expr(list.swap_remove(0)),
            E::Coalesce(list) => (Function::Coalesce, list),
            E::FunctionCall(function, mut arguments) if stands_in(&function, "LABEL") => {
                let Some(label) = label(&arguments) else { return self.unsupported() };
                arguments.truncate(1);
                (Function::Opaque(Opaque::Label(Arc::new(label))), arguments)
            }
            E::FunctionCall(function, arguments) => {
                (self.function(function, arguments.len())?, arguments)
            }
        };
        self.call(function, arguments)
    }

    fn function(&self, function: source::Function, arity: usize) -> Result<Function> {
        match function {
            source::Function::Iri => Ok(Function::Iri(self.base.clone())),
            source::Function::Custom(iri) => match (STAND_IN.name_of(iri.as_str()), arity) {
                (None, _) => Ok(Function::Custom(Arc::new(iri))),
                (Some("NOT"), 1) => Ok(Function::Not),
                (Some("REGEX"), 2 | 3) => Ok(Function::Regex),
                (Some("SUBSTR"), 2 | 3) => Ok(Function::SubStr),
                (Some("REPLACE"), 3 | 4) => Ok(Function::Replace),
                (Some(name), _) => {
                    let message = format!("{name} cannot take {arity} arguments");
                    Err(ParseError::new(ParseErrorKind::Syntax, self.text, 0..0, message))
                }
            },
            other => Function::from_built_in(&other).map_or_else(|| self.unsupported(), Ok),
        }
    }
}

pub(super) fn stands_in(function: &source::Function, name: &str) -> bool {
    matches!(function, source::Function::Custom(iri) if STAND_IN.name_of(iri.as_str()) == Some(name))
}

/// From the entity, the property and the lists of languages.
fn label(arguments: &[Expression]) -> Option<Label> {
    let [_, Expression::NamedNode(property), lists @ ..] = arguments else { return None };
    let mut languages = Vec::new();
    for list in lists {
        let Expression::Literal(list) = list else { return None };
        languages.extend(list.value().split(',').map(str::trim));
    }
    Some(Label { property: property.clone(), languages: languages.join(",") })
}

fn arithmetic(mut expr: Expression) -> (Function, Vec<Expression>) {
    let (mut operators, mut operands) = (Vec::new(), Vec::new());
    loop {
        let (operator, left, right) = match expr {
            Expression::Add(a, b) => (Operator::Add, a, b),
            Expression::Subtract(a, b) => (Operator::Subtract, a, b),
            Expression::Multiply(a, b) => (Operator::Multiply, a, b),
            Expression::Divide(a, b) => (Operator::Divide, a, b),
            first => {
                operands.push(first);
                operators.reverse();
                operands.reverse();
                return (Function::Arithmetic(Arc::new(operators)), operands);
            }
        };
        operators.push(operator);
        operands.push(*right);
        expr = *left;
    }
}
