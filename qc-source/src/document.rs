//! A JSON or YAML document that holds records, at any depth.
//!
//! The text is held whole, and only one record at a time is built from it.

use std::collections::BTreeMap;
use std::ops::Range;

use serde_json::Value;
use serde_json::value::RawValue;

use crate::entry::Entry;
use crate::text::Text;
use crate::{Cause, MAX_RECORD_BYTES, MAX_TEXT_BYTES, fields, yaml};

/// How many records show which list and which field hold the queries.
const SAMPLE: usize = 200;
/// How deep a list of records is looked for.
const DEPTH: usize = 12;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Syntax {
    Json,
    Yaml,
}

/// Where a record lies in the text, and its key if it has one.
type Place = (Range<usize>, Option<String>);

pub(crate) struct Document {
    json: String,
    places: std::vec::IntoIter<Place>,
    /// How many records have been taken.
    taken: u64,
}

/// A record, with its number counted from 1.
pub(crate) struct Numbered {
    pub(crate) number: u64,
    pub(crate) key: Option<String>,
    pub(crate) record: Result<Value, Cause>,
}

impl Document {
    /// An object that has one of the fields `wanted` is a record, whatever it holds there.
    pub(crate) fn read(mut text: Text, syntax: Syntax, wanted: &[String]) -> Result<Self, Cause> {
        let given = text.read_rest(MAX_TEXT_BYTES)??;
        drop(text);
        let json = if syntax == Syntax::Yaml { yaml::to_json(&given)? } else { given };
        let values: Result<Vec<&RawValue>, _> =
            serde_json::Deserializer::from_str(&json).into_iter().collect();
        let values = values.map_err(|error| Cause::Malformed(format!("invalid JSON: {error}")))?;
        let mut search = Search { json: &json, wanted, places: Vec::new() };
        match values[..] {
            [only] => search.value(only, 0),
            _ => search.list(&values, 0),
        }
        let places = search.places.into_iter();
        Ok(Self { json, places, taken: 0 })
    }

    /// Whether one line of JSON holds records, and is not one itself.
    pub(crate) fn is_collection(line: &str, wanted: &[String]) -> bool {
        let mut search = Search { json: line, wanted, places: Vec::new() };
        let Ok(value) = serde_json::from_str::<&RawValue>(line) else { return false };
        search.value(value, 0);
        let is_own = |record: Value| fields::with_query(&record).next().is_some();
        let is_object = |(range, _): &Place| line[range.clone()].starts_with('{');
        match &search.places[..] {
            [] => false,
            [(range, _)] => range.len() < value.get().len() && !parse(line).is_ok_and(is_own),
            several => several.iter().all(is_object) || !parse(line).is_ok_and(is_own),
        }
    }

    /// The field that holds the queries.
    pub(crate) fn query_field(&self) -> Result<String, Cause> {
        let places = self.places.as_slice();
        let sample = places.iter().step_by(places.len().div_ceil(SAMPLE).max(1));
        let records = sample.filter_map(|(range, _)| parse(&self.json[range.clone()]).ok());
        let found = fields::commonest(
            records.flat_map(|record| Vec::from_iter(fields::with_query(&record))),
        )?;
        Ok(found.unwrap_or_else(|| "query".to_owned()))
    }

    pub(crate) fn next_record(&mut self) -> Option<Numbered> {
        let (range, key) = self.places.next()?;
        self.taken += 1;
        Some(Numbered { number: self.taken, key, record: parse(&self.json[range]) })
    }

    pub(crate) fn next(&mut self, field: &str) -> Option<Entry> {
        let Numbered { number, key, record } = self.next_record()?;
        let id = record.as_ref().ok().and_then(fields::id).or(key);
        let query = record
            .and_then(|record| fields::query(&record, if record.is_string() { "" } else { field }));
        Some(Entry::new(Some(number), id, query))
    }
}

fn parse(record: &str) -> Result<Value, Cause> {
    if record.len() > MAX_RECORD_BYTES {
        return Err(Cause::TooLong { limit: MAX_RECORD_BYTES });
    }
    serde_json::from_str(record)
        .map_err(|error| Cause::Malformed(format!("invalid JSON in the record: {error}")))
}

struct Search<'a> {
    json: &'a str,
    wanted: &'a [String],
    places: Vec<Place>,
}

impl Search<'_> {
    fn add(&mut self, record: &RawValue, key: Option<String>) {
        let start = record.get().as_ptr().addr() - self.json.as_ptr().addr();
        self.places.push((start..start + record.get().len(), key));
    }

    /// Whether the value holds a query outside any list.
    fn is_record(&self, value: &RawValue) -> bool {
        value.get().starts_with(['{', '"'])
            && parse(value.get()).is_ok_and(|record| {
                fields::with_query(&record).next().is_some()
                    || fields::exactly(&record, "query").is_some_and(Value::is_string)
                    || self
                        .wanted
                        .iter()
                        .any(|name| fields::named(&record, name).is_some_and(Value::is_string))
            })
    }

    fn value(&mut self, value: &RawValue, depth: usize) {
        match value.get().as_bytes().first().filter(|_| depth < DEPTH) {
            Some(b'[') => {
                self.list(&serde_json::from_str::<Vec<_>>(value.get()).unwrap_or_default(), depth)
            }
            Some(b'{') => self.object(value, depth),
            _ => {}
        }
    }

    fn list(&mut self, items: &[&RawValue], depth: usize) {
        let mut sample = items.iter().step_by(items.len().div_ceil(SAMPLE).max(1));
        let is_oversize = |item: &&RawValue| items.len() > 1 && item.get().len() > MAX_RECORD_BYTES;
        if sample.any(|item| self.is_record(item)) || (depth == 0 && items.iter().all(is_oversize))
        {
            items.iter().for_each(|item| self.add(item, None));
        } else {
            items.iter().for_each(|item| self.value(item, depth + 1));
        }
    }

    /// An object is a record, or holds lists of them, or holds them under their ids.
    fn object(&mut self, object: &RawValue, depth: usize) {
        let members: BTreeMap<String, &RawValue> =
            serde_json::from_str(object.get()).unwrap_or_default();
        let mut members = Vec::from_iter(members);
        members.sort_by_key(|(_, value)| value.get().as_ptr());
        let starting =
            |first: char| members.iter().filter(move |(_, value)| value.get().starts_with(first));
        let is_wanted =
            |name: &str| self.wanted.iter().any(|wanted| fields::fit(name, wanted).is_some());
        let texts = starting('"').filter(|(_, text)| self.is_record(text)).count();
        let is_named =
            starting('"').any(|(name, _)| is_wanted(name) || fields::fit(name, "query").is_some());
        let is_keyed = match texts {
            0 => {
                starting('{')
                    .filter(|(name, value)| !is_wanted(name) && self.is_record(value))
                    .take(2)
                    .count()
                    == 2
            }
            _ => texts > 1 && texts == members.len(),
        };
        let before = self.places.len();
        if !is_named && texts == 0 {
            starting('[').for_each(|(_, list)| self.value(list, depth + 1));
        }
        if self.places.len() > before {
            return;
        }
        let has_id = members.iter().any(|(name, _)| name.eq_ignore_ascii_case("id"));
        if is_keyed && !is_named && !has_id {
            members.into_iter().for_each(|(key, value)| self.add(value, Some(key)));
        } else if (is_named
            || has_id
            || texts > 0
            || members.iter().any(|(name, _)| is_wanted(name)))
            && self.is_record(object)
        {
            self.add(object, None);
        } else {
            starting('{').for_each(|(_, inner)| self.value(inner, depth + 1));
        }
    }
}
