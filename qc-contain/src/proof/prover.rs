//! The prover: is every solution of one branch a solution of one of some others?
//!
//! It first looks for a goal that maps into the facts. Failing that, it looks for a contradiction
//! in the facts, and then splits them into cases that are each proved in turn. Every step is
//! sound; for conjunctive branches the first alone is complete.

use super::session::Knowledge;
use crate::form::{Branch, deeper};
use crate::idioms::{add_consequences, as_cases, respelled};
use qc_algebra::filter::Facts;
use qc_algebra::{Budget, Exhausted, Expr, Function, Term, Var};
use qc_graph::Mapping;
use qc_rdfs::Schema;

/// A name that no query has: the partner of a column that must stay unbound.
pub(crate) const NO_COLUMN: Var = Var(u32::MAX);

/// How often one line of a proof may assume something and its opposite.
pub(super) const MAX_GUESSES: u8 = 3;
/// How many failed cases are kept as leads for a counterexample.
const MAX_OPEN: usize = 24;

/// The mapping of each case, if all were proved. They send the goals' names to the facts' terms.
pub(crate) type Proved = Result<Option<Vec<Mapping>>, Exhausted>;

pub(crate) struct Prover<'a> {
    pub(crate) schema: Option<&'a Schema>,
    pub(crate) knowledge: Knowledge<'a>,
    pub(crate) budget: &'a mut Budget,
    /// The least number that no variable of the facts has.
    pub(crate) unused: u32,
    /// Whether expressions are respelled, and their consequences drawn.
    pub(crate) is_thorough: bool,
    /// Whether a goal may bind more columns than the facts do.
    pub(crate) may_extend: bool,
    /// The name that each of the goals' variables is reported under, if mappings are wanted.
    pub(crate) origin: Option<&'a dyn Fn(Var) -> Var>,
    pub(crate) wants_all_mappings: bool,
    /// The cases that were not proved, if they are wanted.
    pub(crate) open: Option<Vec<OpenCase>>,
}

/// Facts under which no goal was shown.
#[derive(Clone, Debug, Default)]
pub(crate) struct OpenCase {
    pub(crate) facts: Branch,
    /// Conditions of which any one would have been enough.
    pub(crate) wanted: Vec<Expr>,
}

/// What to prove.
#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub(crate) goals: &'a [Branch],
    /// The goal to try first. In a long union it is most likely the one after the last that fitted.
    pub(crate) first_goal: usize,
    /// Where the variables that the goals share with enclosing branches have gone.
    pub(crate) outer: &'a Mapping,
    /// The names of the facts and of the goals that must agree. Others are projected away.
    pub(crate) columns: &'a [(Var, Var)],
    pub(crate) guesses: u8,
    pub(crate) is_nested: bool,
}

impl<'a> Task<'a> {
    /// That the facts have no solution.
    pub(super) fn contradiction(outer: &'a Mapping) -> Self {
        Self { goals: &[], first_goal: 0, outer, columns: &[], guesses: 0, is_nested: false }
    }
}

/// What the failed attempts suggest.
#[derive(Default)]
pub(super) struct Leads {
    /// Conditions under which some goal would have been met, and by which mapping.
    pub(super) conditions: Vec<(Expr, Mapping)>,
    /// An optional of the facts that no goal's optional mirrors.
    pub(super) optional: Option<usize>,
    /// A test whose failure would have met some goal.
    pub(super) test: Option<Branch>,
    /// A condition that stopped a goal with more still to show.
    pub(super) guard: Option<Expr>,
}

