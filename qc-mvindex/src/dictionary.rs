//! The constants of the stored patterns, each kept while a token has it.

use crate::token::Code;
use qc_algebra::Term;
use qc_algebra::intern::Terms;
use qc_algebra::oxrdf::{LiteralRef, NamedNodeRef, TermRef, vocab::xsd};

/// A constant as a snapshot has it: a mark for its kind, its text, and its language or datatype.
pub(crate) type Spelling<'a> = (u8, [&'a str; 2]);

pub(crate) fn spell(term: TermRef<'_>) -> Spelling<'_> {
    match term {
        TermRef::Literal(literal) => match (literal.language(), literal.datatype()) {
            (Some(language), _) => (b'@', [literal.value(), language]),
            (None, xsd::STRING) => (b'"', [literal.value(), ""]),
            (None, datatype) => (b'^', [literal.value(), datatype.as_str()]),
        },
        TermRef::NamedNode(iri) => (b'<', [iri.as_str(), ""]),
        _ => (0, ["", ""]),
    }
}

pub(crate) fn read((kind, [text, note]): Spelling<'_>) -> Option<TermRef<'_>> {
    Some(match kind {
        b'<' => NamedNodeRef::new_unchecked(text).into(),
        b'"' => LiteralRef::new_simple_literal(text).into(),
        b'@' => LiteralRef::new_language_tagged_literal_unchecked(text, note).into(),
        b'^' => LiteralRef::new_typed_literal(text, NamedNodeRef::new_unchecked(note)).into(),
        _ => return None,
    })
}

#[inline]
fn constant(term: &Term) -> Option<TermRef<'_>> {
    match term {
        Term::Iri(iri) => Some((&**iri).into()),
        other => other.as_literal().map(TermRef::from),
    }
}

/// Each constant, with the number of tokens in the tree that have it.
#[derive(Clone, Default)]
pub(crate) struct Dictionary(pub(crate) Terms<u32, 1>);

impl Dictionary {
    /// The code of a constant, or [`Code::UNKNOWN`].
    #[inline]
    pub(crate) fn code(&self, term: &Term) -> Code {
        constant(term).and_then(|term| self.0.find(term)).map_or(Code::UNKNOWN, Code::of_constant)
    }

    pub(crate) fn term(&self, code: Code) -> Option<Term> {
        Term::from_rdf(self.0.get(code.constant()?)?.into_owned())
    }

    /// Whether `terms` can all be added, so that an insertion never stops halfway.
    pub(crate) fn has_room(&self, terms: &[&Term]) -> bool {
        let fits = |text: &str| text.len() < u32::MAX as usize;
        terms.iter().filter_map(|term| constant(term)).flat_map(|term| spell(term).1).all(fits)
            && self.0.count() + terms.len() < Code::UNKNOWN.0 as usize
    }

    /// The code of a constant, which is added if it is new.
    pub(crate) fn intern(&mut self, term: &Term) -> Code {
        constant(term).and_then(|term| self.0.intern(term)).map_or(Code::UNKNOWN, Code::of_constant)
    }

    /// Counts one more token that has the constant. `None` if there is no such constant.
    pub(crate) fn retain(&mut self, code: Code) -> Option<()> {
        self.0.value_mut(code.constant()?).map(|uses| *uses += 1)
    }

    /// Counts one token fewer, and forgets the constant once none has it. So an index whose
    /// patterns come and go, as a cache's do, does not grow.
    pub(crate) fn release(&mut self, code: Code) {
        let Some(id) = code.constant() else { return };
        match self.0.value_mut(id) {
            Some(uses @ 2..) => *uses -= 1,
            _ => self.0.remove(id),
        }
    }
}
