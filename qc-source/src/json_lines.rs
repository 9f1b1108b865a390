//! The query and the id in a line of JSON, which may be a line of an access log.

use std::io;

use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use crate::entry::{Entry, Settings};
use crate::limit::MAX_RECORD_VALUES;
use crate::text::{Line, Text};
use crate::{Cause, Encoding, Progress, SourceOptions, access_log, content, fields, json, percent};

/// An object with one of these fields is a line of an access log.
const LOG_FIELDS: [&str; 7] =
    ["request", "requesturi", "requestmethod", "remoteaddr", "args", "querystring", "uri"];

/// Raw values keep a number's spelling, and let a line with a bad query be reported by its id.
#[derive(Deserialize)]
struct Fields<'a> {
    #[serde(borrow, alias = "Id", alias = "ID")]
    id: Option<&'a RawValue>,
    #[serde(borrow, alias = "Query", alias = "QUERY")]
    query: Option<&'a RawValue>,
    #[serde(borrow, alias = "Dialect", alias = "DIALECT")]
    dialect: Option<&'a RawValue>,
}

/// What a line holds.
enum Found {
    Record(Entry),
    /// A logged request without a query.
    Request,
    /// The line on which QLever's metrics log ends a query that an earlier line has.
    Outcome,
}

/// The next line that is a record. Logged requests without a query are counted in `progress`.
pub(crate) fn next(
    text: &mut Text,
    options: &SourceOptions,
    progress: &Progress,
) -> io::Result<Option<Entry>> {
    let encoding = text.encoding;
    while let Some(Line { number, bytes }) = text.next_line()? {
        let unreadable = |cause| Found::Record(Entry::new(None, None, Err(cause)));
        match bytes.map_or_else(unreadable, |bytes| decode(bytes, number, encoding, options)) {
            Found::Record(entry) => return Ok(Some(Entry { line: Some(number), ..entry })),
            Found::Request => progress.skip(),
            Found::Outcome => {}
        }
    }
    Ok(None)
}

fn decode(bytes: &[u8], line: u64, encoding: Encoding, options: &SourceOptions) -> Found {
    let mut cause = match encoding.validate(bytes.to_vec(), line) {
        Ok(text) => return entry(&text, options),
        Err(cause) => cause,
    };
    let mut id = None;
    if let Cause::Undecodable { lossy, .. } = &mut cause {
        let entry = match entry(lossy, options) {
            Found::Record(entry) => entry,
            other => return other,
        };
        id = entry.id.filter(|id| !id.contains(char::REPLACEMENT_CHARACTER));
        if let Ok(query) = entry.query {
            *lossy = query;
        }
    }
    Found::Record(Entry::new(None, id, Err(cause)))
}

/// All of a line's fields.
pub(crate) fn record(line: &str) -> Result<Value, Cause> {
    json::count_values(line, MAX_RECORD_VALUES)?;
    object(line)
}

fn object<'a, T: Deserialize<'a>>(line: &'a str) -> Result<T, Cause> {
    // serde would also fill the fields from an array.
    if !line.trim_ascii_start().starts_with('{') {
        return Err(Cause::Malformed("the line is not a JSON object".into()));
    }
    serde_json::from_str(line).map_err(|error| {
        Cause::Malformed(format!("invalid JSON at column {}: {}", error.column(), reason(&error)))
    })
}

fn entry(line: &str, options: &SourceOptions) -> Found {
    let fields: Fields = match object(line) {
        Ok(fields) => fields,
        Err(cause) => return Found::Record(Entry::new(None, None, Err(cause))),
    };
    let value = |raw: &RawValue| {
        json::count_values(raw.get(), MAX_RECORD_VALUES).ok()?;
        serde_json::from_str(raw.get()).ok()
    };
    let settings = Settings {
        id: fields.id.filter(|id| !id.get().starts_with('"')).and_then(value),
        dialect: fields.dialect.and_then(value),
    };
    let id = fields.id.map(id).transpose();
    match (with_query(line, fields.query, options), id) {
        (_, Err(cause)) => Found::Record(Entry { settings, ..Entry::new(None, None, Err(cause)) }),
        (Found::Record(entry), Ok(id)) => {
            Found::Record(Entry { id: id.filter(|id| !id.is_empty()), settings, ..entry })
        }
        (other, _) => other,
    }
}

/// The query of a line whose `query` field, if it has one, is `query`.
fn with_query(line: &str, query: Option<&RawValue>, options: &SourceOptions) -> Found {
    let missing = || {
        Cause::Malformed("the object has no `query` field, nor another that holds a query".into())
    };
    let query = query.ok_or_else(missing).and_then(|query| string("query", query));
    let is_plain =
        |text: &String| content::is_query(text.as_bytes()) && !percent::is_encoded(text.as_bytes());
    if options.field.is_none() && query.as_ref().is_ok_and(is_plain) {
        return Found::Record(Entry::new(None, None, query));
    }
    let record = match record(line) {
        Err(limit @ Cause::Limit(_)) => return Found::Record(Entry::new(None, None, Err(limit))),
        record => record.unwrap_or_default(),
    };
    if record["event"] == "end" && record.get("qid").is_some() && query.is_err() {
        return Found::Outcome;
    }
    let field = options
        .field
        .clone()
        .map_or_else(|| fields::commonest(fields::with_query(&record)), |field| Ok(Some(field)));
    Found::Record(match field {
        Ok(Some(field)) => Entry::new(None, None, fields::query(&record, &field)),
        Ok(None) => match logged(&record, options.encoding) {
            Some(entry) => entry,
            None if is_log_line(&record) => return Found::Request,
            None => Entry::new(None, None, query),
        },
        Err(cause) => Entry::new(None, None, Err(cause)),
    })
}

fn is_log_line(record: &Value) -> bool {
    record.as_object().is_some_and(|members| {
        members.keys().any(|name| LOG_FIELDS.contains(&&*fields::folded(name)))
    })
}

/// The query in a logged request. One in the referrer does not count.
fn logged(record: &Value, fallback: Option<Encoding>) -> Option<Entry> {
    let mut leaves = fields::leaves(record)
        .into_iter()
        .filter(|(path, _)| !fields::folded(path).contains("refer"));
    leaves.find_map(|(_, value)| access_log::entry_in_field(value.as_str()?.as_bytes(), fallback))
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
