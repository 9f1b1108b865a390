//! The axioms as a schema states them, before their closure.

use crate::constraints::Constraint;
use crate::stated::{OWL, Shapes, in_owl};
use ahash::{AHashMap, AHashSet};
use oxrdf::Triple;
use oxrdf::vocab::{rdf, rdfs};
use std::collections::BTreeMap;

/// Whether a triple that is none of the four axioms still says something about data.
fn is_other_axiom(triple: &Triple) -> Option<String> {
    const NOTES: [&str; 6] = [
        "versionInfo",
        "versionIRI",
        "priorVersion",
        "deprecated",
        "backwardCompatibleWith",
        "incompatibleWith",
    ];
    const DECLARATIONS: [&str; 8] = [
        "Class",
        "Ontology",
        "ObjectProperty",
        "DatatypeProperty",
        "AnnotationProperty",
        "NamedIndividual",
        "Restriction",
        "Thing",
    ];
    let name = match &triple.object {
        oxrdf::Term::NamedNode(class) if triple.predicate == rdf::TYPE => {
            class.as_str().strip_prefix(OWL).filter(|name| !DECLARATIONS.contains(name))
        }
        _ => triple.predicate.as_str().strip_prefix(OWL).filter(|name| !NOTES.contains(name)),
    };
    name.map(|name| format!("owl:{name}"))
}

/// Whether `class` holds literals by its very definition.
fn is_built_in_datatype(class: &oxrdf::Term) -> bool {
    let oxrdf::Term::NamedNode(class) = class else { return false };
    let names: [(&str, &[&str]); 4] = [
        ("http://www.w3.org/2000/01/rdf-schema#", &["Literal", "Resource"]),
        (
            "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
            &["langString", "dirLangString", "PlainLiteral", "XMLLiteral", "HTML", "JSON"],
        ),
        (OWL, &["real", "rational"]),
        ("http://www.opengis.net/ont/geosparql#", &["wktLiteral", "gmlLiteral"]),
    ];
    qc_algebra::is_xsd(class.as_ref())
        || names.iter().any(|(namespace, locals)| {
            class.as_str().strip_prefix(namespace).is_some_and(|local| locals.contains(&local))
        })
}

/// The classes that may hold literals: the datatypes, and those above or below one. Everything is
/// below `rdfs:Resource`, so that says nothing.
pub(crate) fn literal_classes<'a>(
    declared: &'a [oxrdf::Term],
    classes: &'a Edges,
    ranges: &'a Edges,
) -> AHashSet<&'a oxrdf::Term> {
    let mentioned =
        classes.0.iter().chain(&ranges.0).flat_map(|(key, values)| values.iter().chain([key]));
    let mut datatypes: AHashSet<_> =
        mentioned.filter(|class| is_built_in_datatype(class)).chain(declared).collect();
    let mut found = classes.reach(datatypes.iter().copied());
    datatypes.retain(|class| class.as_ref() != rdfs::RESOURCE.into());
    found.extend(classes.0.keys().filter(|class| !classes.reach([*class]).is_disjoint(&datatypes)));
    found
}

/// The direct edges of one axiom. Blank nodes take part in chains, and in no result.
#[derive(Default)]
pub(crate) struct Edges(pub(crate) AHashMap<oxrdf::Term, Vec<oxrdf::Term>>);

impl Edges {
    /// The nodes reachable from `starts`, those included.
    pub(crate) fn reach<'a>(
        &'a self,
        starts: impl IntoIterator<Item = &'a oxrdf::Term>,
    ) -> AHashSet<&'a oxrdf::Term> {
        let mut reached = AHashSet::new();
        let mut pending: Vec<_> = starts.into_iter().collect();
        while let Some(node) = pending.pop() {
            if reached.insert(node) {
                pending.extend(self.from(node));
            }
        }
        reached
    }

    pub(crate) fn from(&self, node: &oxrdf::Term) -> &[oxrdf::Term] {
        self.0.get(node).map_or(&[], Vec::as_slice)
    }
}

/// The axioms as a schema states them.
#[derive(Default)]
pub(crate) struct Axioms {
    /// Of subClassOf, subPropertyOf, domain and range.
    pub(crate) edges: [Edges; 4],
    pub(crate) datatypes: Vec<oxrdf::Term>,
    count: usize,
    pub(crate) ignored: BTreeMap<String, usize>,
    /// The constraints that OWL states, each with its kind among `ignored`.
    pub(crate) constraints: Vec<(Constraint, String)>,
    pub(crate) shapes: Shapes,
}

impl Axioms {
    pub(crate) fn add(&mut self, triple: Triple) {
        let axioms = [rdfs::SUB_CLASS_OF, rdfs::SUB_PROPERTY_OF, rdfs::DOMAIN, rdfs::RANGE];
        if triple.predicate == rdf::TYPE && triple.object.as_ref() == rdfs::DATATYPE.into() {
            self.datatypes.push(triple.subject.clone().into());
        }
        let axiom = axioms.iter().position(|axiom| triple.predicate == *axiom);
        let ignored = match axiom {
            Some(_) if triple.object.is_named_node() => None,
            Some(_) => Some("an axiom on an unnamed class or property".to_owned()),
            None => is_other_axiom(&triple),
        };
        self.constraints.extend(in_owl(&triple).zip(ignored.clone()));
        self.shapes.add(&triple);
        ignored.into_iter().for_each(|kind| *self.ignored.entry(kind).or_default() += 1);
        if let Some(axiom) = axiom {
            self.count += 1;
            self.edges[axiom].0.entry(triple.subject.into()).or_default().push(triple.object);
        }
    }

    /// How many statements are held.
    pub(crate) fn count(&self) -> usize {
        self.count
            + self.datatypes.len()
            + self.ignored.len()
            + self.constraints.len()
            + self.shapes.len()
    }

    /// Whether computing the closure follows at most `steps` links. A link to a long term
    /// counts as several, since the term is hashed each time.
    pub(crate) fn close_within(&self, mut steps: usize) -> bool {
        let [classes, properties, domains, ranges] = &self.edges;
        let mut follow = |nodes: &AHashSet<&oxrdf::Term>, edges: &Edges| {
            let links = nodes.iter().flat_map(|node| edges.from(node));
            let cost = links.map(|term| match term {
                oxrdf::Term::NamedNode(iri) => 1 + iri.as_str().len() / 256,
                oxrdf::Term::BlankNode(node) => 1 + node.as_str().len() / 256,
                other => 1 + other.to_string().len() / 16,
            });
            steps.checked_sub(cost.sum()).map(|left| steps = left).is_some()
        };
        classes.0.keys().all(|class| follow(&classes.reach([class]), classes))
            && self.properties().into_iter().all(|property| {
                let all = properties.reach([property]);
                follow(&all, properties)
                    && [domains, ranges].into_iter().all(|stated| {
                        let direct = all.iter().flat_map(|above| stated.from(above));
                        follow(&all, stated) && follow(&classes.reach(direct), classes)
                    })
            })
    }

    /// Each property that an axiom is about.
    pub(crate) fn properties(&self) -> AHashSet<&oxrdf::Term> {
        self.edges[1..].iter().flat_map(|edges| edges.0.keys()).collect()
    }
}
