//! Implication by refutation: a goal follows when "the facts are true and the goal is not" has
//! no case that the theories of single values and of pairs allow.

use super::atom::{self, Unary};
use super::evaluate::Evaluator;
use super::{Kinds, Outcomes, pairs, unary};
use crate::{Budget, Exhausted, Expr, Function, Node, Term, Var};
use ahash::AHashSet;
use smallvec::SmallVec;

/// Deeper case analysis would not end within any budget, so it is not begun.
const MAX_SPLITS: usize = 64;

/// Conditions known to be true, each the result of [`simplify`](super::simplify).
#[derive(Clone, Copy)]
pub struct Facts<'a> {
    conditions: &'a [Expr],
    pub(super) kinds: &'a dyn Fn(Var) -> Kinds,
}

/// A condition, and the outcomes that it is allowed.
pub(super) type Claim<'a> = (&'a Expr, Outcomes);

/// Claims about atoms, and disjunctions still to be split.
#[derive(Clone, Default)]
struct Case<'a> {
    atoms: SmallVec<[Claim<'a>; 8]>,
    choices: SmallVec<[(&'a [Expr], Outcomes); 2]>,
    is_absurd: bool,
}

impl<'a> Case<'a> {
    /// Adds the claim that `condition` is true, or that it is not.
    fn claim(&mut self, condition: &'a Expr, allowed: Outcomes) {
        match condition {
            Expr::Call(function @ (Function::And | Function::Or), operands) => {
                if (*function == Function::And) == (allowed == Outcomes::TRUE) {
                    operands.iter().for_each(|operand| self.claim(operand, allowed));
                } else {
                    self.choices.push((operands, allowed));
                }
            }
            _ if condition.as_boolean().is_some() => {
                self.is_absurd |= condition.as_boolean() != Some(allowed == Outcomes::TRUE);
            }
            // Two evaluations of a volatile condition say nothing about each other.
            _ if !Node::Expr(condition).is_deterministic() => {}
            Expr::Call(Function::Not, atom) => {
                self.atoms.extend(atom.iter().map(|a| (a, allowed.negated())))
            }
            atom => self.atoms.push((atom, allowed)),
        }
    }
}

impl<'a> Facts<'a> {
    /// `kinds` says what each variable may be bound to.
    pub fn new(conditions: &'a [Expr], kinds: &'a dyn Fn(Var) -> Kinds) -> Self {
        Self { conditions, kinds }
    }

    /// Whether `goal`, a [simplified](super::simplify) condition, is true whenever the facts are.
    pub fn implies(&self, goal: &Expr, budget: &mut Budget) -> bool {
        if let Some(conjuncts) = goal.arguments_of(&Function::And) {
            let stated: AHashSet<&Expr> = self.conditions.iter().collect();
            return conjuncts.iter().all(|conjunct| {
                (stated.contains(conjunct) && Node::Expr(conjunct).is_deterministic())
                    || self.implies(conjunct, budget)
            });
        }
        if goal.as_boolean() == Some(true) || self.states(goal) {
            return true;
        }
        let mut case = Case::default();
        self.conditions.iter().for_each(|fact| case.claim(fact, Outcomes::TRUE));
        if case.choices.len() > 1 {
            // The last choices are split first, and those about the goal's variables matter most.
            let wanted = Node::Expr(goal).variables();
            let is_wanted = |node| matches!(node, Node::Var(var) if wanted.contains(&var));
            case.choices.sort_by_cached_key(|(options, _)| {
                options.iter().any(|o| Node::Expr(o).any(is_wanted))
            });
        }
        case.claim(goal, Outcomes::NOT_TRUE);
        matches!(self.open_case(case, 0, budget), Ok(None))
    }

    /// Whether the facts cannot all be true.
    pub fn is_contradiction(&self, budget: &mut Budget) -> bool {
        matches!(self.some_case(budget), Ok(None))
    }

    /// The atoms of one way for the facts to be true, as far as can be told.
    #[doc(hidden)]
    pub fn example_case(&self, budget: &mut Budget) -> Option<Vec<Expr>> {
        let spell = |(atom, allowed): Claim| match allowed {
            Outcomes::TRUE => atom.clone(),
            _ => atom.clone().negated(),
        };
        Some(self.some_case(budget).ok()??.atoms.into_iter().map(spell).collect())
    }

    /// The claims of one case that is not refuted, if one is found that needs no further split.
    pub(super) fn whole_case(&self, budget: &mut Budget) -> Option<SmallVec<[Claim<'a>; 8]>> {
        let case = self.some_case(budget).ok()??;
        case.choices.is_empty().then_some(case.atoms)
    }

    fn some_case(&self, budget: &mut Budget) -> Result<Option<Case<'a>>, Exhausted> {
        let mut case = Case::default();
        self.conditions.iter().for_each(|fact| case.claim(fact, Outcomes::TRUE));
        self.open_case(case, 0, budget)
    }

    pub(super) fn mention(&self, term: &Term) -> bool {
        self.conditions.iter().any(|fact| fact.contains(&mut |expr| expr.as_term() == Some(term)))
    }

    /// Whether a fact is the goal, or a disjunction of some of the goal's operands.
    fn states(&self, goal: &Expr) -> bool {
        let is_stated = match goal.arguments_of(&Function::Or) {
            None => self.conditions.contains(goal),
            Some(options) => {
                let options: AHashSet<&Expr> = options.iter().collect();
                self.conditions.iter().any(|fact| {
                    let operands =
                        fact.arguments_of(&Function::Or).unwrap_or(std::slice::from_ref(fact));
                    operands.iter().all(|operand| options.contains(operand))
                })
            }
        };
        is_stated && Node::Expr(goal).is_deterministic()
    }

    /// A refinement of `case` that is not refuted. A solution of a choice is a solution of one of
    /// its options, so refuting them all refutes the case.
    fn open_case<'c>(
        &self,
        mut case: Case<'c>,
        depth: usize,
        budget: &mut Budget,
    ) -> Result<Option<Case<'c>>, Exhausted> {
        if case.is_absurd || !self.is_feasible(&case.atoms, budget)? {
            return Ok(None);
        }
        let Some((options, allowed)) = case.choices.pop().filter(|_| depth < MAX_SPLITS) else {
            return Ok(Some(case));
        };
        for option in options {
            let mut refined = case.clone();
            refined.claim(option, allowed);
            if let Some(open) = self.open_case(refined, depth + 1, budget)? {
                return Ok(Some(open));
            }
        }
        Ok(None)
    }

    /// False only if no solution gives each atom an outcome that it is allowed.
    ///
    /// A deterministic atom has one outcome, so the claims on it intersect. Each further rule tests
    /// a condition that any such solution meets, so one that fails refutes the case.
    fn is_feasible(&self, claims: &[Claim], budget: &mut Budget) -> Result<bool, Exhausted> {
        budget.spend(4 * claims.len() + 1)?;
        let mut claims: SmallVec<[Claim; 8]> = claims.into();
        claims.sort_unstable_by_key(|(atom, _)| *atom);
        claims.dedup_by(|later, first| {
            let is_repeat = later.0 == first.0;
            if is_repeat {
                first.1 = first.1.and(later.1);
            }
            is_repeat
        });
        for (atom, allowed) in &mut claims {
            // These are never errors.
            if matches!(atom, Expr::Exists(_) | Expr::Call(Function::Bound, _))
                || atom
                    .arguments_of(&Function::SameTerm)
                    .is_some_and(|both| !both.iter().any(|e| self.may_fail(e)))
            {
                *allowed = allowed.and(Outcomes::EITHER);
            }
        }
        Ok(claims.iter().all(|(_, allowed)| *allowed != Outcomes::NONE)
            && pins_are_feasible(&claims, budget)?
            && self.pairs_are_feasible(&claims, budget)?
            && self.subjects_are_feasible(&claims, budget)?)
    }

    fn may_fail(&self, expr: &Expr) -> bool {
        expr.as_constant().is_none() && !self.kinds_of(expr).is_within(Kinds::TERM)
    }

    pub(super) fn kinds_of(&self, expr: &Expr) -> Kinds {
        match expr {
            count if count.is_count() => Kinds::of(&[super::kind::Kind::Number]),
            Expr::Call(function, _) => atom::result_kinds(function),
            other => other.as_var().map_or(Kinds::TERM, self.kinds),
        }
    }

    /// Refutes comparisons of two expressions that fit no one order of the two, and `!sameTerm`
    /// between the ends of a chain of `sameTerm`.
    fn pairs_are_feasible(&self, claims: &[Claim], budget: &mut Budget) -> Result<bool, Exhausted> {
        let mut identical: Vec<(&Expr, &Expr)> = Vec::new();
        let mut distinct = Vec::new();
        for (atom, allowed) in claims {
            let Some((function, a, b)) = pairs::comparison(atom) else { continue };
            budget.spend(claims.len())?;
            if !pairs::is_feasible(a, b, self.may_fail(a) || self.may_fail(b), claims) {
                return Ok(false);
            }
            match (function, *allowed) {
                (Function::SameTerm, Outcomes::TRUE) => identical.extend([(a, b), (b, a)]),
                (Function::SameTerm, Outcomes::FALSE) => distinct.push((a, b)),
                _ => {}
            }
        }
        // sameTerm is transitive.
        for (start, end) in distinct {
            let mut reached = vec![start];
            while let Some((_, next)) =
                identical.iter().find(|(a, b)| reached.contains(a) && !reached.contains(b))
            {
                budget.spend(identical.len() * reached.len())?;
                reached.push(next);
            }
            if reached.contains(&end) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Refutes the claims on one expression if no kind of value passes them all. A claim that
    /// allows no error limits the kinds of its operands, and a true `<` has literals on both sides.
    fn subjects_are_feasible(
        &self,
        claims: &[Claim],
        budget: &mut Budget,
    ) -> Result<bool, Exhausted> {
        let mut limits: SmallVec<[(&Expr, Kinds); 8]> = SmallVec::new();
        let mut tests: SmallVec<[(Unary, Outcomes); 4]> = SmallVec::new();
        for (atom, allowed) in claims {
            if !allowed.meets(Outcomes::ERROR) {
                atom::demands(atom, &mut |operand, kinds| limits.push((operand, kinds)));
            }
            if let (Outcomes::TRUE, Some(operands)) = (*allowed, atom.arguments_of(&Function::Less))
            {
                limits.extend(operands.iter().map(|operand| (operand, Kinds::LITERAL)));
            }
            if let Some(unary) = Unary::claimed_by(atom, *allowed) {
                limits.push((unary.subject, Kinds::ANY));
                tests.extend(unary.shifted().map(|shifted| (shifted, *allowed)));
                tests.push((unary, *allowed));
            }
        }
        limits.sort_unstable_by_key(|(subject, _)| *subject);
        tests.sort_unstable_by_key(|(unary, _)| unary.subject);
        let mut rest = &tests[..];
        for limits in limits.chunk_by(|a, b| a.0 == b.0) {
            let subject = limits[0].0;
            let kinds =
                limits.iter().fold(self.kinds_of(subject), |kinds, (_, more)| kinds.and(*more));
            let own;
            (own, rest) =
                rest.split_at(rest.partition_point(|(unary, _)| unary.subject == subject));
            let demands: SmallVec<[_; 4]> =
                own.iter().map(|(unary, allowed)| (unary, *allowed)).collect();
            let paired =
                own.iter().filter(|(unary, allowed)| !unary.only_excludes(*allowed)).count();
            budget.spend(own.len() * (paired + 1))?;
            if !unary::is_feasible(kinds, &demands) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// Refutes a claim by evaluating it, where `sameTerm` pins an expression to a constant.
///
/// Sound because the expression is deterministic, and so is that term wherever it stands. A pinned
/// test is left out: it would prove that test with no [`Unary`] for an index to read.
fn pins_are_feasible(claims: &[Claim], budget: &mut Budget) -> Result<bool, Exhausted> {
    for (atom, allowed) in claims {
        if let (Outcomes::TRUE, Some([expr, constant])) =
            (*allowed, atom.arguments_of(&Function::SameTerm))
            && let Some(constant) = constant.as_constant()
            && !atom::is_boolean(expr)
        {
            budget.spend(claims.len())?;
            let evaluator = Evaluator { pinned: Some((expr, constant)) };
            if !claims.iter().all(|(other, allowed)| evaluator.outcomes(other).meets(*allowed)) {
                return Ok(false);
            }
        }
    }
    Ok(true)
}
