//! Rewrites a query over materialised views.
//!
//! A [`Plan`] is the query with some of its parts replaced by [reads](Read) of views. It has the
//! query's rows, as often and in the order asked for, on any data. This crate holds no rows and knows
//! no endpoint: the caller runs the plan, and says through [`Cost`] what is cheap.
//!
//! ```
//! use qc_plan::{Catalog, Planner, Query};
//!
//! let mut views = Catalog::new();
//! views.put("bakeries", "SELECT ?shop { ?shop a <urn:Bakery> }")?;
//! views.put("places", "SELECT ?thing ?town { ?thing <urn:in> ?town }")?;
//! views.put("names", "SELECT ?thing ?name { ?thing <urn:name> ?name }")?;
//!
//! let query = Query::parse("SELECT ?n { ?b a <urn:Bakery> ; <urn:in> <urn:Leipzig> ; <urn:name> ?n }")?;
//! let plan = Planner::new().plan(&views, &query);
//! assert!(plan.is_whole());
//! assert_eq!(plan.views().len(), 3);
//! assert!(plan.to_string().contains("SERVICE <urn:qc:view:places>"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod cost;
mod lowering;
mod plan;
mod planner;
mod search;
mod views;

pub use cost::Cost;
pub use plan::{Plan, Read, view_address, view_key};
pub use planner::Planner;
pub use qc_algebra::{Prefixes, Query, spargebra};
pub use qc_catalog::Catalog;
pub use qc_contain::{Checker, Residual};
#[doc(hidden)]
pub use search::plan_over;
#[doc(hidden)]
pub use views::{Candidate, Views};
pub use {qc_algebra, qc_catalog, qc_contain};
