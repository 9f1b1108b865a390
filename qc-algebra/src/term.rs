use oxrdf::{Literal, NamedNode, NamedNodeRef, vocab::xsd};
use std::cmp::Ordering;
use std::sync::Arc;

/// A variable: a position in its query's [`Variables`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Var(pub u32);

impl Var {
    /// The variable at a position. No query within the parser's limits comes near `u32::MAX`.
    pub fn at(index: usize) -> Self {
        Self(u32::try_from(index).unwrap_or(u32::MAX))
    }

    /// The position, for tables indexed by variable.
    #[inline]
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// The names of a query's variables.
///
/// A variable hidden in a subquery is distinct from an outer one of the same name. Blank nodes
/// and the results of aggregates are *anonymous*.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Variables {
    /// All names in one allocation, since an index holds millions of these tables.
    text: String,
    ends: Vec<u32>,
}

impl Variables {
    /// Adds a variable called `name`, given without its `?`.
    pub fn add(&mut self, name: &str) -> Var {
        self.text.push_str(name);
        self.ends.push(u32::try_from(self.text.len()).unwrap_or(u32::MAX));
        Var::at(self.ends.len() - 1)
    }

    /// Adds a variable with no name.
    pub fn add_anonymous(&mut self) -> Var {
        self.add("")
    }

    /// The name without its `?`, or `None` for an anonymous variable.
    pub fn name(&self, var: Var) -> Option<&str> {
        let end = *self.ends.get(var.index())? as usize;
        let start = var.index().checked_sub(1).map_or(0, |before| self.ends[before] as usize);
        self.text.get(start..end).filter(|name| !name.is_empty())
    }

    /// The variable as people read it: `?name`, or `_:b3` if it is anonymous.
    pub fn label(&self, var: Var) -> String {
        self.name(var).map_or_else(|| format!("_:b{}", var.0), |name| format!("?{name}"))
    }

    /// How many variables there are.
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Whether there is no variable.
    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    /// Every variable, in order.
    pub fn iter(&self) -> impl Iterator<Item = Var> + use<> {
        (0..self.len()).map(Var::at)
    }
}

/// A variable or an RDF constant. Cloning is cheap.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Term {
    /// A variable.
    Var(Var),
    /// An IRI.
    Iri(Arc<NamedNode>),
    /// A literal, exactly as written.
    Literal(Arc<Literal>),
}

impl Term {
    /// An IRI that the caller knows to be valid.
    pub fn iri(iri: impl Into<String>) -> Self {
        NamedNode::new_unchecked(iri).into()
    }

    /// The variable, if this is one.
    #[inline]
    pub fn as_var(&self) -> Option<Var> {
        match self {
            Self::Var(var) => Some(*var),
            _ => None,
        }
    }

    /// The literal, if this is one.
    pub fn as_literal(&self) -> Option<&Literal> {
        match self {
            Self::Literal(literal) => Some(literal),
            _ => None,
        }
    }

    /// Whether this is an IRI or a literal.
    #[inline]
    pub fn is_constant(&self) -> bool {
        !matches!(self, Self::Var(_))
    }

    /// What `STR` gives for a constant.
    pub fn text(&self) -> Option<&str> {
        match self {
            Self::Var(_) => None,
            Self::Iri(iri) => Some(iri.as_str()),
            Self::Literal(literal) => Some(literal.value()),
        }
    }

    /// The text of a literal with neither a language nor a datatype other than `xsd:string`.
    pub fn as_string(&self) -> Option<&str> {
        self.as_literal().filter(|literal| literal.datatype() == xsd::STRING).map(Literal::value)
    }

    /// The constant as an RDF term.
    pub fn to_rdf(&self) -> Option<oxrdf::Term> {
        match self {
            Self::Var(_) => None,
            Self::Iri(iri) => Some(NamedNode::clone(iri).into()),
            Self::Literal(literal) => Some(Literal::clone(literal).into()),
        }
    }

    /// An RDF term as a constant. A blank node has no constant, since no query can name it.
    pub fn from_rdf(term: oxrdf::Term) -> Option<Self> {
        match term {
            oxrdf::Term::NamedNode(iri) => Some(iri.into()),
            oxrdf::Term::Literal(literal) => Some(literal.into()),
            _ => None,
        }
    }
}

impl Ord for Term {
    fn cmp(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Var(a), Self::Var(b)) => a.cmp(b),
            (Self::Iri(a), Self::Iri(b)) => a.cmp(b),
            (Self::Literal(a), Self::Literal(b)) => (a.value(), a.language(), a.datatype()).cmp(&(
                b.value(),
                b.language(),
                b.datatype(),
            )),
            (Self::Var(_), _) | (_, Self::Literal(_)) => Ordering::Less,
            (_, Self::Var(_)) | (Self::Literal(_), _) => Ordering::Greater,
        }
    }
}

impl PartialOrd for Term {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl From<Var> for Term {
    fn from(var: Var) -> Self {
        Self::Var(var)
    }
}

impl From<NamedNode> for Term {
    fn from(iri: NamedNode) -> Self {
        Self::Iri(Arc::new(iri))
    }
}

impl From<Literal> for Term {
    fn from(literal: Literal) -> Self {
        Self::Literal(Arc::new(literal))
    }
}

/// Whether `iri` is in the namespace of XML Schema.
pub fn is_xsd(iri: NamedNodeRef<'_>) -> bool {
    iri.as_str().starts_with("http://www.w3.org/2001/XMLSchema#")
}

/// A triple pattern and the graph that it is matched in.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Quad {
    /// The subject.
    pub subject: Term,
    /// The predicate.
    pub predicate: Term,
    /// The object.
    pub object: Term,
    /// A named graph, or `None` for the active graph.
    pub graph: Option<Term>,
}

impl Quad {
    /// A pattern in the active graph.
    pub fn triple(
        subject: impl Into<Term>,
        predicate: impl Into<Term>,
        object: impl Into<Term>,
    ) -> Self {
        Self {
            subject: subject.into(),
            predicate: predicate.into(),
            object: object.into(),
            graph: None,
        }
    }

    /// Subject, predicate, object and graph.
    #[inline]
    pub fn positions(&self) -> [Option<&Term>; 4] {
        [Some(&self.subject), Some(&self.predicate), Some(&self.object), self.graph.as_ref()]
    }

    /// Subject, predicate, object and, if there is one, graph.
    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        self.positions().into_iter().flatten()
    }

    /// The terms, to change in place.
    pub fn terms_mut(&mut self) -> impl Iterator<Item = &mut Term> {
        [&mut self.subject, &mut self.predicate, &mut self.object]
            .into_iter()
            .chain(&mut self.graph)
    }

    /// The variables, with repeats.
    pub fn variables(&self) -> impl Iterator<Item = Var> {
        self.terms().filter_map(Term::as_var)
    }

    /// Whether RDF allows such a quad: only the object may be a literal.
    pub fn is_possible(&self) -> bool {
        let nodes = [Some(&self.subject), Some(&self.predicate), self.graph.as_ref()];
        nodes.into_iter().flatten().all(|term| term.as_literal().is_none())
    }
}
