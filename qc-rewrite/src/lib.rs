//! Answers SPARQL queries over virtual CONSTRUCT views.
//!
//! A query over the [`Views`] becomes a query over the base data, with the rows that it would have
//! on the materialised views, each as many times. What cannot be rewritten exactly is refused.
//! The algorithms are those of *Rewriting Queries on SPARQL Views* (Le, Duan, Kementsietsidis, Li
//! and Wang); see [`Strategy`]. A [`Pruner`] also removes the branches that the data leaves empty.
//!
//! ```
//! use qc_rewrite::qc_algebra::{Query, Term};
//! use qc_rewrite::{Options, View, Views};
//!
//! let colleagues = Query::parse(
//!     "CONSTRUCT { ?x <urn:label> ?name } { ?x <urn:name> ?name ; <urn:worksFor> $team }",
//! )?;
//! let views = Views::new([View::new("colleagues", colleagues)?], &[("team", Term::iri("urn:a"))])?;
//!
//! let query = Query::parse("SELECT ?who { ?who <urn:label> 'Ada' }")?;
//! let rewriting = views.rewrite(&query, &Options::default())?;
//! assert!(rewriting.query.to_string().contains("?who <urn:worksFor> <urn:a> ."));
//!
//! let elsewhere = Query::parse("SELECT * { GRAPH ?g { ?s ?p ?o } }")?;
//! assert!(views.rewrite(&elsewhere, &Options::default()).is_err());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod admit;
mod base;
mod block;
mod body;
mod branch;
mod compare;
mod empty;
mod error;
mod existence;
mod expand;
mod grow;
mod hazard;
mod hoist;
mod load;
mod misread;
mod options;
mod parameter;
mod parts;
mod path;
mod pruner;
mod regroup;
mod render;
mod repeats;
mod rewriting;
mod synopsis;
mod view;
mod views;

pub use base::{Base, BaseError};
pub use error::{RewriteError, Unsupported, ViewError};
pub use options::{Optimization, Options, Strategy};
pub use pruner::Pruner;
pub use qc_eval::{Answer, Rows, evaluate_planned as evaluate};
pub use rewriting::Rewriting;
pub use view::View;
pub use views::Views;
pub use {oxrdf, qc_algebra};
