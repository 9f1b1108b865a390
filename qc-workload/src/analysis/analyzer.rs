//! Takes records in order, and keeps what is distinct about them.

use super::overflow::{Overflow, Unheld, class_key, share_out};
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

/// What the process takes before it holds any query.
const BASE_BYTES: usize = 64 << 20;
/// What a text takes beside its bytes. Then what a query takes until the report is done, and each
/// node of it.
const TEXT_BYTES: usize = 200;
const QUERY_BYTES: usize = 2_600;
const NODE_BYTES: usize = 110;
/// The last quarter of the memory is kept for the shapes that have fewer queries than this so far.
const LEAST_OF_A_SHAPE: usize = 64;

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
    shapes: Vec<ShapeGroup>,
    by_family: AHashMap<Fingerprint, usize>,
    unreadable: u64,
    /// Each way to fail, with its records whose text is not held and the positions of its texts.
    faults: BTreeMap<(String, Vec<Dialect>), (u64, Vec<usize>)>,
    /// How many bytes the texts and the queries may take, and about how many they do.
    room: Option<usize>,
    taken: usize,
    overflow: Overflow,
}

/// A text that has just been parsed.
struct Arrival {
    query: Prepared,
    /// What stands for it up to the names of its variables, and what stands for its shape.
    digests: [Fingerprint; 2],
    nodes: usize,
    /// Its class key, if there is no longer room for every query.
    key: Option<qc_contain::Fingerprint>,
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
    /// How many distinct queries it stands for: itself, and its share of those that are not held.
    pub(super) stands_for: f64,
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

    /// Keeps the whole analysis within about this many bytes. The queries that do not fit are counted
    /// in sketches, and the [report](super::Report::estimates) marks the figures that rest on those.
    #[must_use]
    pub fn with_memory(self, bytes: usize) -> Self {
        Self { room: Some(bytes.saturating_sub(BASE_BYTES).max(bytes / 8)), ..self }
    }

    /// Whether less than this many quarters of the memory are taken.
    fn has_room(&self, quarters: usize) -> bool {
        self.room.is_none_or(|room| self.taken < room / 4 * quarters)
    }

    /// Adds the next records, whose new texts are parsed in parallel: give a few hundred at a time.
    ///
    /// Returns those that do not parse, in order. A text that has failed before is only counted, if
    /// it is held.
    pub fn add(&mut self, records: impl IntoIterator<Item = Record>) -> Vec<Unparsed> {
        let (mut records, mut unparsed) = (records.into_iter().peekable(), Vec::new());
        while records.peek().is_some() {
            // Room is checked once for each batch, so one must not take much more than is left.
            let left = self.room.and_then(|room| (room / 4 * 3).checked_sub(self.taken));
            let count = left.map_or(usize::MAX, |left| 16 + left / (4 * QUERY_BYTES));
            unparsed.extend(self.add_batch(records.by_ref().take(count).collect()));
        }
        unparsed
    }

    fn add_batch(&mut self, mut new: Vec<Record>) -> Vec<Unparsed> {
        new.retain(|record| !self.count_again(&record.query, &record.parameters));
        let is_full = !self.has_room(3);
        if is_full && self.overflow.held.is_empty() {
            let keys = self.queries.par_iter().map(|held| class_key(held.prepared.query()));
            self.overflow.held.extend(keys.collect::<Vec<_>>());
        }
        let parse = |record: &Record| {
            let query = Prepared::parse(&record.query, &self.parser)?;
            let digests = [query.instance().identity(), query.instance().family()];
            let nodes = self.room.map_or(0, |_| Node::Select(&query.query().select).size());
            let key = is_full.then(|| class_key(query.query()));
            Ok(Arrival { query, digests, nodes, key })
        };
        let parsed: Vec<Result<_, ParseError>> = new.par_iter().map(parse).collect();
        let mut unparsed = Vec::new();
        for (record, parsed) in new.into_iter().zip(parsed) {
            match parsed {
                _ if self.count_again(&record.query, &record.parameters) => {}
                Ok(arrival) => self.add_query(record, arrival),
                Err(cause) => {
                    let text = self.add_unparsed(record.query.clone());
                    let fault = self
                        .faults
                        .entry((cause.summary(), cause.dialects().to_vec()))
                        .or_default();
                    fault.0 += u64::from(text.is_none());
                    fault.1.extend(text);
                    unparsed.push(Unparsed { record: Record::new(record.id, record.query), cause });
                }
            }
        }
        unparsed
    }

