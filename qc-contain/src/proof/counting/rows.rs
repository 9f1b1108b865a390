//! From the rows that an aggregate reads to summands that count each of them once.

use super::polynomial::MOST_TERMS;
use super::summand::Summand;
use crate::form::{Atom, Branch, Formula, is_total};
use crate::idioms::respelled;
use crate::proof::prover::Prover;
use qc_algebra::filter::{Evaluation, evaluate};
use qc_algebra::{Exhausted, Expr, Function, Term, Var};
use qc_graph::Mapping;
use std::collections::{BTreeMap, BTreeSet};

/// A disjunction is split into branches only while they stay this few.
const MOST_CASES: usize = 8;

/// The value of a row whose operand is an error. No query can write it, since it is no IRI.
pub(super) fn error_value() -> Term {
    Term::iri("an error")
}

/// Which names of a formula play which part.
pub(super) struct Names<'a> {
    pub(super) keys: &'a [Var],
    /// The variable that stands for each key in the summands.
    pub(super) parameters: &'a [Var],
    /// The names that tell rows apart.
    pub(super) counted: BTreeSet<Var>,
    pub(super) operand: Option<Var>,
    /// Whether a row counts if its operand is an error.
    pub(super) keeps_errors: bool,
    /// Whether only the set of values matters, so that a row may be in several summands.
    pub(super) may_overlap: bool,
}

/// For each choice of which keys are bound, the summands of such a group.
pub(super) type Groups = BTreeMap<Vec<bool>, Vec<Summand>>;

