//! YAML as JSON text, with its aliases expanded within a bound.
//!
//! The parser is a port of libyaml, which is as lenient about indentation as PyYAML is.

use std::collections::HashMap;
use std::io::{BufReader, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};

use libyaml_safer::{EventData, Parser, ScalarStyle};
use serde_json::value::RawValue;

use crate::limit::{MAX_DEPTH, MAX_YAML_BYTES, MAX_YAML_VALUES};
use crate::{Cause, Limit};

/// Aliases may add this many bytes, or ten times the size of the document if that is more.
const ALIAS_BYTES: usize = 16 << 20;
/// The key that merges other mappings into its own, as it stands in the JSON.
const MERGE_KEY: &str = "\"<<\":";

/// A list or a mapping that is being written.
struct Open {
    is_mapping: bool,
    /// The next item is a key.
    wants_key: bool,
    /// The next item is the value of the merge key.
    wants_merge: bool,
    /// The members that merge keys bring, each followed by a comma. Later ones win.
    merged: String,
    anchor: Option<String>,
    start: usize,
}

/// Each item is written with the `:` or `,` that follows it.
#[derive(Default)]
struct Json {
    text: String,
    open: Vec<Open>,
    anchors: HashMap<String, String>,
    /// The bytes that anchors and aliases may still copy.
    allowance: usize,
    values: usize,
}

/// One JSON value for each document.
pub(crate) fn to_json(yaml: &str) -> Result<String, Cause> {
    let allowance = (10 * yaml.len()).clamp(ALIAS_BYTES, 2 * MAX_YAML_BYTES);
    let mut json = Json { allowance, ..Json::default() };
    let mut parser = Parser::new();
    // The parser panics where a scalar meets the end of the input, so the last line is ended.
    let line_end: &[u8] = if yaml.ends_with('\n') { b"" } else { b"\n" };
    parser.set_input(BufReader::new(yaml.as_bytes().chain(line_end)));
    let mut line = 1;
    loop {
        // It also panics on a tag that a comma follows, as in `[!a, b]`.
        let event = catch_unwind(AssertUnwindSafe(|| parser.parse()))
            .map_err(|_| malformed(format!("invalid YAML at or after line {line}")))?
            .map_err(|error| malformed(format!("invalid YAML: {error}")))?;
        line = event.start_mark.line + 1;
        match event.data {
            EventData::StreamEnd => return Ok(json.text),
            event => json.take(event).map_err(|cause| match cause {
                Cause::Malformed(why) => malformed(format!("line {line}: {why}")),
                other => other,
            })?,
        }
    }
}

fn malformed(why: impl Into<String>) -> Cause {
    Cause::Malformed(why.into())
}

impl Json {
    fn take(&mut self, event: EventData) -> Result<(), Cause> {
        let start = self.text.len();
        match event {
            EventData::Scalar { value, style, anchor, .. } => {
                let is_bare = !self.wants_key() && style == ScalarStyle::Plain;
                // A number stays one only if it keeps its spelling, since it may be an id.
                let is_json = value.parse::<i64>().is_ok_and(|n| n.to_string() == value)
                    || ["true", "false"].contains(&&*value);
                match &*value {
                    "" | "~" | "null" if is_bare => self.text.push_str("null"),
                    _ if is_bare && is_json => self.text.push_str(&value),
                    _ => self.text.push_str(&serde_json::Value::from(value).to_string()),
                }
                self.end_item(start, anchor)
            }
            EventData::SequenceStart { anchor, .. } => self.open(false, anchor),
            EventData::MappingStart { anchor, .. } => self.open(true, anchor),
            EventData::SequenceEnd | EventData::MappingEnd => self.close(),
            EventData::Alias { anchor } => {
                let unknown = || malformed("a YAML alias is not after the end of its anchor");
                let copy = self.anchors.get(&anchor).ok_or_else(unknown)?;
                self.allowance = self.allowance.checked_sub(copy.len()).ok_or(Limit::Aliases)?;
                match self.wants_key() && !copy.starts_with('"') {
                    true => self.text.push_str(&serde_json::Value::from(&**copy).to_string()),
                    false => self.text.push_str(copy),
                }
                self.end_item(start, None)
            }
            _ => Ok(()),
        }
    }

    fn wants_key(&self) -> bool {
        self.open.last().is_some_and(|open| open.wants_key)
    }

    fn open(&mut self, is_mapping: bool, anchor: Option<String>) -> Result<(), Cause> {
        if self.wants_key() {
            return Err(malformed(
                "a key in this YAML is a list or a mapping; quote text that starts with `{` or `[`",
            ));
        } else if self.open.len() == MAX_DEPTH {
            return Err(Limit::Depth.into());
        }
        let (merged, start) = (String::new(), self.text.len());
        let (wants_key, wants_merge) = (is_mapping, false);
        self.open.push(Open { is_mapping, wants_key, wants_merge, merged, anchor, start });
        self.text.push(if is_mapping { '{' } else { '[' });
        Ok(())
    }

    fn close(&mut self) -> Result<(), Cause> {
        let Some(open) = self.open.pop() else { return Ok(()) };
        // A mapping's own members win over merged ones, and in JSON the last of a name wins.
        if !open.merged.is_empty() {
            self.text.insert_str(open.start + 1, &open.merged);
        }
        if self.text.ends_with(',') {
            self.text.pop();
        }
        self.text.push(if open.is_mapping { '}' } else { ']' });
        self.end_item(open.start, open.anchor)
    }

    /// Follows the item that was written from `start` on with its separator.
    fn end_item(&mut self, start: usize, anchor: Option<String>) -> Result<(), Cause> {
        let item = &self.text[start..];
        if let Some(anchor) = anchor {
            self.allowance = self.allowance.checked_sub(item.len()).ok_or(Limit::Aliases)?;
            self.anchors.insert(anchor, item.to_owned());
        }
        self.values += usize::from(!self.wants_key());
        if self.values > MAX_YAML_VALUES {
            return Err(Limit::Values(MAX_YAML_VALUES).into());
        }
        let Some(parent) = self.open.last_mut() else {
            self.text.push('\n');
            return Ok(());
        };
        match parent.wants_merge.then(|| merged_members(item)).flatten() {
            Some(members) => {
                parent.merged += &members;
                self.text.truncate(start - MERGE_KEY.len());
            }
            None => self.text.push(if parent.wants_key { ':' } else { ',' }),
        }
        parent.wants_merge = parent.wants_key && self.text[start..] == *MERGE_KEY;
        parent.wants_key = parent.is_mapping && !parent.wants_key;
        Ok(())
    }
}

/// The members of a mapping, or of a list of mappings with those of the first one last.
fn merged_members(json: &str) -> Option<String> {
    let mappings: Vec<&RawValue> = match json.starts_with('[') {
        true => serde_json::from_str(json).ok()?,
        false => vec![serde_json::from_str(json).ok()?],
    };
    let members = mappings.into_iter().rev().map(|mapping| {
        let members = mapping.get().strip_prefix('{')?.strip_suffix('}')?;
        Some(if members.is_empty() { String::new() } else { format!("{members},") })
    });
    members.collect()
}
