//! YAML as JSON text, with its aliases expanded within a bound.

use std::collections::HashMap;
use std::ops::Range;

use saphyr_parser::{Event, Parser, ScalarStyle};

use crate::{Cause, MAX_TEXT_BYTES};

/// Aliases may add this many bytes, or ten times the size of the document if that is more.
const ALIAS_BYTES: usize = 16 << 20;

/// A list or a mapping that is being written.
struct Open {
    is_mapping: bool,
    /// The items so far, of which a mapping has two for each member.
    items: usize,
    anchor: usize,
    start: usize,
}

#[derive(Default)]
struct Json {
    text: String,
    open: Vec<Open>,
    anchors: HashMap<usize, Range<usize>>,
    /// The bytes that aliases may still add.
    allowance: usize,
}

/// One JSON value for each document.
pub(crate) fn to_json(yaml: &str) -> Result<String, Cause> {
    let allowance = (10 * yaml.len()).clamp(ALIAS_BYTES, MAX_TEXT_BYTES);
    let mut json = Json { allowance, ..Json::default() };
    for event in Parser::new_from_str(yaml) {
        let (event, span) =
            event.map_err(|error| Cause::Malformed(format!("invalid YAML: {error}")))?;
        json.take(event)
            .map_err(|why| Cause::Malformed(format!("line {}: {why}", span.start.line())))?;
    }
    Ok(json.text)
}

impl Json {
    fn take(&mut self, event: Event) -> Result<(), &'static str> {
        match event {
            Event::Scalar(text, style, anchor, _) => {
                let is_bare = !self.separate() && style == ScalarStyle::Plain;
                let start = self.text.len();
                // A number stays one only if it keeps its spelling, since it may be an id.
                let is_json = text.parse::<i64>().is_ok_and(|n| n.to_string() == text)
                    || ["true", "false"].contains(&&*text);
                match &*text {
                    "" | "~" | "null" if is_bare => self.text.push_str("null"),
                    _ if is_bare && is_json => self.text.push_str(&text),
                    _ => self.text.push_str(&serde_json::Value::from(text).to_string()),
                }
                self.anchors.insert(anchor, start..self.text.len());
            }
            Event::SequenceStart(anchor, _) => self.start(false, anchor)?,
            Event::MappingStart(anchor, _) => self.start(true, anchor)?,
            Event::SequenceEnd | Event::MappingEnd => {
                if let Some(Open { is_mapping, anchor, start, .. }) = self.open.pop() {
                    self.text.push(if is_mapping { '}' } else { ']' });
                    self.anchors.insert(anchor, start..self.text.len());
                }
            }
            Event::Alias(anchor) => self.alias(anchor)?,
            _ => {}
        }
        Ok(())
    }

    /// Writes what comes before the next item, and returns whether that is a key.
    fn separate(&mut self) -> bool {
        let Some(open) = self.open.last_mut() else {
            self.text.push('\n');
            return false;
        };
        let is_value = open.is_mapping && open.items % 2 == 1;
        self.text.push(if is_value {
            ':'
        } else if open.items > 0 {
            ','
        } else {
            ' '
        });
        open.items += 1;
        open.is_mapping && !is_value
    }

    fn start(&mut self, is_mapping: bool, anchor: usize) -> Result<(), &'static str> {
        if self.separate() {
            return Err(
                "a key in this YAML is a list or a mapping; quote text that starts with `{` or `[`",
            );
        }
        self.open.push(Open { is_mapping, items: 0, anchor, start: self.text.len() });
        self.text.push(if is_mapping { '{' } else { '[' });
        Ok(())
    }

    fn alias(&mut self, anchor: usize) -> Result<(), &'static str> {
        let endless = "the YAML's aliases expand past the limit of ten times its size";
        let mut range =
            self.anchors.get(&anchor).cloned().ok_or("a YAML alias is inside its own anchor")?;
        self.allowance = self.allowance.checked_sub(range.len()).ok_or(endless)?;
        let is_merge = self.text.ends_with("\"<<\"") && self.text[range.clone()].starts_with("{ ");
        match self.open.last_mut().filter(|open| is_merge && open.is_mapping && open.items % 2 == 1)
        {
            Some(open) => {
                open.items += 1;
                self.text.truncate(self.text.len() - "\"<<\"".len());
                range = range.start + 1..range.end - 1;
            }
            None => _ = self.separate(),
        }
        // An anchor on the key that was just taken back no longer has a text.
        self.text.get(range.clone()).ok_or("a YAML alias names a merge key")?;
        self.text.extend_from_within(range);
        Ok(())
    }
}
