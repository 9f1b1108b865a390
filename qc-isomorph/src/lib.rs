//! Subgraph isomorphism for directed, labelled graphs with loops and parallel edges.
//!
//! - [`Matcher`] finds one petgraph graph in another, lazily or through any [`Solver`].
//! - [`SubgraphIndex`] stores many graphs and finds those that occur in a given one.
//!
//! Every search runs under a deterministic [`Budget`] and says when that ran out.
//!
//! ```
//! use qc_isomorph::petgraph::graph::DiGraph;
//! use qc_isomorph::{Budget, Kind, Matcher};
//!
//! let mut pattern = DiGraph::new();
//! let (anyone, b) = (pattern.add_node('?'), pattern.add_node('b'));
//! pattern.add_edge(anyone, b, "knows");
//!
//! let mut target = DiGraph::new();
//! let [a, b, c] = ['a', 'b', 'c'].map(|name| target.add_node(name));
//! target.extend_with_edges([(a, b, "knows"), (a, b, "likes"), (c, b, "likes")]);
//!
//! let nodes_match = |p: &char, t: &char| *p == '?' || p == t;
//! let matcher = Matcher::new(Kind::Monomorphism, &pattern, &target, nodes_match, PartialEq::eq);
//! let mappings: Vec<_> = matcher.mappings(&Budget::new(1_000)).collect::<Result<_, _>>()?;
//! assert_eq!(mappings, [[a, b]]);
//! # Ok::<(), qc_isomorph::OutOfBudget>(())
//! ```
//!
//! # Features
//!
//! `petgraph-solver` and `vf2-solver` add adapters for petgraph's VF2 and for the `vf2` crate.

mod budget;
mod index;
mod matcher;
mod problem;
mod search;
mod solver;
mod topology;

pub use budget::{Budget, OutOfBudget};
pub use index::{Hit, Limits, SubgraphIndex, Subgraphs};
pub use matcher::Matcher;
pub use petgraph;
pub use problem::{Kind, Problem};
#[cfg(feature = "petgraph-solver")]
pub use solver::PetgraphSolver;
#[cfg(feature = "vf2-solver")]
pub use solver::Vf2CrateSolver;
pub use solver::{Outcome, QcSolver, Solver, UnknownSolver, Visitor, solver_named, solvers};
pub use topology::Topology;
