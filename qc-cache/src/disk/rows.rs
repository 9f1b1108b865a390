//! A view that is larger than memory: its rows in a file, with an index for each column of IRIs.
//!
//! An index lists the hash of each row's IRI with the row's place, sorted and in blocks. Only the first hash
//! of each block is held in memory. So `:bob :age ?n` costs one read for a block, and one for each row.

use super::cell::Cell;
use super::frame;
use crate::load::lock;
use crate::store::Entry;
use crate::{Answer, TableBuilder, watch};
use oxrdf::{NamedNode, Term, TermRef, Variable};
use qc_plan::Read as ViewRead;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

const BLOCK_ROWS: usize = 64;
/// So many rows are sorted at once, which takes 16 MiB.
const SORTED_AT_ONCE: usize = 1 << 20;

/// What is needed to read a file of rows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Contents {
    pub(super) number: u64,
    rows: usize,
    columns: Vec<Column>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Column {
    name: String,
    has_iris: bool,
    has_strings: bool,
    /// The first hash and the place of each block of its index.
    blocks: Vec<(u32, u64)>,
}

/// Keeps a file of rows from being deleted, and counts it against the store's size.
#[derive(Debug)]
pub(super) struct Claim {
    pub(super) number: u64,
    pub(super) bytes: AtomicU64,
}

#[derive(Debug)]
struct RowFile {
    file: Mutex<File>,
    contents: Contents,
    is_damaged: AtomicBool,
    _claim: Arc<Claim>,
}

/// The rows of a view that are on disk.
#[derive(Clone, Debug)]
pub(crate) struct OnDisk {
    rows: Arc<RowFile>,
    /// The file's rows with one of these IRIs in its column are out of date. The entry has the new ones.
    pub(super) superseded: Arc<BTreeSet<(usize, String)>>,
}

fn hash(iri: &str) -> u32 {
    crc32fast::hash(iri.as_bytes())
}

impl OnDisk {
    pub(super) fn open(
        path: &std::path::Path,
        contents: Contents,
        claim: Arc<Claim>,
    ) -> io::Result<Self> {
        let file = File::open(path)?;
        claim.bytes.store(file.metadata()?.len(), Relaxed);
        let rows = RowFile { file: file.into(), contents, is_damaged: false.into(), _claim: claim };
        Ok(Self { rows: rows.into(), superseded: Arc::default() })
    }

    pub(super) fn contents(&self) -> &Contents {
        &self.rows.contents
    }

    pub(crate) fn len(&self) -> usize {
        self.contents().rows
    }

    pub(crate) fn is_damaged(&self) -> bool {
        self.rows.is_damaged.load(Relaxed)
    }

    pub(crate) fn bytes_in_memory(&self) -> usize {
        self.contents().columns.iter().map(|column| 16 * column.blocks.len()).sum::<usize>()
            + 160 * self.superseded.len()
    }

    pub(crate) fn may_have_strings(&self, name: &str) -> bool {
        self.contents().columns.iter().any(|column| column.name == name && column.has_strings)
    }

    pub(crate) fn supersede(&mut self, column: usize, keys: &[NamedNode]) {
        Arc::make_mut(&mut self.superseded)
            .extend(keys.iter().map(|key| (column, key.as_str().to_owned())));
    }

    fn frame_at(&self, place: u64) -> io::Result<Vec<u8>> {
        let mut file = lock(&self.rows.file);
        file.seek(SeekFrom::Start(place))?;
        frame::next(&mut BufReader::with_capacity(1024, &*file))
    }

