//! Evaluation that uses none of the project's code: spargebra parses, and spareval runs.

use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{Dataset, NamedOrBlankNode, Quad, QuadRef, Term, TermRef};
use oxrdfio::{RdfFormat, RdfParser};
use qc_contain::Relation;
use spareval::{QueryEvaluator, QueryResults};
use spargebra::algebra::{Expression, GraphPattern, OrderExpression};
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
    solutions(evaluator.prepare(query).execute(data).unwrap())
}

pub(crate) fn solutions(results: QueryResults<'_>) -> Vec<Solution> {
    match results {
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

/// The solutions of a SELECT, each with the rank that it shares with its ties. Those are found by
/// breaking the ties both ways. `None` if that changes which rows a slice keeps.
pub(crate) fn ranked(
    query: &spargebra::Query,
    data: &Dataset,
) -> Option<(Vec<Solution>, Vec<usize>)> {
    fn break_ties(
        pattern: &mut GraphPattern,
        direction: fn(Expression) -> OrderExpression,
    ) -> bool {
        match pattern {
            GraphPattern::Slice { inner, .. }
            | GraphPattern::Distinct { inner }
            | GraphPattern::Reduced { inner } => break_ties(inner, direction),
            GraphPattern::Project { inner, variables } => {
                let GraphPattern::OrderBy { expression, .. } = &mut **inner else { return false };
                expression.extend(variables.iter().map(|name| direction(name.clone().into())));
                true
            }
            _ => false,
        }
    }
    let broken = |direction| {
        let mut query = query.clone();
        let spargebra::Query::Select { pattern, .. } = &mut query else { return None };
        break_ties(pattern, direction).then(|| run(&query, data))
    };
    let Some((up, down)) = broken(OrderExpression::Asc).zip(broken(OrderExpression::Desc)) else {
        let solutions = run(query, data);
        return Some((solutions.clone(), vec![0; solutions.len()]));
    };
    // A tie ends wherever both orders have given the same rows so far.
    let (mut surplus, mut ranks, mut rank) = (BTreeMap::<&Solution, isize>::new(), Vec::new(), 0);
    for (a, b) in up.iter().zip(&down) {
        *surplus.entry(a).or_default() += 1;
        *surplus.entry(b).or_default() -= 1;
        surplus.retain(|_, count| *count != 0);
        ranks.push(rank);
        rank += usize::from(surplus.is_empty());
    }
    surplus.is_empty().then(|| (up.clone(), ranks))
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
            break;
        }
    }
    // An unnamed class only links others.
    for unnamed in axioms.iter().map(|axiom| axiom.object).filter(|class| class.is_blank_node()) {
        let typings: Vec<Quad> = data.quads_for_object(unnamed).map(Into::into).collect();
        typings.iter().for_each(|typing| _ = data.remove(typing));
    }
}

/// Whether a class may hold literals: it is a datatype, or lies above or below one.
fn holds_literals(class: TermRef, axioms: &Dataset) -> bool {
    let is_datatype = |class: &TermRef| {
        let TermRef::NamedNode(name) = *class else { return true };
        let is_declared = |axiom: QuadRef| axiom.object == rdfs::DATATYPE.into();
        name.as_str().starts_with("http://www.w3.org/2001/XMLSchema#")
            || [rdfs::LITERAL, rdf::LANG_STRING].contains(&name)
            || axioms.quads_for_subject(name).any(is_declared)
    };
    let reaches_one = |is_upwards: bool| {
        let mut reached = vec![class];
        for _ in axioms {
            for link in axioms.quads_for_predicate(rdfs::SUB_CLASS_OF) {
                let ends = [link.subject.into(), link.object];
                let [from, to] =
                    [is_upwards, !is_upwards].map(|is_first| ends[usize::from(!is_first)]);
                reached.extend((reached.contains(&from) && !reached.contains(&to)).then_some(to));
            }
        }
        reached.iter().filter(|other| other.is_named_node() || **other == class).any(is_datatype)
    };
    class == rdfs::RESOURCE.into() || reaches_one(true) || reaches_one(false)
}

/// Whether `quad` has a literal where a range asks for a resource.
pub(crate) fn breaks_range(quad: QuadRef, axioms: &Dataset) -> bool {
    quad.object.is_literal()
        && axioms
            .quads_for_subject(quad.predicate)
            .any(|axiom| axiom.predicate == rdfs::RANGE && !holds_literals(axiom.object, axioms))
}

/// Whether `data` counts under the schema: it is closed, and keeps to the ranges.
pub(crate) fn obeys(data: &Dataset, axioms: &Dataset) -> bool {
    let mut closed = data.clone();
    close(&mut closed, axioms);
    closed.len() == data.len() && !data.iter().any(|quad| breaks_range(quad, axioms))
}

pub(crate) fn is_related(relation: Relation, sub: &[Solution], sup: &[Solution]) -> bool {
    let within = |a: &[Solution], b: &[Solution]| {
        a.iter().collect::<BTreeSet<_>>().is_subset(&b.iter().collect())
    };
    match relation {
        Relation::Contained => within(sub, sup),
        Relation::Same => sorted(sub.to_vec()) == sorted(sup.to_vec()),
        Relation::Equivalent => within(sub, sup) && within(sup, sub),
        _ => sub.iter().all(|row| {
            sup.iter().any(|other| row.iter().all(|(name, term)| other.get(name) == Some(term)))
        }),
    }
}
