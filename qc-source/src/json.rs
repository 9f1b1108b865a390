//! JSON, measured before anything is built from it.
//!
//! A tree of small values takes up to a hundred times the size of its text.

use std::fmt;

use memchr::memchr2;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::Value;
use serde_json::value::RawValue;

use crate::Limit;
use crate::limit::{MAX_DEPTH, MAX_ITEMS};

/// Counts the values in `json`, which need not be valid. There may be `most` of them.
pub(crate) fn count_values(json: &str, most: usize) -> Result<usize, Limit> {
    let mut bytes = json.as_bytes();
    // How many items the innermost list or object has had, and how many those around it.
    let (mut values, mut items, mut outer) = (0, 0, Vec::new());
    while let [byte, rest @ ..] = bytes {
        bytes = rest;
        match byte {
            b'"' => bytes = after_string(rest),
            b']' | b'}' => items = outer.pop().unwrap_or(0),
            b'[' | b'{' if outer.len() == MAX_DEPTH => return Err(Limit::Depth),
            b'[' | b'{' | b',' => {
                if *byte != b',' {
                    outer.push(std::mem::take(&mut items));
                }
                (values, items) = (values + 1, items + 1);
                if values > most {
                    return Err(Limit::Values(most));
                } else if items > MAX_ITEMS {
                    return Err(Limit::Items);
                }
            }
            _ => {}
        }
    }
    Ok(values)
}

/// What follows the closing quote of the string that `bytes` is in.
fn after_string(mut bytes: &[u8]) -> &[u8] {
    while let Some(at) = memchr2(b'"', b'\\', bytes) {
        if bytes[at] == b'"' {
            return &bytes[at + 1..];
        }
        bytes = bytes.get(at + 2..).unwrap_or_default();
    }
    &[]
}

/// About how much memory `value` takes.
pub(crate) fn size(value: &Value) -> usize {
    /// The first node of an object's tree has room for eleven members.
    const OBJECT_BYTES: usize = 640;
    size_of::<Value>()
        + match value {
            Value::String(text) => text.len(),
            Value::Array(items) => items.iter().map(size).sum(),
            Value::Object(members) => {
                let each = members.iter().map(|(name, value)| name.len() + size(value));
                OBJECT_BYTES + each.sum::<usize>()
            }
            _ => 0,
        }
}

/// The members of an object in their order, also those whose name repeats.
#[derive(Default)]
pub(crate) struct Members<'a>(pub(crate) Vec<(String, &'a RawValue)>);

impl<'a> Deserialize<'a> for Members<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'a> Visitor<'a> for Members<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}
