//! The triples that a query reads or a change writes, to tell which results a change may touch.
//!
//! `:ann :age ?n` reads only triples with that subject and that predicate. So its result outlasts
//! `DELETE WHERE { :bob ?p ?o }`, and that of `?who :age ?n` does not.

use crate::change::{Change, Written, names_a_blank_node};
use oxrdf::vocab::xsd;
use oxrdf::{NamedNode, TermRef};
use qc_algebra::{Expr, Form, Function, Node, Opaque, Path, Pattern, Quad, Query, Term};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

/// A pattern of a dataset with more graphs than this is taken to read any.
const MOST_GRAPHS: usize = 8;

/// The hashes of a subject, a predicate, an object and a graph. A collision only invalidates more.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Mask(pub(crate) [u64; 4]);

/// Stands in a [`Mask`] for a part that may be any.
pub(crate) const ANY: u64 = 0;

/// Terms that some store may take for one have one hash. So strings go by their text alone, and all other
/// literals count as one.
pub(crate) fn hash(term: TermRef<'_>) -> u64 {
    let mut hasher = DefaultHasher::new();
    match term {
        TermRef::NamedNode(iri) if !names_a_blank_node(iri.as_str()) => iri.hash(&mut hasher),
        TermRef::Literal(own) if own.language().is_some() || own.datatype() == xsd::STRING => {
            own.value().hash(&mut hasher)
        }
        TermRef::Literal(_) => {}
        _ => return ANY,
    }
    hasher.finish()
}

fn hash_of_constant(term: &Term) -> u64 {
    match term {
        Term::Iri(iri) => hash(iri.as_ref().into()),
        other => other.as_literal().map_or(ANY, |literal| hash(literal.into())),
    }
}

/// Jena's own graphs stand for others.
fn hash_of_graph(name: &NamedNode) -> u64 {
    if name.as_str().starts_with("urn:x-arq:") { ANY } else { hash(name.into()) }
}

impl Mask {
    pub(crate) const EVERYTHING: Self = Self([ANY; 4]);

    pub(crate) fn of_quad(quad: &Quad) -> Self {
        let graph = if let Some(Term::Iri(name)) = &quad.graph { hash_of_graph(name) } else { ANY };
        let [subject, predicate, object] =
            [&quad.subject, &quad.predicate, &quad.object].map(hash_of_constant);
        Self([subject, predicate, object, graph])
    }

    fn of_predicate(predicate: &NamedNode) -> Self {
        Self([ANY, hash(predicate.into()), ANY, ANY])
    }

    pub(crate) fn of_written(Written { subject, predicate, object, graph, .. }: &Written) -> Self {
        let [subject, predicate] =
            [subject, predicate].map(|iri| iri.as_ref().map_or(ANY, |iri| hash(iri.into())));
        Self([
            subject,
            predicate,
            object.as_ref().map_or(ANY, |own| hash(own.into())),
            graph.as_ref().map_or(ANY, hash_of_graph),
        ])
    }

    pub(crate) fn meets(self, other: Self) -> bool {
        self.0.into_iter().zip(other.0).all(|(a, b)| a == b || a == ANY || b == ANY)
    }
}

/// `None` is all data, and whatever else may change a result.
#[derive(Clone, Debug)]
pub(crate) struct Footprint(Option<Arc<[Mask]>>);

impl FromIterator<Mask> for Footprint {
    fn from_iter<T: IntoIterator<Item = Mask>>(masks: T) -> Self {
        let mut masks = Vec::from_iter(masks);
        masks.sort_unstable();
        masks.dedup();
        Self(Some(masks.into()))
    }
}

impl Footprint {
    pub(crate) const EVERYTHING: Self = Self(None);

    pub(crate) fn of_change(change: &Change) -> Self {
        match change {
            Change::Everything => Self::EVERYTHING,
            Change::Predicates(predicates) => predicates.iter().map(Mask::of_predicate).collect(),
            Change::Triples(triples) => triples.iter().map(Mask::of_written).collect(),
        }
    }

    /// `requested` are the [default graphs](crate::Backend::default_graphs) of the request.
    pub(crate) fn of_query(query: &Query, requested: Option<&[NamedNode]>) -> Self {
        let (mut masks, mut links, mut has_graph) = (Vec::new(), Vec::new(), false);
        // The triple patterns that stand directly in a GRAPH with a name, and that name's hash.
        let mut named: Vec<(&Vec<Quad>, u64)> = Vec::new();
        let is_open = Node::Select(&query.select).any(|node| match node {
            Node::Pattern(Pattern::Quads(quads)) => {
                let around = named.iter().find(|(own, _)| std::ptr::eq(*own, quads)).map(|(_, name)| *name);
                for quad in quads {
                    let mut mask = Mask::of_quad(quad);
                    mask.0[3] = around.filter(|_| quad.graph.is_none()).unwrap_or(mask.0[3]);
                    masks.push((mask, quad.graph.is_none() && around.is_none()));
                }
                false
            }
            // A path of no edges matches every node of the graph.
            Node::Pattern(Pattern::Path(_, path, _)) => path.is_nullable() || !collect_links(path, &mut links),
            // Any triple can bring a graph into being, which matters unless one must be matched.
            Node::Pattern(Pattern::Graph(name, inner)) => {
                has_graph = true;
                if let (Term::Iri(name), Pattern::Quads(quads)) = (name, inner.as_sequence().0) {
                    named.push((quads, hash_of_graph(name)));
                }
                !matches!(inner.as_sequence().0, Pattern::Quads(quads) if quads.iter().any(|quad| quad.graph.is_none()))
            }
            Node::Expr(Expr::Call(Function::Opaque(Opaque::Label(label)), _)) => {
                links.push(&label.property);
                false
            }
            // Inference and searches read what the query does not name.
            other => matches!(other, Node::Pattern(Pattern::Extension(_))),
        });
        if is_open || matches!(query.form, Form::Describe(_)) {
            return Self::EVERYTHING;
        }
        // Engines differ on whether the request's graphs replace those of FROM, so both count.
        let own = query
            .dataset
            .iter()
            .flat_map(|dataset| &dataset.default)
            .map(|name| hash_of_graph(name));
        let mut graphs =
            Vec::from_iter(own.chain(requested.into_iter().flatten().map(hash_of_graph)));
        if requested.is_none() || has_graph || !(1..=MOST_GRAPHS).contains(&graphs.len()) {
            graphs = vec![ANY];
        }
        let in_graphs = |(Mask([subject, predicate, object, own]), is_default): (Mask, bool)| {
            graphs.iter().map(move |graph| {
                Mask([subject, predicate, object, if is_default { *graph } else { own }])
            })
        };
        masks
            .into_iter()
            .flat_map(in_graphs)
            .chain(links.into_iter().map(Mask::of_predicate))
            .collect()
    }

    pub(crate) fn is_everything(&self) -> bool {
        self.0.is_none()
    }

    pub(crate) fn masks(&self) -> &[Mask] {
        self.0.as_deref().unwrap_or(&[Mask::EVERYTHING])
    }

    pub(crate) fn meets(&self, mask: Mask) -> bool {
        self.masks().iter().any(|own| own.meets(mask))
    }

    pub(crate) fn overlaps(&self, change: &Self) -> bool {
        change.is_everything()
            || self.is_everything()
            || change.masks().iter().any(|mask| self.meets(*mask))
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
