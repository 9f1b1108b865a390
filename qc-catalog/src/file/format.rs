//! The bytes of an index file, as docs/index-format.md describes them.

use super::error::{FORMAT_VERSION, FileError};
use crate::gates::{Gate, Interval};
use crate::group::{Group, Member};
use crate::store::{Lengths, Store, ViewId};
use crate::{Catalog, View};
use qc_algebra::filter::{Scale, Subject};
use qc_algebra::intern::Id;
use qc_algebra::{Dialect, Parser, Var};
use qc_mvindex::{MvIndex, PatternId};
use serde::{Deserialize, Serialize};
use std::io::{self, Read, Write};
use std::sync::Arc;

pub(super) const MAGIC: [u8; 8] = *b"\x89SPQLQC\n";

/// Changes whenever the same views would be indexed differently. A file with another revision is
/// rebuilt from its texts, so this needs no migration. A test fails when a change forgets it.
const REVISION: u32 = 4;

/// In the order of their declaration, which gives their numbers in a file.
const SCALES: [Scale; 4] = [Scale::Number, Scale::Time, Scale::Text, Scale::Suffix];

/// Stands for a prefix, which it cannot be, to give the name of a dialect.
const DIALECT: &str = ":dialect";

/// A base, and prefixes with their namespaces.
type StoredParser = (Option<String>, Vec<(String, String)>);

/// What it takes to read the views back from the sections of texts and keys.
#[derive(Serialize, Deserialize)]
struct Sources {
    parsers: Vec<StoredParser>,
    views: Vec<Lengths>,
    key_lengths: Vec<u32>,
}

/// Which views have which pattern.
#[derive(Serialize, Deserialize)]
struct Membership {
    /// Pattern, view, and whether the pattern is the whole branch.
    members: Vec<(u32, u32, bool)>,
    gates: Vec<StoredGate>,
}

#[derive(Serialize, Deserialize)]
struct StoredGate {
    pattern: u32,
    view: u32,
    intervals: Vec<StoredInterval>,
}

/// The subject's variable and functions, the scale, and the two ends.
type StoredInterval = (Option<(u32, u32)>, u8, Vec<u8>, Vec<u8>);

fn stored(Interval { subject, scale, low, high }: &Interval) -> StoredInterval {
    (subject.map(|own| (own.variable.0, own.functions)), *scale as u8, low.to_vec(), high.to_vec())
}

fn restored((subject, scale, low, high): StoredInterval) -> Option<Interval> {
    let subject =
        subject.map(|(variable, functions)| Subject { variable: Var(variable), functions });
    let scale = *SCALES.get(usize::from(scale))?;
    Some(Interval { subject, scale, low: low.into(), high: high.into() })
}

fn encode(value: &impl Serialize) -> io::Result<Vec<u8>> {
    bincode::serde::encode_to_vec(value, bincode::config::standard()).map_err(io::Error::other)
}

/// bincode reserves what a length asks for, so its limit follows the size of the section.
fn decode<T: serde::de::DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    fn within<T: serde::de::DeserializeOwned, const LIMIT: usize>(bytes: &[u8]) -> Option<T> {
        let config = bincode::config::standard().with_limit::<LIMIT>();
        bincode::serde::decode_from_slice(bytes, config)
            .ok()
            .filter(|(_, read)| *read == bytes.len())
            .map(|(value, _)| value)
    }
    match bytes.len() {
        ..0x10_0000 => within::<T, { 16 << 20 }>(bytes),
        0x10_0000..0x400_0000 => within::<T, { 1 << 30 }>(bytes),
        _ => within::<T, { usize::MAX / 2 }>(bytes),
    }
}

