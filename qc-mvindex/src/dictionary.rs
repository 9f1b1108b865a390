//! The constants of the stored patterns, numbered from 1 and kept in one string.

use crate::IndexFull;
use crate::token::{Code, UNKNOWN};
use hashbrown::HashTable;
use qc_algebra::Term;
use qc_algebra::oxrdf::{Literal, NamedNode, vocab::xsd};
use std::hash::{BuildHasher, Hasher};

/// A constant as its text, a mark for its kind, and its language or datatype.
#[derive(Clone, Copy)]
pub(crate) struct Spelling<'a> {
    pub(crate) text: &'a str,
    pub(crate) kind: u8,
    pub(crate) note: &'a str,
}

impl<'a> Spelling<'a> {
    #[inline]
    fn of(term: &'a Term) -> Option<Self> {
        let (kind, note) =
            match term.as_literal().map(|literal| (literal.language(), literal.datatype())) {
                None => (b'<', ""),
                Some((Some(language), _)) => (b'@', language),
                Some((None, xsd::STRING)) => (b'"', ""),
                Some((None, datatype)) => (b'^', datatype.as_str()),
            };
        Some(Self { text: term.text()?, kind, note })
    }

    /// An IRI has no note, and is most of what a lookup hashes.
    #[inline]
    fn hash(self, hasher: &ahash::RandomState) -> u64 {
        let mut state = hasher.build_hasher();
        state.write(self.text.as_bytes());
        if self.kind != b'<' {
            state.write(self.note.as_bytes());
        }
        state.finish()
    }
}

/// Where a spelling lies in the dictionary's text.
#[derive(Clone, Copy, Default)]
struct Span {
    start: u32,
    text_length: u32,
    /// The length of text, kind and note together; 0 for a free number.
    length: u32,
}

impl Span {
    fn read(self, all: &str) -> Spelling<'_> {
        let whole = &all[self.start as usize..][..self.length as usize];
        let (text, rest) = whole.split_at(self.text_length as usize);
        Spelling { text, kind: rest.as_bytes()[0], note: &rest[1..] }
    }

    #[inline]
    fn spells(self, all: &str, wanted: Spelling) -> bool {
        let whole = &all.as_bytes()[self.start as usize..][..self.length as usize];
        let (text, rest) = whole.split_at(self.text_length as usize);
        let is_note = |note: &[u8]| {
            (note.is_empty() && wanted.note.is_empty()) || note == wanted.note.as_bytes()
        };
        text == wanted.text.as_bytes() && rest[0] == wanted.kind && is_note(&rest[1..])
    }
}

#[derive(Clone, Copy, Default)]
struct Entry {
    span: Span,
    /// How many tokens in the tree have this constant.
    uses: u32,
}

#[derive(Clone, Default)]
pub(crate) struct Dictionary {
    text: String,
    entries: Vec<Entry>,
    /// The span is repeated here, which saves a lookup one cache miss for each constant.
    codes: HashTable<(Span, Code)>,
    free: Vec<Code>,
    /// Bytes of `text` that belong to removed constants.
    garbage: usize,
    hasher: ahash::RandomState,
}

