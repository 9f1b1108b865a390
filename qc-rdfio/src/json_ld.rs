//! Estimates what expanding JSON-LD takes.
//!
//! A context may follow its use, so the parser holds an outermost object until its closing brace,
//! and then expands all of it at once. The estimate is charged before it sees that brace.

use std::collections::{HashMap, HashSet};
use std::io::{self, BufRead, Read};

use json_event_parser::{JsonEvent, LowLevelJsonParser};

use crate::Limit;
use crate::budget::Budget;
use crate::error::MAX_CHAINED_TERMS;
use crate::tee::Tee;

/// The parser recurses for each level, and goes over the tokens below it again.
const MAX_DEPTH: usize = 64;
/// The stack that this many levels take in a debug build, with room to spare.
pub(crate) const STACK_BYTES: usize = 32 << 20;
/// What a token takes in the parser's buffers, beside its text.
const TOKEN_BYTES: usize = 192;
/// What each level above a token adds.
const LEVEL_BYTES: usize = 8;
/// A longer `@id` is charged for each token of its object. A shorter one is part of `TOKEN_BYTES`.
const SHORT_ID_BYTES: usize = 128;

pub(crate) struct JsonLd<R> {
    /// What it has taken is the start of a token that has not ended yet.
    input: Tee<R>,
    tokenizer: LowLevelJsonParser,
    document: Document,
}

impl<R: Read> JsonLd<R> {
    pub(crate) fn new(text: R) -> Self {
        let (input, tokenizer) = (Tee::new(text), LowLevelJsonParser::new());
        Self { input, tokenizer, document: Document::default() }
    }

    /// Adds the next tokens to `piece` if they are within the limits. Returns false at the end.
    pub(crate) fn measure(&mut self, piece: &mut Vec<u8>, budget: &Budget) -> io::Result<bool> {
        // An unfinished token is scanned again, so it is left to double first.
        let (unfinished, mut has_ended) = (self.input.taken.len(), false);
        while !has_ended && self.input.taken.len() <= 2 * unfinished {
            let count = self.input.fill_buf()?.len();
            self.input.consume(count);
            budget.earn(count);
            has_ended = count == 0;
        }
        let mut start = 0;
        loop {
            let parsed = self.tokenizer.parse_next(&self.input.taken[start..], has_ended);
            start += parsed.consumed_bytes;
            match parsed.event {
                None => break,
                // The parser meets the same syntax error, and reports it.
                Some(Ok(JsonEvent::Eof) | Err(_)) => {
                    piece.append(&mut self.input.taken);
                    return Ok(false);
                }
                Some(Ok(event)) => self.document.take(&event, budget)?,
            }
        }
        piece.extend(self.input.taken.drain(..start));
        Ok(!has_ended)
    }
}

/// An open object or array.
#[derive(Default)]
struct Open {
    is_object: bool,
    /// The key whose value is being read.
    key: String,
    /// The length of the keys above, each of which may be a predicate or a subject of what is here.
    path_bytes: usize,
    /// It is in the value of a `@context`, and if so in the definition of this term.
    term: Option<String>,
    /// How many tokens came before it.
    start: usize,
    /// The key and the length of each long string, which may turn out to be the object's `@id`.
    long_strings: Vec<(String, usize)>,
}

#[derive(Default)]
struct Document {
    open: Vec<Open>,
    outermost: Outermost,
}

/// What has been seen in the current outermost object.
#[derive(Default)]
struct Outermost {
    tokens: usize,
    depth: usize,
    contexts: usize,
    /// A term has a context of its own, which is applied wherever the term is used.
    has_scoped_context: bool,
    longest_definition: usize,
    /// Each term, and the length of those of its definitions that may build on another term.
    terms: HashMap<String, usize>,
    /// The terms that some definition builds on.
    used: HashSet<String>,
    id_aliases: HashSet<String>,
    /// By key, what copying its long strings into the quads of their objects would take.
    copies: HashMap<String, usize>,
}

