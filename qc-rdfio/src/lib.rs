//! Parsing RDF within [limits](Limit), so that a small input cannot expand without bound.
//!
//! Oxigraph's parsers expand entities, prefixes and contexts, and follow nesting, before they yield
//! a quad. So [`Quads`] measures each piece of the input before the parser sees it.
//!
//! ```
//! use qc_rdfio::oxrdfio::{RdfFormat, RdfParser};
//! use qc_rdfio::{Limit, Quads, ReadError};
//!
//! let turtle = || RdfParser::from_format(RdfFormat::Turtle);
//! assert_eq!(Quads::new(turtle(), &b"<urn:a> <urn:p> (1) ."[..]).flatten().count(), 3);
//!
//! let endless = std::io::repeat(b'(');
//! let first = Quads::new(turtle(), endless).next();
//! assert!(matches!(first, Some(Err(ReadError::Limit(Limit::Depth(_))))));
//! ```

mod budget;
mod error;
mod guard;
mod json_ld;
mod quads;
mod tee;
mod turtle;
mod xml;

pub use error::{Limit, ReadError};
pub use quads::Quads;
pub use {oxrdf, oxrdfio};
