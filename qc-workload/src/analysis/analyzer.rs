//! Takes records in order, and keeps what is distinct about them.

use super::report::Example;
use ahash::{AHashMap, RandomState};
use hashbrown::HashTable;
use qc_algebra::template::Fingerprint;
use qc_algebra::{Dialect, Node, ParseError, Parser, Pattern, Query, Step, Writer};
use qc_contain::Prepared;
use qc_source::{Record, SourceError};
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

/// Collects the records of a log. Its memory follows the distinct texts, not the records.
#[derive(Default)]
pub struct Analyzer {
    parser: Arc<Parser>,
    hasher: RandomState,
    texts: Vec<Text>,
    /// Positions in `texts`.
    by_text: HashTable<usize>,
    queries: Vec<Logged>,
    /// Positions in `queries`, by what stands for a query up to the names of its variables.
    by_identity: AHashMap<Fingerprint, usize>,
    unreadable: u64,
    /// Each way to fail, with its records that have no text and the positions of its texts.
    faults: BTreeMap<(String, Vec<Dialect>), (u64, Vec<usize>)>,
}

struct Text {
    text: String,
    hash: u64,
    records: u64,
    /// `None` if it does not parse.
    query: Option<usize>,
    /// The first record's parameters, and how many records have them. To keep all would make memory
    /// follow the lines, since some clients send a timestamp.
    parameters: (Box<str>, u64),
}

/// The texts that parse to one tree, whatever their spacing, prefixes and variable names.
pub(super) struct Logged {
    pub(super) prepared: Prepared,
    pub(super) records: u64,
    /// The id and the text of the first record.
    id: String,
    text: usize,
}

impl Logged {
    /// Whether a residual is quick to prove or to give up on. Each OPTIONAL can double that work.
    pub(super) fn has_few_optionals(&self) -> bool {
        let mut optionals = 0;
        Node::Select(&self.prepared.query().select).walk(&mut |node| {
            if let Node::Pattern(Pattern::Sequence(_, steps)) = node {
                optionals += steps.iter().filter(|step| matches!(step, Step::Optional(..))).count();
            }
        });
        optionals <= 5
    }
}

/// The first record with a text that does not parse.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Unparsed {
    /// The record.
    pub record: Record,
    /// Why it is no query.
    pub cause: ParseError,
}

impl Analyzer {
    /// An analyzer that parses with `parser`.
    pub fn new(parser: impl Into<Arc<Parser>>) -> Self {
        Self { parser: parser.into(), ..Self::default() }
    }

    /// Adds the next records, whose new texts are parsed in parallel: give a few hundred at a time.
    ///
    /// Returns those that do not parse, in order. A text that has failed before is only counted.
    pub fn add(&mut self, records: impl IntoIterator<Item = Record>) -> Vec<Unparsed> {
        let is_new =
            |Record { id, query, parameters, .. }| Some((id, self.count(query, parameters)?));
        let new: Vec<(String, usize)> = records.into_iter().filter_map(is_new).collect();
        let parse = |(_, text): &(String, usize)| {
            let query = Prepared::parse(&self.texts[*text].text, &self.parser)?;
            Ok((query.instance().identity(), query))
        };
        let parsed: Vec<Result<_, ParseError>> = new.par_iter().map(parse).collect();
        let mut unparsed = Vec::new();
        for ((id, text), parsed) in new.into_iter().zip(parsed) {
            match parsed {
                Ok((identity, prepared)) => {
                    let at = *self.by_identity.entry(identity).or_insert(self.queries.len());
                    if at == self.queries.len() {
                        self.queries.push(Logged { prepared, records: 0, id, text });
                    }
                    self.texts[text].query = Some(at);
                }
                Err(cause) => {
                    let fault = (cause.summary(), cause.dialects().to_vec());
                    self.faults.entry(fault).or_default().1.push(text);
                    let record = Record::new(id, &self.texts[text].text);
                    unparsed.push(Unparsed { record, cause });
                }
            }
        }
        unparsed
    }

    /// Counts a record that could not be read as unparsed. Its
    /// [lossy text](SourceError::lossy_text), if it has one, is among the distinct texts.
    pub fn add_unreadable(&mut self, error: &SourceError) {
        self.faults.entry((error.cause().summary(), Vec::new())).or_default().0 += 1;
        match error.lossy_text() {
            // The mark keeps it apart from a readable record that spells out U+FFFD.
            Some(text) => _ = self.count(format!("\0{text}"), String::new()),
            None => self.unreadable += 1,
        }
    }

