//! The closure of an RDF schema, and the extension of a query by what the schema entails.
//!
//! Four axioms count: `rdfs:subClassOf`, `rdfs:subPropertyOf`, `rdfs:domain` and `rdfs:range`.
//! What a schema says in OWL and SHACL is kept apart, as its [`Constraints`].
//!
//! ```
//! use qc_rdfs::qc_algebra::{Quad, Term, Var};
//! use qc_rdfs::{RdfFormat, Schema};
//!
//! let turtle = "@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
//!     <urn:headOf> rdfs:subPropertyOf <urn:worksFor> .";
//! let schema = Schema::parse(turtle.as_bytes(), RdfFormat::Turtle)?;
//!
//! let mut quads = vec![Quad::triple(Var(0), Term::iri("urn:headOf"), Var(1))];
//! schema.extend(&mut quads, |_| false);
//! assert_eq!(quads[1], Quad::triple(Var(0), Term::iri("urn:worksFor"), Var(1)));
//! # Ok::<(), qc_rdfs::SchemaError>(())
//! ```

mod axioms;
mod constraints;
mod read;
mod schema;
mod stated;

pub use constraints::{Constraint, Constraints};
pub use oxrdfio::RdfFormat;
pub use read::SchemaError;
pub use schema::Schema;
pub use {oxrdf, oxrdfio, qc_algebra};
