//! Whether a row can come twice.

use super::session::{Request, Session};
use crate::form::{Branch, Formula};
use qc_algebra::{Exhausted, Term, Var};
use std::collections::BTreeSet;

impl Session<'_> {
    /// Concludes that no two solutions of a counting formula are the same on `visible`.
    ///
    /// Two copies of a row differ in a counted name. They cannot come from one branch if there each
    /// counted name is a constant or a visible term. They cannot come from two if those never share
    /// a row, or give it the same counted names. For a union of conjunctive queries this is exact.
    pub(super) fn has_no_copies(
        &mut self,
        formula: &Formula,
        visible: &[Var],
    ) -> Result<bool, Exhausted> {
        let Some(counting) = formula.counting.as_ref().filter(|_| !formula.is_approximate) else {
            return Ok(false);
        };
        let visible: BTreeSet<Var> = visible.iter().copied().collect();
        let hidden = &counting.counted - &visible;
        if !formula
            .branches
            .iter()
            .all(|branch| is_determined(branch, Outer::default(), &visible, &hidden))
        {
            return Ok(false);
        }
        for (at, first) in formula.branches.iter().enumerate() {
            for second in &formula.branches[..at] {
                self.budget.spend(1 + first.head.len() / 4)?;
                if !is_one_copy([first, second], &visible, &hidden)
                    && !self.are_apart([first, second], &visible, formula)?
                {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// Concludes that no solution of one branch equals one of the other on `names`: they bind other
    /// names, or two that agree would be a contradiction.
    pub(super) fn are_apart(
        &mut self,
        [first, second]: [&Branch; 2],
        names: &BTreeSet<Var>,
        formula: &Formula,
    ) -> Result<bool, Exhausted> {
        let differs = |name: &Var| match (first.head.get(*name), second.head.get(*name)) {
            (Some(a), Some(b)) => a.is_constant() && b.is_constant() && a != b,
            _ => binds_alone(first, second, *name) || binds_alone(second, first, *name),
        };
        if names.iter().any(differs) {
            return Ok(true);
        }
        self.budget.spend(first.size() + second.size())?;
        let both = first.overlap(second, |name| names.contains(&name), formula.unused());
        // A thorough proof starts by settling its facts.
        let mut session = Session { budget: self.budget, is_thorough: true, ..*self };
        let facts = (&[both.into_test()][..], 2 * formula.unused());
        Ok(session.branches_contained(facts, (&[], formula), &[], Request::default())?.is_some())
    }
}

fn binds_alone(branch: &Branch, other: &Branch, name: Var) -> bool {
    branch.head.get(name).is_some() && !other.may_bind(name)
}

/// The terms of the branches around an optional, by whether the visible names fix them.
#[derive(Clone, Default)]
struct Outer<'a> {
    fixed: Vec<&'a Term>,
    loose: Vec<Var>,
}

/// Whether the visible names fix every hidden one.
///
/// Under `SELECT DISTINCT ?x ?z { ?x :p ?y OPTIONAL { ?y :q :c BIND(1 AS ?z) } }` one `?x` can have
/// the optional present for one `?y` and absent for another. So an optional that binds a hidden
/// name must show that it is present, or read only what is fixed. Its alternatives must differ.
fn is_determined<'a>(
    branch: &'a Branch,
    mut outer: Outer<'a>,
    visible: &BTreeSet<Var>,
    hidden: &BTreeSet<Var>,
) -> bool {
    let shown = |branch: &'a Branch| {
        branch.head.iter().filter(|(name, _)| visible.contains(name)).map(|(_, term)| term)
    };
    outer.fixed.extend(shown(branch));
    outer.loose.extend(branch.terms().filter_map(Term::as_var));
    outer.loose.retain(|var| !outer.fixed.contains(&&Term::Var(*var)));
    let is_fixed = |(name, term): (Var, &Term)| {
        !hidden.contains(&name) || term.is_constant() || outer.fixed.contains(&term)
    };
    let presence_is_fixed = |case: &'a Branch| {
        shown(case).next().is_some()
            || !case.names().any(|name| hidden.contains(&name))
            || !outer.loose.iter().any(|var| case.mentions(*var))
    };
    let differ = |a: &Branch, b: &Branch| {
        visible.iter().any(|name| binds_alone(a, b, *name) || binds_alone(b, a, *name))
    };
    branch.head.iter().all(is_fixed)
        && branch.optionals.iter().all(|optional| {
            let cases = &optional.alternatives;
            cases.iter().enumerate().all(|(at, case)| {
                presence_is_fixed(case)
                    && is_determined(case, outer.clone(), visible, hidden)
                    && cases[..at].iter().all(|other| differ(case, other))
            })
        })
}

/// Whether two branches that agree on the visible names agree on the hidden ones too.
fn is_one_copy(branches: [&Branch; 2], visible: &BTreeSet<Var>, hidden: &BTreeSet<Var>) -> bool {
    let terms = |name: Var| branches[0].head.get(name).zip(branches[1].head.get(name));
    let mut names =
        branches.iter().flat_map(|branch| branch.names()).filter(|name| hidden.contains(name));
    names.all(|name| {
        terms(name).is_some_and(|(a, b)| {
            (a.is_constant() && a == b) || visible.iter().any(|shown| terms(*shown) == Some((a, b)))
        })
    })
}