impl Dictionary {
    pub(crate) fn with_capacity(constants: usize, bytes: usize) -> Self {
        Self {
            text: String::with_capacity(bytes),
            entries: Vec::with_capacity(constants),
            codes: HashTable::with_capacity(constants),
            ..Self::default()
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.codes.len()
    }

    #[inline]
    fn find(&self, wanted: Spelling) -> Option<Code> {
        let is_wanted = |(span, _): &(Span, Code)| span.spells(&self.text, wanted);
        self.codes.find(wanted.hash(&self.hasher), is_wanted).map(|(_, code)| *code)
    }

    /// The number of a constant, or [`UNKNOWN`].
    #[inline]
    pub(crate) fn code(&self, term: &Term) -> Code {
        Spelling::of(term).and_then(|spelling| self.find(spelling)).unwrap_or(UNKNOWN)
    }

    /// The constant with this number.
    pub(crate) fn term(&self, code: Code) -> Option<Term> {
        let entry = self
            .entries
            .get((code as usize).checked_sub(1)?)
            .filter(|entry| entry.span.length > 0)?;
        let Spelling { text, kind, note } = entry.span.read(&self.text);
        Some(match kind {
            b'<' => Term::iri(text),
            b'@' => Literal::new_language_tagged_literal_unchecked(text, note).into(),
            b'^' => Literal::new_typed_literal(text, NamedNode::new_unchecked(note)).into(),
            _ => Literal::from(text).into(),
        })
    }

    /// Checks that `terms` can all be added, so that an insertion never stops halfway.
    pub(crate) fn check_room(&self, terms: &[&Term]) -> Result<(), IndexFull> {
        let spellings = terms.iter().filter_map(|term| Spelling::of(term));
        let bytes: usize = spellings.map(|s| s.text.len() + 1 + s.note.len()).sum();
        let fits = self.text.len() + bytes <= u32::MAX as usize
            && self.entries.len() + terms.len() < UNKNOWN as usize;
        fits.then_some(()).ok_or(IndexFull)
    }

    /// The number of a constant, which is added if it is new.
    pub(crate) fn intern(&mut self, term: &Term) -> Code {
        let Some(spelling) = Spelling::of(term) else { return UNKNOWN };
        self.find(spelling).unwrap_or_else(|| {
            let code = self.free.pop().unwrap_or_else(|| self.new_code());
            self.define(code, spelling);
            code
        })
    }

    fn new_code(&mut self) -> Code {
        self.entries.push(Entry::default());
        self.entries.len() as Code
    }

    /// Gives the next number to `spelling`, or leaves that number free.
    pub(crate) fn append(&mut self, spelling: Option<Spelling>) {
        let code = self.new_code();
        match spelling {
            Some(spelling) => self.define(code, spelling),
            None => self.free.push(code),
        }
    }

    fn define(&mut self, code: Code, new: Spelling) {
        let start = self.text.len();
        self.text.push_str(new.text);
        self.text.push(char::from(new.kind));
        self.text.push_str(new.note);
        let length = (self.text.len() - start) as u32;
        let span = Span { start: start as u32, text_length: new.text.len() as u32, length };
        self.entries[code as usize - 1] = Entry { span, uses: 0 };
        let hash = |(span, _): &(Span, Code)| span.read(&self.text).hash(&self.hasher);
        self.codes.insert_unique(new.hash(&self.hasher), (span, code), hash);
    }

    /// Each number's constant, in order; `None` for a free number.
    pub(crate) fn spellings(&self) -> impl ExactSizeIterator<Item = Option<Spelling<'_>>> {
        self.entries
            .iter()
            .map(|entry| (entry.span.length > 0).then(|| entry.span.read(&self.text)))
    }

    pub(crate) fn is_defined(&self, code: Code) -> bool {
        self.entries.get(code as usize - 1).is_some_and(|entry| entry.span.length > 0)
    }

    pub(crate) fn retain(&mut self, code: Code) {
        self.entries[code as usize - 1].uses += 1;
    }

    /// Forgets a constant once no token has it, so that a cache can churn for ever.
    pub(crate) fn release(&mut self, code: Code) {
        let entry = &mut self.entries[code as usize - 1];
        entry.uses -= 1;
        if entry.uses > 0 {
            return;
        }
        let hash = entry.span.read(&self.text).hash(&self.hasher);
        if let Ok(found) = self.codes.find_entry(hash, |(_, other)| *other == code) {
            found.remove();
        }
        self.garbage += std::mem::take(entry).span.length as usize;
        self.free.push(code);
        if self.garbage > self.text.len() / 2 + self.entries.len() {
            self.compact();
        }
    }

    fn compact(&mut self) {
        let mut text = String::with_capacity(self.text.len() - self.garbage);
        for (span, code) in &mut self.codes {
            let start = std::mem::replace(&mut span.start, text.len() as u32);
            text.push_str(&self.text[start as usize..][..span.length as usize]);
            self.entries[*code as usize - 1].span = *span;
        }
        (self.text, self.garbage) = (text, 0);
    }

    pub(crate) fn shrink_to_fit(&mut self) {
        self.text.shrink_to_fit();
        self.entries.shrink_to_fit();
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        self.text.capacity()
            + self.entries.capacity() * size_of::<Entry>()
            + self.free.capacity() * size_of::<Code>()
            + self.codes.allocation_size()
    }
}
