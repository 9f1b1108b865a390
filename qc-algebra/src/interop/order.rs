//! ORDER BY for spareval, whose sort panics when its comparisons contradict each other.
//!
//! It evaluates a key anew for each comparison, so `RAND()` is bound once beforehand. It compares
//! numbers by value and with other literals by text, so that 9 < 10 < "5" < 9.

use super::Lowering;
use crate::{Node, OrderKey, Query};
use oxrdf::{Literal, Variable};
use spargebra::algebra::{Expression, Function, GraphPattern, OrderExpression};
use std::panic::{AssertUnwindSafe, catch_unwind};

impl Query {
    /// Hands [`Query::to_spargebra`] to `evaluate`, which should run spareval or Oxigraph on it.
    ///
    /// Those may panic as they sort literals of several kinds. Then `evaluate` is called again, on
    /// a query that sorts each kind apart, as the standard allows. `None` if that panics too.
    pub fn evaluate_with<T>(&self, evaluate: impl Fn(spargebra::Query) -> T) -> Option<T> {
        [false, true].into_iter().find_map(|sorts_kinds_apart| {
            catch_unwind(AssertUnwindSafe(|| evaluate(self.lowered(sorts_kinds_apart)))).ok()
        })
    }
}

impl Lowering<'_> {
    pub(super) fn ordered(&self, mut inner: GraphPattern, keys: &[OrderKey]) -> GraphPattern {
        let mut order = Vec::new();
        for (at, key) in keys.iter().enumerate() {
            let mut value = self.expr(&key.expr);
            if !Node::Expr(&key.expr).is_deterministic() {
                let variable = Variable::new_unchecked(format!("sort_key_7f3a91c4e85b_{at}"));
                let expression = std::mem::replace(&mut value, variable.clone().into());
                inner = GraphPattern::Extend { inner: Box::new(inner), variable, expression };
            }
            let direction =
                if key.descending { OrderExpression::Desc } else { OrderExpression::Asc };
            order.extend(self.sorts_kinds_apart.then(|| direction(kind(&value))));
            order.push(direction(value));
        }
        GraphPattern::OrderBy { inner: Box::new(inner), expression: order }
    }
}

/// A string that is the same for values that are compared in one way, and sorts as they should.
fn kind(value: &Expression) -> Expression {
    let text = |text: &str| Expression::from(Literal::from(text));
    let of_value = |function| Expression::FunctionCall(function, vec![value.clone()]);
    let choose = |test, yes, no| Expression::If(Box::new(test), Box::new(yes), Box::new(no));
    let is_nan = Expression::Equal(Box::new(of_value(Function::Str)), Box::new(text("NaN")));
    let number = choose(is_nan, text("2"), text("1"));
    let datatype = Expression::FunctionCall(Function::Str, vec![of_value(Function::Datatype)]);
    let literal = choose(of_value(Function::IsNumeric), number, datatype);
    choose(of_value(Function::IsLiteral), literal, text(""))
}
