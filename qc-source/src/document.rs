//! A JSON or YAML document that holds records, at any depth.
//!
//! The text is held whole, and only one record at a time is built from it.

use std::cell::Cell;
use std::ops::Range;

use serde_json::Value;
use serde_json::value::RawValue;

use crate::entry::{Entry, Settings};
use crate::json::{self, Members};
use crate::limit::{MAX_DOCUMENT_VALUES, MAX_ITEMS, MAX_RECORD_VALUES, MAX_YAML_BYTES};
use crate::text::Text;
use crate::{Cause, Limit, MAX_RECORD_BYTES, MAX_TEXT_BYTES, fields, yaml};

/// How many records show which list and which field hold the queries.
const SAMPLE: usize = 200;
/// How deep a list of records is looked for.
const DEPTH: usize = 12;
/// How much work the search may spend on what is no record. Passing over a byte costs one.
const SEARCH_WORK: usize = 5 * MAX_TEXT_BYTES;
/// What it costs to build or to list one value.
const VALUE_WORK: usize = 128;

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
        let json = match syntax {
            Syntax::Json => text.read_rest(MAX_TEXT_BYTES)??,
            Syntax::Yaml => yaml::to_json(&text.read_rest(MAX_YAML_BYTES)??)?,
        };
        json::count_values(&json, MAX_DOCUMENT_VALUES)?;
        let values: Result<Vec<&RawValue>, _> =
            serde_json::Deserializer::from_str(&json).into_iter().take(MAX_ITEMS + 1).collect();
        let values = values.map_err(|error| Cause::Malformed(format!("invalid JSON: {error}")))?;
        let mut search = Search::new(&json, wanted);
        match values[..] {
            [only] => search.value(only, 0),
            _ => search.list(&values, 0),
        }
        if values.len().max(search.places.len()) > MAX_ITEMS {
            return Err(Limit::Items.into());
        } else if search.work.get() > SEARCH_WORK {
            return Err(Limit::Search.into());
        }
        let places = search.places.into_iter();
        Ok(Self { json, places, taken: 0 })
    }

    /// Whether one line of JSON holds records, and is not one itself.
    pub(crate) fn is_collection(line: &str, wanted: &[String]) -> bool {
        let mut search = Search::new(line, wanted);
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
        let settings = record.as_ref().map(Settings::of).unwrap_or_default();
        let query = record
            .and_then(|record| fields::query(&record, if record.is_string() { "" } else { field }));
        Some(Entry { settings, ..Entry::new(Some(number), id, query) })
    }
}

fn parse(record: &str) -> Result<Value, Cause> {
    if record.len() > MAX_RECORD_BYTES {
        return Err(Cause::TooLong { limit: MAX_RECORD_BYTES });
    }
    json::count_values(record, MAX_RECORD_VALUES)?;
    serde_json::from_str(record)
        .map_err(|error| Cause::Malformed(format!("invalid JSON in the record: {error}")))
}

struct Search<'a> {
    json: &'a str,
    wanted: &'a [String],
    places: Vec<Place>,
    /// Counted as [`SEARCH_WORK`] is.
    work: Cell<usize>,
}

impl<'a> Search<'a> {
    fn new(json: &'a str, wanted: &'a [String]) -> Self {
        Self { json, wanted, places: Vec::new(), work: Cell::new(0) }
    }

    /// Counts `work`, and returns whether the search may go on.
    fn spend(&self, work: usize) -> bool {
        self.work.set(self.work.get().saturating_add(work));
        self.work.get() <= SEARCH_WORK && self.places.len() <= MAX_ITEMS
    }

    fn add(&mut self, record: &RawValue, key: Option<String>) {
        let start = record.get().as_ptr().addr() - self.json.as_ptr().addr();
        self.places.push((start..start + record.get().len(), key));
    }

    /// Whether the value holds a query outside any list.
    fn is_record(&self, value: &RawValue) -> bool {
        let text = value.get();
        if !text.starts_with(['{', '"']) || text.len() > MAX_RECORD_BYTES || !self.spend(0) {
            return false;
        }
        let record = parse(text).unwrap_or_default();
        let is_named = |name: &String| fields::named(&record, name).is_some_and(Value::is_string);
        let is_record = fields::with_query(&record).next().is_some()
            || fields::exactly(&record, "query").is_some_and(Value::is_string)
            || self.wanted.iter().any(is_named);
        if !is_record {
            self.spend(2 * VALUE_WORK + 2 * text.len() + json::size(&record));
        }
        is_record
    }

    fn value(&mut self, value: &RawValue, depth: usize) {
        let text = value.get();
        if depth >= DEPTH || !text.starts_with(['[', '{']) || !self.spend(VALUE_WORK + text.len()) {
            return;
        }
        if text.starts_with('[') {
            self.list(&serde_json::from_str::<Vec<_>>(text).unwrap_or_default(), depth);
        } else {
            self.object(value, depth);
        }
    }

    fn list(&mut self, items: &[&RawValue], depth: usize) {
        let mut sample = items.iter().step_by(items.len().div_ceil(SAMPLE).max(1));
        let is_oversize = |item: &&RawValue| {
            let text = item.get();
            items.len() > 1
                && (text.len() > MAX_RECORD_BYTES
                    || json::count_values(text, MAX_RECORD_VALUES).is_err())
        };
        if sample.any(|item| self.is_record(item)) || (depth == 0 && items.iter().all(is_oversize))
        {
            items.iter().for_each(|item| self.add(item, None));
        } else {
            items.iter().for_each(|item| self.value(item, depth + 1));
        }
    }

    /// An object is a record, or holds lists of them, or holds them under their ids.
    fn object(&mut self, object: &RawValue, depth: usize) {
        let Members(members) = serde_json::from_str(object.get()).unwrap_or_default();
        if !self.spend(VALUE_WORK * members.len()) {
            return;
        }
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
