//! The unknowns of the polynomials: each counts the solutions of a branch, for given parameters.
//!
//! Two are the same function if their branches have the same solutions, once the parameters are
//! paired up and so are the variables summed over. That pairing maps what one counts onto what the
//! other counts, one to one.

use super::polynomial::Polynomial;
use super::summand::Summand;
use crate::form::{Atom, Branch};
use crate::proof::prover::{NO_COLUMN, Prover, Task};
use crate::proof::renaming::{self, Columns, reversed};
use qc_algebra::{Exhausted, Expr, Function, Opaque, Term, Var};
use qc_graph::Mapping;
use std::cell::RefCell;
use std::rc::Rc;

/// The sums that one pair of queries has needed so far.
#[derive(Default)]
pub(crate) struct Sums {
    known: RefCell<Vec<Rc<Sum>>>,
    /// What [`Prover::plainer`] has found.
    pub(super) plainer: RefCell<ahash::AHashMap<(Expr, bool), Option<Polynomial>>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Parameter,
    Summed,
    Weight,
    Value,
}

struct Sum {
    /// Its head has one name for each of `roles`.
    body: Branch,
    roles: Vec<Role>,
    unused: u32,
    /// Whether it has two parameters, and their order makes no difference.
    is_symmetric: bool,
}

/// The number of the sum that `expr` calls, and its arguments.
pub(crate) fn factor(expr: &Expr) -> Option<(usize, &[Expr])> {
    match expr {
        Expr::Call(Function::Opaque(Opaque::Count(n) | Opaque::Bag(n)), arguments) => {
            Some((*n, arguments))
        }
        _ => None,
    }
}

/// An atom that says only that `term` has a value. The prover takes a variable of a negation for
/// that negation's own, unless a quad or an atom outside it has the variable too.
pub(crate) fn given(term: impl Into<Term>) -> Atom {
    Atom::Row(usize::MAX, term.into())
}

impl Sum {
    fn new(summand: &Summand, parameters: &[Var]) -> Self {
        let mut body = summand.body.clone();
        body.atoms.extend(parameters.iter().copied().map(given));
        let named = (parameters.iter().map(|var| (Role::Parameter, Term::Var(*var))))
            .chain(summand.summed.iter().map(|term| (Role::Summed, term.clone())))
            .chain(summand.weights.iter().map(|term| (Role::Weight, term.clone())))
            .chain(summand.value.iter().map(|term| (Role::Value, term.clone())));
        let (roles, terms): (Vec<Role>, Vec<Term>) = named.unzip();
        body.head = terms.into_iter().enumerate().map(|(at, term)| (Var::at(at), term)).collect();
        let unused = body.variables().into_iter().max().map_or(0, |last| last.0 + 1);
        Self { body, roles, unused, is_symmetric: false }
    }

    fn call(&self, number: usize, mut arguments: Vec<Expr>) -> Expr {
        if self.is_symmetric {
            arguments.sort();
        }
        let kind = if self.roles.contains(&Role::Value) { Opaque::Bag } else { Opaque::Count };
        Expr::Call(Function::Opaque(kind(number)), arguments)
    }
}

