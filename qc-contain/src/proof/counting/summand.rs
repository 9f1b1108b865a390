//! One term of a count, and the rules that bring it to a product of sums.

use super::polynomial::{MOST_TERMS, Polynomial};
use super::sums::{factor, given};
use crate::form::Branch;
use crate::proof::context::without_totals;
use crate::proof::prover::Prover;
use qc_algebra::{Exhausted, Expr, Function, Node, Term, Var};
use std::collections::BTreeSet;

/// `times` the number of ways to choose `summed`, `weights` and `value` so that `body` has a
/// solution. Each way counts as often as the product of its weights, and yields its value.
#[derive(Clone, Default)]
pub(super) struct Summand {
    pub(super) times: i64,
    pub(super) body: Branch,
    pub(super) summed: Vec<Term>,
    pub(super) weights: Vec<Term>,
    pub(super) value: Option<Term>,
}

impl Summand {
    fn chosen(&self) -> impl Iterator<Item = &Term> {
        self.summed.iter().chain(&self.weights).chain(&self.value)
    }

    /// Multiplies by `other`, with which it shares only variables that it determines.
    pub(super) fn absorb(&mut self, other: Self) {
        self.body.absorb(other.body);
        self.summed.extend(other.summed);
        self.weights.extend(other.weights);
        self.value = other.value.or(self.value.take());
    }

    /// Settles the body, and returns whether it may have a solution.
    pub(super) fn settle(&mut self, parameters: &[Var]) -> bool {
        let Self { body, summed, weights, value, .. } = self;
        body.settle(&|var| parameters.contains(&var), &mut |var, image| {
            let terms = summed.iter_mut().chain(weights.iter_mut()).chain(value.iter_mut());
            terms.filter(|term| term.as_var() == Some(var)).for_each(|term| *term = image.clone());
        })
    }

    /// The parts that share no variable but parameters. Choices in one do not restrict those in
    /// another, so the whole is their product.
    fn components(self, parameters: &[Var]) -> Vec<Self> {
        let mut own: BTreeSet<Var> = self.body.terms().filter_map(Term::as_var).collect();
        own.retain(|var| !parameters.contains(var));
        let Branch { quads, atoms, conditions, negations, .. } = self.body;
        let empty = Branch::default;
        let parts = (quads.into_iter().map(|quad| Branch { quads: vec![quad], ..empty() }))
            .chain(atoms.into_iter().map(|atom| Branch { atoms: vec![atom], ..empty() }))
            .chain(conditions.into_iter().map(|test| Branch { conditions: vec![test], ..empty() }))
            .chain(negations.into_iter().map(|not| Branch { negations: vec![not], ..empty() }));
        let mut groups: Vec<(BTreeSet<Var>, Branch)> = Vec::new();
        for part in parts {
            let links: BTreeSet<Var> = &BTreeSet::from_iter(part.variables()) & &own;
            let mut joined = (links.clone(), empty());
            for (variables, body) in groups.extract_if(.., |group| !group.0.is_disjoint(&links)) {
                joined.0.extend(variables);
                joined.1.absorb(body);
            }
            joined.1.absorb(part);
            groups.push(joined);
        }
        let mut value = self.value;
        let mut components = Vec::new();
        for (variables, body) in groups {
            let is_here = |term: &Term| term.as_var().is_some_and(|var| variables.contains(&var));
            let here =
                |terms: &[Term]| terms.iter().filter(|term| is_here(term)).cloned().collect();
            let (summed, weights) = (here(&self.summed), here(&self.weights));
            let value = value.take_if(|value| is_here(value));
            components.push(Self { times: 1, body, summed, weights, value });
        }
        components.extend(value.map(|value| Self {
            times: 1,
            value: Some(value),
            ..Self::default()
        }));
        components
    }
}

/// `body` as facts about `parameters`.
pub(super) fn about(mut body: Branch, parameters: &[Var]) -> Branch {
    body.atoms.extend(parameters.iter().copied().map(given));
    body
}

/// The condition that is true where `condition` is false, if there is a plainer one.
fn complement(condition: &Expr) -> Option<Expr> {
    let Expr::Call(function, operands) = condition else { return None };
    match (function, &operands[..]) {
        (Function::Not, [inner]) => Some(inner.clone()),
        (Function::LessOrEqual, [a, b]) => Some(Expr::call(Function::Less, [b.clone(), a.clone()])),
        _ => None,
    }
}

