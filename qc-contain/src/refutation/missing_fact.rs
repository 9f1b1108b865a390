//! The one fact about the data that would turn a `fails` into a `holds`.

use super::freeze::Data;
use super::verdict::Counterexample;
use crate::form::Prepared;
use crate::proof::{Checker, Moment};
use oxrdf::NamedNode;
use oxrdf::vocab::rdf;
use qc_algebra::{Node, Pattern, Quad, Term};
use qc_rdfs::{Constraint, Constraints};
use std::collections::BTreeSet;

/// How many facts get a proof tried under them. They share one budget's worth of steps.
const MOST_TRIED: usize = 24;
/// Of each query's properties and classes, this many are looked at.
const MOST_NAMES: usize = 16;

/// The properties and the classes in the patterns of a query.
fn vocabulary(side: &Prepared) -> [BTreeSet<NamedNode>; 2] {
    let (mut properties, mut classes) = (BTreeSet::new(), BTreeSet::new());
    Node::Select(&side.query().select).walk(&mut |node| {
        let Node::Pattern(Pattern::Quads(quads)) = node else { return };
        for quad in quads {
            match (&quad.predicate, &quad.object) {
                (Term::Iri(p), Term::Iri(class)) if **p == rdf::TYPE => {
                    classes.insert((**class).clone())
                }
                (Term::Iri(property), _) => properties.insert((**property).clone()),
                _ => false,
            };
        }
    });
    [properties, classes].map(|names| names.into_iter().take(MOST_NAMES).collect())
}

/// The facts that could matter to the pair, the likeliest first.
fn candidates(sub: &Prepared, sup: &Prepared) -> Vec<Constraint> {
    let ([own, own_classes], [other, other_classes]) = (vocabulary(sub), vocabulary(sup));
    let pairs = |a: BTreeSet<NamedNode>, b: BTreeSet<NamedNode>| {
        Vec::from_iter(a.iter().flat_map(|a| b.iter().map(|b| (a.clone(), b.clone()))))
    };
    let (properties, mut all) = (&own | &other, Vec::new());
    all.extend(properties.iter().cloned().map(Constraint::Functional));
    all.extend(properties.iter().cloned().map(Constraint::InverseFunctional));
    for (p, q) in pairs(&own - &other, &other - &own) {
        all.extend([
            Constraint::Inverse(p.clone(), q.clone()),
            Constraint::EquivalentProperty(p, q),
        ]);
    }
    let classes = pairs(&own_classes - &other_classes, &other_classes - &own_classes);
    all.extend(classes.into_iter().map(|(a, b)| Constraint::EquivalentClass(a, b)));
    let required = pairs(&own_classes | &other_classes, properties.clone()).into_iter();
    all.extend(required.map(|(class, property)| Constraint::AtLeastOne { class, property }));
    all.extend(properties.into_iter().map(|p| Constraint::Inverse(p.clone(), p)));
    all
}

fn as_data(counterexample: &Counterexample) -> Data {
    let mut blanks = Vec::new();
    let mut term = |term: oxrdf::Term| {
        Term::from_rdf(term.clone()).unwrap_or_else(|| {
            let at = blanks.iter().position(|known| *known == term).unwrap_or(blanks.len());
            blanks.extend((at == blanks.len()).then_some(term));
            qc_algebra::Var::at(at).into()
        })
    };
    let quad = |quad: &oxrdf::Quad| Quad {
        graph: match &quad.graph_name {
            oxrdf::GraphName::NamedNode(name) => Some(name.clone().into()),
            _ => None,
        },
        ..Quad::triple(
            term(quad.subject.clone().into()),
            quad.predicate.clone(),
            term(quad.object.clone()),
        )
    };
    Data { quads: counterexample.quads().iter().map(quad).collect() }
}

impl Checker {
    /// One further fact about the data under which the relation is proved, for a pair that fails on
    /// `counterexample`. A property with one value is the commonest.
    pub fn missing_fact(
        &self,
        sub: &Prepared,
        sup: &Prepared,
        counterexample: &Counterexample,
    ) -> Option<Constraint> {
        let data = as_data(counterexample);
        // A fact that the counterexample obeys leaves it a counterexample.
        let rules_it_out =
            |fact: &Constraint| !data.keeps_to(None, &Constraints::from_iter([fact.clone()]));
        let unmet = self.unmet_iris(sub, sup);
        let supplies_them = |fact: &Constraint| {
            let supplied: &[&NamedNode] = match fact {
                Constraint::Inverse(a, b)
                | Constraint::EquivalentProperty(a, b)
                | Constraint::EquivalentClass(a, b) => &[a, b],
                Constraint::AtLeastOne { property, .. } => &[property],
                _ => &[],
            };
            unmet.iter().all(|iri| supplied.iter().any(|own| own.as_str() == *iri))
        };
        let facts = candidates(sub, sup).into_iter().filter(supplies_them);
        facts.filter(rules_it_out).take(MOST_TRIED).find(|fact| {
            let mut constraints = self.constraints().cloned().unwrap_or_default();
            constraints.extend([fact.clone()]);
            let checker = self.clone().with_constraints(constraints).with_all_mappings();
            let checker = checker.with_budget(self.steps / MOST_TRIED as u64);
            // A fact that leaves the query nothing to match proves anything, and helps nobody.
            checker.second_attempt(sub, sup, Moment::Same).is_some()
                && !checker.matches_nothing(sub)
        })
    }
}
