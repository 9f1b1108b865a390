//! The second stage: proofs that every solution of one formula is a solution of another.
//!
//! [`prover`] does that for one branch, by the rules of [`attempt`] and [`cases`]. [`session`] does
//! it for whole formulas, [`same_rows`] for multisets, and [`checker`] for queries. Where that
//! fails, [`thorough`] tries the pair in plainer words, with its aggregates in the normal form of
//! [`counting`], and part by part in [`congruence`].

mod anchors;
mod attempt;
mod automaton;
mod cases;
mod chase;
mod checker;
mod columns;
mod congruence;
mod context;
mod copies;
mod counting;
mod evidence;
mod head;
mod indexing;
mod paths;
mod probes;
mod prover;
mod relations;
pub(crate) mod renaming;
mod same_rows;
mod same_tables;
mod session;
mod structure;
mod thorough;
mod tree_mapping;
mod unmet;
mod words;

pub use anchors::Anchor;
pub(crate) use anchors::{anchors, mentions, shows_data};
pub use checker::{Checker, Effort, Relation};
pub(crate) use checker::{OpenCases, columns_by_name};
pub use evidence::{Proof, labelled_pairs};
pub(crate) use head::{Head, HeadTest, is_plain_table};
pub use indexing::{Guard, IndexEntry};
pub use probes::{Case, Probe, Probes};
pub(crate) use prover::{NO_COLUMN, OpenCase, close};
pub use relations::is_built_in;
pub(crate) use renaming::{Columns, by_occurrence, reversed};
pub(crate) use same_rows::{Pairing, Scoped, sorts_inside};
pub(crate) use session::{Request, Session, Side};
pub(crate) use structure::same_structure;
pub(crate) use thorough::Moment;
pub use tree_mapping::{TreeMapping, map_trees};
