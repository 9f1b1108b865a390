//! Polynomials with integer coefficients, whose unknowns are counts and bags.

use super::sums::factor;
use qc_algebra::{Exhausted, Expr, Function, Operator};
use std::collections::BTreeMap;
use std::sync::Arc;

/// No polynomial, and no list of summands, grows past this many terms.
pub(super) const MOST_TERMS: usize = 256;

/// From the sorted factors of each term to its coefficient, which is never zero.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Polynomial(BTreeMap<Vec<Expr>, i64>);

impl Polynomial {
    pub(crate) fn constant(value: i64) -> Self {
        Self((value != 0).then(|| (Vec::new(), value)).into_iter().collect())
    }

    pub(crate) fn product(mut factors: Vec<Expr>) -> Self {
        factors.sort();
        Self([(factors, 1)].into())
    }

    /// The polynomial that `expr` spells with `+`, `-` and `*`, if it does.
    pub(crate) fn of(expr: &Expr) -> Option<Self> {
        if factor(expr).is_some() {
            return Some(Self::product(vec![expr.clone()]));
        }
        let Expr::Call(Function::Arithmetic(operators), operands) = expr else {
            return expr.as_integer().map(Self::constant);
        };
        let (first, others) = operands.split_first()?;
        operators.iter().zip(others).try_fold(Self::of(first)?, |left, (operator, right)| {
            let right = Self::of(right)?;
            match operator {
                Operator::Add => left.plus(1, &right).ok(),
                Operator::Subtract => left.plus(-1, &right).ok(),
                Operator::Multiply => left.times(&right).ok(),
                Operator::Divide => None,
            }
        })
    }

    pub(crate) fn terms(&self) -> impl Iterator<Item = (&[Expr], i64)> {
        self.0.iter().map(|(factors, coefficient)| (&factors[..], *coefficient))
    }

    /// `self + times * other`
    pub(crate) fn plus(mut self, times: i64, other: &Self) -> Result<Self, Exhausted> {
        for (factors, coefficient) in &other.0 {
            let sum = self.0.entry(factors.clone()).or_default();
            *sum = coefficient
                .checked_mul(times)
                .and_then(|n| n.checked_add(*sum))
                .ok_or(Exhausted)?;
        }
        self.0.retain(|_, coefficient| *coefficient != 0);
        if self.0.len() > MOST_TERMS { Err(Exhausted) } else { Ok(self) }
    }

    pub(crate) fn times(&self, other: &Self) -> Result<Self, Exhausted> {
        let mut product = Self::default();
        for (own, times) in self.terms() {
            for (others, coefficient) in other.terms() {
                let coefficient = times.checked_mul(coefficient).ok_or(Exhausted)?;
                if own.len() + others.len() > MOST_TERMS {
                    return Err(Exhausted);
                }
                product = product.plus(coefficient, &Self::product([own, others].concat()))?;
            }
        }
        Ok(product)
    }

    /// Each term once. For MIN and MAX the terms are sets, and their sum is a union.
    pub(crate) fn into_union(mut self) -> Self {
        self.0.values_mut().for_each(|coefficient| *coefficient = 1);
        self
    }

    pub(crate) fn to_expr(&self) -> Expr {
        let chain = |operator, mut operands: Vec<Expr>| match operands.len() {
            0 => Expr::integer(0),
            1 => operands.swap_remove(0),
            n => Expr::Call(Function::Arithmetic(Arc::new(vec![operator; n - 1])), operands),
        };
        let term = |(factors, coefficient): (&[Expr], i64)| {
            let written =
                (coefficient != 1 || factors.is_empty()).then(|| Expr::integer(coefficient));
            chain(Operator::Multiply, factors.iter().cloned().chain(written).collect())
        };
        chain(Operator::Add, self.terms().map(term).collect())
    }
}
