//! The distinct terms of one result, in one allocation.

use ahash::RandomState;
use hashbrown::HashTable;
use oxrdf::vocab::xsd;
use oxrdf::{BlankNodeRef, LiteralRef, NamedNodeRef, TermRef};
use std::sync::LazyLock;

/// The position of a term in its [`Terms`].
pub(crate) type TermId = u32;

/// The cell of an unbound variable.
pub(crate) const UNBOUND: TermId = TermId::MAX;

static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);

/// All that a term is besides its text.
#[derive(Clone, Copy, Debug)]
enum Tag {
    Iri,
    Blank,
    String,
    /// With the id of the language, which is stored as a string.
    Language(TermId),
    /// With the id of the datatype, which is stored as an IRI.
    Typed(TermId),
}

#[derive(Debug, Default)]
pub(crate) struct Terms {
    text: String,
    /// Where each term's text ends, and its tag.
    terms: Vec<(u32, Tag)>,
    ids: HashTable<TermId>,
}

/// The text alone is hashed where that tells terms apart, since hashing is most of a join.
fn hash(term: TermRef<'_>) -> u64 {
    match term {
        TermRef::NamedNode(iri) => HASHER.hash_one(iri.as_str()),
        TermRef::Literal(literal) => HASHER.hash_one(literal),
        other => HASHER.hash_one(other),
    }
}

impl Terms {
    pub(crate) fn len(&self) -> usize {
        self.terms.len()
    }

    fn text(&self, id: TermId) -> &str {
        let start = id.checked_sub(1).map_or(0, |before| self.terms[before as usize].0);
        &self.text[start as usize..self.terms[id as usize].0 as usize]
    }

    /// The term, or `None` for [`UNBOUND`].
    pub(crate) fn get(&self, id: TermId) -> Option<TermRef<'_>> {
        let (_, tag) = self.terms.get(id as usize)?;
        let text = self.text(id);
        Some(match *tag {
            Tag::Iri => NamedNodeRef::new_unchecked(text).into(),
            Tag::Blank => BlankNodeRef::new_unchecked(text).into(),
            Tag::String => LiteralRef::new_simple_literal(text).into(),
            Tag::Language(language) => {
                LiteralRef::new_language_tagged_literal_unchecked(text, self.text(language)).into()
            }
            Tag::Typed(datatype) => {
                let datatype = NamedNodeRef::new_unchecked(self.text(datatype));
                LiteralRef::new_typed_literal(text, datatype).into()
            }
        })
    }

    pub(crate) fn find(&self, term: TermRef<'_>) -> Option<TermId> {
        self.ids.find(hash(term), |id| self.get(*id) == Some(term)).copied()
    }

    /// The id of `term`, which is added if it is new. `None` if it cannot be stored.
    pub(crate) fn intern(&mut self, term: TermRef<'_>) -> Option<TermId> {
        if let Some(id) = self.find(term) {
            return Some(id);
        }
        let (text, tag) = match term {
            TermRef::NamedNode(iri) => (iri.as_str(), Tag::Iri),
            TermRef::BlankNode(node) => (node.as_str(), Tag::Blank),
            TermRef::Literal(literal) => {
                let tag = match (literal.language(), literal.datatype()) {
                    (Some(language), _) => {
                        Tag::Language(self.intern(LiteralRef::new_simple_literal(language).into())?)
                    }
                    (None, xsd::STRING) => Tag::String,
                    (None, datatype) => Tag::Typed(self.intern(datatype.into())?),
                };
                (literal.value(), tag)
            }
            #[allow(unreachable_patterns, reason = "a feature of oxrdf adds triple terms")]
            _ => return None,
        };
        let id = TermId::try_from(self.terms.len()).ok().filter(|id| *id != UNBOUND)?;
        self.terms.push((u32::try_from(self.text.len() + text.len()).ok()?, tag));
        self.text.push_str(text);
        let mut ids = std::mem::take(&mut self.ids);
        ids.insert_unique(hash(term), id, |id| self.get(*id).map_or(0, hash));
        self.ids = ids;
        Some(id)
    }

    /// Moves to allocations of the exact size: an allocator may ignore a request to shrink one.
    pub(crate) fn compact(&mut self) {
        self.text = self.text.as_str().to_owned();
        self.terms = self.terms.to_vec();
    }

    pub(crate) fn bytes(&self) -> usize {
        self.text.len() + size_of_val(&self.terms[..]) + self.ids.allocation_size()
    }
}
