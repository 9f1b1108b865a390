//! Parses updates, and finds what they may touch.

use crate::Refusal;
use crate::tokens::bare;
use qc_algebra::Parser;
use qc_cache::{Change, Written};
use spargebra::algebra::GraphTarget;
use spargebra::term::{GraphNamePattern, GroundTermPattern, NamedNode, TermPattern};
use spargebra::{GraphUpdateOperation, SparqlParser, Update};
use std::collections::BTreeSet;

/// spargebra's time doubles with each nested call of some functions, and its stack follows all
/// nesting.
const MOST_NESTING: usize = 16;
const MOST_OPERATORS: usize = 2_000;

/// Parses an update and hands it to `work`, on a stack that is deep enough for both.
pub(crate) fn with_parsed<T>(
    text: &str,
    parser: &Parser,
    work: impl FnOnce(Update) -> T,
) -> Result<T, Refusal> {
    let bare = bare(text);
    let mut depth = 0_usize;
    for byte in bare.bytes() {
        depth = (depth + usize::from(b"([{".contains(&byte)))
            .saturating_sub(b")]}".contains(&byte).into());
        if depth > MOST_NESTING {
            return Err(Refusal::bad_request(format!(
                "the update nests deeper than {MOST_NESTING}"
            )));
        }
    }
    // The evaluator recurses along a chain of operators, with far larger frames than the parser.
    if bare.bytes().filter(|byte| b"!&|+*/".contains(byte)).count() > MOST_OPERATORS {
        return Err(Refusal::bad_request(format!(
            "the update has over {MOST_OPERATORS} operators"
        )));
    }
    let mut reader = SparqlParser::new();
    if let Some(base) = parser.base() {
        reader = reader.with_base_iri(base).map_err(Refusal::bad_request)?;
    }
    for (prefix, namespace) in parser.prefixes().iter() {
        reader = reader.with_prefix(prefix, namespace).map_err(Refusal::bad_request)?;
    }
    // A chain of operators becomes a tree as deep as it is long. The pages are touched only if so.
    let stack = (4 << 20) + bare.len().min(1 << 20) * 1024;
    stacker::grow(stack, || reader.parse_update(text).map(work).map_err(Refusal::bad_request))
}

/// With more triples than this, only the predicates of an update are noted.
const MOST_TRIPLES: usize = 2048;

/// What the update may touch, if the endpoint infers nothing from it.
pub(crate) fn change(text: &str, parser: &Parser) -> Change {
    let triples = with_parsed(text, parser, |update| {
        update
            .operations
            .into_iter()
            .map(written_by)
            .collect::<Option<Vec<_>>>()
            .map(|all| all.concat())
    });
    match triples.ok().flatten() {
        Some(triples) if triples.len() <= MOST_TRIPLES => Change::Triples(triples),
        Some(triples) => {
            let predicates =
                triples.into_iter().map(|triple| triple.predicate).collect::<Option<BTreeSet<_>>>();
            predicates.map_or(Change::Everything, |all| Change::Predicates(Vec::from_iter(all)))
        }
        None => Change::Everything,
    }
}

/// Any triple of the graph with this `name`.
pub(crate) fn any_triple_of(name: NamedNode) -> Written {
    let mut triple = Written::default();
    triple.graph = Some(name);
    triple
}

/// `None` if it may write any triple.
fn written_by(operation: GraphUpdateOperation) -> Option<Vec<Written>> {
    use GraphUpdateOperation as Operation;
    Some(match operation {
        Operation::InsertData { data } => data
            .into_iter()
            .map(|quad| {
                written(
                    [quad.subject.into(), quad.predicate.into(), quad.object.into()],
                    quad.graph_name.into(),
                    false,
                )
            })
            .collect(),
        Operation::DeleteData { data } => data
            .into_iter()
            .map(|quad| {
                let object = GroundTermPattern::from(quad.object).into();
                written(
                    [quad.subject.into(), quad.predicate.into(), object],
                    quad.graph_name.into(),
                    true,
                )
            })
            .collect(),
        Operation::DeleteInsert { delete, insert, .. } => {
            let deleted = delete.into_iter().map(|quad| {
                written(
                    [quad.subject.into(), quad.predicate.into(), quad.object.into()],
                    quad.graph_name,
                    true,
                )
            });
            let inserted = insert.into_iter().map(|quad| {
                written([quad.subject, quad.predicate.into(), quad.object], quad.graph_name, false)
            });
            deleted.chain(inserted).collect()
        }
        // A document that is loaded may name other graphs.
        Operation::Clear { graph: GraphTarget::NamedNode(name), .. }
        | Operation::Drop { graph: GraphTarget::NamedNode(name), .. } => vec![any_triple_of(name)],
        _ => return None,
    })
}

/// A variable or a blank node may stand for any term.
fn written(
    [subject, predicate, object]: [TermPattern; 3],
    graph: GraphNamePattern,
    is_removed: bool,
) -> Written {
    let iri = |term| if let TermPattern::NamedNode(iri) = term { Some(iri) } else { None };
    let mut triple = Written::default();
    (triple.subject, triple.predicate, triple.is_removed) =
        (iri(subject), iri(predicate), is_removed);
    triple.object = if let TermPattern::Literal(literal) = object {
        Some(literal.into())
    } else {
        iri(object).map(Into::into)
    };
    triple.graph = if let GraphNamePattern::NamedNode(name) = graph { Some(name) } else { None };
    triple
}
