//! The query and the id in a line of JSON.

use std::io;

use serde::Deserialize;
use serde_json::value::RawValue;

use crate::entry::Entry;
use crate::text::{Line, Text};
use crate::{Cause, Encoding};

/// Raw values keep a number's spelling, and let a line with a bad query be reported by its id.
#[derive(Deserialize)]
struct Fields<'a> {
    #[serde(borrow, alias = "Id", alias = "ID")]
    id: Option<&'a RawValue>,
    #[serde(borrow, alias = "Query", alias = "QUERY")]
    query: Option<&'a RawValue>,
}

pub(crate) fn next(text: &mut Text) -> io::Result<Option<Entry>> {
    let encoding = text.encoding;
    Ok(text.next_line()?.map(|Line { number, bytes }| match bytes {
        Ok(bytes) => entry(bytes, number, encoding),
        Err(cause) => Entry::new(Some(number), None, Err(cause)),
    }))
}

fn entry(bytes: &[u8], line: u64, encoding: Encoding) -> Entry {
    let (id, query) = match encoding.validate(bytes.to_vec(), line) {
        Ok(text) => parse(&text),
        Err(mut cause) => {
            let mut id = None;
            if let Cause::Undecodable { lossy, .. } = &mut cause {
                let (lossy_id, query) = parse(lossy);
                id = lossy_id.filter(|id| !id.contains(char::REPLACEMENT_CHARACTER));
                if let Ok(query) = query {
                    *lossy = query;
                }
            }
            (id, Err(cause))
        }
    };
    Entry::new(Some(line), id, query)
}

fn parse(text: &str) -> (Option<String>, Result<String, Cause>) {
    // serde would also fill the fields from an array.
    if !text.trim_ascii_start().starts_with('{') {
        return (None, Err(Cause::Malformed("the line is not a JSON object".into())));
    }
    let fields: Fields<'_> = match serde_json::from_str(text) {
        Ok(fields) => fields,
        Err(error) => {
            let message = format!("invalid JSON at column {}: {}", error.column(), reason(&error));
            return (None, Err(Cause::Malformed(message)));
        }
    };
    let id = match fields.id.map(id).transpose() {
        Ok(id) => id.filter(|id| !id.is_empty()),
        Err(cause) => return (None, Err(cause)),
    };
    let missing = || Cause::Malformed("the object has no `query` field".into());
    (id, fields.query.ok_or_else(missing).and_then(|query| string("query", query)))
}

fn id(value: &RawValue) -> Result<String, Cause> {
    match value.get().as_bytes() {
        [b'-' | b'0'..=b'9', ..] => Ok(value.get().into()),
        [b'"', ..] => string("id", value),
        _ => Err(Cause::Malformed("`id` is neither a string nor a number".into())),
    }
}

fn string(field: &str, value: &RawValue) -> Result<String, Cause> {
    serde_json::from_str(value.get()).map_err(|error| {
        Cause::Malformed(if error.is_data() {
            format!("`{field}` is not a string")
        } else {
            format!("invalid JSON in `{field}`: {}", reason(&error))
        })
    })
}

/// The error without its position, which would always say "line 1".
fn reason(error: &serde_json::Error) -> String {
    let mut message = error.to_string();
    message.truncate(message.rfind(" at line ").unwrap_or(message.len()));
    message
}
