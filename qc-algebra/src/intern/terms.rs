//! Numbered RDF terms. A language or a datatype is stored once for all literals that have it.

use super::strings::Strings;
use oxrdf::{BlankNodeRef, LiteralRef, NamedNodeRef, TermRef, vocab::xsd};

crate::id! {
    /// The number of a term in its [`Terms`].
    pub TermId
}

// All that a term is besides its text: one of the three below, or else the number of its note.
crate::id!(Kind);

const IRI: Kind = Kind(u32::MAX);
const BLANK: Kind = Kind(u32::MAX - 1);
const STRING: Kind = Kind(u32::MAX - 2);

/// Distinct terms, each with a value `V`. See [`Strings`] for `HINTS`.
#[derive(Clone, Debug, Default)]
pub struct Terms<V = (), const HINTS: usize = 0> {
    texts: Strings<TermId, Kind, V, HINTS>,
    /// Languages (`true`) and datatypes, with the number of terms that have each.
    notes: Strings<Kind, bool, u32>,
}

/// The text and the kind of `term`. `note` numbers a language or a datatype.
#[inline]
fn spell<'a>(
    term: TermRef<'a>,
    note: impl FnOnce(&str, bool) -> Option<Kind>,
) -> Option<(&'a str, Kind)> {
    Some(match term {
        TermRef::NamedNode(iri) => (iri.as_str(), IRI),
        TermRef::BlankNode(node) => (node.as_str(), BLANK),
        TermRef::Literal(literal) => match (literal.language(), literal.datatype()) {
            (Some(language), _) => (literal.value(), note(language, true)?),
            (None, xsd::STRING) => (literal.value(), STRING),
            (None, datatype) => (literal.value(), note(datatype.as_str(), false)?),
        },
        #[allow(unreachable_patterns, reason = "a feature of oxrdf adds triple terms")]
        _ => return None,
    })
}

impl<V: Default, const HINTS: usize> Terms<V, HINTS> {
    /// Numbers distinct terms in order. An absent one leaves its id free.
    pub fn from_distinct(terms: &[Option<TermRef<'_>>], text_bytes: usize) -> Option<Self> {
        let (mut all, mut text) = (Self::default(), String::with_capacity(text_bytes));
        let part = |term: &Option<TermRef<'_>>| {
            let (own, kind) = all.retain_note((*term)?)?;
            text.push_str(own);
            Some((own.len() as u32, kind, V::default()))
        };
        let parts: Vec<_> = terms.iter().map(part).collect();
        all.texts = Strings::from_parts(text, parts.into_iter())?;
        // The caller may have a thread to spare now, and none when the first search comes.
        all.texts.ids();
        Some(all)
    }

    fn retain_note<'a>(&mut self, term: TermRef<'a>) -> Option<(&'a str, Kind)> {
        spell(term, |note, is_language| {
            let kind = self.notes.intern(note, is_language)?;
            *self.notes.get_mut(kind)? += 1;
            Some(kind)
        })
    }

    /// How many terms there are.
    pub fn count(&self) -> usize {
        self.texts.count()
    }

    /// The term of each id in order, or `None` for one that is free.
    pub fn iter(&self) -> impl Iterator<Item = Option<TermRef<'_>>> {
        (0..).take(self.texts.size()).map(|number| self.get(TermId(number)))
    }

    /// The term with this id.
    #[inline]
    pub fn get(&self, id: TermId) -> Option<TermRef<'_>> {
        Some(match self.texts.key(id)? {
            (text, IRI) => NamedNodeRef::new_unchecked(text).into(),
            (text, BLANK) => BlankNodeRef::new_unchecked(text).into(),
            (text, STRING) => LiteralRef::new_simple_literal(text).into(),
            (text, note) => TermRef::from(match self.notes.key(note)? {
                (tag, true) => LiteralRef::new_language_tagged_literal_unchecked(text, tag),
                (iri, false) => {
                    LiteralRef::new_typed_literal(text, NamedNodeRef::new_unchecked(iri))
                }
            }),
        })
    }

    /// The value of a term, to change in place.
    pub fn value_mut(&mut self, id: TermId) -> Option<&mut V> {
        self.texts.get_mut(id)
    }

    /// The id of `term`.
    #[inline]
    pub fn find(&self, term: TermRef<'_>) -> Option<TermId> {
        let (text, kind) = spell(term, |note, is_language| self.notes.find(note, is_language))?;
        self.texts.find(text, kind)
    }

    /// The id of `term`, which is added if it is new. `None` if it cannot be stored.
    pub fn intern(&mut self, term: TermRef<'_>) -> Option<TermId> {
        self.find(term).or_else(|| {
            let (text, kind) = self.retain_note(term)?;
            self.texts.add(text, kind, V::default())
        })
    }

    /// Removes a term, and its language or datatype if no other has it.
    pub fn remove(&mut self, id: TermId) {
        let Some((_, kind)) = self.texts.key(id) else { return };
        self.texts.remove(id);
        match self.notes.get_mut(kind) {
            Some(1) => _ = self.notes.remove(kind),
            Some(uses) => *uses -= 1,
            None => {}
        }
    }

    /// Gives back the room reserved for growth.
    pub fn shrink_to_fit(&mut self) {
        self.texts.shrink_to_fit();
    }

    /// The bytes allocated.
    pub fn heap_bytes(&self) -> usize {
        self.texts.heap_bytes() + self.notes.heap_bytes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use oxrdf::{BlankNode, Literal, NamedNode, Term};

    #[test]
    fn terms_with_one_text_stay_apart_and_leave_nothing_behind() {
        let spellings = |n: usize| -> [Term; 5] {
            let (text, note) = (format!("t{}", n / 3), format!("n{}", n % 7));
            [
                NamedNode::new_unchecked(&text).into(),
                BlankNode::new_unchecked(&text).into(),
                Literal::from(text.as_str()).into(),
                Literal::new_language_tagged_literal_unchecked(&text, &note).into(),
                Literal::new_typed_literal(&text, NamedNode::new_unchecked(note)).into(),
            ]
        };
        let (mut terms, mut stored) = (Terms::<()>::default(), ahash::AHashMap::new());
        for term in (0..2000).flat_map(|n| spellings(n * 37 % 101)) {
            assert_eq!(terms.find(term.as_ref()), stored.get(&term).copied());
            match stored.remove(&term) {
                Some(id) => terms.remove(id),
                None => _ = stored.insert(term.clone(), terms.intern(term.as_ref()).unwrap()),
            }
        }
        let copy = Terms::<()>::from_distinct(&terms.iter().collect::<Vec<_>>(), 0).unwrap();
        assert!(terms.count() == stored.len() && !stored.is_empty());
        for (term, id) in stored {
            assert_eq!((terms.get(id), copy.find(term.as_ref())), (Some(term.as_ref()), Some(id)));
            terms.remove(id);
        }
        assert_eq!((terms.texts.text_bytes(), terms.notes.count()), (0, 0));
    }
}
