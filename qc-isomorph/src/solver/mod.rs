//! The solver trait and the solvers that come with the crate.

#[cfg(feature = "petgraph-solver")]
mod petgraph_adapter;
#[cfg(feature = "vf2-solver")]
mod vf2_adapter;

use std::fmt::Debug;
use std::ops::ControlFlow;
use std::sync::Arc;

#[cfg(feature = "petgraph-solver")]
pub use self::petgraph_adapter::PetgraphSolver;
#[cfg(feature = "vf2-solver")]
pub use self::vf2_adapter::Vf2CrateSolver;
use crate::search::Search;
use crate::{Budget, Problem};

/// Receives a mapping, which is the target node of each pattern node, and says whether to go on.
pub type Visitor<'a> = dyn FnMut(&[usize]) -> ControlFlow<()> + 'a;

/// A subgraph-isomorphism algorithm. Run one with [`Matcher::solve`](crate::Matcher::solve), or
/// give it to a [`SubgraphIndex`](crate::SubgraphIndex).
///
/// The `own_solver` example implements one.
pub trait Solver: Debug + Send + Sync {
    /// A short name for options and reports.
    fn name(&self) -> &str;

    /// Passes each mapping to `visit` once, in an order that is the same on every run.
    ///
    /// It returns early only when `visit` breaks or `budget` refuses a step. The caller sees both,
    /// and takes any other return to mean that there are no more mappings.
    fn solve(&self, problem: &Problem<'_>, budget: &Budget, visit: &mut Visitor<'_>);
}

/// Why a search ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use = "a search that ran out of steps may have missed mappings"]
#[non_exhaustive]
pub enum Outcome {
    /// Every mapping was visited.
    Complete,
    /// The visitor asked to stop.
    Stopped,
    /// The budget ran out. The mappings visited are right, but there may be more.
    OutOfBudget,
}

/// Settles the trivial problems, runs `solver` on the others, and works out why it ended.
pub(crate) fn run(
    solver: &dyn Solver,
    problem: &Problem<'_>,
    budget: &Budget,
    mut visit: impl FnMut(&[usize]) -> ControlFlow<()>,
) -> Outcome {
    if !problem.sizes_fit() {
        return Outcome::Complete;
    }
    if problem.pattern.node_count() == 0 {
        return if visit(&[]).is_break() { Outcome::Stopped } else { Outcome::Complete };
    }
    let mut flow = ControlFlow::Continue(());
    solver.solve(problem, budget, &mut |mapping| {
        flow?;
        flow = visit(mapping);
        flow
    });
    match flow {
        ControlFlow::Break(()) => Outcome::Stopped,
        _ if budget.is_exhausted() => Outcome::OutOfBudget,
        _ => Outcome::Complete,
    }
}

/// This crate's VF2, named `qc`.
#[derive(Clone, Copy, Debug, Default)]
pub struct QcSolver;

impl Solver for QcSolver {
    fn name(&self) -> &str {
        "qc"
    }

    fn solve(&self, problem: &Problem<'_>, budget: &Budget, visit: &mut Visitor<'_>) {
        let Some(mut search) = Search::start(problem, budget) else { return };
        while search.next(problem, budget).is_some_and(|mapping| visit(mapping).is_continue()) {}
    }
}

/// The solvers in this build, [`QcSolver`] first.
pub fn solvers() -> Vec<Arc<dyn Solver>> {
    vec![
        Arc::new(QcSolver),
        #[cfg(feature = "petgraph-solver")]
        Arc::new(PetgraphSolver),
        #[cfg(feature = "vf2-solver")]
        Arc::new(Vf2CrateSolver),
    ]
}

/// The solver called `qc`, `petgraph` or `vf2`.
///
/// # Errors
///
/// If there is no such solver, or its Cargo feature is off.
pub fn solver_named(name: &str) -> Result<Arc<dyn Solver>, UnknownSolver> {
    let solver = solvers().into_iter().find(|solver| solver.name() == name);
    solver.ok_or_else(|| UnknownSolver { name: name.to_owned() })
}

/// No solver in this build has the name asked for.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is no solver named {name:?}; this build has {}", solver_names())]
pub struct UnknownSolver {
    name: String,
}

fn solver_names() -> String {
    solvers().iter().map(|solver| solver.name()).collect::<Vec<_>>().join(", ")
}
