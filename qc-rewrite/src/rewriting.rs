use crate::{RewriteError, Strategy};
use qc_algebra::{Prefixes, Query, Writer};

/// A query over the base data, and how it came about.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Rewriting {
    /// The query.
    pub query: Query,
    /// The strategy that gave it, which is never [`Strategy::Auto`].
    pub strategy: Strategy,
    /// The operands of the unions that replaced the query's triple patterns, all counted.
    pub branches: usize,
    /// The ASK queries that were sent.
    pub asks: usize,
    /// The partial branches that an ASK found empty. Unless this is 0, the rewriting is right only
    /// until the data changes.
    pub pruned: usize,
}

impl Rewriting {
    /// The query as SPARQL that is known to be within the parser's [limits](qc_algebra::limits).
    pub fn to_text(&self, prefixes: &Prefixes) -> Result<String, RewriteError> {
        let text = Writer::for_query(&self.query).with_prefixes(prefixes).query(&self.query);
        match Query::parse(&text) {
            Ok(_) => Ok(text),
            Err(error) => Err(RewriteError::Unreadable(error.message().to_owned())),
        }
    }
}
