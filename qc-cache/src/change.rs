//! Which results a change of the data may touch.

use oxrdf::NamedNode;
use qc_algebra::{Expr, Form, Function, Node, Opaque, Path, Pattern, Query, Term};
use std::hash::{DefaultHasher, Hash, Hasher};

/// What an update may touch.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change {
    /// Any triple.
    Everything,
    /// Only triples with these predicates, in any graph.
    Predicates(Vec<NamedNode>),
}

/// The sorted hashes of the predicates that are read or written, or `None` for all of them.
/// A collision only invalidates more.
#[derive(Clone, Debug)]
pub(crate) struct Footprint(Option<Box<[u64]>>);

impl Footprint {
    pub(crate) const EVERYTHING: Self = Self(None);

    fn new<'a>(predicates: impl IntoIterator<Item = &'a NamedNode>) -> Self {
        let hash = |predicate: &NamedNode| {
            let mut hasher = DefaultHasher::new();
            predicate.hash(&mut hasher);
            hasher.finish()
        };
        let mut hashes: Vec<u64> = predicates.into_iter().map(hash).collect();
        hashes.sort_unstable();
        hashes.dedup();
        Self(Some(hashes.into()))
    }

    pub(crate) fn of_change(change: &Change) -> Self {
        match change {
            Change::Everything => Self::EVERYTHING,
            Change::Predicates(predicates) => Self::new(predicates),
        }
    }

    pub(crate) fn of_query(query: &Query) -> Self {
        let mut predicates = Vec::new();
        let is_open = Node::Select(&query.select).any(|node| match node {
            Node::Pattern(Pattern::Quads(quads)) => quads.iter().any(|quad| {
                let Term::Iri(predicate) = &quad.predicate else { return true };
                predicates.push(&**predicate);
                false
            }),
            // A path of no edges matches every node of the graph.
            Node::Pattern(Pattern::Path(_, path, _)) => {
                path.is_nullable() || !collect_links(path, &mut predicates)
            }
            // Any triple can bring a graph into being, which matters unless one must be matched.
            Node::Pattern(Pattern::Graph(_, inner)) => {
                !matches!(inner.as_sequence().0, Pattern::Quads(quads) if quads.iter().any(|quad| quad.graph.is_none()))
            }
            Node::Expr(Expr::Call(Function::Opaque(Opaque::Label(label)), _)) => {
                predicates.push(&label.property);
                false
            }
            // Inference and searches read what the query does not name.
            other => matches!(other, Node::Pattern(Pattern::Extension(_))),
        });
        if is_open || matches!(query.form, Form::Describe(_)) {
            return Self::EVERYTHING;
        }
        Self::new(predicates)
    }

    pub(crate) fn overlaps(&self, change: &Self) -> bool {
        match (&self.0, &change.0) {
            (Some(own), Some(other)) => own.iter().any(|hash| other.binary_search(hash).is_ok()),
            _ => true,
        }
    }
}

/// Adds the predicates of `path`, and returns whether it follows no others.
pub(crate) fn collect_links<'a>(path: &'a Path, links: &mut Vec<&'a NamedNode>) -> bool {
    match path {
        Path::Link(iri) => {
            links.push(iri);
            true
        }
        other => {
            let open = other.children().iter().filter(|part| !collect_links(part, links)).count();
            open == 0 && !matches!(other, Path::Negated(_))
        }
    }
}
