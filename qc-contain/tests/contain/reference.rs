//! Evaluation that uses none of the project's code: spargebra parses, and spareval runs.

use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{Dataset, NamedOrBlankNode, Quad, Term};
use oxrdfio::{RdfFormat, RdfParser};
use qc_contain::Relation;
use spareval::{QueryEvaluator, QueryResults};
use std::collections::{BTreeMap, BTreeSet};

pub(crate) type Solution = BTreeMap<String, String>;

pub(crate) fn load(text: &str, format: RdfFormat) -> Dataset {
    RdfParser::from_format(format)
        .for_slice(text)
        .map(|quad| quad.unwrap_or_else(|e| panic!("{e}: {text}")))
        .collect()
}

pub(crate) fn solution<'a>(
    bindings: impl Iterator<Item = (&'a oxrdf::Variable, &'a Term)>,
) -> Solution {
    bindings.map(|(name, term)| (name.as_str().to_owned(), term.to_string())).collect()
}

pub(crate) fn triple(triple: &oxrdf::Triple) -> Solution {
    [("triple".to_owned(), triple.to_string())].into()
}

/// The solutions in the order given. A triple is a solution, and so is the answer "yes".
pub(crate) fn run(query: &spargebra::Query, data: &Dataset) -> Vec<Solution> {
    // With no plan, each join compares all pairs of rows.
    let planned = QueryEvaluator::new();
    let evaluator = if data.len() > 1_000 { planned } else { planned.without_optimizations() };
    match evaluator.prepare(query).execute(data).unwrap() {
        QueryResults::Solutions(solutions) => {
            solutions.map(|found| solution(found.unwrap().iter())).collect()
        }
        QueryResults::Boolean(yes) => vec![Solution::new(); usize::from(yes)],
        QueryResults::Graph(triples) => {
            let mut all = sorted(triples.map(|found| triple(&found.unwrap())).collect());
            all.dedup();
            all
        }
    }
}

pub(crate) fn parse(text: &str) -> Option<spargebra::Query> {
    spargebra::SparqlParser::new().parse_query(text).ok()
}

pub(crate) fn sorted(mut solutions: Vec<Solution>) -> Vec<Solution> {
    solutions.sort();
    solutions
}

/// Applies the four RDFS rules until nothing changes.
pub(crate) fn close(data: &mut Dataset, axioms: &Dataset) {
    loop {
        let mut new = Vec::new();
        for (quad, axiom) in data.iter().flat_map(|quad| {
            axioms.iter().map(move |axiom| (quad.into_owned(), axiom.into_owned()))
        }) {
            let about = Term::from(axiom.subject);
            let typed = |subject| {
                Quad::new(subject, rdf::TYPE, axiom.object.clone(), quad.graph_name.clone())
            };
            let is_about_predicate = about == quad.predicate.clone().into();
            new.extend(match axiom.predicate.as_ref() {
                rdfs::SUB_CLASS_OF if quad.predicate == rdf::TYPE && quad.object == about => {
                    Some(typed(quad.subject.clone()))
                }
                rdfs::SUB_PROPERTY_OF if is_about_predicate => Some(Quad {
                    predicate: axiom.object.clone().try_into().unwrap(),
                    ..quad.clone()
                }),
                rdfs::DOMAIN if is_about_predicate => Some(typed(quad.subject.clone())),
                rdfs::RANGE if is_about_predicate => {
                    NamedOrBlankNode::try_from(quad.object.clone()).ok().map(typed)
                }
                _ => None,
            });
        }
        let before = data.len();
        data.extend(new);
        if data.len() == before {
            return;
        }
    }
}

pub(crate) fn is_related(relation: Relation, sub: &[Solution], sup: &[Solution]) -> bool {
    let within = |a: &[Solution], b: &[Solution]| {
        a.iter().collect::<BTreeSet<_>>().is_subset(&b.iter().collect())
    };
    match relation {
        Relation::Contained => within(sub, sup),
        Relation::Equivalent => within(sub, sup) && within(sup, sub),
        _ => sub.iter().all(|row| {
            sup.iter().any(|other| row.iter().all(|(name, term)| other.get(name) == Some(term)))
        }),
    }
}
