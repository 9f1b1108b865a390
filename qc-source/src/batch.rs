//! Records with several named fields, such as pairs of queries.

use std::fmt;
use std::iter::FusedIterator;
use std::path::Path;

use serde_json::Value;

use crate::document::{Document, Numbered};
use crate::sniff::{self, Format, Named};
use crate::table::Table;
use crate::text::{Line, Text};
use crate::{
    Cause, Encoding, Progress, SourceError, SourceOptions, fields, input, json_lines, plain,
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
}

enum Reader {
    JsonLines(Text),
    Document(Document),
    Table(Table),
}

/// One record of a [`Batch`].
#[derive(Clone, Debug)]
pub struct Fields {
    place: String,
    record: Value,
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

    /// The query in the field that fits `name` best, out of any [code fence](crate::unfenced).
    /// `gold` fits `Gold`, `gold_sparql` and `gold.query`.
    pub fn query(&self, name: &str) -> Result<String, Cause> {
        let query = fields::query(&self.record, name)?;
        if query.trim().is_empty() { Err(Cause::EmptyQuery) } else { Ok(query) }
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
        let reader = match sniff::format(&mut text, Named::of(&name), wanted) {
            Ok(Format::Document(syntax)) => {
                Reader::Document(Document::read(text, syntax, wanted).map_err(fatal)?)
            }
            Ok(Format::Table(header)) => Reader::Table(Table::new(text, header)),
            Ok(_) | Err(Cause::UnknownFormat) => Reader::JsonLines(text),
            Err(cause) => return Err(fatal(cause)),
        };
        Ok(Self { name, reader: Some(reader), fallback: options.encoding, progress })
    }

    /// A handle on how far the file has been read.
    pub fn progress(&self) -> Progress {
        self.progress.clone()
    }

    fn next_record(&mut self) -> std::io::Result<Option<Numbered>> {
        let numbered = |number, record| Numbered { number, key: None, record };
        Ok(match &mut self.reader {
            None => None,
            Some(Reader::Document(document)) => document.next_record(),
            Some(Reader::Table(table)) => {
                table.next_record(self.fallback)?.map(|(line, record)| numbered(line, record))
            }
            Some(Reader::JsonLines(text)) => {
                let encoding = text.encoding;
                text.next_line()?.map(|Line { number, bytes }| {
                    let line = bytes.and_then(|bytes| encoding.validate(bytes.to_vec(), number));
                    numbered(number, line.and_then(|line| json_lines::object(&line)))
                })
            }
        })
    }
}

impl Iterator for Batch {
    type Item = Result<Fields, SourceError>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(match self.next_record().transpose()? {
            Ok(Numbered { number, key, record }) => {
                let place = key.unwrap_or_else(|| input::line_id(&self.name, number));
                match record {
                    Ok(record) => Ok(Fields { place, record }),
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
