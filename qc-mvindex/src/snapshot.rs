//! The index as bytes: its constants, then its nodes with parents first. No hash is written.

use crate::MvIndex;
use crate::dictionary::{self, Dictionary};
use crate::node::{NodeId, ROOT};
use crate::token::{self, Code, Token};
use crate::tree::Tree;
use qc_algebra::intern::{Id, Terms};

/// Changes whenever the layout or the serialisation of patterns does.
const LAYOUT: u32 = 1;

struct Output(Vec<u8>);

impl Output {
    fn word(&mut self, word: u32) {
        self.0.extend(word.to_le_bytes());
    }

    /// Writes a count as 32 bits. [`MvIndex::insert`] keeps every count that small.
    fn count(&mut self, count: usize) {
        self.word(count as u32);
    }
}

struct Input<'a>(&'a [u8]);

impl<'a> Input<'a> {
    fn word(&mut self) -> Option<u32> {
        let (word, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(u32::from_le_bytes(*word))
    }

    /// Reads a count of things that each take a byte or more. `None` if fewer bytes are left, so
    /// that a damaged snapshot cannot cause a huge allocation.
    fn count(&mut self) -> Option<usize> {
        Some(self.word()? as usize).filter(|count| *count <= self.0.len())
    }

    fn text(&mut self) -> Option<&'a str> {
        let length = self.count()?;
        str::from_utf8(self.0.split_off(..length)?).ok()
    }

    fn token(&mut self) -> Option<Token> {
        Some([self.word()?, self.word()?, self.word()?, self.word()?].map(Code))
    }
}

impl MvIndex {
    /// The index as bytes, from which [`MvIndex::from_snapshot`] restores it with the same ids.
    ///
    /// A snapshot only saves time. Another release may not read it, so keep the patterns too.
    /// With more than 4 GiB of constants it is empty, and no release reads it.
    pub fn to_snapshot(&self) -> Vec<u8> {
        let mut out = Output(Vec::new());
        out.word(LAYOUT);
        let spellings = || self.dictionary.0.iter().map(|term| term.map(dictionary::spell));
        out.count(spellings().count());
        let text: String = spellings().flatten().flat_map(|(_, parts)| parts).collect();
        let Ok(length) = text.len().try_into() else { return Vec::new() };
        out.word(length);
        out.0.extend(text.as_bytes());
        for spelling in spellings() {
            out.word(spelling.map_or(0, |(kind, _)| kind.into()));
            spelling.iter().flat_map(|(_, parts)| parts).for_each(|part| out.count(part.len()));
        }
        out.count(self.tree.size());
        out.word(self.tree.node(ROOT).is_end.into());
        let mut is_written = vec![false; self.tree.size()];
        is_written[ROOT.index()] = true;
        let mut pending = Vec::new();
        for mut id in self.tree.ids().filter(|id| self.tree.is_live(*id)) {
            while !std::mem::replace(&mut is_written[id.index()], true) {
                pending.push(id);
                id = self.tree.parent(id);
            }
            for id in pending.drain(..).rev() {
                let node = self.tree.node(id);
                out.word(id.0);
                out.word(self.tree.parent(id).0);
                out.0.extend(node.needs.to_le_bytes());
                out.count(self.tree.rest(node).len() << 1 | usize::from(node.is_end));
                node.first
                    .iter()
                    .chain(self.tree.rest(node).iter().flatten())
                    .for_each(|code| out.word(code.0));
            }
        }
        // A zero ends the nodes, and one more follows for each free id. So a reader can refuse a
        // tree that claims more ids than the snapshot has words.
        (self.tree.node_count()..=self.tree.size()).for_each(|_| out.word(ROOT.0));
        out.0
    }

    /// Restores an index. `None` if `bytes` are not a snapshot that this release reads.
    pub fn from_snapshot(bytes: &[u8]) -> Option<Self> {
        let mut input = Input(bytes);
        if input.word()? != LAYOUT {
            return None;
        }
        let mut dictionary = read_dictionary(&mut input)?;
        let mut tree = Tree::new(input.count().filter(|size| *size <= bytes.len() / 4)?);
        let mut patterns = usize::from(input.word()? != 0);
        tree.set_end(ROOT, patterns > 0);
        let mut tokens = Vec::new();
        while let id @ NodeId(1..) = NodeId(input.word()?) {
            let parent = NodeId(input.word()?);
            let needs = u64::from(input.word()?) | u64::from(input.word()?) << 32;
            let header = input.word()?;
            tokens.clear();
            for _ in 0..=header >> 1 {
                tokens.push(input.token()?);
            }
            if id.index() >= tree.size() || tree.is_live(id) || !tree.is_live(parent) {
                return None;
            }
            tokens
                .iter()
                .flat_map(token::constants)
                .try_for_each(|code| dictionary.retain(code))?;
            tree.attach(id, parent, tokens[0], &tokens[1..], needs);
            tree.set_end(id, header & 1 == 1);
            patterns += header as usize & 1;
        }
        tree.collect_free_ids();
        Some(Self { dictionary, tree, patterns })
    }
}

fn read_dictionary(input: &mut Input) -> Option<Dictionary> {
    let count = input.count()?;
    let mut text = input.text()?;
    let (mut terms, length) = (Vec::with_capacity(count), text.len());
    let mut take = |length: u32| {
        let taken;
        (taken, text) = text.split_at_checked(length as usize)?;
        Some(taken)
    };
    for _ in 0..count {
        terms.push(match u8::try_from(input.word()?).ok()? {
            0 => None,
            kind => Some(dictionary::read((kind, [take(input.word()?)?, take(input.word()?)?]))?),
        });
    }
    Terms::from_distinct(&terms, length).map(Dictionary)
}
