//! Multisets as sets: each copy of a row differs from the others in a counted name.
//!
//! The invariant is stronger than that, so that joins keep it. Any two solutions either disagree on
//! a counted name that both bind, or differ in a hidden name that nothing else binds.

use super::formula::Counting;
use super::translate::{Branches, Translator};
use super::{Atom, Branch, Formula, Setting};
use qc_algebra::oxrdf::Literal;
use qc_algebra::{Expr, Node, Pattern, Quad, Select, Step, Term, Var};

impl Formula {
    /// The multiset of solutions.
    pub(crate) fn counting(pattern: &Pattern, setting: &Setting) -> Self {
        let mut translator = Translator::new(setting, true);
        translator.binding_sites = binding_sites(Node::Pattern(pattern));
        translator.finish(pattern)
    }
}

impl Translator<'_> {
    /// When counting, notes that `name` tells solutions apart.
    pub(super) fn count(&mut self, name: Var) {
        if let Some(counting) = self.counting() {
            counting.counted.insert(name);
        }
    }

    pub(super) fn counting(&mut self) -> Option<&mut Counting> {
        self.formula.counting.as_deref_mut().filter(|_| self.is_counting)
    }

    /// When counting, notes that each solution occurs `multiplicity` times.
    pub(super) fn count_by(&mut self, branch: &mut Branch, multiplicity: Expr) {
        if self.is_counting {
            let count = self.formula.fresh();
            self.count(count);
            self.counting().into_iter().for_each(|counting| _ = counting.weights.insert(count));
            branch.atoms.push(Atom::Bind(count.into(), multiplicity));
            branch.head.bind(count, &count.into());
        }
    }

    /// When counting, a name that marks which of several choices gave a solution.
    pub(super) fn tag(&mut self) -> Option<Var> {
        let tag = self.is_counting.then(|| self.formula.fresh())?;
        let counting = self.counting()?;
        counting.counted.insert(tag);
        counting.tags.insert(tag);
        Some(tag)
    }

    /// When counting, notes that `select` has one row for each combination of `names`.
    ///
    /// Two such rows may differ only in that one leaves a name unbound. A join that binds the name
    /// makes them equal, and they are still two. So a hidden name records that it was bound here.
    pub(super) fn tell_apart_by(
        &mut self,
        branches: Vec<Branch>,
        names: &[Var],
        select: &Select,
    ) -> Branches {
        let Some(counting) = self.counting() else { return Ok(branches) };
        counting.counted.extend(names);
        let own_sites = binding_sites(Node::Select(select));
        self.budget.spend(own_sites.len() / 8 + names.len() * branches.len() / 8)?;
        let count = |sites: &[Var], name: &Var| {
            sites.partition_point(|site| site <= name) - sites.partition_point(|site| site < name)
        };
        let mut loose = names.to_vec();
        loose.retain(|name| {
            count(&self.binding_sites, name) > count(&own_sites, name)
                && branches.iter().any(|branch| branch.head.get(*name).is_none())
        });
        let mut branches = self.force(branches, &|name| loose.contains(&name))?;
        for name in loose {
            let was_bound = self.formula.fresh();
            self.count(was_bound);
            for branch in branches.iter_mut().filter(|branch| branch.head.get(name).is_some()) {
                branch.head.bind(was_bound, &Literal::from(true).into());
            }
        }
        Ok(branches)
    }
}

/// Each name once for each place below `root` that binds it, sorted.
fn binding_sites(root: Node) -> Vec<Var> {
    let mut sites = Vec::new();
    root.walk(&mut |node| match node {
        Node::Pattern(Pattern::Quads(quads)) => {
            sites.extend(quads.iter().flat_map(Quad::variables))
        }
        Node::Pattern(Pattern::Path(subject, _, object)) => {
            sites.extend([subject, object].into_iter().filter_map(Term::as_var));
        }
        Node::Pattern(Pattern::Graph(name, _)) => sites.extend(name.as_var()),
        Node::Pattern(Pattern::Values(values)) => sites.extend(&values.columns),
        Node::Pattern(Pattern::Sequence(_, steps)) => {
            for step in steps {
                if let Step::Bind(name, _) = step {
                    sites.push(*name);
                }
            }
        }
        Node::Select(select) => {
            for grouping in select.grouping.iter() {
                sites.extend(grouping.values.iter().flat_map(|values| &values.columns));
                sites.extend(grouping.bindings.iter().map(|(name, _)| name));
            }
        }
        _ => {}
    });
    sites.sort_unstable();
    sites
}
