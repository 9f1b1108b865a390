use ahash::{AHashMap, AHashSet};
use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{NamedNode, Triple};
use qc_algebra::{Quad, Term};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

type Iri = Arc<NamedNode>;
/// From an IRI to a sorted list of others.
type Links = AHashMap<Iri, Vec<Iri>>;

/// The closure of a schema's axioms.
#[derive(Clone, Debug, Default)]
pub struct Schema {
    super_classes: Links,
    super_properties: Links,
    domains: Links,
    ranges: Links,
    /// The properties with a range that no literal is in.
    to_resources: AHashSet<NamedNode>,
    ignored: BTreeMap<String, usize>,
}

const OWL: &str = "http://www.w3.org/2002/07/owl#";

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
fn literal_classes<'a>(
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
struct Edges(AHashMap<oxrdf::Term, Vec<oxrdf::Term>>);

impl Edges {
    /// The nodes reachable from `starts`, those included.
    fn reach<'a>(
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

    fn from(&self, node: &oxrdf::Term) -> &[oxrdf::Term] {
        self.0.get(node).map_or(&[], Vec::as_slice)
    }
}

impl Schema {
    /// The closure of the axioms among `triples`.
    pub fn from_triples(triples: impl IntoIterator<Item = Triple>) -> Self {
        let mut schema = Self::default();
        let axioms = [rdfs::SUB_CLASS_OF, rdfs::SUB_PROPERTY_OF, rdfs::DOMAIN, rdfs::RANGE];
        let mut edges: [Edges; 4] = Default::default();
        let mut datatypes = Vec::new();
        for triple in triples {
            if triple.predicate == rdf::TYPE && triple.object.as_ref() == rdfs::DATATYPE.into() {
                datatypes.push(triple.subject.clone().into());
            }
            let axiom = axioms.iter().position(|axiom| triple.predicate == *axiom);
            let ignored = match axiom {
                Some(_) if triple.object.is_named_node() => None,
                Some(_) => Some("an axiom on an unnamed class or property".to_owned()),
                None => is_other_axiom(&triple),
            };
            ignored.into_iter().for_each(|kind| *schema.ignored.entry(kind).or_default() += 1);
            if let Some(axiom) = axiom {
                edges[axiom].0.entry(triple.subject.into()).or_default().push(triple.object);
            }
        }
        let [classes, properties, domains, ranges] = &edges;
        let mut shared: AHashMap<NamedNode, Iri> = AHashMap::new();
        let mut record = |links: &mut Links, key, values: AHashSet<_>| {
            let mut named = |term: &oxrdf::Term| match term {
                oxrdf::Term::NamedNode(iri) => {
                    Some(shared.entry(iri.clone()).or_insert_with(|| Arc::new(iri.clone())).clone())
                }
                _ => None,
            };
            let values: BTreeSet<Iri> = values.into_iter().filter_map(&mut named).collect();
            if let Some(key) = named(key).filter(|_| !values.is_empty()) {
                links.insert(key, values.into_iter().collect());
            }
        };
        for class in classes.0.keys() {
            record(&mut schema.super_classes, class, classes.reach(classes.from(class)));
        }
        let literal_classes = literal_classes(&datatypes, classes, ranges);
        for property in properties.0.keys().chain(domains.0.keys()).chain(ranges.0.keys()) {
            let all = properties.reach([property]);
            let mut stated = all.iter().flat_map(|p| ranges.from(p));
            if let oxrdf::Term::NamedNode(iri) = property
                && stated.any(|class| class.is_named_node() && !literal_classes.contains(class))
            {
                schema.to_resources.insert(iri.clone());
            }
            record(
                &mut schema.domains,
                property,
                classes.reach(all.iter().flat_map(|p| domains.from(p))),
            );
            record(
                &mut schema.ranges,
                property,
                classes.reach(all.iter().flat_map(|p| ranges.from(p))),
            );
            record(
                &mut schema.super_properties,
                property,
                properties.reach(properties.from(property)),
            );
        }
        schema
    }

    /// Whether no axiom applies to anything.
    pub fn is_empty(&self) -> bool {
        [&self.super_classes, &self.super_properties, &self.domains, &self.ranges]
            .iter()
            .all(|r| r.is_empty())
    }

