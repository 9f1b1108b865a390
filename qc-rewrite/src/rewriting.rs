use crate::{RewriteError, Strategy, Unsupported};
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
    /// A form in the query that Virtuoso answers wrongly.
    pub(crate) hazard: Option<&'static str>,
}

impl Rewriting {
    /// Fails if the query has a form that Virtuoso 7.2 is known to answer wrongly, with no error.
    /// Such a query is still right by the standard.
    pub fn check_for_virtuoso(&self) -> Result<(), Unsupported> {
        self.hazard.map_or(Ok(()), |form| Err(Unsupported::OnVirtuoso(form)))
    }

    /// The query as SPARQL that is known to be within the parser's [limits](qc_algebra::limits).
    pub fn to_text(&self, prefixes: &Prefixes) -> Result<String, RewriteError> {
        let text = Writer::for_query(&self.query).with_prefixes(prefixes).query(&self.query);
        match Query::parse(&text) {
            Ok(_) => Ok(text),
            Err(error) => Err(RewriteError::Unreadable(error.message().to_owned())),
        }
    }
}
