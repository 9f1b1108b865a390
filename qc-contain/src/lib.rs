//! Decides whether the results of one SPARQL query are always results of another.
//!
//! A [`Verdict`] comes with its evidence: the mappings that prove it, a dataset that refutes it, or
//! the reason why neither was found. A [`Residual`] says how to answer a query from a view's rows.
//!
//! ```
//! use qc_algebra::Query;
//! use qc_contain::{Verdict, check};
//!
//! let adults = Query::parse("SELECT ?x { ?x <urn:age> ?age FILTER(?age >= 18) }")?;
//! let elders = Query::parse("SELECT ?x { ?x <urn:age> ?n FILTER(?n > 80) }")?;
//! assert!(matches!(check(&elders, &adults)?, Verdict::Holds(_)));
//!
//! let Verdict::Fails(Some(data)) = check(&adults, &elders)? else { panic!() };
//! assert!(data.to_string().contains("\"18\""));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod checker;
mod counter;
mod decide;
mod evaluate;
mod form;
mod indexing;
mod prepared;
mod prove;
mod renaming;
mod residual;
mod same_rows;
mod structure;
mod tags;
mod tree;
mod tree_mapping;
mod verdict;

pub use checker::{Checker, Relation, check};
pub use evaluate::{Answer, EvaluationError, Rows, evaluate};
pub use indexing::{Guard, IndexEntry, Probe, Probes};
pub use prepared::Prepared;
pub use residual::{Operation, Residual};
pub use tree::{NodeId, Operator, Tree};
pub use tree_mapping::{TreeMapping, map_trees};
pub use verdict::{CheckError, Counterexample, Proof, Reason, Verdict};

/// Runs a step of a recursion whose depth follows the query, on a larger stack if need be.
fn deeper<T>(step: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(512 << 10, 4 << 20, step)
}
