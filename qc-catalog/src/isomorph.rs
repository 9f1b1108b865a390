//! The second engine: the views' patterns, reified, in a subgraph-isomorphism index.

use crate::store::ViewId;
use qc_algebra::{Quad, Term};
use qc_graph::{Label, Reified, Role};
use qc_isomorph::{Limits, Solver, SubgraphIndex};
use std::sync::Arc;

/// A constant and its position in a quad. A view's tags are all among those of a query it maps into.
type Tag = (usize, Term);

pub(crate) struct IsomorphIndex(SubgraphIndex<(ViewId, usize), Label, Role, Tag>);

fn tags(quads: &[Quad]) -> impl Iterator<Item = Tag> {
    quads
        .iter()
        .flat_map(|quad| quad.terms().cloned().enumerate())
        .filter(|(_, term)| term.is_constant())
}

impl IsomorphIndex {
    pub(crate) fn new(solver: Option<Arc<dyn Solver>>) -> Self {
        let mut index = Self(SubgraphIndex::new(Label::matches, Role::eq));
        solver.into_iter().for_each(|solver| index.set_solver(solver));
        index
    }

    pub(crate) fn set_solver(&mut self, solver: Arc<dyn Solver>) {
        self.0.set_solver(solver);
    }

    /// Filters are left to the prover, which knows more about them than their shape.
    pub(crate) fn put<'a>(&mut self, view: ViewId, branches: impl Iterator<Item = &'a [Quad]>) {
        for (branch, quads) in branches.enumerate() {
            self.0.put((view, branch), Reified::new(quads, &[]).graph(), tags(quads));
        }
    }

    pub(crate) fn remove(&mut self, view: ViewId) {
        (0..).take_while(|branch| self.0.remove(&(view, *branch))).for_each(drop);
    }

    /// Reports each view with a branch that is a subgraph of `quads`. Returns whether that is all.
    pub(crate) fn candidates(&self, quads: &[Quad], report: impl FnMut(ViewId)) -> bool {
        let found =
            self.0.subgraphs_of(Reified::new(quads, &[]).graph(), tags(quads), Limits::default());
        found.hits.iter().map(|hit| hit.key().0).for_each(report);
        !found.incomplete
    }
}
