//! A SPARQL result cache that answers new queries from the results of earlier ones.
//!
//! A client gets the rows that the endpoint would have given: each reuse is proved, and in any
//! doubt the query goes to the [`Backend`].
//!
//! ```
//! use qc_cache::oxrdf::{Literal, NamedNode, Variable};
//! use qc_cache::{Answer, Backend, Cache, Fetched, Hit, Options, Reply, Shape, Status, TableBuilder};
//!
//! /// Knows the result of one query.
//! struct Ages;
//!
//! impl Backend for Ages {
//!     type Other = ();
//!
//!     async fn query(&self, _text: &str, _shape: Shape) -> Reply<()> {
//!         let mut table = TableBuilder::new(["who", "age"].map(Variable::new_unchecked).into());
//!         for (who, age) in [("urn:ann", 34), ("urn:bob", 81)] {
//!             let (who, age) = (NamedNode::new_unchecked(who), Literal::from(age));
//!             table.push([Some(who.as_ref().into()), Some(age.as_ref().into())]).unwrap();
//!         }
//!         Reply::Answer(Fetched::new(Answer::Solutions(table.finish())))
//!     }
//! }
//!
//! # tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(async {
//! let cache = Cache::new(Options::default());
//! cache.query(&Ages, "", "SELECT * { ?who <urn:age> ?age }").await;
//!
//! let elders = cache.query(&Ages, "", "SELECT ?x { ?x <urn:age> ?n FILTER(?n > 80) }").await;
//! assert_eq!(elders.status, Status::Hit(Hit::Contained));
//! assert_eq!(elders.result.unwrap().len(), 1);
//! # });
//! ```

mod answer;
mod backend;
mod cache;
mod change;
mod changing;
mod derive;
mod deriving;
mod describe;
mod dialect;
mod disk;
mod document;
mod flight;
mod footprint;
mod freshness;
mod grants;
mod job;
mod learn;
mod learning;
mod load;
mod missing;
mod options;
mod outcome;
mod overview;
mod pin;
mod probing;
mod profile;
mod reason;
mod repair;
mod reuse;
mod shrinkage;
mod store;
mod table;
mod traffic;
mod verify;
mod watch;

pub use answer::{Answer, Shape};
pub use backend::{Backend, Fetched, Reply};
pub use cache::Cache;
pub use change::{Change, Written};
pub use changing::Changing;
pub use disk::{Restored, StoreError, StoreOptions};
#[doc(hidden)]
pub use document::{DocumentKey, Draft};
pub use freshness::Freshness;
pub use grants::{Granted, ProbeError};
pub use learn::{LearnedView, LearningStatistics};
pub use learning::Lesson;
pub use options::Options;
#[doc(hidden)]
pub use outcome::Receipt;
pub use outcome::{Hit, Outcome, Statistics, Status};
#[doc(hidden)]
pub use overview::Overview;
pub use pin::PinError;
pub use profile::Profile;
pub use reason::Reason;
pub use repair::Repair;
pub use table::{Table, TableBuilder, TableFull};
pub use {oxrdf, qc_algebra};