impl Prover<'_> {
    /// Whether `call` sums over nothing, and so is 1 if its branch has a solution and else 0.
    pub(crate) fn is_indicator(&self, call: &Expr) -> bool {
        let sum = factor(call).and_then(|(number, _)| self.sum(number));
        sum.is_some_and(|sum| sum.roles.iter().all(|role| *role == Role::Parameter))
    }

    /// `call` with its arguments sorted, where their order makes no difference.
    pub(crate) fn in_order(&self, call: &Expr) -> Expr {
        let sorted = |(number, arguments): (usize, &[Expr])| {
            Some(self.sum(number)?.call(number, arguments.to_vec()))
        };
        factor(call).and_then(sorted).unwrap_or_else(|| call.clone())
    }

    fn sum(&self, number: usize) -> Option<Rc<Sum>> {
        self.knowledge.sums?.known.borrow().get(number).cloned()
    }

    /// What the call `expr` counts, over its arguments and new variables. `None` if it is no such
    /// call, or an argument is no term.
    pub(super) fn opened(&mut self, expr: &Expr) -> Option<Summand> {
        let (number, arguments) = factor(expr)?;
        let sum = self.sum(number)?;
        let mut known = Mapping::new();
        for (at, argument) in arguments.iter().enumerate() {
            known.bind(sum.body.head.get(Var::at(at))?.as_var()?, argument.as_term()?);
        }
        let mut body = sum.body.clone();
        body.atoms.retain(|atom| !matches!(atom, Atom::Row(usize::MAX, _)));
        let mut body = self.renewed(body, known);
        let head = std::mem::take(&mut body.head);
        let terms = |role| {
            let named = head.iter().filter(|(name, _)| sum.roles[name.index()] == role);
            named.map(|(_, term)| term.clone()).collect::<Vec<_>>()
        };
        let (summed, weights) = (terms(Role::Summed), terms(Role::Weight));
        Some(Summand { times: 1, body, summed, weights, value: terms(Role::Value).pop() })
    }

    /// The branch whose solutions the call `expr` counts.
    pub(crate) fn counted_by(&mut self, expr: &Expr) -> Option<Branch> {
        self.opened(expr).map(|summand| summand.body)
    }

    /// The call that has the value of `summand`, whose coefficient is left out.
    pub(super) fn intern(&mut self, summand: &Summand, all: &[Var]) -> Result<Expr, Exhausted> {
        let sums = self.knowledge.sums.ok_or(Exhausted)?;
        let mut parameters = summand.body.variables();
        let value = summand.value.iter().filter_map(Term::as_var);
        parameters.extend(Vec::from_iter(value.filter(|var| !parameters.contains(var))));
        parameters.retain(|var| all.contains(var));
        let mut new = Sum::new(summand, &parameters);
        let known = sums.known.borrow().clone();
        for (number, sum) in known.iter().enumerate().filter(|(_, sum)| sum.roles == new.roles) {
            if let Some(mut pairs) = self.same_sum(sum, &new, &[])? {
                pairs.sort_unstable();
                let arguments = pairs.iter().filter_map(|(_, own)| parameters.get(own.index()));
                return Ok(sum.call(number, arguments.map(|var| (*var).into()).collect()));
            }
        }
        let swapped = [(Var(0), Var(1)), (Var(1), Var(0))];
        new.is_symmetric = parameters.len() == 2 && self.same_sum(&new, &new, &swapped)?.is_some();
        let mut known = sums.known.borrow_mut();
        let call = new.call(known.len(), parameters.into_iter().map(Expr::from).collect());
        known.push(Rc::new(new));
        Ok(call)
    }

    /// A pairing of the names, within their roles, under which two sums have the same solutions.
    fn same_sum(
        &mut self,
        first: &Sum,
        second: &Sum,
        fixed: &[(Var, Var)],
    ) -> Result<Option<Columns>, Exhausted> {
        let mut prover = self.aside();
        prover.unused = prover.unused.max(first.unused).max(second.unused);
        let outer = Mapping::new();
        let mut is_within = |own: &Sum, other: &Sum, columns: &[(Var, Var)]| {
            let goals = std::slice::from_ref(&other.body);
            let task = Task { goals, columns, ..Task::contradiction(&outer) };
            Ok::<_, Exhausted>(prover.assume(own.body.clone(), task)?.is_some())
        };
        let names: Vec<Var> = (fixed.len()..first.roles.len()).map(Var::at).collect();
        renaming::search(fixed, &names, &names, &mut |pairs, _| {
            let keeps_role = |(a, b): &(Var, Var)| {
                ![*a, *b].contains(&NO_COLUMN) && first.roles[a.index()] == second.roles[b.index()]
            };
            Ok(pairs.iter().all(keeps_role)
                && is_within(first, second, pairs)?
                && is_within(second, first, &reversed(pairs))?)
        })
    }
}
