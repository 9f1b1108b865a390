//! Measures what RDF/XML grows to once its entities, namespaces and bases are written out.
//!
//! The tokenizer is the one that the parser uses, so both see the same events.

use std::collections::HashMap;
use std::io::{self, Read};
use std::sync::Arc;

use memchr::memchr2_iter;
use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use crate::Limit;
use crate::budget::Budget;
use crate::error::{MAX_ATTRIBUTES, MAX_DEPTH, MAX_NAMESPACE_BYTES, MAX_TERM_BYTES};
use crate::tee::Tee;

/// What an entity, or a member of a collection, counts for beside its text.
const ITEM_BYTES: usize = 64;

pub(crate) struct Xml<R> {
    reader: Reader<Tee<R>>,
    event: Vec<u8>,
    document: Document,
}

impl<R: Read> Xml<R> {
    pub(crate) fn new(text: R) -> Self {
        let mut reader = Reader::from_reader(Tee::new(text));
        reader.config_mut().expand_empty_elements = true;
        Self { reader, event: Vec::new(), document: Document::default() }
    }

    /// Adds the next event to `piece` if it is within the limits. Returns false at the end.
    pub(crate) fn measure(&mut self, piece: &mut Vec<u8>, budget: &Budget) -> io::Result<bool> {
        self.event.clear();
        let event = self.reader.read_event_into(&mut self.event);
        let taken = &mut self.reader.get_mut().taken;
        budget.earn(taken.len());
        let has_more = match event {
            Err(quick_xml::Error::Io(error)) => {
                let copy = |error: Arc<io::Error>| io::Error::new(error.kind(), error);
                return Err(Arc::try_unwrap(error).unwrap_or_else(copy));
            }
            // The parser meets the same syntax error, and reports it.
            Ok(Event::Eof) | Err(_) => false,
            Ok(event) => self.document.take(&event, budget).map(|()| true)?,
        };
        piece.append(taken);
        Ok(has_more)
    }
}

/// What `rdf:parseType` makes of an element's content.
#[derive(Clone, Copy, Default, PartialEq)]
enum Content {
    #[default]
    Triples,
    /// The parser keeps each child until the element ends.
    Collection,
    /// The parser keeps all of it, and declares every namespace again on each child.
    Literal,
    /// The element is part of such a literal.
    InLiteral,
}

/// An open element. Each count includes the elements around it.
#[derive(Clone, Copy, Default)]
struct Element {
    content: Content,
    /// The bytes that the parser holds until the element ends.
    held: usize,
    namespaces: usize,
    namespace_bytes: usize,
    longest_namespace: usize,
    /// The bytes of `xml:base` and `xml:lang`, which go into the terms below the element.
    inherited: usize,
}

#[derive(Default)]
struct Document {
    /// The expanded length of each entity.
    entities: HashMap<Vec<u8>, usize>,
    open: Vec<Element>,
}

impl Document {
    fn take(&mut self, event: &Event<'_>, budget: &Budget) -> Result<(), Limit> {
        match event {
            Event::DocType(doctype) => self.declare(&String::from_utf8_lossy(doctype), budget),
            Event::Start(tag) => self.start(tag, budget),
            Event::End(_) => {
                if let Some(closed) = self.open.pop()
                    && let Some(parent) = self.open.last_mut()
                    && closed.content == Content::InLiteral
                {
                    parent.held = closed.held;
                }
                Ok(())
            }
            Event::Text(text) => self.text(self.expanded(text), budget),
            Event::CData(text) => self.text(text.len(), budget),
            _ => Ok(()),
        }
    }

