//! A catalog of keyed SPARQL views that finds those which contain a query.
//!
//! An index narrows the views down to a few candidates, and the prover confirms each, so a match
//! is always proven and the engines differ only in speed.
//!
//! ```
//! use qc_catalog::{Catalog, Lookup, Matching, Parser, Prepared};
//!
//! let mut catalog = Catalog::new();
//! catalog.put("adults", "SELECT * { ?p <urn:age> ?age FILTER(?age >= 18) }")?;
//! catalog.put("children", "SELECT * { ?p <urn:age> ?age FILTER(?age < 18) }")?;
//!
//! // Keep both for many queries: they remember the templates that they have met.
//! let (parser, lookup) = (Parser::new(), Lookup::new().with_matching(Matching::Answers));
//! let query = Prepared::parse("SELECT ?x { ?x <urn:age> 42 }", &parser)?;
//! let found = catalog.lookup(&query, &lookup);
//! assert_eq!(found.matches.len(), 1);
//! assert_eq!(found.matches[0].key(), "adults");
//! assert!(found.matches[0].residual().is_some());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bare;
mod catalog;
mod compiled;
mod file;
mod gates;
mod group;
mod intervals;
mod isomorph;
mod lookup;
mod parsed;
mod store;
mod view;

pub use catalog::{Catalog, PutError, Statistics};
pub use file::{FORMAT_VERSION, FileError, IndexFile, is_index_file};
#[doc(hidden)]
pub use lookup::Nearness;
pub use lookup::{Engine, Lookup, Match, Matches, Matching};
pub use qc_algebra::{Parser, Query};
pub use qc_contain::{Checker, Effort, Prepared, Residual};
pub use view::View;
pub use {qc_algebra, qc_contain, qc_isomorph, qc_mvindex};