    /// Adds the rows that have `iri` in the column at `at` to `table`. `None` if they are too much work.
    fn select(&self, at: usize, iri: &str, table: &mut TableBuilder) -> io::Result<Option<()>> {
        let (blocks, wanted) = (&self.contents().columns[at].blocks, hash(iri));
        let first = blocks.partition_point(|(first, _)| *first < wanted).saturating_sub(1);
        for (_, block) in blocks[first..].iter().take_while(|(first, _)| *first <= wanted) {
            let listed: Vec<(u32, u64)> = frame::decode(&self.frame_at(*block)?)?;
            for (_, place) in listed.into_iter().filter(|(own, _)| *own == wanted) {
                let body = self.frame_at(place)?;
                let row: Vec<Cell<'_>> = frame::decode(&body)?;
                let is_outdated = |(at, cell): (usize, &Cell<'_>)| matches!(cell, Cell::Iri(own) if self.superseded.contains(&(at, (*own).to_owned())));
                let is_wanted = matches!(row.get(at), Some(Cell::Iri(own)) if *own == iri)
                    && !row.iter().enumerate().any(is_outdated);
                // A read from the file takes about as long as handling this many terms.
                if is_wanted
                    && watch::spend(16, 0)
                        .and_then(|()| table.push_watched(row.iter().map(|cell| cell.term())))
                        .is_none()
                {
                    return Ok(None);
                }
            }
        }
        Ok(Some(()))
    }

    /// `view` with only the rows that `read` selects by an IRI. `None` if it selects by none.
    pub(crate) fn part_of(&self, view: &Entry, read: &ViewRead) -> Option<Entry> {
        let (at, iri) = read.selections().into_iter().find_map(|(name, term)| {
            let Term::NamedNode(iri) = term else { return None };
            Some((self.contents().columns.iter().position(|column| column.name == name)?, iri))
        })?;
        let repaired = view.answer.table()?;
        let mut table = TableBuilder::new(repaired.variables().to_vec());
        self.select(at, iri.as_str(), &mut table)
            .inspect_err(|_| self.rows.is_damaged.store(true, Relaxed))
            .ok()??;
        let key = repaired.column_at(at);
        for row in key.terms.find((&iri).into()).map_or(&[][..], |id| key.rows_with(id)) {
            table.push_watched(repaired.rows_from(row.0 as usize).next()?)?;
        }
        Some(Entry { answer: Answer::Solutions(table.finish()), on_disk: None, ..view.copy() })
    }
}

/// A file of rows that is being written. It is deleted unless it is finished.
pub(crate) struct RowWriter {
    path: PathBuf,
    file: BufWriter<File>,
    contents: Contents,
    claim: Arc<Claim>,
    most_bytes: u64,
}

impl Drop for RowWriter {
    fn drop(&mut self) {
        if Arc::strong_count(&self.claim) == 1 {
            _ = std::fs::remove_file(&self.path);
        }
    }
}

impl RowWriter {
    pub(super) fn create(
        path: PathBuf,
        variables: Vec<Variable>,
        claim: Arc<Claim>,
        most_bytes: u64,
    ) -> io::Result<Self> {
        let columns = variables
            .into_iter()
            .map(|name| Column { name: name.into_string(), ..Column::default() })
            .collect();
        let contents = Contents { number: claim.number, rows: 0, columns };
        Ok(Self { file: BufWriter::new(File::create(&path)?), path, contents, claim, most_bytes })
    }

    /// Returns the place of `value`.
    fn append(&mut self, value: &impl Serialize) -> io::Result<u64> {
        let place = self.claim.bytes.fetch_add(frame::write(&mut self.file, value)?, Relaxed);
        if self.claim.bytes.load(Relaxed) > self.most_bytes {
            Err(io::ErrorKind::FileTooLarge.into())
        } else {
            Ok(place)
        }
    }

    pub(crate) fn push(&mut self, row: &[Option<TermRef<'_>>]) -> io::Result<()> {
        let row = Vec::from_iter(row.iter().map(|term| Cell::of(*term)));
        for (column, cell) in self.contents.columns.iter_mut().zip(&row) {
            column.has_iris |= matches!(cell, Cell::Iri(_));
            column.has_strings |= matches!(cell, Cell::Plain(_));
        }
        self.contents.rows += 1;
        self.append(&row).map(drop)
    }

    /// The key and the place of each row that has a key in the `part`th of `parts` ranges, sorted.
    fn sorted(
        &self,
        end: u64,
        [part, parts]: [usize; 2],
        key: impl Fn(&[Cell<'_>]) -> Option<u64>,
    ) -> io::Result<Vec<(u64, u64)>> {
        let (mut file, mut place, mut found) =
            (BufReader::new(File::open(&self.path)?.take(end)), 0, Vec::new());
        while let Some(body) = frame::read(&mut file)? {
            let key = key(&frame::decode::<Vec<_>>(&body)?)
                .filter(|key| ((key >> 32) * parts as u64) >> 32 == part as u64);
            found.extend(key.map(|key| (key, place)));
            place += frame::HEAD_BYTES + body.len() as u64;
        }
        found.sort_unstable();
        Ok(found)
    }

    /// Adds the indexes. `None` if two rows may be equal.
    pub(crate) fn finish(mut self) -> io::Result<Option<OnDisk>> {
        self.file.flush()?;
        let (end, parts, hasher) = (
            self.claim.bytes.load(Relaxed),
            self.contents.rows.div_ceil(SORTED_AT_ONCE),
            ahash::RandomState::new(),
        );
        for part in (0..parts).map(|part| [part, parts]) {
            if self
                .sorted(end, part, |row| Some(hasher.hash_one(row)))?
                .windows(2)
                .any(|pair| pair[0].0 == pair[1].0)
            {
                return Ok(None);
            }
            for at in Vec::from_iter(
                (0..self.contents.columns.len()).filter(|at| self.contents.columns[*at].has_iris),
            ) {
                let key = |row: &[Cell<'_>]| {
                    if let Cell::Iri(iri) = row.get(at)? {
                        Some(u64::from(hash(iri)) << 32)
                    } else {
                        None
                    }
                };
                for block in self.sorted(end, part, key)?.chunks(BLOCK_ROWS) {
                    let block = Vec::from_iter(
                        block.iter().map(|(key, place)| ((key >> 32) as u32, *place)),
                    );
                    let place = self.append(&block)?;
                    self.contents.columns[at].blocks.push((block[0].0, place));
                }
            }
        }
        self.file.flush()?;
        self.file.get_ref().sync_all()?;
        OnDisk::open(&self.path, self.contents.clone(), Arc::clone(&self.claim)).map(Some)
    }
}