    fn add_query(&mut self, record: Record, arrival: Arrival) {
        let Arrival { query: prepared, digests: [identity, family], nodes, key } = arrival;
        let (known, shape) =
            (self.by_identity.get(&identity).copied(), self.by_family.get(&family).copied());
        let is_rare = known.is_none()
            && shape.is_none_or(|at| self.shapes[at].members.len() < LEAST_OF_A_SHAPE);
        if let Some(key) = key.filter(|_| !(is_rare && self.has_room(4))) {
            let (overflow, hasher) = (&mut self.overflow, &self.hasher);
            overflow.texts.add(hasher.hash_one(&record.query));
            overflow.records[0] += 1;
            if let Some(known) = known {
                return self.queries[known].records += 1;
            }
            if !overflow.held.contains(&key) {
                overflow.queries.add(hasher.hash_one(key));
            }
            overflow.records[1] += 1;
            if let Some(shape) = shape {
                return self.shapes[shape].unheld_records += 1;
            }
            overflow.shapes.add(hasher.hash_one(family));
            return overflow.records[2] += 1;
        }
        let at = known.unwrap_or(self.queries.len());
        let text = self.hold(record.query, record.parameters, Some(at));
        if known.is_none() {
            self.taken += QUERY_BYTES
                + record.id.len()
                + 2 * self.texts[text].text.len()
                + NODE_BYTES * nodes;
            self.overflow.held.extend(key);
            self.by_identity.insert(identity, at);
            self.queries.push(Logged {
                prepared,
                records: 0,
                stands_for: 1.0,
                id: record.id,
                text,
            });
            let shape = *self.by_family.entry(family).or_insert(self.shapes.len());
            self.shapes.resize_with(self.shapes.len().max(shape + 1), ShapeGroup::default);
            self.shapes[shape].members.push(at);
        }
    }

    /// Counts the first record with a text that is no query. Returns its position if it is held.
    fn add_unparsed(&mut self, text: String) -> Option<usize> {
        if self.has_room(3) {
            return Some(self.hold(text, String::new(), None));
        }
        self.overflow.unparsed_texts.add(self.hasher.hash_one(&text));
        self.overflow.unparsed += 1;
        None
    }

    /// Counts a record that could not be read as unparsed. Its
    /// [lossy text](SourceError::lossy_text), if it has one, is among the distinct texts.
    pub fn add_unreadable(&mut self, error: &SourceError) {
        self.faults.entry((error.cause().summary(), Vec::new())).or_default().0 += 1;
        // The mark keeps it apart from a readable record that spells out U+FFFD.
        match error.lossy_text().map(|text| format!("\0{text}")) {
            Some(text) if self.count_again(&text, "") => {}
            Some(text) => _ = self.add_unparsed(text),
            None => self.unreadable += 1,
        }
    }

    /// Counts a record if its text is held, and returns whether it is.
    fn count_again(&mut self, text: &str, parameters: &str) -> bool {
        let is_it = |known: &usize| self.texts[*known].text == text;
        let Some(known) = self.by_text.find(self.hasher.hash_one(text), is_it) else {
            return false;
        };
        let known = &mut self.texts[*known];
        known.records += 1;
        known.parameters.1 += u64::from(*known.parameters.0 == *parameters);
        true
    }

    /// Holds the first record with a text, and returns the position of that text.
    fn hold(&mut self, text: String, parameters: String, query: Option<usize>) -> usize {
        let (at, hash) = (self.texts.len(), self.hasher.hash_one(&text));
        self.taken += TEXT_BYTES + text.capacity() + parameters.len();
        self.texts.push(Text { text, hash, records: 1, query, parameters: (parameters.into(), 1) });
        self.by_text.insert_unique(hash, at, |known| self.texts[*known].hash);
        at
    }

    /// Ends the log.
    pub fn finish(mut self) -> Analysis {
        let unheld = self.overflow.finish();
        let mut counts = Counts {
            parsed: self.overflow.records[0],
            unparsed: self.unreadable + self.overflow.unparsed,
            parsed_texts: unheld.texts.count.round() as u64,
            texts: self.texts.len() as u64
                + (unheld.texts.count + unheld.unparsed_texts.count).round() as u64,
        };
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
        for shape in &mut self.shapes {
            for (at, share) in
                shape.members.iter().zip(share_out(shape, &mut self.queries, &unheld))
            {
                self.texts[self.queries[*at].text].parameters.1 += share;
            }
            shape.records = shape.members.iter().map(|at| self.queries[*at].records).sum();
        }
        self.shapes.sort_by_key(|shape| std::cmp::Reverse(shape.records));
        let (mut causes, mut dialects) = (BTreeMap::new(), BTreeMap::new());
        for ((cause, readers), (unread, texts)) in self.faults {
            let records = unread + texts.iter().map(|at| self.texts[*at].records).sum::<u64>();
            *causes.entry(cause).or_default() += records;
            readers.iter().for_each(|name| *dialects.entry(*name).or_default() += records);
        }
        Analysis {
            causes,
            dialects,
            shapes: self.shapes,
            unheld,
            parser: self.parser,
            texts: self.texts,
            queries: self.queries,
            counts,
        }
    }
}

/// The queries that differ only in their constants, their predicates aside, and in their slices.
#[derive(Default)]
pub(super) struct ShapeGroup {
    /// Positions in [`Analysis::queries`], in order. There is at least one.
    pub(super) members: Vec<usize>,
    pub(super) records: u64,
    /// Those of the records whose query is not held.
    pub(super) unheld_records: u64,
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
    pub(super) unheld: Unheld,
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