impl Prover<'_> {
    pub(super) fn fresh(&mut self) -> Var {
        self.unused += 1;
        Var(self.unused - 1)
    }

    /// A prover for a question on the side, which leaves no trace in what this one reports.
    pub(super) fn aside(&mut self) -> Prover<'_> {
        Prover {
            budget: self.budget,
            may_extend: false,
            origin: None,
            wants_all_mappings: false,
            open: None,
            ..*self
        }
    }

    /// `branch` under `mapping`, with a new variable for each that `mapping` lacks.
    pub(super) fn renewed(&mut self, mut branch: Branch, mut mapping: Mapping) -> Branch {
        branch.substitute(&mut |var| {
            if mapping.get(var).is_none() {
                mapping.bind(var, &self.fresh().into());
            }
            mapping.get(var).cloned()
        });
        branch
    }

    /// Proves `task` from facts that are settled, closed under the schema, and not contradictory.
    ///
    /// It holds if one goal follows, if the facts have no solution, if every solution passes the
    /// conditions that one of several goals still lacks, or if it holds in each of some cases that
    /// have all the facts' solutions between them.
    pub(crate) fn prove(&mut self, facts: &Branch, task: Task) -> Proved {
        deeper(|| {
            let mut leads = Leads::default();
            let mut all = Vec::new();
            let (before, after) = task.goals.split_at(task.first_goal.min(task.goals.len()));
            for goal in after.iter().chain(before) {
                all.extend(self.attempt(facts, goal, task, &mut leads)?);
                if !all.is_empty() && (task.is_nested || !self.wants_all_mappings) {
                    break;
                }
            }
            if !all.is_empty() || self.is_refuted(facts, task, &mut leads)? {
                return Ok(Some(all));
            }
            let (mut wanted, near_misses): (Vec<_>, Vec<_>) = leads.conditions.drain(..).unzip();
            // Several goals, or several mappings of one, may cover what none covers alone.
            if wanted.len() > 1 && self.implies(facts, &Expr::any(wanted.clone()))? {
                return Ok(Some(
                    near_misses.into_iter().filter(|m: &Mapping| !m.is_empty()).collect(),
                ));
            }
            if self.is_thorough && self.covers_words(facts, task)? {
                return Ok(Some(vec![Mapping::new()]));
            }
            wanted.extend(leads.guard.take());
            if let Some((cases, guesses)) = self.cases(facts, task, leads)? {
                return self.prove_each(cases, Task { guesses, ..task });
            }
            if let Some(open) =
                self.open.as_mut().filter(|open| open.len() < MAX_OPEN || !task.is_nested)
            {
                open.push(OpenCase { facts: facts.clone(), wanted });
            }
            Ok(None)
        })
    }

    fn prove_each(&mut self, cases: Vec<Branch>, task: Task) -> Proved {
        let mut all = Vec::new();
        for case in cases {
            let Some(mappings) = self.assume(case, task)? else { return Ok(None) };
            all.extend(mappings);
        }
        Ok(Some(all))
    }

    /// Proves `task` from facts that have just changed. Facts with no solution prove anything.
    pub(crate) fn assume(&mut self, mut facts: Branch, task: Task) -> Proved {
        self.budget.spend(facts.size())?;
        let mut outer = task.outer.clone();
        let mut follow = |var, term: &Term| {
            outer
                .images_mut()
                .filter(|image| image.as_var() == Some(var))
                .for_each(|image| *image = term.clone());
        };
        let mut is_possible = close(&mut facts, self.schema, &mut follow);
        // A consequence may merge terms, which changes the spelling of what mentions them.
        for _ in 0..if self.is_thorough { 2 } else { 0 } {
            facts.map_expressions(&mut respelled);
            facts.conditions.iter_mut().for_each(|condition| *condition = as_cases(condition));
            is_possible = is_possible
                && close(&mut facts, self.schema, &mut follow)
                && self.chase(&mut facts, &mut follow)?;
            if !is_possible {
                break;
            }
            self.apply_context(&mut facts)?;
            add_consequences(&mut facts.conditions);
            self.budget.spend(facts.size())?;
            is_possible = is_possible && close(&mut facts, self.schema, &mut follow);
        }
        if !is_possible || self.is_contradictory(&facts)? {
            return Ok(Some(Vec::new()));
        }
        self.prove(&facts, Task { outer: &outer, ..task })
    }

    pub(super) fn implies(&mut self, facts: &Branch, goal: &Expr) -> Result<bool, Exhausted> {
        let is_implied =
            Facts::new(&facts.conditions, &|var| facts.kinds(var)).implies(goal, self.budget);
        self.budget.spend(1).map(|()| is_implied)
    }

    pub(super) fn is_contradictory(&mut self, facts: &Branch) -> Result<bool, Exhausted> {
        Ok(!facts.conditions.is_empty() && self.implies(facts, &Expr::boolean(false))?)
    }

    /// Concludes that the facts have no solution, because they entail what one of their own
    /// negations denies. The mapping fixes the facts' variables, which the negation shares.
    fn is_refuted(
        &mut self,
        facts: &Branch,
        task: Task,
        leads: &mut Leads,
    ) -> Result<bool, Exhausted> {
        if facts.negations.is_empty() {
            return Ok(false);
        }
        let own: Mapping =
            facts.terms().filter_map(|term| Some((term.as_var()?, term.clone()))).collect();
        let task = Task { is_nested: true, guesses: task.guesses, ..Task::contradiction(&own) };
        let origin = self.origin.take();
        let mut is_refuted = false;
        for (at, negation) in facts.negations.iter().enumerate() {
            // Proving a negation's own negations from that same negation would never end.
            let mut others = std::borrow::Cow::Borrowed(facts);
            if !negation.negations.is_empty() {
                self.budget.spend(facts.size())?;
                others.to_mut().negations.remove(at);
            }
            is_refuted = !self.attempt(&others, negation, task, leads)?.is_empty();
            if is_refuted {
                break;
            }
        }
        self.origin = origin;
        Ok(is_refuted)
    }
}

/// Settles `facts` and adds what the schema entails. Returns whether there may be a solution.
///
/// Each feeds the other: a merge can give a quad a predicate with axioms, and a range can make a
/// variable a resource, for which `=` is a merge.
pub(crate) fn close(
    facts: &mut Branch,
    schema: Option<&Schema>,
    merged: &mut impl FnMut(Var, &Term),
) -> bool {
    while facts.settle(&|_| false, merged) {
        let Some(schema) = schema else { return true };
        let is_resource = |term: &Term| {
            let is_literal = Expr::call(Function::IsLiteral, [term.clone().into()]);
            !facts.conditions.is_empty()
                && Facts::new(&facts.conditions, &|_| qc_algebra::filter::Kinds::TERM)
                    .implies(&is_literal.negated(), &mut Budget::new(1_000))
        };
        let known = facts.quads.len();
        schema.extend(&mut facts.quads, is_resource);
        if facts.quads.len() == known || facts.conditions.is_empty() {
            return facts.quads.iter().all(|quad| schema.admits(quad));
        }
    }
    false
}
