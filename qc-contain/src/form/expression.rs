//! FILTER, BIND and EXISTS in a branch.

use super::translate::{Branches, Translator, arbitrary};
use super::{Atom, Branch, Optional, is_total};
use qc_algebra::filter::{self, Evaluation};
use qc_algebra::{Duplicates, Exhausted, Expr, Function, Node, Pattern, Step, Term, Var};

/// A larger bound expression is not copied into those that use it, which could double each time.
const INLINED_SIZE: usize = 48;

impl Translator<'_> {
    /// The cases in which `condition` is true.
    pub(super) fn filter(&mut self, branches: Vec<Branch>, condition: &Expr) -> Branches {
        let mut kept = Vec::with_capacity(branches.len());
        self.resolve(branches, condition, &mut |this, mut branch, condition| {
            branch.conditions.push(condition);
            if this.settle(&mut branch) {
                kept.push(branch);
            }
        })?;
        Ok(kept)
    }

    /// BIND: the name gets the value, and stays unbound where that is an error.
    pub(super) fn extend(&mut self, branches: Vec<Branch>, name: Var, expr: &Expr) -> Branches {
        let mut extended = Vec::with_capacity(branches.len());
        self.resolve(branches, expr, &mut |this, mut branch, expr| {
            match (filter::evaluate(&expr), &expr) {
                (Evaluation::Error, _) => {}
                (Evaluation::Term(term), _) => branch.bind(name, &term),
                (_, Expr::Term(term)) => branch.bind(name, term),
                _ if is_total(&expr) => {
                    let value = Term::Var(this.variable_for(name));
                    branch.bind(name, &value);
                    branch.atoms.push(Atom::Bind(value, expr));
                    this.has_counts = true;
                }
                _ => this.defer(&mut branch, name, expr),
            }
            if this.settle(&mut branch) {
                extended.push(branch);
            }
        })?;
        Ok(extended)
    }

    /// Binds `name` unless `expr` is an error, which is what an optional does.
    pub(super) fn defer(&mut self, branch: &mut Branch, name: Var, expr: Expr) {
        let value = self.variable_for(name).into();
        let mut defined = Branch::default();
        defined.head.bind(name, &value);
        defined.atoms.push(Atom::Bind(value, expr));
        branch.optionals.extend(Optional::new(vec![defined]));
    }

    /// Splits `branches` until each gives `expr` one meaning, and passes that on over its terms.
    fn resolve(
        &mut self,
        branches: Vec<Branch>,
        expr: &Expr,
        emit: &mut dyn FnMut(&mut Self, Branch, Expr),
    ) -> Result<(), Exhausted> {
        let has_exists = expr.has_exists();
        for branch in branches {
            self.budget.spend(
                Node::Expr(expr).size() / 4 + branch.conditions.len() + branch.optionals.len(),
            )?;
            if branch.optionals.is_empty() && !has_exists {
                let resolved = self.over_terms(&branch, expr);
                emit(self, branch, resolved);
                continue;
            }
            // An unbound name acts as the error that left it so, except to BOUND and EXISTS.
            let mut needed = Node::Expr(expr).variables();
            let is_tested = |name: Var| {
                has_exists
                    || expr
                        .contains(&mut |e| e.arguments_of(&Function::Bound) == Some(&[name.into()]))
            };
            needed.retain(|name| {
                is_tested(*name) || deferred_value(&branch, *name, &self.rigid).is_none()
            });
            let forced = self.force(vec![branch], &|name| needed.binary_search(&name).is_ok())?;
            let mut pending: Vec<_> =
                forced.into_iter().rev().map(|branch| (branch, expr.clone())).collect();
            while let Some((branch, expr)) = pending.pop() {
                match first_exists(&expr) {
                    Some(exists) => pending.extend(self.decide_exists(branch, &expr, exists)?),
                    None => {
                        let resolved = self.over_terms(&branch, &expr);
                        emit(self, branch, resolved);
                    }
                }
            }
        }
        Ok(())
    }

    fn over_terms(&self, branch: &Branch, expr: &Expr) -> Expr {
        let term = |name: Var| branch.head.get(name).or_else(|| self.outer.get(name));
        let resolved = expr.replaced(&mut |inner| match inner.arguments_of(&Function::Bound) {
            Some([operand]) => {
                Some(Expr::boolean(operand.as_var().is_none_or(|name| term(name).is_some())))
            }
            _ if inner.as_disputed().is_some() => Some(arbitrary()),
            _ => {
                let name = inner.as_var()?;
                let value = term(name).map(|term| term.clone().into());
                Some(
                    value
                        .or_else(|| deferred_value(branch, name, &self.rigid).cloned())
                        .unwrap_or_else(Expr::error),
                )
            }
        });
        chosen(resolved)
    }

    /// The cases of one EXISTS in `expr`, each with what is left of the expression.
    fn decide_exists(
        &mut self,
        branch: Branch,
        expr: &Expr,
        exists: &Expr,
    ) -> Result<Vec<(Branch, Expr)>, Exhausted> {
        let given = |value: Expr| {
            let rest =
                expr.replaced(&mut |inner| std::ptr::eq(inner, exists).then(|| value.clone()));
            match filter::evaluate(&rest) {
                Evaluation::Term(decided) => decided.into(),
                _ => rest,
            }
        };
        let is_fixed = |name| branch.head.get(name).or(self.outer.get(name)).is_some();
        let Some(pattern) = substitutable(exists, &is_fixed) else {
            return Ok(vec![(branch, given(arbitrary()))]);
        };
        let was_counting = std::mem::replace(&mut self.is_counting, false);
        let matches = self.inside(&branch.head, |this| this.pattern(pattern))?;
        self.is_counting = was_counting;
        self.budget.spend((branch.size() + Node::Expr(expr).size()) * (matches.len() + 1))?;
        let matches: Vec<Branch> = matches.into_iter().map(Branch::into_test).collect();
        let present = |matched: &Branch| {
            let mut present = branch.clone();
            present.absorb(matched.clone());
            (present, given(Expr::boolean(true)))
        };
        let mut cases: Vec<_> = matches.iter().rev().map(present).collect();
        let mut absent = branch;
        absent.negations.extend(matches);
        cases.push((absent, given(Expr::boolean(false))));
        Ok(cases)
    }
}

