//! Finds the [`Constraint`]s among the triples of a schema.

use crate::constraints::Constraint;
use ahash::AHashMap;
use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{NamedNode, Term, Triple};

pub(crate) const OWL: &str = "http://www.w3.org/2002/07/owl#";
const SHACL: &str = "http://www.w3.org/ns/shacl#";

/// The constraint that one triple of OWL states.
pub(crate) fn in_owl(triple: &Triple) -> Option<Constraint> {
    let subject = named(&triple.subject.clone().into())?;
    let object = named(&triple.object)?;
    if triple.predicate == rdf::TYPE {
        return match object.as_str().strip_prefix(OWL)? {
            "FunctionalProperty" => Some(Constraint::Functional(subject)),
            "InverseFunctionalProperty" => Some(Constraint::InverseFunctional(subject)),
            "SymmetricProperty" => Some(Constraint::Inverse(subject.clone(), subject)),
            _ => None,
        };
    }
    match triple.predicate.as_str().strip_prefix(OWL)? {
        "inverseOf" => Some(Constraint::Inverse(subject, object)),
        "equivalentProperty" => Some(Constraint::EquivalentProperty(subject, object)),
        "equivalentClass" => Some(Constraint::EquivalentClass(subject, object)),
        _ => None,
    }
}

fn named(term: &Term) -> Option<NamedNode> {
    if let Term::NamedNode(iri) = term { Some(iri.clone()) } else { None }
}

/// The parts of a SHACL shape that cardinalities need.
#[derive(Default)]
struct Shape {
    classes: Vec<NamedNode>,
    properties: Vec<Term>,
    has_path: bool,
    /// The path, if it is one property.
    path: Option<NamedNode>,
    least: Option<u64>,
    most: Option<u64>,
    is_shape: bool,
    is_class: bool,
    /// Data may break a shape that is deactivated, or that only warns.
    is_waived: bool,
}

#[derive(Default)]
pub(crate) struct Shapes(AHashMap<Term, Shape>);

impl Shapes {
    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn add(&mut self, triple: &Triple) {
        let text = match &triple.object {
            Term::Literal(literal) => literal.value(),
            Term::NamedNode(iri) => iri.as_str(),
            _ => "",
        };
        let name = match triple.predicate.as_str().strip_prefix(SHACL) {
            Some(name) => name,
            None if triple.predicate != rdf::TYPE => return,
            None if text == rdfs::CLASS.as_str() => "Class",
            None => text.strip_prefix(SHACL).unwrap_or_default(),
        };
        let change: &dyn Fn(&mut Shape) = match name {
            "targetClass" => &|shape| shape.classes.extend(named(&triple.object)),
            "property" => &|shape| shape.properties.push(triple.object.clone()),
            "path" => &|shape| (shape.has_path, shape.path) = (true, named(&triple.object)),
            "minCount" => &|shape| shape.least = text.parse().ok(),
            "maxCount" => &|shape| shape.most = text.parse().ok(),
            "deactivated" => &|shape| shape.is_waived |= matches!(text, "true" | "1"),
            "severity" => &|shape| shape.is_waived |= text.strip_prefix(SHACL) != Some("Violation"),
            "NodeShape" | "PropertyShape" => &|shape| shape.is_shape = true,
            "Class" => &|shape| shape.is_class = true,
            _ => return,
        };
        change(self.0.entry(triple.subject.clone().into()).or_default());
    }

    /// The constraints, and how many cardinalities say more than those do or have no target class.
    pub(crate) fn constraints(&self) -> (Vec<Constraint>, usize) {
        let (mut found, mut read) = (Vec::new(), ahash::AHashSet::new());
        for (node, shape) in self.0.iter().filter(|(_, shape)| !shape.is_waived) {
            let implicit = named(node).filter(|_| shape.is_shape && shape.is_class);
            // The properties of a property shape are about its values, not about its targets.
            let is_property_shape = shape.has_path;
            let parts =
                if is_property_shape { std::slice::from_ref(node) } else { &shape.properties };
            for (name, part) in parts.iter().filter_map(|name| Some((name, self.0.get(name)?))) {
                let Some(path) = part.path.as_ref().filter(|_| !part.is_waived) else { continue };
                for class in shape.classes.iter().chain(&implicit) {
                    let pair = || (class.clone(), path.clone());
                    if part.least.is_some_and(|least| least >= 1) {
                        let (class, property) = pair();
                        found.push(Constraint::AtLeastOne { class, property });
                    }
                    if part.most.is_some_and(|most| most <= 1) {
                        let (class, property) = pair();
                        found.push(Constraint::AtMostOne { class, property });
                    }
                    if part.least.is_none_or(|least| least <= 1) && part.most.is_none_or(|n| n == 1)
                    {
                        read.insert(name);
                    }
                }
            }
        }
        found.sort_by_cached_key(ToString::to_string);
        let counts = |shape: &Shape| !shape.is_waived && shape.least.or(shape.most).is_some();
        (found, self.0.iter().filter(|(name, shape)| counts(shape) && !read.contains(name)).count())
    }
}
