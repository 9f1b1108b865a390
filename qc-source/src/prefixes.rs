//! Files of prefix declarations.

use std::collections::BTreeMap;
use std::path::Path;

use crate::limit::MAX_PREFIX_FILE_BYTES;
use crate::{Cause, SourceError, SourceOptions, plain};

/// Each prefix and its namespace, from `PREFIX` or `@prefix` lines, a JSON object or its `@context`.
pub fn read_prefixes(
    path: impl AsRef<Path>,
    options: &SourceOptions,
) -> Result<Vec<(String, String)>, SourceError> {
    let text = plain::read_at_most(path.as_ref(), MAX_PREFIX_FILE_BYTES, options)?;
    let malformed =
        |why| SourceError::fatal(&path.as_ref().to_string_lossy(), Cause::Malformed(why));
    if text.trim_start().starts_with('{') {
        return in_json(&text).map(Vec::from_iter).map_err(|error| malformed(error.to_string()));
    }
    let mut found = Vec::new();
    for (number, line) in (1..).zip(text.lines()) {
        let mut rest = line.trim();
        while !rest.is_empty() && !rest.starts_with('#') {
            let (prefix, namespace, after) = declaration(rest).ok_or_else(|| {
                malformed(format!("line {number}: expected `PREFIX name: <IRI>`"))
            })?;
            found.push((prefix.to_owned(), namespace.to_owned()));
            rest = after.trim_start().trim_start_matches('.').trim_start();
        }
    }
    Ok(found)
}

fn in_json(text: &str) -> serde_json::Result<BTreeMap<String, String>> {
    let json: serde_json::Value = serde_json::from_str(text)?;
    serde_json::from_value(json.get("@context").unwrap_or(&json).clone())
}

/// The prefix and the namespace that `text` starts by declaring, and what follows.
fn declaration(text: &str) -> Option<(&str, &str, &str)> {
    let (before, after) = text.strip_prefix('@').unwrap_or(text).split_once('>')?;
    let (head, namespace) = before.split_once('<')?;
    let (keyword, prefix) = head.trim_end().strip_suffix(':')?.split_at_checked("prefix".len())?;
    keyword.eq_ignore_ascii_case("prefix").then(|| (prefix.trim(), namespace, after))
}
