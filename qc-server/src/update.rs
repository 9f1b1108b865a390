//! Parses updates, and finds what they may touch.

use crate::Refusal;
use crate::tokens::bare;
use qc_algebra::Parser;
use qc_cache::Change;
use spargebra::term::NamedNodePattern;
use spargebra::{GraphUpdateOperation, SparqlParser, Update};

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

/// What the update may touch, if the endpoint infers nothing from it.
pub(crate) fn change(text: &str, parser: &Parser) -> Change {
    let predicates = with_parsed(text, parser, |update| {
        let mut found = Vec::new();
        for operation in update.operations {
            match operation {
                GraphUpdateOperation::InsertData { data } => {
                    found.extend(data.into_iter().map(|quad| quad.predicate));
                }
                GraphUpdateOperation::DeleteData { data } => {
                    found.extend(data.into_iter().map(|quad| quad.predicate));
                }
                GraphUpdateOperation::DeleteInsert { delete, insert, .. } => {
                    let deleted = delete.into_iter().map(|quad| quad.predicate);
                    for predicate in deleted.chain(insert.into_iter().map(|quad| quad.predicate)) {
                        let NamedNodePattern::NamedNode(iri) = predicate else { return None };
                        found.push(iri);
                    }
                }
                _ => return None,
            }
        }
        Some(found)
    });
    predicates.ok().flatten().map_or(Change::Everything, Change::Predicates)
}
