use oxrdf::NamedNode;
use std::sync::Arc;

/// A [property path](https://www.w3.org/TR/sparql11-query/#propertypaths).
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Path {
    /// One edge with this predicate.
    Link(Arc<NamedNode>),
    /// `!(a|b)`: one edge with none of these predicates.
    Negated(Vec<Arc<NamedNode>>),
    /// `^p`
    Inverse(Box<Path>),
    /// `p/q/...`
    Sequence(Vec<Path>),
    /// `p|q|...`
    Alternative(Vec<Path>),
    /// `p?`
    ZeroOrOne(Box<Path>),
    /// `p*`
    ZeroOrMore(Box<Path>),
    /// `p+`
    OneOrMore(Box<Path>),
}

impl Path {
    /// The operands.
    pub fn children(&self) -> &[Self] {
        match self {
            Self::Link(_) | Self::Negated(_) => &[],
            Self::Sequence(parts) | Self::Alternative(parts) => parts,
            Self::Inverse(inner)
            | Self::ZeroOrOne(inner)
            | Self::ZeroOrMore(inner)
            | Self::OneOrMore(inner) => std::slice::from_ref(inner),
        }
    }

    /// Whether the path can have no edge at all.
    pub fn is_nullable(&self) -> bool {
        match self {
            Self::Link(_) | Self::Negated(_) => false,
            Self::ZeroOrOne(_) | Self::ZeroOrMore(_) => true,
            Self::Alternative(parts) => parts.iter().any(Self::is_nullable),
            _ => self.children().iter().all(Self::is_nullable),
        }
    }

    /// Calls `visit` with each predicate that the path names.
    pub fn for_each_iri<'a>(&'a self, visit: &mut impl FnMut(&'a Arc<NamedNode>)) {
        match self {
            Self::Link(iri) => visit(iri),
            Self::Negated(iris) => iris.iter().for_each(visit),
            _ => self.children().iter().for_each(|child| child.for_each_iri(visit)),
        }
    }
}