impl Document {
    fn take(&mut self, event: &JsonEvent<'_>, budget: &Budget) -> Result<(), Limit> {
        self.outermost.tokens += 1;
        let path_bytes = self.open.last().map_or(0, |open| open.path_bytes + open.key.len());
        budget.spend(TOKEN_BYTES + LEVEL_BYTES * self.open.len() + path_bytes)?;
        match (event, self.open.last_mut()) {
            (JsonEvent::StartObject | JsonEvent::StartArray, parent) => {
                let term = parent.and_then(|parent| parent.term_below());
                let (is_object, start) = (*event == JsonEvent::StartObject, self.outermost.tokens);
                self.open.push(Open { is_object, path_bytes, term, start, ..Open::default() });
                self.outermost.depth = self.outermost.depth.max(self.open.len());
                if self.open.len() > MAX_DEPTH {
                    return Err(Limit::Depth(MAX_DEPTH));
                }
            }
            (JsonEvent::EndObject | JsonEvent::EndArray, _) => return self.close(budget),
            (JsonEvent::ObjectKey(key), Some(object)) => {
                key.as_ref().clone_into(&mut object.key);
                self.outermost.key(object);
            }
            (JsonEvent::String(text), Some(parent)) => match parent.term_below() {
                Some(term) => self.outermost.define(term, text),
                None if text.len() > SHORT_ID_BYTES && parent.is_object => {
                    parent.long_strings.push((parent.key.clone(), text.len()));
                }
                None => {}
            },
            _ => {}
        }
        // Each entry of a list of contexts is applied on its own.
        if let [.., list, entry] = &self.open[..]
            && entry.start == self.outermost.tokens
            && entry.term.as_deref() == Some("")
            && !list.is_object
        {
            self.outermost.contexts += 1;
        }
        Ok(())
    }

    fn close(&mut self, budget: &Budget) -> Result<(), Limit> {
        let Some(closed) = self.open.pop() else { return Ok(()) };
        let tokens = self.outermost.tokens.saturating_sub(closed.start);
        for (key, bytes) in closed.long_strings {
            let copies = self.outermost.copies.entry(key).or_default();
            *copies = copies.saturating_add(tokens.saturating_mul(bytes));
        }
        if self.open.iter().any(|open| open.is_object) {
            return Ok(());
        }
        budget.spend(std::mem::take(&mut self.outermost).cost()?)
    }
}

impl Open {
    /// The term that the current value defines. It is empty for a context itself.
    fn term_below(&self) -> Option<String> {
        match self.term.as_deref() {
            _ if self.key == "@context" => Some(String::new()),
            Some("") => Some(self.key.clone()),
            term => term.map(str::to_owned),
        }
    }
}

impl Outermost {
    fn key(&mut self, object: &Open) {
        if object.key == "@context" {
            self.contexts += 1;
            self.has_scoped_context |= object.term.is_some();
        } else if object.term.as_deref() == Some("") {
            self.terms.entry(object.key.clone()).or_default();
            self.longest_definition = self.longest_definition.max(object.key.len());
            self.used.extend(object.key.split_once(':').map(|(prefix, _)| prefix.to_owned()));
        }
    }

    fn define(&mut self, term: String, text: &str) {
        self.longest_definition = self.longest_definition.max(text.len());
        let (prefix, rest) = text.split_once(':').unwrap_or((text, ""));
        if text == "@id" {
            self.id_aliases.insert(term);
        } else if !text.starts_with('@') && !rest.starts_with("//") {
            self.used.insert(prefix.to_owned());
            *self.terms.entry(term).or_default() += text.len();
        }
    }

    /// The bytes that the contexts add to the object, and that applying them copies.
    fn cost(self) -> Result<usize, Limit> {
        let is_chained = |(term, bytes): &(&String, &usize)| {
            **bytes > 0 && (self.used.contains(*term) || ["@vocab", "@base"].contains(&&***term))
        };
        let chained = self.terms.iter().filter(is_chained).map(|(_, bytes)| *bytes);
        if chained.clone().count() > MAX_CHAINED_TERMS {
            return Err(Limit::ChainedTerms);
        }
        let (repeats, applications) = if self.has_scoped_context {
            (self.depth, self.tokens / 2)
        } else {
            (1, self.contexts)
        };
        let longest_iri = self.longest_definition + chained.sum::<usize>() * repeats;
        let context = self.terms.len().saturating_mul(TOKEN_BYTES + longest_iri);
        // A context is copied each time that one is applied, but only those of the open levels are
        // held. The other copies take time alone, so they count for less.
        let copies = applications.min(self.depth) + applications / 16;
        let is_id = |key: &String| key == "@id" || self.id_aliases.contains(key);
        let ids = self.copies.iter().filter(|(key, _)| is_id(key)).map(|(_, bytes)| *bytes);
        let costs = [self.tokens.saturating_mul(longest_iri), context.saturating_mul(copies)];
        Ok(ids.chain(costs).fold(0, usize::saturating_add))
    }
}
