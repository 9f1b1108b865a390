//! The iterator over a source's records.

use std::fmt;
use std::io::Read;
use std::iter::FusedIterator;
use std::path::Path;

use crate::compression::Inflation;
use crate::document::Document;
use crate::entry::{Entry, Settings};
use crate::folder::Folder;
use crate::input::{self, Bytes};
use crate::limit::MAX_FAULTS_IN_A_ROW;
use crate::literals::{self, Literals};
use crate::query_file::QueryFile;
use crate::server_log::ServerLog;
use crate::sniff::{self, Format, Named};
use crate::table::Table;
use crate::text::Text;
use crate::{Cause, Limit, Progress, SourceError, SourceOptions, access_log, json_lines};

/// One query of a source.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Record {
    /// The record's own id if it has one, else `FILE:LINE`; for a query file, its path.
    pub id: String,
    /// The text of the query. It is not blank, and has not been parsed.
    pub query: String,
    /// From an access log, the request's other parameters as a form, without the result format.
    pub parameters: String,
}

impl Record {
    /// A record from somewhere else than a [`Source`].
    pub fn new(id: impl Into<String>, query: impl Into<String>) -> Self {
        Self { id: id.into(), query: query.into(), parameters: String::new() }
    }
}

/// The queries of a file, folder or stream, in order. All but a document is streamed.
///
/// The iteration goes on after an error that concerns one record, and ends after a
/// [fatal](SourceError::is_fatal) one. A source always yields something: one without a readable
/// query ends in an error.
pub struct Source {
    name: String,
    options: SourceOptions,
    progress: Progress,
    reader: Reader,
    inflation: Inflation,
    has_query: bool,
    faults_in_a_row: u64,
}

enum Reader {
    Empty,
    Query(Box<QueryFile>),
    JsonLines(Text),
    AccessLog(Text),
    ServerLog(ServerLog),
    /// With the field that holds the queries.
    Document(Document, String),
    Rdf(Box<Literals>),
    Table(Table),
    Folder(Box<Folder>),
    Ended,
}

impl Source {
    /// Opens a file or a folder, or standard input for `-`.
    ///
    /// # Errors
    ///
    /// If the input cannot be read, or is in none of the formats.
    pub fn open(path: impl AsRef<Path>, options: &SourceOptions) -> Result<Self, SourceError> {
        let path = path.as_ref();
        let name = path.to_string_lossy().into_owned();
        let fatal = |error| SourceError::fatal(&name, error);
        if path.as_os_str() != "-" && path.is_dir() {
            let folder = Folder::open(path).map_err(fatal)?;
            return Ok(Self::new(
                name,
                Reader::Folder(folder.into()),
                Progress::new(None),
                options,
            ));
        }
        let (bytes, size) = input::open(path).map_err(fatal)?;
        Self::from_bytes(name, bytes, size, options)
    }

    /// Reads a stream. `name` stands for the file in ids and errors, and its extension is a hint.
    ///
    /// # Errors
    ///
    /// If the input cannot be read, or is in none of the formats.
    pub fn from_reader(
        name: impl Into<String>,
        reader: impl Read + Send + 'static,
        options: &SourceOptions,
    ) -> Result<Self, SourceError> {
        Self::from_bytes(name.into(), Box::new(reader), None, options)
    }

    /// A handle that stays valid when the source moves to another thread or is dropped.
    pub fn progress(&self) -> Progress {
        self.progress.clone()
    }

    fn new(name: String, reader: Reader, progress: Progress, options: &SourceOptions) -> Self {
        let (options, inflation) = (options.clone(), Inflation::default());
        Self { name, options, progress, reader, inflation, has_query: false, faults_in_a_row: 0 }
    }

