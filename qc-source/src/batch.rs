//! Records with several named fields, such as pairs of queries.

use std::fmt;
use std::iter::FusedIterator;
use std::path::Path;

use serde_json::Value;

use crate::compression::Inflation;
use crate::document::{Document, Numbered};
use crate::entry::Settings;
use crate::limit::MAX_FAULTS_IN_A_ROW;
use crate::sniff::{self, Format, Named};
use crate::table::Table;
use crate::text::{Line, Text};
use crate::{
    Cause, Encoding, Limit, Progress, Source, SourceError, SourceOptions, fields, input, json,
    json_lines, plain,
};

/// The records of JSON Lines, a JSON or YAML document, CSV or TSV, each with all of its fields.
///
/// A line of JSON is yielded as soon as it has arrived. The iteration goes on after an error that
/// is not [fatal](SourceError::is_fatal).
pub struct Batch {
    name: String,
    /// Absent after a fatal error.
    reader: Option<Reader>,
    fallback: Option<Encoding>,
    progress: Progress,
    inflation: Inflation,
    faults_in_a_row: u64,
}

enum Reader {
    JsonLines(Text),
    Document(Document),
    Table(Table),
    Source(Box<Source>),
}

/// One record of a [`Batch`].
#[derive(Clone, Debug)]
pub struct Fields {
    place: String,
    record: Value,
    /// What [`Batch::of_source`] found: the query, or why there is none.
    found: Option<Result<String, String>>,
}

impl Fields {
    /// The record's own id, else `FILE:LINE`, or `FILE:N` in a document.
    pub fn id(&self) -> Value {
        self.get("id").cloned().unwrap_or_else(|| self.place.as_str().into())
    }

    /// The field of this name in any letter case, unless it is null or empty.
    pub fn get(&self, name: &str) -> Option<&Value> {
        fields::exactly(&self.record, name).filter(|value| value.as_str() != Some(""))
    }

    /// The query in the field that fits `name` best, out of any [fence](crate::unwrapped).
    /// `gold` fits `Gold`, `gold_sparql` and `gold.query`.
    pub fn query(&self, name: &str) -> Result<String, Cause> {
        let query = match &self.found {
            Some(found) => found.clone().map_err(Cause::Malformed)?,
            None => fields::query(&self.record, name)?,
        };
        if query.trim().is_empty() { Err(Cause::EmptyQuery) } else { Ok(query) }
    }

    /// Whether some field fits `name`, whatever it holds.
    pub fn has(&self, name: &str) -> bool {
        self.found.is_some() || fields::named(&self.record, name).is_some()
    }

    /// About how many bytes of memory the record takes.
    pub fn size(&self) -> usize {
        json::size(&self.record) + self.found.iter().flatten().map(String::len).sum::<usize>()
    }
}

impl Batch {
    /// Opens a file, or standard input for `-`, whose queries are in the fields `wanted`.
    pub fn open(
        path: impl AsRef<Path>,
        wanted: &[String],
        options: &SourceOptions,
    ) -> Result<Self, SourceError> {
        let name = path.as_ref().to_string_lossy().into_owned();
        let fatal = |cause| SourceError::fatal(&name, cause);
        let (mut text, progress) = plain::open(path.as_ref(), &name, options).map_err(fatal)?;
        let inflation = text.inflation.clone();
        let reader = match sniff::format(&mut text, Named::of(&name), wanted) {
            Ok(Format::Document(syntax)) => {
                Reader::Document(Document::read(text, syntax, wanted).map_err(fatal)?)
            }
            Ok(Format::Table(header)) => Reader::Table(Table::new(text, header)),
            Ok(_) | Err(Cause::UnknownFormat) => Reader::JsonLines(text),
            Err(cause) => return Err(fatal(cause)),
        };
        let (reader, fallback) = (Some(reader), options.encoding);
        Ok(Self { name, reader, fallback, progress, inflation, faults_in_a_row: 0 })
    }

    /// The queries of any source. Each record has the fields `id` and `dialect` if the source gives
    /// them, and [its query](Fields::query) under any name.
    pub fn of_source(source: Source) -> Self {
        Self {
            name: String::new(),
            fallback: None,
            progress: source.progress(),
            reader: Some(Reader::Source(source.into())),
            inflation: Inflation::default(),
            faults_in_a_row: 0,
        }
    }

    /// A handle on how far the file has been read.
    pub fn progress(&self) -> Progress {
        self.progress.clone()
    }

    fn next_record(&mut self) -> std::io::Result<Option<Numbered>> {
        let numbered = |number, record| Numbered { number, key: None, record };
        Ok(match &mut self.reader {
            None | Some(Reader::Source(_)) => None,
            Some(_) if self.faults_in_a_row == MAX_FAULTS_IN_A_ROW => {
                return Err(Limit::Faults.into());
            }
            Some(Reader::Document(document)) => document.next_record(),
            Some(Reader::Table(table)) => {
                table.next_record(self.fallback)?.map(|(line, record)| numbered(line, record))
            }
            Some(Reader::JsonLines(text)) => {
                let encoding = text.encoding;
                text.next_line()?.map(|Line { number, bytes }| {
                    let line = bytes.and_then(|bytes| encoding.validate(bytes.to_vec(), number));
                    numbered(number, line.and_then(|line| json_lines::record(&line)))
                })
            }
        })
    }
}

fn next_of_source(source: &mut Source) -> Option<Result<Fields, SourceError>> {
    let (record, Settings { id, dialect }) = source.next_with_settings()?;
    let (place, found) = match record {
        Ok(record) => (record.id, Ok(record.query)),
        Err(error) if error.is_fatal() => return Some(Err(error)),
        Err(error) => (error.id().to_owned(), Err(error.cause().to_string())),
    };
    let record = serde_json::json!({ "id": id, "dialect": dialect });
    Some(Ok(Fields { place, record, found: Some(found) }))
}

impl Iterator for Batch {
    type Item = Result<Fields, SourceError>;

    fn next(&mut self) -> Option<Self::Item> {
        if let Some(Reader::Source(source)) = &mut self.reader {
            return next_of_source(source);
        }
        Some(match self.next_record().transpose()? {
            Ok(Numbered { number, key, record }) => {
                let place = key.unwrap_or_else(|| input::line_id(&self.name, number));
                self.faults_in_a_row += 1;
                match record {
                    Ok(record) => {
                        self.faults_in_a_row = 0;
                        self.inflation.count_record();
                        Ok(Fields { place, record, found: None })
                    }
                    Err(cause) => Err(SourceError::record(place, Some(number), cause)),
                }
            }
            Err(error) => {
                self.reader = None;
                Err(SourceError::fatal(&self.name, error))
            }
        })
    }
}

impl FusedIterator for Batch {}

impl fmt::Debug for Batch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Batch").field("name", &self.name).finish_non_exhaustive()
    }
}
