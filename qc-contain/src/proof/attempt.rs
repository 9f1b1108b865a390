//! One goal against the facts: a homomorphism of its quads, under which all the rest follows.

use super::columns::{Agreement, agreement};
use super::prover::{Leads, Prover, Task};
use crate::form::{Atom, Branch, Optional, deeper, is_total};
use crate::idioms::{as_cases, or_what_implies};
use qc_algebra::filter::{self, Evaluation};
use qc_algebra::{Budget, Exhausted, Expr, Node, Term, Var};
use qc_graph::{Mapping, for_each_homomorphism};
use std::ops::ControlFlow;

/// How many near misses are kept to be tried together.
const MAX_LEADS: usize = 256;

/// One goal, and what it has to mirror.
struct Attempt<'a> {
    facts: &'a Branch,
    goal: &'a Branch,
    task: Task<'a>,
    optionals: &'a [(usize, Option<usize>)],
    leads: &'a mut Leads,
    found: Vec<Mapping>,
}

impl Prover<'_> {
    /// Concludes that each solution of the facts is one of `goal`, by the mappings returned: none,
    /// one, or all if those are wanted.
    ///
    /// A solution of the facts, composed with a homomorphism from the goal's quads, matches those
    /// quads. If the rest of the goal follows under it too, that is a solution of the goal. A goal
    /// with an optional made present has only solutions of the goal itself, so it may stand in.
    pub(super) fn attempt(
        &mut self,
        facts: &Branch,
        goal: &Branch,
        task: Task,
        leads: &mut Leads,
    ) -> Result<Vec<Mapping>, Exhausted> {
        self.budget.spend(
            1 + task.columns.len() * (2 + facts.optionals.len() + goal.optionals.len()) / 16,
        )?;
        let (seed, optionals) = match agreement(facts, goal, task, self.may_extend) {
            Agreement::Never => return Ok(Vec::new()),
            Agreement::NeedsSplit(optional) => {
                leads.optional = leads.optional.or(Some(optional));
                return Ok(Vec::new());
            }
            Agreement::NeedsPresent(optional) => {
                let alternatives = &goal.optionals[optional].alternatives;
                let may_fit = |present: &Branch| present.quads.iter().all(|q| facts.may_match(q));
                if self.schema.is_none() && !alternatives.iter().any(may_fit) {
                    return Ok(Vec::new());
                }
                self.budget.spend(goal.size() * alternatives.len())?;
                for present in &goal.clone().split_optional(optional)[1..] {
                    let found = deeper(|| self.attempt(facts, present, task, leads))?;
                    if !found.is_empty() {
                        return Ok(found);
                    }
                }
                return Ok(Vec::new());
            }
            Agreement::Possible { seed, optionals } => (seed, optionals),
        };
        let wants_all = self.wants_all_mappings && !task.is_nested;
        let is_plain = goal.is_conjunctive() && optionals.is_empty();
        let is_watched = |var| wants_all || (!is_plain && goal.reads(var));
        let mut attempt =
            Attempt { facts, goal, task, optionals: &optionals, leads, found: Vec::new() };
        // The search lends its budget to each visit, and the visit lends it on to the prover.
        let mut budget = std::mem::replace(self.budget, Budget::new(0));
        let search = for_each_homomorphism(
            &goal.quads,
            &facts.quads,
            &seed,
            &is_watched,
            &mut budget,
            |mapping, budget| {
                std::mem::swap(self.budget, budget);
                let done =
                    self.match_atoms(&mut attempt, &goal.atoms.iter().collect::<Vec<_>>(), mapping);
                std::mem::swap(self.budget, budget);
                Ok(if done? && !wants_all {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                })
            },
        );
        *self.budget = budget;
        match search {
            Err(exhausted) if attempt.found.is_empty() => Err(exhausted),
            _ => Ok(attempt.found),
        }
    }

    /// Extends `mapping` over `atoms` in each possible way, until the rest of the goal follows.
    ///
    /// A graph exists if the facts say so or have a quad in it. A deterministic expression has the
    /// value of its image, if the facts bind that image or it is a constant.
    fn match_atoms(
        &mut self,
        attempt: &mut Attempt,
        atoms: &[&Atom],
        mapping: Mapping,
    ) -> Result<bool, Exhausted> {
        if atoms.is_empty() {
            return self.finish(attempt, &mapping);
        }
        self.budget.spend(atoms.len())?;
        let is_open = |term: &Term| term.as_var().is_some_and(|var| mapping.get(var).is_none());
        let difficulty = |atom: &Atom| match atom {
            Atom::Graph(_) | Atom::Row(..) => 0,
            Atom::Path(path) => 1 + path.terms().filter(|term| is_open(term)).count(),
            Atom::Bind(_, expr) if expr.contains(&mut |e| e.as_term().is_some_and(is_open)) => {
                usize::MAX
            }
            Atom::Bind(..) => 1,
        };
        let mut rest = atoms.to_vec();
        let next =
            rest.remove((0..atoms.len()).min_by_key(|at| difficulty(atoms[*at])).unwrap_or(0));
        let facts = attempt.facts;
        let extensions = match next {
            Atom::Path(path) => self.match_path(facts, path, &mapping)?,
            Atom::Graph(name) => {
                let declared = facts.atoms.iter().filter_map(|atom| match atom {
                    Atom::Graph(name) => Some(name),
                    _ => None,
                });
                extended(
                    &mapping,
                    name,
                    declared.chain(facts.quads.iter().filter_map(|quad| quad.graph.as_ref())),
                )
            }
            Atom::Row(relation, row) => {
                let rows = facts.atoms.iter().filter_map(|atom| match atom {
                    Atom::Row(own, row) if own == relation => Some(row),
                    _ => None,
                });
                extended(&mapping, row, rows)
            }
            Atom::Bind(_, expr)
                if difficulty(next) == usize::MAX || !Node::Expr(expr).is_deterministic() =>
            {
                Vec::new()
            }
            Atom::Bind(value, expr) => {
                let image = self.image(facts, expr, &mapping)?;
                let same = facts.bindings().filter(|(_, known)| **known == image);
                let mut values: Vec<Term> = match (filter::evaluate(&image), &image) {
                    (Evaluation::Term(constant), _) => vec![constant],
                    (_, Expr::Term(term)) => vec![term.clone()],
                    _ => same.map(|(value, _)| value.clone()).collect(),
                };
                // It has some value, though the facts have no name for it.
                if values.is_empty() && is_total(expr) {
                    values.push(self.fresh().into());
                }
                extended(&mapping, value, values.iter())
            }
        };
        for extension in extensions {
            if deeper(|| self.match_atoms(attempt, &rest, extension))? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Concludes, with all variables mapped, that the conditions, negations and optionals follow.
    ///
    /// A condition follows if the facts state or imply it; a volatile one never follows from
    /// itself. A negation follows if the facts contradict what it denies.
    fn finish(&mut self, attempt: &mut Attempt, mapping: &Mapping) -> Result<bool, Exhausted> {
        let Attempt { facts, goal, task, .. } = *attempt;
        let mut missing = Vec::new();
        // A long NOT IN list is as many conditions on each side.
        let many: Option<ahash::AHashSet<&Expr>> =
            (goal.conditions.len() > 32).then(|| facts.conditions.iter().collect());
        self.budget.spend(many.as_ref().map_or(0, |many| many.len()))?;
        let is_stated = |image: &Expr| match &many {
            Some(many) => many.contains(image),
            None => facts.conditions.contains(image),
        };
        for condition in &goal.conditions {
            let image = self.image(facts, condition, mapping)?;
            let image = if self.is_thorough { as_cases(&image) } else { image };
            if is_stated(&image) && Node::Expr(&image).is_deterministic() {
                continue;
            }
            self.budget.spend(Node::Expr(&image).size() / 4)?;
            let image = filter::simplify(&image, &|var| facts.kinds(var));
            if image.as_boolean() == Some(false) {
                return Ok(false);
            }
            let image = if self.is_thorough { or_what_implies(image) } else { image };
            if !self.implies(facts, &image)? {
                missing.push(image);
            }
        }
        let mut shown = self.named(goal, mapping);
        if !missing.is_empty() {
            if goal.negations.is_empty() && attempt.optionals.is_empty() {
                if attempt.leads.conditions.len() < MAX_LEADS {
                    attempt.leads.conditions.push((Expr::all(missing), shown));
                }
            } else if attempt.leads.guard.is_none() {
                attempt.leads.guard = Some(Expr::all(missing));
            }
            return Ok(false);
        }
        let nested = Task { goals: &[], first_goal: 0, outer: mapping, is_nested: true, ..task };
        for negation in &goal.negations {
            let test = self.instantiate(negation, mapping);
            if self.assume(with(facts, test.clone()), nested)?.is_none() {
                attempt.leads.test.get_or_insert(test);
                return Ok(false);
            }
        }
        for (other, own) in attempt.optionals {
            let Some(inner) = self.mirrors(attempt, &goal.optionals[*other], *own, nested)? else {
                attempt.leads.optional = attempt.leads.optional.or(*own);
                return Ok(false);
            };
            inner.iter().for_each(|(name, term)| _ = shown.bind(name, term));
        }
        attempt.found.push(shown);
        Ok(true)
    }

    /// Concludes that the goal's `optional` gives each extension that the facts' `own` gives, the
    /// empty one included. Returns one of the mappings used.
    ///
    /// An extension is given if each alternative of `own`, with the facts, is contained in the
    /// goal's alternatives. The empty one is given if no alternative of the goal can bind a column
    /// while `own` is absent.
    fn mirrors(
        &mut self,
        attempt: &mut Attempt,
        optional: &Optional,
        own: Option<usize>,
        task: Task,
    ) -> Result<Option<Mapping>, Exhausted> {
        let (facts, task) = (attempt.facts, Task { goals: &optional.alternatives, ..task });
        let own = own.map(|at| &facts.optionals[at]);
        let mut shown = None;
        for present in own.iter().flat_map(|own| &own.alternatives) {
            let Some(mappings) = self.assume(with(facts, present.clone()), task)? else {
                return Ok(None);
            };
            shown = shown.or(mappings.into_iter().next());
        }
        if !self.may_extend {
            // Where the facts' optional is absent, the goal's is too, or it binds no column.
            for alternative in &optional.alternatives {
                let test = self.instantiate(alternative, task.outer);
                let mut absent = with(facts, test.clone());
                absent.negations.extend(own.iter().flat_map(|own| own.absence()));
                if self.assume(absent, task)?.is_none() {
                    attempt.leads.test.get_or_insert(test);
                    return Ok(None);
                }
            }
        }
        Ok(Some(shown.unwrap_or_default()))
    }

    /// An expression of the goal over the facts' terms, spelled as the facts would spell it.
    fn image(&mut self, facts: &Branch, expr: &Expr, mapping: &Mapping) -> Result<Expr, Exhausted> {
        let image = mapping.apply_to_expr(expr);
        if self.is_thorough { self.in_context(facts, &image) } else { Ok(image) }
    }

    /// A nested branch of the goal as a test over the facts' terms, with new variables for its own.
    fn instantiate(&mut self, nested: &Branch, mapping: &Mapping) -> Branch {
        self.renewed(nested.clone().into_test(), mapping.clone())
    }

    /// `mapping` as it is reported: by the goal's names.
    fn named(&self, goal: &Branch, mapping: &Mapping) -> Mapping {
        let Some(origin) = self.origin else { return Mapping::new() };
        let by_name = goal.head.iter().map(|(name, term)| (name, mapping.apply(term).clone()));
        by_name
            .chain(mapping.iter().map(|(var, term): (Var, &Term)| (origin(var), term.clone())))
            .collect()
    }
}

/// The facts and `more`, with the columns of `more` alone.
fn with(facts: &Branch, more: Branch) -> Branch {
    let mut both = Branch {
        quads: facts.quads.clone(),
        atoms: facts.atoms.clone(),
        conditions: facts.conditions.clone(),
        negations: facts.negations.clone(),
        ..Branch::default()
    };
    both.absorb(more);
    both
}

/// `mapping` with `source` sent to each of `images` that it can be.
pub(super) fn extended<'a>(
    mapping: &Mapping,
    source: &Term,
    images: impl Iterator<Item = &'a Term>,
) -> Vec<Mapping> {
    let mut images: Vec<&Term> = images.collect();
    images.sort();
    images.dedup();
    let extend = |image| {
        Some(mapping.clone()).and_then(|mut wider| wider.unify(source, image).then_some(wider))
    };
    images.into_iter().filter_map(extend).collect()
}
