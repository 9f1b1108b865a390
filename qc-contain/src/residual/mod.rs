//! The fourth stage: the operations that turn a view's rows into exactly a query's.
//!
//! A residual is guessed, and then proved: the query with the view in place of its WHERE clause
//! must have the same rows as the query itself. Only the proof has to be right.

mod cover;
mod find;
mod guess;
mod lift;
mod operations;

pub(crate) use cover::{Cover, CoverTest};
pub use operations::{Operation, Residual};