    /// The kinds of axiom that were ignored, and how many of each.
    pub fn ignored(&self) -> impl Iterator<Item = (&str, usize)> {
        self.ignored.iter().map(|(kind, count)| (kind.as_str(), *count))
    }

    /// The properties that a triple with `property` also has.
    pub fn super_properties(&self, property: &NamedNode) -> &[Arc<NamedNode>] {
        related(&self.super_properties, property)
    }

    /// Whether a range axiom gives the objects of `property` a class.
    pub fn has_range(&self, property: &NamedNode) -> bool {
        self.ranges.contains_key(property)
    }

    /// Whether a dataset with `quad` can count. It cannot if a literal stands where a range asks
    /// for a member of a class.
    pub fn admits(&self, quad: &Quad) -> bool {
        quad.object.as_literal().is_none() || !self.needs_a_resource(quad)
    }

    fn needs_a_resource(&self, quad: &Quad) -> bool {
        matches!(&quad.predicate, Term::Iri(property) if self.to_resources.contains(&**property))
    }

    /// Adds to `quads` all that they entail, each in the graph of the quad that it follows from.
    ///
    /// A range that is a class makes its object a resource of that class. A datatype types an
    /// object only if that is known to be no literal, which cannot be a subject: it is an IRI, it
    /// stands in another position too, or `is_resource` says so.
    pub fn extend(&self, quads: &mut Vec<Quad>, is_resource: impl Fn(&Term) -> bool) {
        if self.is_empty() {
            return;
        }
        let not_objects = quads
            .iter()
            .flat_map(|quad| [Some(&quad.subject), Some(&quad.predicate), quad.graph.as_ref()]);
        let in_a_class = quads.iter().filter(|quad| self.needs_a_resource(quad));
        let resources: AHashSet<Term> =
            not_objects.flatten().chain(in_a_class.map(|quad| &quad.object)).cloned().collect();
        let can_be_subject = |term: &Term| match term {
            Term::Var(_) => resources.contains(term) || is_resource(term),
            constant => constant.as_literal().is_none(),
        };
        let mut known: AHashSet<Quad> = quads.iter().cloned().collect();
        let rdf_type = Term::from(rdf::TYPE.into_owned());
        // What is added is read in its turn, since axioms may be about rdf:type itself.
        let mut next = 0;
        while let Some(quad) = quads.get(next).cloned() {
            next += 1;
            let Term::Iri(property) = &quad.predicate else { continue };
            let typed = |subject: &Term, class: &Iri| Quad {
                subject: subject.clone(),
                predicate: rdf_type.clone(),
                object: Term::Iri(class.clone()),
                graph: quad.graph.clone(),
            };
            let classes = match &quad.object {
                Term::Iri(class) if quad.predicate == rdf_type => {
                    related(&self.super_classes, class)
                }
                _ => &[],
            };
            let ranges =
                if can_be_subject(&quad.object) { related(&self.ranges, property) } else { &[] };
            let entailed = (self.super_properties(property).iter())
                .map(|above| Quad { predicate: Term::Iri(above.clone()), ..quad.clone() })
                .chain(
                    classes
                        .iter()
                        .chain(related(&self.domains, property))
                        .map(|c| typed(&quad.subject, c)),
                )
                .chain(ranges.iter().map(|class| typed(&quad.object, class)));
            quads.extend(entailed.filter(|new| known.insert(new.clone())));
        }
    }
}

fn related<'a>(links: &'a Links, iri: &NamedNode) -> &'a [Iri] {
    links.get(iri).map_or(&[], Vec::as_slice)
}

#[cfg(test)]
mod tests {
    use super::*;
    use qc_algebra::{Pattern, Query, Writer};

    const PREFIXES: &str = "PREFIX : <urn:> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
        PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> PREFIX owl: <http://www.w3.org/2002/07/owl#>";

    fn schema(turtle: &str) -> Schema {
        Schema::parse_any(&format!("{PREFIXES} {turtle}"), None).unwrap()
    }

