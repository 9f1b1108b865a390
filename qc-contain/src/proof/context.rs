//! What the facts say of an expression: which way an IF goes, and whether a count is 0 or 1.
//!
//! Each rule replaces an expression by one with the same value in every solution of the facts. The
//! facts' own expressions and the images of a goal's pass through the same rules, so that they meet.

use super::counting::{Polynomial, factor};
use super::prover::{MAX_GUESSES, Prover, Task};
use crate::form::{Atom, Branch, deeper};
use crate::idioms::respelled;
use qc_algebra::{Exhausted, Expr, Function, Node, Opaque, Term, Var};
use qc_graph::Mapping;

/// A sum is put in plainer ones at most this many times over.
const MOST_OPENINGS: usize = 4;

fn depends_on_context(expr: &Expr) -> bool {
    use Opaque::{Aggregated, Bag, Count, Total};
    matches!(
        expr,
        Expr::Call(Function::If | Function::Opaque(Count(_) | Bag(_) | Aggregated(_) | Total), _)
    )
}

/// `expr` without the marks that say that a part of it is no error.
pub(super) fn without_totals(expr: &Expr) -> Expr {
    expr.replaced(&mut |inner| {
        inner.arguments_of(&Function::Opaque(Opaque::Total))?.first().map(without_totals)
    })
}

/// The facts that need no context themselves, so that asking about them comes to an end.
fn bare(facts: &Branch) -> Branch {
    let is_bare = |expr: &Expr| !expr.contains(&mut depends_on_context);
    let mut bare = facts.clone().into_test();
    bare.conditions.retain(is_bare);
    let own: Vec<Var> = facts.terms().filter_map(Term::as_var).collect();
    bare.negations
        .iter_mut()
        .for_each(|negation| negation.drop_idle_bindings(&|var| own.contains(&var)));
    bare.negations.retain(|negation| !negation.has_expression(&|expr| factor(expr).is_some()));
    for atom in &mut bare.atoms {
        if let Atom::Bind(value, expr) = atom
            && !is_bare(expr)
        {
            *atom = super::counting::given(value.clone());
        }
    }
    bare
}