    /// Finds the entities as the parser does: after any `<`, even in a comment.
    fn declare(&mut self, doctype: &str, budget: &Budget) -> Result<(), Limit> {
        for declaration in doctype.split('<').filter_map(|part| part.strip_prefix("!ENTITY")) {
            let declaration = declaration.trim_start();
            let declaration = declaration.strip_prefix('%').unwrap_or(declaration).trim_start();
            if let Some((name, rest)) = declaration.split_once(|c: char| c.is_ascii_whitespace())
                && let Some(value) = rest.split('"').nth(1)
            {
                let bytes = within_term(self.expanded(value.as_bytes()))?;
                budget.spend(ITEM_BYTES + bytes)?;
                self.entities.insert(name.into(), bytes);
            }
        }
        Ok(())
    }

    /// An upper bound on the length of `text` with its entities replaced.
    fn expanded(&self, text: &[u8]) -> usize {
        let (mut bytes, mut name_start) = (text.len(), None);
        for at in memchr2_iter(b'&', b';', text) {
            if text[at] == b'&' {
                name_start = Some(at + 1);
            } else if let Some(start) = name_start.take() {
                bytes = bytes.saturating_add(*self.entities.get(&text[start..at]).unwrap_or(&0));
            }
        }
        bytes
    }

    fn text(&mut self, bytes: usize, budget: &Budget) -> Result<(), Limit> {
        budget.spend(within_term(bytes)?)?;
        if let Some(element) = self.open.last_mut()
            && matches!(element.content, Content::Literal | Content::InLiteral)
        {
            element.held = within_term(element.held + bytes)?;
        }
        Ok(())
    }

    fn start(&mut self, tag: &BytesStart<'_>, budget: &Budget) -> Result<(), Limit> {
        if self.open.len() == MAX_DEPTH {
            return Err(Limit::Depth(MAX_DEPTH));
        }
        let mut bytes = within_term(self.expanded(tag))?;
        let parent = self.open.last().copied().unwrap_or_default();
        let mut element = Element { content: Content::Triples, ..parent };
        let (mut attributes, mut subject) = (0, 0);
        for attribute in tag.attributes().with_checks(false).map_while(Result::ok) {
            attributes += 1;
            let length = self.expanded(&attribute.value);
            if attribute.key.as_namespace_binding().is_some() {
                element.namespaces += 1;
                element.namespace_bytes += attribute.key.0.len() + length;
                element.longest_namespace = element.longest_namespace.max(length);
                continue;
            }
            match (attribute.key.local_name().as_ref(), &*attribute.value) {
                (b"base" | b"lang", _) if attribute.key.0.starts_with(b"xml:") => {
                    element.inherited += length;
                }
                (b"about" | b"resource" | b"ID" | b"nodeID", _) => subject += length,
                (b"parseType", b"Resource") => {}
                (b"parseType", b"Collection") => element.content = Content::Collection,
                (b"parseType", _) => element.content = Content::Literal,
                _ => {}
            }
        }
        if attributes.max(element.namespaces) > MAX_ATTRIBUTES {
            return Err(Limit::Attributes);
        }
        if element.longest_namespace.max(element.inherited) > MAX_NAMESPACE_BYTES {
            return Err(Limit::Namespace);
        }
        // Each attribute may become a triple, and the parser builds them all at once.
        let triple = subject + element.inherited + element.longest_namespace;
        within_term(attributes.saturating_mul(triple))?;
        match parent.content {
            Content::Triples | Content::Collection => bytes += element.inherited,
            Content::Literal => bytes += element.namespace_bytes,
            Content::InLiteral => {}
        }
        if matches!(parent.content, Content::Literal | Content::InLiteral) {
            element.content = Content::InLiteral;
        }
        element.held = within_term(parent.held + bytes)?;
        if let Some(parent) = self.open.last_mut().filter(|p| p.content == Content::Collection) {
            parent.held += ITEM_BYTES + subject + element.inherited;
        }
        self.open.push(element);
        budget.spend(bytes)
    }
}

fn within_term(bytes: usize) -> Result<usize, Limit> {
    if bytes > MAX_TERM_BYTES { Err(Limit::Term) } else { Ok(bytes) }
}