pub(super) fn write(catalog: &Catalog, mut writer: impl Write) -> io::Result<()> {
    let store = &catalog.store;
    let describe = |parser: &Arc<Parser>| {
        let prefixes = parser
            .prefixes()
            .iter()
            .map(|(prefix, namespace)| (prefix.to_owned(), namespace.to_owned()));
        let dialect = Some(parser.dialect()).filter(|dialect| *dialect != Dialect::Standard);
        let dialect = dialect.map(|dialect| (DIALECT.to_owned(), dialect.to_string()));
        (parser.base().map(str::to_owned), prefixes.chain(dialect).collect())
    };
    // The store keeps every length and count within 32 bits.
    let length = |text: &str| text.len() as u32;
    let lengths = |view| {
        let (text, parser) = store.views.key(view)?;
        Some((length(text), parser, store.keys_of(view).len() as u32))
    };
    let sources = Sources {
        parsers: store.parsers.iter().map(describe).collect(),
        views: store.view_ids().filter_map(lengths).collect(),
        key_lengths: catalog.iter().map(|(key, _)| length(key)).collect(),
    };
    let sections =
        [catalog.patterns.to_snapshot(), encode(&membership(catalog))?, encode(&sources)?];
    let mut checksum = crc32fast::Hasher::new();
    let mut put = |bytes: &[u8]| {
        checksum.update(bytes);
        writer.write_all(bytes)
    };
    put(&[&MAGIC[..], &FORMAT_VERSION.to_le_bytes(), &REVISION.to_le_bytes()].concat())?;
    for section in sections {
        put(&(section.len() as u64).to_le_bytes())?;
        put(&section)?;
    }
    put(&(store.views.text_bytes() as u64).to_le_bytes())?;
    store.view_ids().try_for_each(|id| put(store.views.text(id).as_bytes()))?;
    put(&(store.keys.text_bytes() as u64).to_le_bytes())?;
    catalog.iter().try_for_each(|(key, _)| put(key.as_bytes()))?;
    writer.write_all(&checksum.finalize().to_le_bytes())?;
    writer.flush()
}

fn membership(catalog: &Catalog) -> Membership {
    // The file has no gaps where views were removed.
    let mut numbers = vec![0; catalog.store.views.size()];
    catalog.store.view_ids().zip(0..).for_each(|(id, number)| numbers[id.index()] = number);
    let mut all = Membership { members: Vec::new(), gates: Vec::new() };
    for (pattern, group) in (0..).zip(&catalog.groups) {
        all.members.extend(
            group
                .members
                .iter()
                .map(|member| (pattern, numbers[member.view.index()], member.is_whole)),
        );
        all.gates.extend(group.gates().iter().map(|gate| {
            StoredGate {
                pattern,
                view: numbers[gate.view.index()],
                intervals: [&gate.first]
                    .into_iter()
                    .chain(gate.others.as_deref().unwrap_or_default())
                    .map(stored)
                    .collect(),
            }
        }));
    }
    all
}

struct Input<R> {
    reader: R,
    left: u64,
    checksum: crc32fast::Hasher,
}

impl<R: Read> Input<R> {
    /// The length is checked against the file's before anything is allocated for it.
    fn bytes(&mut self, length: u64) -> Result<Vec<u8>, FileError> {
        const CUT: FileError = FileError::Damaged("it ends too early");
        self.left = self.left.checked_sub(length).ok_or(CUT)?;
        let mut bytes = Vec::with_capacity(length.try_into().map_err(io::Error::other)?);
        if self.reader.by_ref().take(length).read_to_end(&mut bytes)? as u64 != length {
            return Err(CUT);
        }
        self.checksum.update(&bytes);
        Ok(bytes)
    }

    fn number(&mut self, width: u64) -> Result<u64, FileError> {
        Ok(self.bytes(width)?.iter().rev().fold(0, |number, byte| number << 8 | u64::from(*byte)))
    }

    fn section(&mut self) -> Result<Vec<u8>, FileError> {
        let length = self.number(8)?;
        self.bytes(length)
    }
}

pub(super) fn read(reader: impl Read, length: u64) -> Result<Catalog, FileError> {
    let mut input = Input { reader, left: length, checksum: crc32fast::Hasher::new() };
    if input.bytes(length.min(MAGIC.len() as u64))? != MAGIC {
        return Err(FileError::NotAnIndex);
    }
    match input.number(4)? as u32 {
        0 => return Err(FileError::Damaged("it has no format version")),
        FORMAT_VERSION => {}
        newer => return Err(FileError::Newer(newer)),
    }
    let is_current = input.number(4)? == u64::from(REVISION);
    let tree = input.section()?;
    let restore_tree = || is_current.then(|| MvIndex::from_snapshot(&tree)).flatten();
    let (rest, patterns) = side_by_side(tree.len() > 1 << 20, || read_rest(input), restore_tree);
    let (store, membership) = rest?;
    let mut catalog = Catalog::new();
    catalog.store = store;
    let derived = patterns.zip(membership);
    if derived.and_then(|(patterns, all)| restore(&mut catalog, patterns, all)).is_none() {
        rebuild(&mut catalog)?;
    }
    Ok(catalog)
}

