use crate::axioms::{Axioms, literal_classes};
use crate::constraints::Constraints;
use ahash::{AHashMap, AHashSet};
use oxrdf::vocab::rdf;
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
    constraints: Constraints,
    /// What is still ignored where the constraints count.
    unread: BTreeMap<String, usize>,
}

impl Schema {
    /// The closure of the axioms among `triples`, however large it is.
    pub fn from_triples(triples: impl IntoIterator<Item = Triple>) -> Self {
        let mut axioms = Axioms::default();
        triples.into_iter().for_each(|triple| axioms.add(triple));
        Self::closure(&axioms)
    }

    pub(crate) fn closure(axioms: &Axioms) -> Self {
        let mut schema = Self { ignored: axioms.ignored.clone(), ..Self::default() };
        schema.note_constraints(axioms);
        let [classes, properties, domains, ranges] = &axioms.edges;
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
        let literal_classes = literal_classes(&axioms.datatypes, classes, ranges);
        for property in axioms.properties() {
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

    fn note_constraints(&mut self, axioms: &Axioms) {
        const CARDINALITY: &str = "sh:minCount or sh:maxCount";
        let (cardinalities, unread) = axioms.shapes.constraints();
        self.unread = self.ignored.clone();
        for (_, kind) in &axioms.constraints {
            self.unread.entry(kind.clone()).and_modify(|count| *count -= 1);
        }
        self.unread.insert(CARDINALITY.into(), unread);
        self.ignored.insert(CARDINALITY.into(), cardinalities.len() + unread);
        for counts in [&mut self.ignored, &mut self.unread] {
            counts.retain(|_, count| *count > 0);
        }
        let in_owl = axioms.constraints.iter().map(|(constraint, _)| constraint.clone());
        self.constraints = in_owl.chain(cardinalities).collect();
    }

    /// The facts that the schema states in OWL and SHACL. They count only where a caller asks.
    pub fn constraints(&self) -> &Constraints {
        &self.constraints
    }

    /// As [`Schema::ignored`], less the axioms that are among [`Schema::constraints`].
    pub fn ignored_with_constraints(&self) -> impl Iterator<Item = (&str, usize)> {
        self.unread.iter().map(|(kind, count)| (kind.as_str(), *count))
    }

    /// Whether none of the four axioms applies to anything.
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

    /// Each IRI that the schema treats otherwise than the rest, with repeats.
    #[doc(hidden)]
    pub fn vocabulary(&self) -> impl Iterator<Item = Term> {
        let links = [&self.super_classes, &self.super_properties, &self.domains, &self.ranges];
        let linked = links.into_iter().flatten().flat_map(|(key, all)| all.iter().chain([key]));
        let others = self.to_resources.iter().cloned().chain([rdf::TYPE.into_owned()]);
        linked.cloned().map(Term::Iri).chain(others.map(Term::from))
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
    fn a_schema_that_expands_is_refused() {
        let chain = |length: usize| {
            let link = |n| format!("<urn:{n}> rdfs:subClassOf <urn:{}> .", n + 1);
            format!("{PREFIXES} {}", String::from_iter((0..length).map(link)))
        };
        assert!(Schema::parse_any(&chain(100), None).is_ok());
        for (text, limit) in [(chain(5000), "3000000 links"), ("(".repeat(2000), "1024 levels")] {
            let error = Schema::parse_any(&text, None).unwrap_err();
            assert!(error.is_over_limit() && error.to_string().ends_with(limit), "{error}");
        }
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
