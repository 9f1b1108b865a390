//! SPARQL query containment: are all results of this query also results of that one, on any data?
//!
//! This crate only re-exports the others, each of which is useful alone.
//!
//! ```
//! use sparql_qc::{Query, Verdict, check};
//!
//! let narrow = Query::parse("SELECT ?x { ?x a <urn:Student> ; <urn:takes> ?course }")?;
//! let broad = Query::parse("SELECT ?x { ?x a <urn:Student> }")?;
//! assert!(matches!(check(&narrow, &broad)?, Verdict::Holds(_)));
//! assert!(matches!(check(&broad, &narrow)?, Verdict::Fails(_)));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub use qc_algebra as algebra;
pub use qc_algebra::{Dialect, Parser, Query};
#[cfg(feature = "cache")]
pub use qc_cache as cache;
#[cfg(feature = "catalog")]
pub use qc_catalog as catalog;
#[cfg(feature = "catalog")]
pub use qc_catalog::{Catalog, Lookup, Matching};
pub use qc_contain as contain;
pub use qc_contain::{Checker, Effort, Prepared, Relation, Verdict, check};
pub use qc_eval as eval;
pub use qc_graph as graph;
#[cfg(feature = "catalog")]
pub use qc_isomorph as isomorph;
#[cfg(feature = "catalog")]
pub use qc_mvindex as mvindex;
#[cfg(feature = "catalog")]
pub use qc_plan as plan;
#[cfg(feature = "catalog")]
pub use qc_plan::{Plan, Planner};
pub use qc_rdfs as rdfs;
#[cfg(feature = "rewrite")]
pub use qc_rewrite as rewrite;
#[cfg(feature = "server")]
pub use qc_server as server;
#[cfg(feature = "source")]
pub use qc_source as source;
#[cfg(feature = "workload")]
pub use qc_workload as workload;

/// Runs the examples of the manual.
#[cfg(all(doctest, feature = "catalog", feature = "source"))]
#[doc = include_str!("../../docs/library.md")]
struct Manual;