impl Prover<'_> {
    /// Rewrites the expressions of `facts`, and merges the terms that its BINDs make the same.
    pub(super) fn apply_context(&mut self, facts: &mut Branch) -> Result<(), Exhausted> {
        if facts.expressions().any(|expr| expr.contains(&mut depends_on_context)) {
            let known = bare(facts);
            let bound = facts.atoms.iter_mut().filter_map(|atom| match atom {
                Atom::Bind(_, expr) => Some(expr),
                _ => None,
            });
            for expr in facts.conditions.iter_mut().chain(bound) {
                *expr = respelled(&self.rewritten(&known, expr)?);
            }
        }
        let bindings: Vec<(&Term, &Expr)> =
            facts.bindings().filter(|(_, expr)| Node::Expr(expr).is_deterministic()).collect();
        self.budget.spend(bindings.len() * bindings.len() / 8)?;
        let mut merges = Vec::new();
        for (at, (value, expr)) in bindings.iter().enumerate() {
            let earlier =
                bindings[..at].iter().find(|(_, other)| other == expr).map(|(same, _)| *same);
            let same = earlier.filter(|same| same != value);
            merges.extend(same.map(|same| Expr::same_term(same.clone(), (*value).clone())));
        }
        facts.conditions.extend(merges);
        Ok(())
    }

    /// `expr`, which is over the terms of `facts`, as they would spell it.
    pub(super) fn in_context(&mut self, facts: &Branch, expr: &Expr) -> Result<Expr, Exhausted> {
        let expr = respelled(expr);
        if !expr.contains(&mut depends_on_context) {
            return Ok(expr);
        }
        self.budget.spend(facts.size())?;
        Ok(respelled(&self.rewritten(&bare(facts), &expr)?))
    }

    fn rewritten(&mut self, facts: &Branch, expr: &Expr) -> Result<Expr, Exhausted> {
        let Expr::Call(function, arguments) = expr else { return Ok(expr.clone()) };
        if let Some(count) = expr.is_count().then(|| Polynomial::of(expr)).flatten() {
            return Ok(self.evaluated(facts, &count, true, 0)?.to_expr());
        }
        match (function, &arguments[..]) {
            (Function::Opaque(Opaque::Total), [inner]) => return self.rewritten(facts, inner),
            (Function::Opaque(Opaque::Aggregated(keyword)), [bags]) => {
                let Some(bags) = Polynomial::of(bags) else { return Ok(expr.clone()) };
                let is_extreme = ["MIN", "MAX"].contains(keyword);
                let bags = self.evaluated(facts, &bags, !is_extreme, 0)?;
                return Ok(match (bags == Polynomial::default(), is_extreme) {
                    (true, true) => Expr::error(),
                    (true, false) => Expr::integer(0),
                    (false, true) => Expr::call(function.clone(), [bags.into_union().to_expr()]),
                    (false, false) => Expr::call(function.clone(), [bags.to_expr()]),
                });
            }
            (Function::If, [test, then, otherwise]) => {
                let test = self.rewritten(facts, test)?;
                for (test, taken) in [(test.clone(), then), (test.negated(), otherwise)] {
                    if self.follows(facts, &test)? {
                        return self.rewritten(facts, taken);
                    }
                }
            }
            _ => {}
        }
        let arguments = arguments.iter().map(|argument| self.rewritten(facts, argument));
        Ok(Expr::Call(function.clone(), arguments.collect::<Result<_, _>>()?))
    }

    /// `may_subtract` is false where the polynomial stands for a union of sets.
    fn evaluated(
        &mut self,
        facts: &Branch,
        polynomial: &Polynomial,
        may_subtract: bool,
        depth: usize,
    ) -> Result<Polynomial, Exhausted> {
        let mut sum = Polynomial::default();
        for (factors, coefficient) in polynomial.terms() {
            let mut product = Polynomial::constant(1);
            for call in factors {
                let value = match self.decided(facts, call)? {
                    Some(value) => Polynomial::constant(value),
                    None => {
                        match self.plainer(call, may_subtract)?.filter(|_| depth < MOST_OPENINGS) {
                            Some(plainer) => {
                                deeper(|| self.evaluated(facts, &plainer, may_subtract, depth + 1))?
                            }
                            None => Polynomial::product(vec![self.in_order(call)]),
                        }
                    }
                };
                product = product.times(&value)?;
            }
            sum = sum.plus(coefficient, &product)?;
        }
        Ok(sum)
    }

    /// A sum is 0 where the facts rule out what it counts. An indicator is 1 where they entail it.
    fn decided(&mut self, facts: &Branch, call: &Expr) -> Result<Option<i64>, Exhausted> {
        let Some(body) = self.counted_by(call) else { return Ok(None) };
        if self.is_indicator(call)
            && self.entails(facts.clone(), &body, &Node::Expr(call).variables())?
        {
            return Ok(Some(1));
        }
        let mut both = facts.clone();
        both.absorb(body);
        Ok(self.is_impossible(both)?.then_some(0))
    }

    /// The two ways of an IF that is bound, and so is no error.
    pub(super) fn cases_of_a_bound_if(facts: &Branch) -> Option<Vec<Branch>> {
        facts.atoms.iter().enumerate().find_map(|(at, atom)| {
            let Atom::Bind(value, expr) = atom else { return None };
            let [test, then, otherwise] = expr.arguments_of(&Function::If)? else { return None };
            let case = |(test, taken): (Expr, &Expr)| {
                let mut case = facts.clone().requiring(test);
                case.atoms[at] = Atom::Bind(value.clone(), taken.clone());
                case
            };
            Some([(test.clone(), then), (test.clone().negated(), otherwise)].map(case).into())
        })
    }

    /// Cases that decide an IF which is denied a value, or whether a count is zero.
    pub(super) fn guessed_cases(
        &mut self,
        facts: &Branch,
        task: Task,
    ) -> Result<Option<Vec<Branch>>, Exhausted> {
        if task.guesses >= MAX_GUESSES || !facts.has_expression(&depends_on_context) {
            return Ok(None);
        }
        let is_own = |var: &Var| facts.terms().any(|term| term.as_var() == Some(*var));
        for (_, denied) in facts.negations.iter().filter_map(Branch::only_binding) {
            if let Some([test, ..]) = self.in_context(facts, denied)?.arguments_of(&Function::If)
                && Node::Expr(test).is_deterministic()
                && Node::Expr(test).variables().iter().all(is_own)
            {
                return Ok(Some(facts.outcomes_of(test).into()));
            }
        }
        let mut calls = Vec::new();
        for expr in facts.expressions().filter(|_| !task.is_nested && !task.goals.is_empty()) {
            expr.contains(&mut |inner| {
                calls.extend(factor(inner).map(|_| inner.clone()));
                false
            });
        }
        for call in calls {
            let Some(body) = self.counted_by(&call) else { continue };
            if !self.entails(bare(facts), &body, &Node::Expr(&call).variables())? {
                let (mut some, mut none) = (facts.clone(), facts.clone());
                some.absorb(body.clone());
                none.negations.push(body);
                return Ok(Some(vec![none, some]));
            }
        }
        Ok(None)
    }

    /// Concludes that `goal` has a solution that agrees on `shared` with each solution of `facts`.
    pub(super) fn entails(
        &mut self,
        facts: Branch,
        goal: &Branch,
        shared: &[Var],
    ) -> Result<bool, Exhausted> {
        let outer: Mapping = shared.iter().map(|var| (*var, Term::Var(*var))).collect();
        let task = Task {
            goals: std::slice::from_ref(goal),
            is_nested: true,
            ..Task::contradiction(&outer)
        };
        Ok(self.aside().assume(facts, task)?.is_some())
    }

    /// Concludes that `facts` have no solution.
    pub(super) fn is_impossible(&mut self, facts: Branch) -> Result<bool, Exhausted> {
        let outer = Mapping::new();
        let task = Task { is_nested: true, guesses: MAX_GUESSES, ..Task::contradiction(&outer) };
        Ok(self.aside().assume(facts.into_test(), task)?.is_some())
    }

    /// Concludes that `condition`, which need not be simplified, is true under `facts`.
    pub(super) fn follows(&mut self, facts: &Branch, condition: &Expr) -> Result<bool, Exhausted> {
        self.implies(facts, &qc_algebra::filter::simplify(condition, &|var| facts.kinds(var)))
    }
}
