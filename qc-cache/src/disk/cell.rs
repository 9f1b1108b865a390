//! A term as the store's files have it.

use oxrdf::{BlankNodeRef, LiteralRef, NamedNodeRef, TermRef};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Hash, Serialize, Deserialize)]
pub(super) enum Cell<'a> {
    Unbound,
    Iri(&'a str),
    Blank(&'a str),
    Plain(&'a str),
    Tagged(&'a str, &'a str),
    Typed(&'a str, &'a str),
}

impl<'a> Cell<'a> {
    pub(super) fn of(term: Option<TermRef<'a>>) -> Self {
        match term {
            Some(TermRef::NamedNode(iri)) => Self::Iri(iri.as_str()),
            Some(TermRef::BlankNode(node)) => Self::Blank(node.as_str()),
            Some(TermRef::Literal(literal)) => match (literal.language(), literal.datatype()) {
                (Some(tag), _) => Self::Tagged(literal.value(), tag),
                (None, oxrdf::vocab::xsd::STRING) => Self::Plain(literal.value()),
                (None, datatype) => Self::Typed(literal.value(), datatype.as_str()),
            },
            // A table holds no other kind of term.
            _ => Self::Unbound,
        }
    }

    pub(super) fn term(self) -> Option<TermRef<'a>> {
        Some(match self {
            Self::Unbound => return None,
            Self::Iri(iri) => NamedNodeRef::new_unchecked(iri).into(),
            Self::Blank(label) => BlankNodeRef::new_unchecked(label).into(),
            Self::Plain(text) => LiteralRef::new_simple_literal(text).into(),
            Self::Tagged(text, tag) => {
                LiteralRef::new_language_tagged_literal_unchecked(text, tag).into()
            }
            Self::Typed(text, datatype) => {
                LiteralRef::new_typed_literal(text, NamedNodeRef::new_unchecked(datatype)).into()
            }
        })
    }
}
