//! The solutions of a pattern, as a union of branches.

use super::branch::Branch;
use super::table::Table;
use qc_algebra::{Dataset, Query, Term, Var};
use std::collections::BTreeSet;

/// The solutions of a pattern, with every name in scope still in the heads.
#[derive(Clone, Debug, Default)]
pub(crate) struct Formula {
    /// None has conditions that are known to contradict each other.
    pub(crate) branches: Vec<Branch>,
    /// The slices and aggregates, which stand in the branches as functions of their columns.
    pub(crate) tables: Vec<Table>,
    /// For a variable numbered past the query's own, the name that it was made for.
    pub(super) origins: Vec<Var>,
    pub(super) names: usize,
    /// Whether the pattern outgrew the budget, so that this formula only bounds it from above.
    pub(crate) is_approximate: bool,
    /// When counting: the names that tell equal rows apart, and those that only mark a choice.
    pub(crate) counting: Option<Box<Counting>>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Counting {
    pub(crate) counted: BTreeSet<Var>,
    pub(crate) tags: BTreeSet<Var>,
    /// The counted names whose value says how often a solution occurs.
    pub(crate) weights: BTreeSet<Var>,
}

/// What a pattern is evaluated against.
#[derive(Clone, Debug)]
pub(crate) struct Setting<'a> {
    /// How many names the query has.
    pub(crate) names: usize,
    /// The graphs merged into the active graph; `None` is the endpoint's default graph.
    pub(crate) graphs: smallvec::SmallVec<[Option<Term>; 1]>,
    pub(crate) dataset: Option<&'a Dataset>,
}

impl<'a> Setting<'a> {
    pub(crate) fn of(query: &'a Query) -> Self {
        let mut graphs: smallvec::SmallVec<_> = match &query.dataset {
            None => smallvec::smallvec![None],
            Some(dataset) => {
                dataset.default.iter().map(|iri| Some(Term::Iri(iri.clone()))).collect()
            }
        };
        graphs.sort();
        graphs.dedup();
        Self { names: query.variables.len(), graphs, dataset: query.dataset.as_ref() }
    }
}

impl Formula {
    /// The least number that no variable of this formula has.
    pub(crate) fn unused(&self) -> u32 {
        Var::at(self.names + self.origins.len()).0
    }

    /// A variable with no name.
    pub(super) fn fresh(&mut self) -> Var {
        let var = Var(self.unused());
        self.origins.push(var);
        var
    }

    /// The query's own variable for one of this formula's. One that it lacks stays past its names.
    pub(crate) fn origin(&self, var: Var) -> Var {
        var.index()
            .checked_sub(self.names)
            .and_then(|at| self.origins.get(at))
            .copied()
            .unwrap_or(var)
    }

    /// Whether some solution may bind `name`.
    pub(crate) fn may_bind(&self, name: Var) -> bool {
        self.branches.iter().any(|branch| branch.may_bind(name))
    }
}
