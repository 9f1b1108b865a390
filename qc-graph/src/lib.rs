//! A conjunctive query as a graph: homomorphisms, cores, shapes, and a reified form for
//! subgraph-isomorphism solvers.
//!
//! ```
//! use qc_graph::qc_algebra::{Budget, Quad, Term, Var};
//! use qc_graph::{Mapping, homomorphism};
//!
//! let edge = |from, to| Quad::triple(Var(from), Term::iri("urn:knows"), Var(to));
//! let triangle = [edge(0, 1), edge(1, 2), edge(2, 0)];
//! let self_loop = [edge(7, 7)];
//!
//! let mut budget = Budget::default();
//! let folded = homomorphism(&triangle, &self_loop, &Mapping::new(), &mut budget)?;
//! assert_eq!(folded.unwrap().get(Var(2)), Some(&Term::Var(Var(7))));
//! assert!(homomorphism(&self_loop, &triangle, &Mapping::new(), &mut budget)?.is_none());
//! # Ok::<(), qc_algebra::Exhausted>(())
//! ```

mod core;
mod interned;
mod mapping;
mod reified;
mod search;
mod shape;

pub use crate::core::core;
pub use interned::Interned;
pub use mapping::Mapping;
pub use reified::{Label, Reified, Role};
pub use search::{for_each_homomorphism, homomorphism};
pub use shape::Shape;
pub use {petgraph, qc_algebra};
