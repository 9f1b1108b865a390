//! What an update may write.

use oxrdf::{NamedNode, Term};

/// What an update may touch.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change {
    /// Any triple.
    Everything,
    /// Only triples with these predicates, in any graph.
    Predicates(Vec<NamedNode>),
    /// Only triples like these. A pinned or learned view then stays, and answers all but the queries
    /// about them until it has been [repaired](crate::Cache::next_repair).
    Triples(Vec<Written>),
}

/// A triple that is added or removed. A part that is `None` may be any term, or any graph.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Written {
    /// Its subject.
    pub subject: Option<NamedNode>,
    /// Its predicate.
    pub predicate: Option<NamedNode>,
    /// Its object.
    pub object: Option<Term>,
    /// Its graph. The default graph is `None`, since an engine may have a name for that.
    pub graph: Option<NamedNode>,
    /// Whether it is only removed.
    pub is_removed: bool,
}

impl Written {
    /// Its subject and its object, where those are known to be IRIs.
    pub(crate) fn ends(&self) -> [Option<&NamedNode>; 2] {
        let object = if let Some(Term::NamedNode(iri)) = &self.object { Some(iri) } else { None };
        [self.subject.as_ref(), object]
            .map(|end| end.filter(|iri| !names_a_blank_node(iri.as_str())))
    }
}

/// Virtuoso and Jena let a query name a blank node by such an IRI.
pub(crate) fn names_a_blank_node(iri: &str) -> bool {
    iri.starts_with("nodeID:") || iri.starts_with("_:")
}
