//! Wikidata's label service, for entities that have no label in the data.
//!
//! The service then makes up an `rdfs:label` from the entity's id or text, and leaves a description
//! or an alias unbound. Which of several labels it takes, and in what order, is its own affair.

use crate::answer::{Answer, EvaluationError};
use ahash::AHashSet;
use oxrdf::vocab::rdfs;
use oxrdf::{Dataset, Literal, NamedNode, Term, TermRef};
use qc_algebra::{Expr, Function, Label, Node, Opaque, Query};
use spareval::QueryEvaluator;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

const ENTITY: &str = "http://www.wikidata.org/entity/";

/// Calls `run` with an evaluator that has the service, if `query` needs it.
pub(crate) fn with_labels(
    evaluator: &QueryEvaluator,
    query: &Query,
    dataset: &Dataset,
    run: impl FnOnce(&QueryEvaluator) -> Result<Answer, EvaluationError>,
) -> Result<Answer, EvaluationError> {
    let mut properties = AHashSet::new();
    Node::Select(&query.select).walk(&mut |node| {
        if let Node::Expr(Expr::Call(Function::Opaque(Opaque::Label(label)), _)) = node {
            properties.insert(&label.property);
        }
    });
    if properties.is_empty() {
        return run(evaluator);
    }
    // The service passes over any value that has no language.
    let labelled: AHashSet<[Term; 2]> = (properties.into_iter())
        .flat_map(|property| dataset.quads_for_predicate(property))
        .filter(|quad| matches!(quad.object, TermRef::Literal(text) if text.language().is_some()))
        .map(|quad| [quad.subject.into_owned().into(), quad.predicate.into_owned().into()])
        .collect();
    let is_in_doubt = Arc::new(AtomicBool::new(false));
    let doubt = Arc::clone(&is_in_doubt);
    let service = move |arguments: &[Term]| {
        let asked @ [entity, property]: &[Term; 2] = arguments.try_into().ok()?;
        let text = match entity {
            Term::NamedNode(iri) if !labelled.contains(asked) => iri.as_str(),
            Term::Literal(literal) => literal.value(),
            _ => {
                doubt.store(true, Relaxed);
                return None;
            }
        };
        let id = Literal::from(text.strip_prefix(ENTITY).unwrap_or(text));
        (property.as_ref() == rdfs::LABEL.into()).then(|| id.into())
    };
    let name = NamedNode::new_unchecked(Label::SERVICE);
    let result = run(&evaluator.clone().with_custom_function(name, service));
    if is_in_doubt.load(Relaxed) { Err(EvaluationError::Labelled) } else { result }
}