/// Runs `second` on a thread of its own, if it `is_long` and a thread can be had.
fn side_by_side<A, B: Send>(
    is_long: bool,
    first: impl FnOnce() -> A,
    second: impl Fn() -> B + Sync,
) -> (A, B) {
    std::thread::scope(|scope| {
        let thread = is_long.then(|| std::thread::Builder::new().spawn_scoped(scope, &second));
        let first = first();
        (first, thread.and_then(|thread| thread.ok()?.join().ok()).unwrap_or_else(&second))
    })
}

/// Everything after the tree.
fn read_rest(mut input: Input<impl Read>) -> Result<(Store, Option<Membership>), FileError> {
    let [membership, sources, texts, keys] =
        [input.section()?, input.section()?, input.section()?, input.section()?];
    let checksum = input.checksum.clone().finalize();
    if input.number(4)? != u64::from(checksum) || input.left > 0 {
        return Err(FileError::Damaged("its checksum does not match"));
    }
    let store = read_store(texts, keys, &sources);
    Ok((store.ok_or(FileError::Damaged("its views cannot be read"))?, decode(&membership)))
}

fn read_store(texts: Vec<u8>, keys: Vec<u8>, sources: &[u8]) -> Option<Store> {
    let Sources { parsers, views, key_lengths } = decode(sources)?;
    let parser = |(base, prefixes): StoredParser| {
        let parser =
            base.iter().try_fold(Parser::new(), |parser, base| parser.with_base(base)).ok()?;
        prefixes
            .iter()
            .try_fold(parser, |parser, (prefix, namespace)| match &**prefix {
                DIALECT => Some(parser.with_dialect(namespace.parse().ok()?)),
                _ => parser.with_prefix(prefix, namespace).ok(),
            })
            .map(Arc::new)
    };
    Store::from_parts(
        (String::from_utf8(texts).ok()?, &views),
        (String::from_utf8(keys).ok()?, &key_lengths),
        parsers.into_iter().map(parser).collect::<Option<_>>()?,
    )
}

fn restore(catalog: &mut Catalog, patterns: MvIndex, membership: Membership) -> Option<()> {
    let Membership { members, gates } = membership;
    catalog.patterns = patterns;
    fn group(catalog: &mut Catalog, pattern: u32, view: u32) -> Option<&mut Group> {
        let id = Some(PatternId(pattern)).filter(|id| catalog.patterns.contains(*id))?;
        let known = &mut catalog.store.views.get_mut(ViewId(view))?.patterns;
        known.extend((known.last() != Some(&id)).then_some(id));
        catalog.groups.resize_with(catalog.groups.len().max(pattern as usize + 1), Group::default);
        catalog.groups.get_mut(pattern as usize)
    }
    catalog.groups.reserve_exact(catalog.patterns.node_count());
    for (pattern, view, is_whole) in members {
        group(catalog, pattern, view)?.add(Member { view: ViewId(view), is_whole });
    }
    for StoredGate { pattern, view, intervals } in gates {
        let mut intervals = intervals.into_iter().map(restored);
        let first = intervals.next()??;
        let others =
            if intervals.len() > 0 { Some(intervals.collect::<Option<_>>()?) } else { None };
        let gate = Gate { view: ViewId(view), first, others };
        group(catalog, pattern, view)?.add_gate(gate);
    }
    Some(())
}

/// Indexes every view anew from its text. One that an earlier release took, and that this one
/// refuses as invalid or ambiguous, keeps its key and its text and matches nothing.
fn rebuild(catalog: &mut Catalog) -> Result<(), FileError> {
    let store = std::mem::take(catalog).store;
    for (id, stored) in store.views.iter() {
        let Some((text, parser)) = store.source(id) else { continue };
        for key in stored.keys.iter().map(|key| store.keys.text(*key)) {
            let view =
                View::parse(key, text, parser).unwrap_or_else(|_| View::refused(key, text, parser));
            catalog
                .insert(view)
                .map_err(|full| FileError::Rebuild { key: key.to_owned(), cause: full.into() })?;
        }
    }
    Ok(())
}
