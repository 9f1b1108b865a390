//! Blazegraph's query hints, which are written as triples.

use super::words::Words;
use crate::parse::error::{ParseError, ParseErrorKind};

const NAMESPACE: &str = "http://www.bigdata.com/queryHints#";
const SCOPES: [&str; 6] = ["Query", "SubQuery", "Group", "GroupAndSubGroups", "Prior", "BGP"];
/// The hints that do more than steer the plan.
const WITH_EFFECT: [&str; 8] = [
    "accessPathSampleLimit",
    "cutoffLimit",
    "describeIterationLimit",
    "describeMode",
    "describeStatementLimit",
    "history",
    "includeInferred",
    "regexMatchNonString",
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
            if WITH_EFFECT.contains(&&*name) {
                let message = format!("`hint:{name}` changes the result, and has no standard form");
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
