//! The first stage: a query as a [`Formula`], which is a union of [`Branch`]es.
//!
//! A branch is a conjunction in first-order logic: its variables are always bound, and its head says
//! which of them the query's names stand for. An OPTIONAL that nothing else depends on stays
//! attached, as in a well-designed pattern tree. Any other is split into "present" and "absent".

mod branch;
mod counting;
mod expression;
mod formula;
mod path;
mod prepared;
mod select;
mod stack;
mod table;
mod translate;
mod tree;

pub(crate) use branch::{Atom, Branch, Optional, PathAtom, Stage, is_total, may_coincide};
pub(crate) use formula::{Formula, Setting};
pub(crate) use path::unfold;
pub use prepared::Prepared;
pub(crate) use prepared::blank_nodes;
pub(crate) use stack::deeper;
pub(crate) use table::{Table, TableKind, TableRows, solutions, steps_after};
pub use tree::{NodeId, Operator, Tree};
