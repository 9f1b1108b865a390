//! OWL's and SHACL's constraints on a dataset, read and checked with none of the project's code.

use oxrdf::vocab::rdf;
use oxrdf::{Dataset, NamedNode, NamedOrBlankNode, Quad, Term};

const OWL: &str = "http://www.w3.org/2002/07/owl#";
const SHACL: &str = "http://www.w3.org/ns/shacl#";

/// A way to mend a dataset that breaks a constraint.
enum Mend {
    Add(Quad),
    Remove(Quad),
}

fn mend(data: &Dataset, axioms: &Dataset) -> Option<Mend> {
    let all: Vec<Quad> = data.iter().map(Into::into).collect();
    let has = |quad: &Quad, test: &dyn Fn(&Quad) -> bool| {
        all.iter().any(|other| other.graph_name == quad.graph_name && test(other))
    };
    let needs = |quad: Quad| (!data.contains(&quad)).then_some(Mend::Add(quad));
    let turned =
        |quad: &Quad, predicate: &Term| match NamedOrBlankNode::try_from(quad.object.clone()) {
            Ok(subject) => needs(Quad::new(
                subject,
                named(predicate),
                quad.subject.clone(),
                quad.graph_name.clone(),
            )),
            Err(_) => Some(Mend::Remove(quad.clone())),
        };
    let has_another = |quad: &Quad| {
        has(quad, &|o| (&o.subject, &o.predicate) == (&quad.subject, &quad.predicate) && o != quad)
    };
    let values = |subject: &Term, name: &str| {
        let is_it = |axiom: &oxrdf::QuadRef| {
            Term::from(axiom.subject.into_owned()) == *subject
                && axiom.predicate.as_str() == format!("{SHACL}{name}")
        };
        Vec::from_iter(axioms.iter().filter(is_it).map(|axiom| axiom.object.into_owned()))
    };
    let breach = |quad: &Quad, axiom: Quad| {
        let (about, predicate) = (Term::from(axiom.subject), Term::from(quad.predicate.clone()));
        let kind =
            if axiom.predicate == rdf::TYPE { named(&axiom.object) } else { axiom.predicate };
        let other = |term: &Term| match (*term == about, *term == axiom.object) {
            (true, _) => Some(axiom.object.clone()),
            (_, is_object) => is_object.then(|| about.clone()),
        };
        let remove_if = |is_broken: bool| is_broken.then(|| Mend::Remove(quad.clone()));
        match kind.as_str().trim_start_matches(OWL).trim_start_matches(SHACL) {
            "FunctionalProperty" => remove_if(predicate == about && has_another(quad)),
            "InverseFunctionalProperty" => remove_if(
                predicate == about
                    && has(quad, &|o| {
                        (&o.object, &o.predicate) == (&quad.object, &quad.predicate) && o != quad
                    }),
            ),
            "SymmetricProperty" if predicate == about => turned(quad, &about),
            "inverseOf" => turned(quad, &other(&predicate)?),
            "equivalentProperty" => {
                needs(Quad { predicate: named(&other(&predicate)?), ..quad.clone() })
            }
            "equivalentClass" if quad.predicate == rdf::TYPE => {
                needs(Quad { object: other(&quad.object)?, ..quad.clone() })
            }
            "targetClass" if quad.predicate == rdf::TYPE && quad.object == axiom.object => {
                values(&about, "property").iter().find_map(|shape| {
                    let path = named(values(shape, "path").first()?);
                    let own = all.iter().filter(|o| {
                        (&o.subject, &o.predicate, &o.graph_name)
                            == (&quad.subject, &path, &quad.graph_name)
                    });
                    match &Vec::from_iter(own)[..] {
                        [] if !values(shape, "minCount").is_empty() => needs(Quad {
                            predicate: path,
                            object: quad.subject.clone().into(),
                            ..quad.clone()
                        }),
                        [_, extra, ..] if !values(shape, "maxCount").is_empty() => {
                            Some(Mend::Remove((*extra).clone()))
                        }
                        _ => None,
                    }
                })
            }
            _ => None,
        }
    };
    all.iter().find_map(|quad| axioms.iter().find_map(|axiom| breach(quad, axiom.into_owned())))
}

fn named(term: &Term) -> NamedNode {
    term.clone().try_into().unwrap()
}

pub(crate) fn obeys(data: &Dataset, axioms: &Dataset) -> bool {
    mend(data, axioms).is_none()
}

/// `data` with triples added and removed until it obeys, or else no data.
pub(crate) fn mended(mut data: Dataset, axioms: &Dataset) -> Dataset {
    for _ in 0..60 {
        match mend(&data, axioms) {
            None => return data,
            Some(Mend::Add(quad)) => data.insert(&quad),
            Some(Mend::Remove(quad)) => data.remove(&quad),
        };
    }
    Dataset::new()
}