impl Prover<'_> {
    /// The variables of `body` that have one value for each value of `known`: those that a BIND
    /// computes from them, or that a functional property leads to.
    fn determined(&self, body: &Branch, mut known: BTreeSet<Var>) -> BTreeSet<Var> {
        let mut rules: Vec<(Vec<Var>, &Term)> =
            body.bindings().map(|(value, expr)| (Node::Expr(expr).variables(), value)).collect();
        let mut quads = Vec::new();
        if let Some(constraints) = self.knowledge.constraints {
            quads.clone_from(&body.quads);
            for _ in 0..2 {
                self.schema.into_iter().for_each(|schema| schema.extend(&mut quads, |_| false));
                constraints.entail(&mut quads);
            }
            for quad in &quads {
                let from =
                    |end: &Term| quad.graph.iter().chain([end]).filter_map(Term::as_var).collect();
                rules.extend(
                    constraints
                        .fixes_object(quad, &quads)
                        .then(|| (from(&quad.subject), &quad.object)),
                );
                rules.extend(
                    constraints.fixes_subject(quad).then(|| (from(&quad.object), &quad.subject)),
                );
            }
        }
        while let Some(at) = rules.iter().position(|rule| rule.0.iter().all(|v| known.contains(v)))
        {
            known.extend(rules.swap_remove(at).1.as_var());
        }
        known
    }

    /// The variables that have one value in each way that `summand` counts.
    pub(super) fn fixed_in(&self, summand: &Summand, parameters: &[Var]) -> BTreeSet<Var> {
        let chosen = summand.chosen().filter_map(Term::as_var);
        self.determined(&summand.body, chosen.chain(parameters.iter().copied()).collect())
    }

    /// Settles `summand`, and concludes `false` if it is zero.
    pub(super) fn may_count(
        &mut self,
        summand: &mut Summand,
        parameters: &[Var],
    ) -> Result<bool, Exhausted> {
        Ok(summand.settle(parameters)
            && !self.is_impossible(about(summand.body.clone(), parameters))?)
    }

    /// Writes "those without" as "all, less those with". That is sound where the test reads only
    /// what is fixed, so that each way passes it or fails it.
    fn without_negations(
        &mut self,
        mut pending: Vec<Summand>,
        parameters: &[Var],
    ) -> Result<Vec<Summand>, Exhausted> {
        let mut done = Vec::new();
        while let Some(mut all) = pending.pop() {
            if pending.len() + done.len() > MOST_TERMS {
                return Err(Exhausted);
            }
            let Some(denied) = self.take_negation(&mut all, parameters)? else {
                done.push(all);
                continue;
            };
            let mut with =
                Summand { times: all.times.checked_neg().ok_or(Exhausted)?, ..all.clone() };
            with.body.absorb(denied);
            pending.push(all);
            pending.extend(self.may_count(&mut with, parameters)?.then_some(with));
        }
        Ok(done)
    }

    /// Removes a negation that reads only what is fixed, and returns what it denies.
    fn take_negation(
        &mut self,
        summand: &mut Summand,
        parameters: &[Var],
    ) -> Result<Option<Branch>, Exhausted> {
        let fixed = self.fixed_in(summand, parameters);
        let body = &mut summand.body;
        self.budget.spend(body.size())?;
        let loose: Vec<Var> =
            body.terms().filter_map(Term::as_var).filter(|var| !fixed.contains(var)).collect();
        let is_closed = |negation: &Branch| !loose.iter().any(|var| negation.mentions(*var));
        if let Some(at) = body.negations.iter().position(is_closed) {
            let same = fixed.iter().map(|var| (*var, Term::Var(*var))).collect();
            return Ok(Some(self.renewed(body.negations.remove(at), same)));
        }
        for (at, condition) in body.conditions.iter().enumerate() {
            let reads_fixed = Node::Expr(condition).variables().iter().all(|v| fixed.contains(v));
            let Some(other) = complement(condition).filter(|_| reads_fixed) else { continue };
            let mut rest = body.clone();
            rest.conditions.remove(at);
            // An error passes neither of the two.
            if self.follows(&rest, &Expr::any([condition.clone(), other.clone()]))? {
                *body = rest;
                return Ok(Some(Branch { conditions: vec![other], ..Branch::default() }));
            }
        }
        Ok(None)
    }

    pub(super) fn polynomial(
        &mut self,
        summands: Vec<Summand>,
        parameters: &[Var],
    ) -> Result<Polynomial, Exhausted> {
        summands.into_iter().try_fold(Polynomial::default(), |sum, summand| {
            let times = summand.times;
            sum.plus(times, &Polynomial::product(self.factors(summand, parameters)?))
        })
    }

    fn factors(
        &mut self,
        mut summand: Summand,
        parameters: &[Var],
    ) -> Result<Vec<Expr>, Exhausted> {
        self.budget.spend(summand.body.size() * (1 + summand.summed.len()))?;
        // What the others determine adds no way to choose.
        for at in (0..summand.summed.len()).rev() {
            let term = summand.summed.remove(at);
            if term.as_var().is_some_and(|var| !self.fixed_in(&summand, parameters).contains(&var))
            {
                summand.summed.insert(at, term);
            }
        }
        let chosen: Vec<Var> = summand.chosen().filter_map(Term::as_var).collect();
        summand.body.drop_idle_bindings(&|var| parameters.contains(&var) || chosen.contains(&var));
        // What made an expression sure to have a value may be in another component.
        summand.body.map_expressions(&mut without_totals);
        // An inner group exists wherever it has a row, so that test is often part of the rest.
        let fixed = Vec::from_iter(self.fixed_in(&summand, parameters));
        let tests = Summand { body: std::mem::take(&mut summand.body), ..Summand::default() }
            .components(&fixed);
        let is_loose = |part: &Summand| {
            part.body.terms().filter_map(Term::as_var).any(|v| !fixed.contains(&v))
        };
        self.without_implied(tests, &fixed, is_loose)?
            .into_iter()
            .for_each(|part| summand.body.absorb(part.body));
        let is_indicator = |part: &Summand| part.chosen().next().is_none();
        let components =
            self.without_implied(summand.components(parameters), parameters, is_indicator)?;
        components.iter().map(|component| self.intern(component, parameters)).collect()
    }

    /// Drops each test that passes wherever the other parts have a solution. They share `shared`.
    fn without_implied(
        &mut self,
        mut parts: Vec<Summand>,
        shared: &[Var],
        is_test: impl Fn(&Summand) -> bool,
    ) -> Result<Vec<Summand>, Exhausted> {
        for at in (0..parts.len()).rev() {
            if is_test(&parts[at]) {
                let (test, mut others) = (parts.remove(at), Branch::default());
                parts.iter().for_each(|other| others.absorb(other.body.clone()));
                if !self.entails(about(others, shared), &test.body, shared)? {
                    parts.insert(at, test);
                }
            }
        }
        Ok(parts)
    }

    /// The call `expr` in plainer sums, if there are any. Its constants and repeated arguments move
    /// into the sum, so that it meets a query that has them in its pattern. With `may_subtract`,
    /// its negations become differences.
    pub(crate) fn plainer(
        &mut self,
        expr: &Expr,
        may_subtract: bool,
    ) -> Result<Option<Polynomial>, Exhausted> {
        let (key, parameters) = ((expr.clone(), may_subtract), Node::Expr(expr).variables());
        let Some((sums, (_, arguments))) = self.knowledge.sums.zip(factor(expr)) else {
            return Ok(None);
        };
        if let Some(known) = sums.plainer.borrow().get(&key) {
            return Ok(known.clone());
        }
        let Some(mut summand) = self.opened(expr) else { return Ok(None) };
        let is_special = arguments.len() != parameters.len();
        let subtracts =
            may_subtract && self.take_negation(&mut summand.clone(), &parameters)?.is_some();
        let mut found = None;
        if is_special || subtracts {
            let mut summands =
                Vec::from_iter(self.may_count(&mut summand, &parameters)?.then_some(summand));
            if may_subtract {
                summands = self.without_negations(summands, &parameters)?;
            }
            found = Some(self.polynomial(summands, &parameters)?);
        }
        // The plainer sum may be the known one in other words, which must not be opened again.
        let is_known = |call: &Expr| call == expr;
        found = found.filter(|sum| !sum.terms().any(|(factors, _)| factors.iter().any(is_known)));
        sums.plainer.borrow_mut().insert(key, found.clone());
        Ok(found)
    }
}
