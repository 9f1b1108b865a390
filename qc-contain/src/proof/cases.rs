//! Ways to split facts into cases that between them have all of the facts' solutions.

use super::prover::{Leads, MAX_GUESSES, Prover, Task, close};
use super::session::{Knowledge, Session};
use crate::form::{Atom, Branch, PathAtom, Stage, deeper, unfold};
use qc_algebra::{Budget, Exhausted, Expr, Function, Path, Term, Var};
use qc_graph::Mapping;
use qc_rdfs::Schema;
use std::sync::Arc;

type Cases = Result<Option<Vec<Branch>>, Exhausted>;

impl Prover<'_> {
    /// The cases to try next, and how many guesses they rest on.
    ///
    /// An optional is absent or has one of its alternatives. A test has a solution or has none.
    pub(super) fn cases(
        &mut self,
        facts: &Branch,
        task: Task,
        leads: Leads,
    ) -> Result<Option<(Vec<Branch>, u8)>, Exhausted> {
        if let Some(optional) = leads.optional {
            self.budget.spend(facts.size() * facts.optionals[optional].alternatives.len())?;
            return Ok(Some((facts.clone().split_optional(optional), task.guesses)));
        }
        if let Some(cases) = self.identities(facts)? {
            return Ok(Some((cases, task.guesses)));
        }
        if let Some(cases) = self.is_thorough.then(|| Self::cases_of_a_bound_if(facts)).flatten() {
            return Ok(Some((cases, task.guesses)));
        }
        // A second goal may cover the case that the first one excludes.
        let can_help = task.goals.len() + facts.negations.len() > 1 || !task.is_nested;
        let Some(test) = leads.test.filter(|_| task.guesses < MAX_GUESSES && can_help) else {
            let cases = if self.is_thorough { self.guessed_cases(facts, task)? } else { None };
            return Ok(cases.map(|cases| (cases, task.guesses + 1)));
        };
        let (mut passes, mut fails) = (facts.clone(), facts.clone());
        passes.absorb(test.clone());
        fails.negations.push(test);
        Ok(Some((vec![passes, fails], task.guesses + 1)))
    }

    /// Cases that merge terms or add quads, and so let more goals map into the facts.
    ///
    /// A disjunction is true only if one of its operands is. The cases may overlap, which sets of
    /// solutions do not mind.
    fn identities(&mut self, facts: &Branch) -> Cases {
        let merges = |expr: &Expr| {
            let mut options = vec![expr];
            std::iter::from_fn(|| {
                let next = options.pop()?;
                options.extend(
                    next.arguments_of(&Function::And)
                        .or(next.arguments_of(&Function::Or))
                        .unwrap_or_default(),
                );
                Some(next)
            })
            .any(|option| {
                option
                    .arguments_of(&Function::SameTerm)
                    .is_some_and(|both| both.iter().all(|e| e.as_term().is_some()))
            })
        };
        let choice = facts.conditions.iter().enumerate().find_map(|(at, condition)| {
            Some((at, condition.arguments_of(&Function::Or).filter(|_| merges(condition))?))
        });
        if let Some((at, options)) = choice {
            let mut rest = facts.clone();
            rest.conditions.remove(at);
            self.budget.spend(rest.size() * options.len())?;
            let case = |option: &Expr| {
                let mut case = rest.clone();
                case.conditions.push(option.clone());
                case
            };
            return Ok(Some(options.iter().map(case).collect()));
        }
        let unopened = facts.atoms.iter().enumerate().find_map(|(at, atom)| match atom {
            Atom::Path(path)
                if path.stage == Stage::Whole
                    && !path.path.children().iter().any(Path::is_nullable) =>
            {
                Some((at, path))
            }
            _ => None,
        });
        unopened.map(|(at, path)| self.lengths(facts, at, path)).transpose()
    }

    /// A repeated path has no edge, one round, or a first and a last round with any number between.
    /// Each case keeps the path itself, which still holds there.
    fn lengths(
        &mut self,
        facts: &Branch,
        at: usize,
        atom: &PathAtom,
    ) -> Result<Vec<Branch>, Exhausted> {
        self.budget.spend(3 * facts.size())?;
        let mut facts = facts.clone();
        facts.atoms[at] = Atom::Path(PathAtom { stage: Stage::SpelledOut, ..atom.clone() });
        let [first, last] = [self.fresh(), self.fresh()].map(Term::Var);
        let (subject, object) = (&atom.subject, &atom.object);
        let mut cases = Vec::new();
        if atom.path.is_nullable() {
            cases.push(facts.clone());
            cases[0].conditions.push(Expr::same_term(subject.clone(), object.clone()));
        }
        let Some(round) = atom.path.children().first() else { return Ok(vec![facts]) };
        let Self { unused, budget, .. } = self;
        let mut fresh = || Var(std::mem::replace(unused, *unused + 1));
        let mut add_round = |branches: Vec<Branch>, from, to| {
            let mut branches = unfold(
                branches,
                ((from, atom.is_anchored), round, (to, atom.is_anchored)),
                &atom.graphs,
                &mut fresh,
                budget,
            )?;
            for inner in
                branches.iter_mut().flat_map(|branch| &mut branch.atoms[facts.atoms.len()..])
            {
                if let Atom::Path(inner) = inner {
                    inner.stage = Stage::Part;
                }
            }
            Ok(branches)
        };
        cases.extend(add_round(vec![facts.clone()], subject, object)?);
        if !matches!(*atom.path, Path::ZeroOrOne(_)) {
            let mut longer = facts.clone();
            longer.atoms.push(Atom::Path(PathAtom {
                subject: first.clone(),
                path: Arc::new(Path::ZeroOrMore(Box::new(round.clone()))),
                object: last.clone(),
                stage: Stage::Part,
                ..atom.clone()
            }));
            let started = add_round(vec![longer], subject, &first)?;
            cases.extend(add_round(started, &last, object)?);
        }
        Ok(cases)
    }

    fn open_case(&mut self, mut facts: Branch) -> Result<Option<Branch>, Exhausted> {
        self.budget.spend(facts.size())?;
        if !close(&mut facts, self.schema, &mut |_, _| {}) || self.is_contradictory(&facts)? {
            return Ok(None);
        }
        let Some(cases) = self.identities(&facts)? else {
            // A negation within a negation can force further quads, which a proof may then use.
            let may_force = facts.negations.iter().any(|outer| !outer.negations.is_empty());
            self.open = may_force.then(Vec::new);
            let is_open = self.prove(&facts, Task::contradiction(&Mapping::new()))?.is_none();
            let last = self.open.take().and_then(|mut open| open.pop());
            return Ok(is_open.then(|| last.map_or(facts, |case| case.facts)));
        };
        for case in cases {
            if let Some(open) = deeper(|| self.open_case(case))? {
                return Ok(Some(open));
            }
        }
        Ok(None)
    }
}

/// One case of `facts` that is split as far as any proof would split it, and is not refuted.
///
/// Whatever goals the prover can show from `facts`, one of them maps into this case.
pub(crate) fn some_case<'a>(
    facts: &'a Branch,
    unused: u32,
    schema: Option<&Schema>,
    budget: &mut Budget,
) -> Result<Option<std::borrow::Cow<'a, Branch>>, Exhausted> {
    let is_choice = |condition: &Expr| condition.arguments_of(&Function::Or).is_some();
    if schema.is_none()
        && facts.atoms.is_empty()
        && facts.negations.is_empty()
        && !facts.conditions.iter().any(is_choice)
    {
        return Ok(Some(std::borrow::Cow::Borrowed(facts)));
    }
    let mut session =
        Session { schema, budget, is_thorough: false, knowledge: Knowledge::default() };
    let mut prover = session.prover(unused);
    let mandatory = Branch { optionals: Vec::new(), ..facts.clone() };
    Ok(prover.open_case(mandatory)?.map(std::borrow::Cow::Owned))
}
