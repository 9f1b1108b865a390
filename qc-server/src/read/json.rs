//! Reads SPARQL results in JSON.

use super::term::{term, variable};
use oxrdf::TermRef;
use qc_cache::{Answer, TableBuilder};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;
use std::borrow::Cow;
use std::collections::BTreeMap;

/// An unknown member may be an engine's way to report a failure.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Document<'a> {
    #[serde(default)]
    head: Option<Head>,
    #[serde(borrow)]
    results: Option<Results<'a>>,
    boolean: Option<bool>,
    meta: Option<Meta>,
}

/// What QLever adds to a result.
#[derive(Deserialize)]
struct Meta {
    /// The rows that it found, of which it may have sent fewer.
    #[serde(rename = "result-size-total")]
    rows: Option<usize>,
}

#[derive(Deserialize)]
struct Head {
    #[serde(default)]
    vars: Vec<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Results<'a> {
    #[serde(borrow)]
    bindings: Vec<&'a RawValue>,
    /// This and the next are from a draft of the format, which Virtuoso follows.
    #[serde(rename = "distinct")]
    _distinct: Option<IgnoredAny>,
    #[serde(rename = "ordered")]
    _ordered: Option<IgnoredAny>,
}

#[derive(Deserialize, PartialEq, Eq, PartialOrd, Ord)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct JsonTerm<'a> {
    #[serde(borrow, rename = "type")]
    kind: Text<'a>,
    #[serde(borrow)]
    value: Text<'a>,
    #[serde(borrow, rename = "xml:lang")]
    language: Option<Text<'a>>,
    #[serde(borrow)]
    datatype: Option<Text<'a>>,
}

impl JsonTerm<'_> {
    fn term(&self) -> Option<TermRef<'_>> {
        let [language, datatype] =
            [&self.language, &self.datatype].map(|text| Some(&*text.as_ref()?.0));
        term(&self.kind.0, &self.value.0, language, datatype)
    }
}

/// sparesults would lower the case of language tags, refuse invalid IRIs and QLever's `meta`, and
/// stop reading at a boolean, whatever follows it.
pub(super) fn read(body: &[u8]) -> Option<Answer> {
    let (head, results) = match serde_json::from_slice(body).ok()? {
        Document { boolean: Some(value), results: None, .. } => {
            return Some(Answer::Boolean(value));
        }
        Document { boolean: None, head, results: Some(results), meta } => {
            let is_cut =
                meta.and_then(|meta| meta.rows).is_some_and(|rows| rows > results.bindings.len());
            (head.filter(|_| !is_cut)?, results)
        }
        _ => return None,
    };
    let variables = head.vars.iter().map(variable);
    let mut table = TableBuilder::new(variables.collect::<Option<_>>()?);
    for row in results.bindings {
        let row: BTreeMap<Text<'_>, JsonTerm<'_>> = serde_json::from_str(row.get()).ok()?;
        let cells = head.vars.iter().map(|name| row.get(&Text(name.into()))?.term());
        let mut bound = 0;
        table.push(cells.inspect(|cell| bound += usize::from(cell.is_some()))).ok()?;
        if bound != row.len() {
            return None;
        }
    }
    Some(Answer::Solutions(table.finish()))
}
