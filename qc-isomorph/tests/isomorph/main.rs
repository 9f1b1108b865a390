//! Every solver and the index, against brute force.

mod graphs;
mod index;
#[expect(dead_code, reason = "only the example's solver is tested")]
#[path = "../../examples/own_solver.rs"]
mod own_solver;
mod solvers;
