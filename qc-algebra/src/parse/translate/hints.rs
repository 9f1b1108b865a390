//! Blazegraph's query hints, which are written as triples.

use super::words::Words;
use crate::parse::error::{ParseError, ParseErrorKind, excerpt};

const NAMESPACE: &str = "http://www.bigdata.com/queryHints#";
const SCOPES: [&str; 6] = ["Query", "SubQuery", "Group", "GroupAndSubGroups", "Prior", "BGP"];
/// The scope of a hint on the pattern before it.
pub(super) const PRIOR: &str = "http://www.bigdata.com/queryHints#Prior";
/// The hints that only steer the plan. Any other may change the result, as `includeInferred` does.
const PLAN_ONLY: [&str; 26] = [
    "analytic",
    "atOnce",
    "chunkSize",
    "filterExists",
    "gearing",
    "hashJoin",
    "keyOrder",
    "maxParallel",
    "mergeJoin",
    "nativeDistinctSPO",
    "nativeDistinctSPOThreshold",
    "nativeDistinctSolutions",
    "nativeHashJoins",
    "normalizeFilterExpressions",
    "optimistic",
    "optimizer",
    "pipelinedHashJoin",
    "queryEngineChunkHandler",
    "queryId",
    "rangeSafe",
    "remoteAP",
    "RTO-limit",
    "RTO-nedges",
    "runFirst",
    "runLast",
    "runOnce",
];

pub(super) fn drop_all(words: &mut Words) -> Result<(), ParseError> {
    let local = |words: &Words, at| Some(words.iri(at)?.strip_prefix(NAMESPACE)?.to_owned());
    for start in 0..words.len() {
        let is_scope =
            SCOPES.iter().any(|scope| words.given(start).trim_end_matches('>').ends_with(scope));
        if !is_scope || local(words, start).is_none() {
            continue;
        }
        let mut end = start + 1;
        while let Some(name) = local(words, end).filter(|_| words.operand_end(end + 1).is_some()) {
            if !PLAN_ONLY.contains(&&*name) {
                let message = format!(
                    "`hint:{}` may change the result, and has no standard form",
                    excerpt(&name)
                );
                return Err(words.error(ParseErrorKind::Unsupported, end, message));
            }
            end = words.term_end(end + 1 + usize::from(words.is(end + 1, "-")));
            if !words.is(end, ";") {
                break;
            }
            end += 1;
        }
        if end > start + 1 {
            words.delete(start..end + usize::from(words.is(end, ".")));
        }
    }
    Ok(())
}
