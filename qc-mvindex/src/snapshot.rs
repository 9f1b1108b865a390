//! The index as bytes: its constants, then its nodes with parents first. No hash is written.

use crate::MvIndex;
use crate::dictionary::{Dictionary, Spelling};
use crate::token::{self, Token};
use crate::tree::{NodeId, ROOT, Tree};

/// Changes whenever the layout or the serialisation of patterns does.
const LAYOUT: u32 = 1;

struct Output(Vec<u8>);

impl Output {
    fn word(&mut self, word: u32) {
        self.0.extend(word.to_le_bytes());
    }

    /// [`MvIndex::insert`] keeps every count within a word.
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

    /// A count of things that each take a byte or more, so that it is safe to allocate for.
    fn count(&mut self) -> Option<usize> {
        Some(self.word()? as usize).filter(|count| *count <= self.0.len())
    }

    fn text(&mut self) -> Option<&'a str> {
        let length = self.count()?;
        str::from_utf8(self.0.split_off(..length)?).ok()
    }

    fn token(&mut self) -> Option<Token> {
        Some([self.word()?, self.word()?, self.word()?, self.word()?])
    }
}

impl MvIndex {
    /// The index as bytes, from which [`MvIndex::from_snapshot`] restores it with the same ids.
    ///
    /// A snapshot only saves time. Another release may not read it, so keep the patterns too.
    pub fn to_snapshot(&self) -> Vec<u8> {
        let mut out = Output(Vec::new());
        out.word(LAYOUT);
        let mut text = String::new();
        out.count(self.dictionary.spellings().len());
        self.dictionary.spellings().flatten().for_each(|s| text.extend([s.text, s.note]));
        out.count(text.len());
        out.0.extend(text.as_bytes());
        for spelling in self.dictionary.spellings() {
            out.word(spelling.map_or(0, |spelling| spelling.kind.into()));
            spelling
                .iter()
                .flat_map(|s| [s.text.len(), s.note.len()])
                .for_each(|length| out.count(length));
        }
        out.count(self.tree.size());
        out.word(self.tree.node(ROOT).is_end.into());
        let mut is_written = vec![false; self.tree.size()];
        is_written[ROOT as usize] = true;
        let mut pending = Vec::new();
        for mut id in (0..).take(self.tree.size()).filter(|id| self.tree.is_live(*id)) {
            while !std::mem::replace(&mut is_written[id as usize], true) {
                pending.push(id);
                id = self.tree.node(id).parent;
            }
            for id in pending.drain(..).rev() {
                let node = self.tree.node(id);
                out.word(id);
                out.word(node.parent);
                out.0.extend(node.needs.to_le_bytes());
                out.count(self.tree.rest(node).len() << 1 | usize::from(node.is_end));
                node.first
                    .iter()
                    .chain(self.tree.rest(node).iter().flatten())
                    .for_each(|code| out.word(*code));
            }
        }
        // A word for each free id keeps the size of the tree bounded by the size of the snapshot.
        (self.tree.node_count()..=self.tree.size()).for_each(|_| out.word(ROOT));
        out.0
    }

    /// Restores an index. `None` if `bytes` are not a snapshot that this release reads.
    pub fn from_snapshot(bytes: &[u8]) -> Option<Self> {
        let mut input = Input(bytes);
        (input.word()? == LAYOUT).then_some(())?;
        let mut dictionary = read_dictionary(&mut input)?;
        let mut tree = Tree::new(input.count().filter(|size| *size <= bytes.len() / 4)?);
        let mut patterns = usize::from(input.word()? != 0);
        tree.set_end(ROOT, patterns > 0);
        let mut tokens = Vec::new();
        while let id @ 1.. = input.word()? {
            let parent: NodeId = input.word()?;
            let needs = u64::from(input.word()?) | u64::from(input.word()?) << 32;
            let header = input.word()?;
            tokens.clear();
            for _ in 0..=header >> 1 {
                tokens.push(input.token()?);
            }
            let is_free = (id as usize) < tree.size() && !tree.is_live(id);
            (is_free && tree.is_live(parent)).then_some(())?;
            for code in tokens.iter().flat_map(token::constants) {
                dictionary.is_defined(code).then(|| dictionary.retain(code))?;
            }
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
    let mut dictionary = Dictionary::with_capacity(count, text.len() + count);
    let mut take = |length: u32| {
        let taken;
        (taken, text) = text.split_at_checked(length as usize)?;
        Some(taken)
    };
    for _ in 0..count {
        dictionary.append(match u8::try_from(input.word()?).ok().filter(u8::is_ascii)? {
            0 => None,
            kind => Some(Spelling { text: take(input.word()?)?, kind, note: take(input.word()?)? }),
        });
    }
    Some(dictionary)
}