/// `expr` with each choice made that its terms decide. A branch's variables are always bound, so
/// COALESCE stops at the first, and skips a name that is not.
fn chosen(expr: Expr) -> Expr {
    let Expr::Call(function, arguments) = expr else { return expr };
    let mut arguments: Vec<Expr> = arguments.into_iter().map(chosen).collect();
    if function == Function::Coalesce {
        arguments.retain(|argument| *argument != Expr::error());
        let first_term = arguments.iter().position(|argument| argument.as_term().is_some());
        arguments.truncate(first_term.map_or(usize::MAX, |at| at + 1));
    }
    match (&function, arguments.first().and_then(Expr::as_boolean), arguments.len()) {
        (Function::Coalesce, _, 1) => arguments.swap_remove(0),
        (Function::If, Some(test), 3) => arguments.swap_remove(if test { 1 } else { 2 }),
        _ => Expr::Call(function, arguments),
    }
}

/// The expression that a BIND gave `name`, if it can stand in for the name.
fn deferred_value<'a>(branch: &'a Branch, name: Var, rigid: &[Var]) -> Option<&'a Expr> {
    let [only] = &branch.optionals[branch.optional_for(name)?].alternatives[..] else {
        return None;
    };
    let (value, expr) = only.only_binding()?;
    let is_own = value.as_var().is_some_and(|var| {
        !rigid.contains(&var) && !branch.terms().any(|term| term.as_var() == Some(var))
    });
    let node = Node::Expr(expr);
    (is_own
        && only.head.get(name) == Some(value)
        && node.is_deterministic()
        && node.size() <= INLINED_SIZE)
        .then_some(expr)
}

fn first_exists(expr: &Expr) -> Option<&Expr> {
    match expr {
        Expr::Call(_, arguments) => arguments.iter().find_map(first_exists),
        other => matches!(other, Expr::Exists(_)).then_some(other),
    }
}

/// The pattern of `exists`, if all engines read it alike once the outer names are fixed. They do
/// not for MINUS, nor where a fixed name is assigned to or passes through a modifier.
fn substitutable<'a>(exists: &'a Expr, is_fixed: &impl Fn(Var) -> bool) -> Option<&'a Pattern> {
    let Expr::Exists(pattern) = exists else { return None };
    let is_disputed = |node| match node {
        Node::Pattern(Pattern::Sequence(_, steps)) => steps.iter().any(|step| match step {
            Step::Bind(name, _) => is_fixed(*name),
            step => matches!(step, Step::Minus(_)),
        }),
        Node::Select(select) => {
            let only_projects = select.grouping.is_none()
                && !select.is_sliced()
                && select.duplicates != Duplicates::Reduced;
            !only_projects && select.columns.iter().any(|name| is_fixed(*name))
        }
        _ => false,
    };
    (!Node::Pattern(pattern).any(is_disputed)).then_some(pattern)
}