    /// Counts a record. Returns the position of its text if that is new.
    fn count(&mut self, text: String, parameters: String) -> Option<usize> {
        let hash = self.hasher.hash_one(&text);
        if let Some(known) = self.by_text.find(hash, |known| self.texts[*known].text == text) {
            let known = &mut self.texts[*known];
            known.records += 1;
            known.parameters.1 += u64::from(*known.parameters.0 == parameters);
            return None;
        }
        let at = self.texts.len();
        let parameters = (parameters.into(), 1);
        self.texts.push(Text { text, hash, records: 1, query: None, parameters });
        self.by_text.insert_unique(hash, at, |known| self.texts[*known].hash);
        Some(at)
    }

    /// Ends the log.
    pub fn finish(mut self) -> Analysis {
        let mut counts = Counts { unparsed: self.unreadable, ..Counts::default() };
        for text in &self.texts {
            match text.query {
                Some(query) => {
                    self.queries[query].records += text.records;
                    counts.parsed += text.records;
                    counts.parsed_texts += 1;
                }
                None => counts.unparsed += text.records,
            }
        }
        counts.texts = self.texts.len() as u64;
        let (mut causes, mut dialects) = (BTreeMap::new(), BTreeMap::new());
        for ((cause, readers), (unread, texts)) in self.faults {
            let records = unread + texts.iter().map(|at| self.texts[*at].records).sum::<u64>();
            *causes.entry(cause).or_default() += records;
            readers.iter().for_each(|name| *dialects.entry(*name).or_default() += records);
        }
        Analysis {
            causes,
            dialects,
            shapes: group_by_shape(&self.queries),
            parser: self.parser,
            texts: self.texts,
            queries: self.queries,
            counts,
        }
    }
}

/// The queries that differ only in their constants, their predicates aside, and in their slices.
pub(super) struct ShapeGroup {
    /// Positions in [`Analysis::queries`], in order. There is at least one.
    pub(super) members: Vec<usize>,
    pub(super) records: u64,
}

fn group_by_shape(queries: &[Logged]) -> Vec<ShapeGroup> {
    let (mut shapes, mut positions) = (Vec::new(), AHashMap::new());
    for (at, query) in queries.iter().enumerate() {
        let shape = *positions.entry(query.prepared.instance().family()).or_insert_with(|| {
            shapes.push(ShapeGroup { members: Vec::new(), records: 0 });
            shapes.len() - 1
        });
        shapes[shape].members.push(at);
        shapes[shape].records += query.records;
    }
    shapes.sort_by_key(|shape| std::cmp::Reverse(shape.records));
    shapes
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Counts {
    pub(super) parsed: u64,
    pub(super) unparsed: u64,
    pub(super) texts: u64,
    pub(super) parsed_texts: u64,
}

/// The distinct queries of a log that has been read.
pub struct Analysis {
    pub(super) parser: Arc<Parser>,
    texts: Vec<Text>,
    /// In the order in which they first occur.
    pub(super) queries: Vec<Logged>,
    /// The commonest first.
    pub(super) shapes: Vec<ShapeGroup>,
    pub(super) counts: Counts,
    pub(super) causes: BTreeMap<String, u64>,
    /// The unparsed records that each other dialect reads.
    pub(super) dialects: BTreeMap<Dialect, u64>,
}

impl Analysis {
    /// The unparsed records, by [cause](ParseError::summary).
    pub fn unparsed_causes(&self) -> &BTreeMap<String, u64> {
        &self.causes
    }

    /// The unparsed records that each other dialect reads.
    pub fn unparsed_by_dialect(&self) -> &BTreeMap<Dialect, u64> {
        &self.dialects
    }

    /// For each parsed text, its query's position, some parameters and the records that have them.
    pub(super) fn parameters(&self) -> impl Iterator<Item = (usize, &str, u64)> {
        self.texts.iter().filter_map(|t| Some((t.query?, &*t.parameters.0, t.parameters.1)))
    }

    /// The parameters of the first record of the logged query at `at`.
    pub(super) fn first_parameters(&self, at: usize) -> &str {
        &self.texts[self.queries[at].text].parameters.0
    }

    /// The first text of the logged query at `at`.
    pub(super) fn text(&self, at: usize) -> &str {
        &self.texts[self.queries[at].text].text
    }

    /// Writes `query` with the prefixes that the logged query at `like` was written with.
    pub(super) fn write(&self, query: &Query, like: usize) -> String {
        let prefixes = self.parser.prefixes_with(&[self.text(like)]);
        Writer::for_query(query).with_prefixes(&prefixes).query(query)
    }

    pub(super) fn example(&self, at: usize) -> Example {
        let logged = &self.queries[at];
        Example { id: logged.id.clone(), query: self.write(logged.prepared.query(), at) }
    }
}

impl fmt::Debug for Analyzer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Analyzer").field("texts", &self.texts.len()).finish_non_exhaustive()
    }
}

impl fmt::Debug for Analysis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Analysis").field("texts", &self.texts.len()).finish_non_exhaustive()
    }
}
