//! Finding a field of a record, by its name or by its content.

use serde_json::Value;

use crate::{Cause, MAX_RECORD_BYTES, content, fence, percent};

/// Lets `Query Text`, `query_text` and `queryText` be one name.
pub(crate) fn folded(name: &str) -> String {
    name.chars()
        .filter(|&c| !c.is_whitespace() && !"_-.".contains(c))
        .flat_map(char::to_lowercase)
        .collect()
}

/// How well a field's path fits a name that the user gave; less is better. `gold` fits
/// `gold_sparql`, and `sparql` fits `query.sparql`.
pub(crate) fn fit(path: &str, name: &str) -> Option<u8> {
    let (whole, name) = (folded(path), folded(name));
    let is_filler = |rest: &str| ["sparql", "query", "sparqlquery", "querysparql"].contains(&rest);
    if whole == name {
        Some(0)
    } else if whole.strip_prefix(&name).or(whole.strip_suffix(&name)).is_some_and(is_filler) {
        Some(1)
    } else {
        (path.rsplit('.').next().map(folded) == Some(name)).then_some(2)
    }
}

/// Each value that is no object, with its path. Lists are not entered.
pub(crate) fn leaves(record: &Value) -> Vec<(String, &Value)> {
    let (mut found, mut pending) = (Vec::new(), vec![(String::new(), record)]);
    while let Some((path, value)) = pending.pop() {
        // A long name would be copied for each field below it.
        let Some(members) = value.as_object().filter(|_| path.len() < 256) else {
            found.push((path, value));
            continue;
        };
        let dot = if path.is_empty() { "" } else { "." };
        pending.extend(
            members.iter().rev().map(|(name, value)| ([&*path, dot, name].concat(), value)),
        );
    }
    found
}

/// The field that fits `name` best.
pub(crate) fn named<'a>(record: &'a Value, name: &str) -> Option<&'a Value> {
    record.get(name).filter(|value| !value.is_object()).or_else(|| {
        let fits =
            leaves(record).into_iter().filter_map(|(path, value)| Some((fit(&path, name)?, value)));
        fits.min_by_key(|(fit, _)| *fit).map(|(_, value)| value)
    })
}

/// The field that has this name in any letter case, unless it is null.
pub(crate) fn exactly<'a>(record: &'a Value, name: &str) -> Option<&'a Value> {
    let mut members = record.as_object()?.iter();
    let value = record
        .get(name)
        .or_else(|| Some(members.find(|(key, _)| key.trim().eq_ignore_ascii_case(name))?.1));
    value.filter(|value| !value.is_null())
}

/// The paths of the fields that hold a query.
pub(crate) fn with_query(record: &Value) -> impl Iterator<Item = String> {
    let is_query = |value: &Value| {
        value.as_str().is_some_and(|text| content::is_query(fence::unwrapped(text).as_bytes()))
    };
    leaves(record).into_iter().filter(move |(_, value)| is_query(value)).map(|(path, _)| path)
}

/// The query's field, given the name of each field once for each query that it holds. One that
/// holds less than half as many as another does not compete.
pub(crate) fn commonest(
    holders: impl IntoIterator<Item = String>,
) -> Result<Option<String>, Cause> {
    let mut counts = std::collections::BTreeMap::new();
    holders.into_iter().for_each(|name| *counts.entry(name).or_insert(0_usize) += 1);
    let most = counts.values().max().copied().unwrap_or(0);
    let mut fields: Vec<String> =
        counts.into_iter().filter(|(_, count)| 2 * count >= most).map(|(name, _)| name).collect();
    if fields.iter().any(|name| folded(name) == "query") {
        fields.retain(|name| folded(name) == "query");
        fields.truncate(1);
    }
    if fields.len() > 1 {
        fields.truncate(8);
        return Err(Cause::SeveralFields { fields });
    }
    Ok(fields.pop())
}

/// The query in the field `name`, decoded and out of any fence or JSON around it.
pub(crate) fn query(record: &Value, name: &str) -> Result<String, Cause> {
    match named(record, name) {
        Some(Value::String(text)) if text.len() > MAX_RECORD_BYTES => {
            Err(Cause::TooLong { limit: MAX_RECORD_BYTES })
        }
        Some(Value::String(text)) if percent::is_encoded(text.as_bytes()) => {
            percent::decode(text.as_bytes(), None)
        }
        Some(Value::String(text)) => Ok(fence::unwrapped(text).into_owned()),
        Some(Value::Null) => Err(Cause::EmptyQuery),
        Some(_) => Err(Cause::Malformed(format!("`{name}` is not a string"))),
        None => Err(Cause::Malformed(format!("the record has no `{name}` field"))),
    }
}

/// The record's own id.
pub(crate) fn id(record: &Value) -> Option<String> {
    match exactly(record, "id")? {
        Value::String(id) => Some(id.clone()).filter(|id| !id.is_empty()),
        other => other.is_number().then(|| other.to_string()),
    }
}
