//! A query as a union of [`Branch`]es, the form that proofs work on.
//!
//! A branch is a formula of first-order logic: its variables are always bound, and its head says
//! which of them the query's names stand for. An OPTIONAL that nothing else depends on stays
//! attached, as in a well-designed pattern tree. Any other is split into "present" and "absent".

mod branch;
mod expression;
mod path;
mod plainer;
mod select;
mod translate;

pub(crate) use branch::{Atom, Branch, Optional, may_coincide};
pub(crate) use path::{PathAtom, Stage, unfold};
pub(crate) use select::{Table, TableKind, TableRows, solutions};

use qc_algebra::{Dataset, Pattern, Query, Term, Var};
use std::collections::BTreeSet;
use translate::Translator;

/// The solutions of a pattern, with every name in scope still in the heads.
#[derive(Clone, Debug, Default)]
pub(crate) struct Form {
    /// None has conditions that are known to contradict each other.
    pub(crate) branches: Vec<Branch>,
    /// The slices and aggregates, which stand in the branches as functions of their columns.
    pub(crate) tables: Vec<Table>,
    /// For a variable numbered past the query's own, the name that it was made for.
    origins: Vec<Var>,
    names: usize,
    /// Whether the pattern outgrew the budget, so that this form only bounds it from above.
    pub(crate) is_approximate: bool,
    /// When counting: the names that tell equal rows apart, and those that only mark a choice.
    pub(crate) counting: Option<Box<Counting>>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Counting {
    pub(crate) counted: BTreeSet<Var>,
    pub(crate) tags: BTreeSet<Var>,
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

impl Form {
    /// The set of solutions.
    pub(crate) fn of(pattern: &Pattern, setting: &Setting) -> Self {
        Translator::new(setting, false).finish(pattern)
    }

    /// The multiset of solutions: each copy of a row differs in some counted name.
    pub(crate) fn counting(pattern: &Pattern, setting: &Setting) -> Self {
        Translator::new(setting, true).finish(pattern)
    }

    /// The least number that no variable of this form has.
    pub(crate) fn unused(&self) -> u32 {
        Var::at(self.names + self.origins.len()).0
    }

    /// The query's own variable for one of this form's. One that it lacks stays past its names.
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