    fn entailed(turtle: &str, triples: &str) -> Vec<String> {
        let query = Query::parse(&format!("{PREFIXES} ASK {{ {triples} }}")).unwrap();
        let Pattern::Quads(mut quads) = query.select.pattern.clone() else { panic!() };
        let given = quads.len();
        schema(turtle).extend(&mut quads, |_| false);
        let writer = Writer::for_query(&query);
        let show =
            |quad: &Quad| format!("{} {}", writer.term(&quad.subject), writer.term(&quad.object));
        quads[given..].iter().map(show).collect()
    }

    #[test]
    fn cycles_and_chains_through_blank_nodes_close() {
        let axioms = ":A rdfs:subClassOf [ rdfs:subClassOf :B ] . :B rdfs:subClassOf :A, :C .";
        assert_eq!(entailed(axioms, "?x a :A"), ["?x <urn:B>", "?x <urn:C>"]);
    }

    #[test]
    fn a_range_that_is_a_class_types_its_object_and_admits_no_literal() {
        let axioms =
            ":q rdfs:subPropertyOf :p . :p rdfs:range :B . :B rdfs:subClassOf rdfs:Resource .";
        assert!(entailed(axioms, "?x :q ?y").contains(&"?y <urn:B>".to_owned()));
        let with_literal =
            Quad::triple(Term::iri("urn:a"), Term::iri("urn:q"), oxrdf::Literal::from(1));
        assert!(!schema(axioms).admits(&with_literal));
    }

    #[test]
    fn a_range_that_may_hold_literals_types_only_resources() {
        for axioms in [
            ":p rdfs:range <http://www.w3.org/2001/XMLSchema#integer> .",
            ":p rdfs:range rdfs:Literal .",
            ":p rdfs:range rdfs:Resource .",
            ":p rdfs:range rdf:langString .",
            ":p rdfs:range :B . :B a rdfs:Datatype .",
            ":p rdfs:range :B . :B rdfs:subClassOf :C . :C rdfs:subClassOf rdfs:Literal .",
            ":p rdfs:range :B . rdf:HTML rdfs:subClassOf :B .",
        ] {
            assert_eq!(entailed(axioms, "?x :p ?y, 1"), [""; 0], "{axioms}");
            assert!(entailed(axioms, "?x :p ?y . ?y :q ?z")[0].starts_with("?y "), "{axioms}");
        }
    }

    #[test]
    fn axioms_about_rdf_type_apply_to_entailed_types() {
        let axioms = ":p rdfs:domain :A . rdf:type rdfs:range :Class .";
        assert_eq!(
            entailed(axioms, "?x :p ?y"),
            ["?x <urn:A>", "<urn:A> <urn:Class>", "<urn:Class> <urn:Class>"]
        );
    }

    #[test]
    fn ignored_axioms_are_counted_and_annotations_are_not() {
        let schema = schema(
            ":p owl:inverseOf :q, :r ; a owl:TransitiveProperty, owl:ObjectProperty ; rdfs:label 'p' .",
        );
        assert_eq!(
            schema.ignored().collect::<Vec<_>>(),
            [("owl:TransitiveProperty", 1), ("owl:inverseOf", 2)]
        );
    }

    #[test]
    fn each_syntax_is_recognised_and_a_broken_file_is_named() {
        let sub = "http://www.w3.org/2000/01/rdf-schema#subClassOf";
        for text in [
            format!("<urn:A> <{sub}> <urn:B> <urn:g> ."),
            format!("<urn:g> {{ <urn:A> <{sub}> <urn:B> }}"),
            format!(r#"{{"@id": "urn:A", "{sub}": {{"@id": "urn:B"}}}}"#),
            r#"<?xml version="1.0" encoding="ISO-8859-1"?><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"
              xmlns:s="http://www.w3.org/2000/01/rdf-schema#"><rdf:Description rdf:about="urn:A">
              <s:subClassOf rdf:resource="urn:B"/></rdf:Description></rdf:RDF>"#.to_owned(),
        ] {
            assert!(!Schema::parse_any(&text, Some("owl")).unwrap().is_empty(), "{text}");
        }
        assert!(
            Schema::parse_any("<urn:A> oops", None)
                .unwrap_err()
                .to_string()
                .contains("not valid Turtle")
        );
    }
}
