//! SPARQL 1.1 as an algebra: parsing, writing, normalisation and filter implication.
//!
//! Operators are n-ary, so the depth of a tree follows the nesting of the text and never the
//! length of a chain. Blank nodes in patterns are variables that no query can select.
//!
//! ```
//! use qc_algebra::Query;
//!
//! let query = Query::parse("SELECT ?s { ?s ?p ?o FILTER(?p = <urn:knows>) }")?;
//! let text = query.normalized().to_string();
//! assert!(text.contains("?s <urn:knows> ?o ."));
//! # Ok::<(), qc_algebra::ParseError>(())
//! ```

mod budget;
mod constants;
mod dialect;
mod expr;
pub mod filter;
mod function;
#[doc(hidden)]
pub mod intern;
mod interop;
mod normalize;
mod parse;
mod path;
mod pattern;
mod prefixes;
mod query;
mod scope;
mod syntax;
#[doc(hidden)]
pub mod template;
mod term;
mod visit;
mod well_formed;
mod write;

pub use budget::{Budget, Exhausted};
#[doc(hidden)]
pub use constants::{ConstantMut, Substitution};
pub use dialect::{Dialect, UnknownDialect};
pub use function::{Function, Operator};
#[doc(hidden)]
pub use function::{Label, Opaque};
pub use parse::{ParseError, ParseErrorKind, Parser, limits};
#[doc(hidden)]
pub use parse::{Parsed, token_spans};
pub use path::Path;
pub use prefixes::Prefixes;
pub use query::{Dataset, Form, Query};
pub use syntax::{
    Aggregate, AggregateFunction, Duplicates, Expr, Grouping, OrderKey, Pattern, Select, Step,
    Values,
};
#[doc(hidden)]
pub use syntax::{Extension, Syntax};
#[doc(hidden)]
pub use term::is_xsd;
pub use term::{Quad, Term, Var, Variables};
pub use visit::Node;
#[doc(hidden)]
pub use visit::NodeMut;
pub use write::Writer;
pub use {oxrdf, spargebra};
