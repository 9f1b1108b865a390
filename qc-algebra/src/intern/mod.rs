//! Small numbers for strings and for RDF terms, as the indexes and the cache's tables keep them.

mod strings;
mod terms;

pub use strings::{Id, Strings};
pub use terms::{TermId, Terms};