    fn from_bytes(
        name: String,
        bytes: Bytes,
        size: Option<u64>,
        options: &SourceOptions,
    ) -> Result<Self, SourceError> {
        let progress = Progress::new(size);
        let fatal = |cause| SourceError::fatal(&name, cause);
        let mut text = Text::new(&name, Box::new(progress.count(bytes)), options).map_err(fatal)?;
        let inflation = text.inflation.clone();
        let wanted = options.field.as_slice();
        let reader = match sniff::format(&mut text, Named::of(&name), wanted).map_err(fatal)? {
            Format::Empty => Reader::Empty,
            Format::Query => Reader::Query(QueryFile::new(text).into()),
            Format::JsonLines => Reader::JsonLines(text),
            Format::AccessLog => Reader::AccessLog(text),
            Format::ServerLog => Reader::ServerLog(ServerLog::new(text)),
            Format::Document(syntax) => {
                let document = Document::read(text, syntax, wanted).map_err(fatal)?;
                let field = options.field.clone().map_or_else(|| document.query_field(), Ok);
                Reader::Document(document, field.map_err(fatal)?)
            }
            Format::Rdf => {
                // Only a file has a size, and neighbours.
                let folder = Path::new(&name).parent().filter(|_| size.is_some());
                let nearby = folder.map(|folder| literals::declared_near(folder, options));
                Reader::Rdf(Literals::new(&name, text, nearby.unwrap_or_default()).into())
            }
            Format::Table(header) => Reader::Table(Table::new(text, header)),
        };
        Ok(Self { inflation, ..Self::new(name, reader, progress, options) })
    }

    /// The next entry, or the cause that ends the source.
    fn next_entry(&mut self) -> Result<Option<Entry>, Cause> {
        let fallback = self.options.encoding;
        let entry = match &mut self.reader {
            Reader::Ended => return Ok(None),
            _ if self.faults_in_a_row == MAX_FAULTS_IN_A_ROW => return Err(Limit::Faults.into()),
            Reader::Empty => None,
            Reader::Query(file) => {
                let entry = file.next()?;
                // The fault of a file's only query says all that there is to say.
                if entry.as_ref().is_some_and(|entry| entry.line.is_none()) {
                    self.reader = Reader::Ended;
                }
                entry
            }
            Reader::JsonLines(text) => json_lines::next(text, &self.options, &self.progress)?,
            Reader::ServerLog(log) => log.next(fallback, &self.progress)?,
            Reader::Document(document, field) => document.next(field),
            Reader::Rdf(literals) => literals.next()?,
            Reader::AccessLog(text) => access_log::next(text, fallback, &self.progress)?,
            Reader::Table(table) => table.next(fallback)?,
            Reader::Folder(folder) => folder.next(&self.options, &self.progress),
        };
        if entry.is_none() && !self.has_query {
            let unit = match self.reader {
                Reader::Folder(_) => "files that are not query files",
                Reader::ServerLog(_) => "operations that are not queries",
                _ => "log lines without `query=` in the request",
            };
            return Err(Cause::NoQueries { skipped: self.progress.skipped(), unit });
        }
        Ok(entry)
    }

    fn record(&mut self, entry: Entry) -> Result<Record, SourceError> {
        let Entry { line, id, query, parameters, .. } = entry;
        self.faults_in_a_row += 1;
        let id = id.unwrap_or_else(|| match line {
            Some(line) => input::line_id(&self.name, line),
            None => self.name.clone(),
        });
        match query {
            Ok(query) if query.trim_ascii_start().is_empty() => {
                Err(SourceError::record(id, line, Cause::EmptyQuery))
            }
            Ok(query) => {
                (self.has_query, self.faults_in_a_row) = (true, 0);
                self.inflation.count_record();
                Ok(Record { id, query, parameters })
            }
            Err(cause) => Err(SourceError::record(id, line, cause)),
        }
    }

    pub(crate) fn next_with_settings(&mut self) -> Option<(Result<Record, SourceError>, Settings)> {
        match self.next_entry() {
            Ok(Some(mut entry)) => {
                let settings = std::mem::take(&mut entry.settings);
                Some((self.record(entry), settings))
            }
            end => {
                self.reader = Reader::Ended;
                Some((Err(SourceError::fatal(&self.name, end.err()?)), Settings::default()))
            }
        }
    }
}

impl Iterator for Source {
    type Item = Result<Record, SourceError>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(self.next_with_settings()?.0)
    }
}

impl FusedIterator for Source {}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Source").field("name", &self.name).finish_non_exhaustive()
    }
}