impl Prover<'_> {
    pub(super) fn summands(
        &mut self,
        formula: &Formula,
        names: &Names,
    ) -> Result<Groups, Exhausted> {
        let counting = formula.counting.as_deref().cloned().unwrap_or_default();
        // Branches that bind other names, or made other choices in a union, share no row.
        let mut kinds: BTreeMap<Vec<(Var, Option<Term>)>, Vec<Branch>> = BTreeMap::new();
        for branch in self.cases_of_rows(formula, names)? {
            let marks = |(name, term): (Var, &Term)| {
                let is_mark = counting.tags.contains(&name) || *term == error_value();
                (name, is_mark.then(|| term.clone()))
            };
            let mut kind: Vec<_> = branch.head.iter().map(marks).collect();
            kind.sort();
            kinds.entry(kind).or_default().push(branch);
        }
        let mut groups = Groups::new();
        for branches in kinds.into_values() {
            let signed = match names.may_overlap {
                true => branches.into_iter().map(|branch| (1, branch)).collect(),
                false => self.each_row_once(branches)?,
            };
            for (times, mut body) in signed {
                let head = std::mem::take(&mut body.head);
                let mut summand = Summand { times, body, ..Summand::default() };
                for (name, term) in head.iter() {
                    if counting.weights.contains(&name) {
                        summand.weights.push(term.clone());
                    } else if names.counted.contains(&name) {
                        summand.summed.push(term.clone());
                    }
                }
                summand.value = names.operand.and_then(|operand| head.get(operand).cloned());
                let keys = names.keys.iter().map(|key| head.get(*key));
                for (term, parameter) in keys.clone().zip(names.parameters) {
                    let is_key = term.map(|term| Expr::same_term(*parameter, term.clone()));
                    summand.body.conditions.extend(is_key);
                }
                if summand.settle(names.parameters) {
                    groups
                        .entry(keys.map(|term| term.is_some()).collect())
                        .or_default()
                        .push(summand);
                }
            }
        }
        Ok(groups)
    }

    /// Branches with no optional that have all the rows between them.
    fn cases_of_rows(
        &mut self,
        formula: &Formula,
        names: &Names,
    ) -> Result<Vec<Branch>, Exhausted> {
        let is_read = |name| {
            names.counted.contains(&name)
                || names.keys.contains(&name)
                || names.operand == Some(name)
        };
        let mut pending = Vec::new();
        for branch in &formula.branches {
            let mut branch = branch.clone();
            branch.project(&is_read);
            match names.operand {
                Some(operand) => self.with_operand(branch, operand, names, &mut pending)?,
                None => pending.push(branch),
            }
        }
        let mut cases = Vec::new();
        while let Some(mut branch) = pending.pop() {
            self.budget.spend(branch.size())?;
            if pending.len() + cases.len() > MOST_TERMS {
                return Err(Exhausted);
            }
            let mut is_possible = branch.settle(&|_| false, &mut |_, _| {});
            branch.map_expressions(&mut respelled);
            is_possible &= branch.settle(&|_| false, &mut |_, _| {})
                && self.chase(&mut branch, &mut |_, _| {})?;
            if !is_possible {
                continue;
            }
            let options = |condition: &Expr| condition.arguments_of(&Function::Or).map(<[_]>::len);
            let ways = branch.conditions.iter().filter_map(options).fold(1, usize::saturating_mul);
            if !branch.optionals.is_empty() {
                pending.extend(branch.split_optional(0));
            } else if let Some(ways) = Self::cases_of_a_bound_if(&branch) {
                pending.extend(ways);
            } else if let Some(at) = branch.conditions.iter().position(|c| options(c).is_some())
                && ways <= MOST_CASES
                && let Expr::Call(_, options) = branch.conditions.remove(at)
            {
                pending.extend(options.into_iter().map(|option| branch.clone().requiring(option)));
            } else if !self.is_impossible(branch.clone())? {
                cases.push(branch);
            }
        }
        Ok(cases)
    }

    /// The cases of `branch`, with a term for the operand in each.
    fn with_operand(
        &mut self,
        mut branch: Branch,
        operand: Var,
        names: &Names,
        cases: &mut Vec<Branch>,
    ) -> Result<(), Exhausted> {
        let mut expr = branch.head.remove(operand).map_or_else(Expr::error, Expr::Term);
        if let Some(at) = branch.optional_for(operand) {
            let optional = branch.optionals.remove(at);
            let [only] = &optional.alternatives[..] else { return Err(Exhausted) };
            let (value, computed) = only.only_binding().ok_or(Exhausted)?;
            if only.head.get(operand) != Some(value)
                || branch.mentions(value.as_var().ok_or(Exhausted)?)
            {
                return Err(Exhausted);
            }
            expr = computed.clone();
        }
        let mut pending = vec![(branch, expr)];
        while let Some((mut branch, expr)) = pending.pop() {
            self.budget.spend(branch.size())?;
            let value = match (evaluate(&expr), &expr) {
                (Evaluation::Error, _) if !names.keeps_errors => continue,
                (Evaluation::Error, _) => error_value(),
                (Evaluation::Term(term), _) => term,
                (_, Expr::Term(term)) => term.clone(),
                (_, Expr::Call(Function::If, arguments)) if arguments.len() == 3 => {
                    let outcomes = [arguments[1].clone(), arguments[2].clone(), Expr::error()];
                    pending.extend(branch.outcomes_of(&arguments[0]).into_iter().zip(outcomes));
                    continue;
                }
                _ => {
                    let value = Term::Var(self.fresh());
                    let has_value = Atom::Bind(value.clone(), expr.clone());
                    if !is_total(&expr) {
                        let mut fails = branch.clone();
                        let atoms = vec![Atom::Bind(self.fresh().into(), expr)];
                        fails.negations.push(Branch { atoms, ..Branch::default() });
                        pending.push((fails, Expr::error()));
                    }
                    branch.atoms.push(has_value);
                    value
                }
            };
            branch.head.bind(operand, &value);
            cases.push(branch);
        }
        Ok(())
    }

    /// Inclusion and exclusion: the rows of A or B are those of A and those of B, less those of both.
    fn each_row_once(&mut self, branches: Vec<Branch>) -> Result<Vec<(i64, Branch)>, Exhausted> {
        let mut signed: Vec<(i64, Branch)> = Vec::new();
        for branch in branches {
            for at in 0..signed.len() {
                let (times, mut both) = signed[at].clone();
                self.budget.spend(both.size() + branch.size())?;
                both.absorb(self.renewed(branch.clone(), Mapping::new()));
                if both.settle(&|_| false, &mut |_, _| {}) && !self.is_impossible(both.clone())? {
                    signed.push((-times, both));
                }
            }
            signed.push((1, branch));
            if signed.len() > MOST_TERMS {
                return Err(Exhausted);
            }
        }
        Ok(signed)
    }
}
