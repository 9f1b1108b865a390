//! The fourth stage: the operations that turn a view's rows into exactly a query's.
//!
//! A residual is guessed, and then proved: the query with the view in place of its WHERE clause
//! must have the same rows as the query itself. Only the proof has to be right.
//!
//! Pages, lists of values, selected groups, roll-ups and subqueries each have a rule that reduces them to that case.

mod cover;
mod find;
pub mod generalize;
mod guess;
mod keys;
mod lift;
mod lists;
mod lowering;
mod operations;
mod pages;
mod repeats;
mod rollup;
mod subquery;

pub(crate) use cover::{Cover, CoverTest};
pub use lowering::Names;
pub use operations::{Operation, Residual};
