//! Blazegraph's named subqueries: `WITH { ... } AS %name` and `INCLUDE %name`.
//!
//! The engine evaluates each once. A copy at each use means the same, unless there are two and
//! the subquery leaves the engine a choice. Such copies are marked as shared.

use super::words::{Word, Words};
use crate::Syntax;
use crate::parse::error::{ParseError, ParseErrorKind, excerpt};
use crate::parse::limits;
use ahash::AHashMap;
use std::ops::Range;

const CHOICES: [&str; 9] =
    ["LIMIT", "OFFSET", "REDUCED", "SAMPLE", "GROUP_CONCAT", "RAND", "UUID", "STRUUID", "BNODE"];

struct Expansion<'a> {
    words: Words<'a>,
    /// Each subquery with its braces, and the objects of its marker if it has one.
    bodies: AHashMap<&'a str, (Range<usize>, Option<String>)>,
    uses: AHashMap<&'a str, usize>,
    open: Vec<&'a str>,
    out: Vec<Word<'a>>,
    bytes: usize,
}

/// The name that the INCLUDE here uses.
fn included<'a>(words: &Words<'a>, at: usize) -> Option<&'a str> {
    words.given(at + 1).strip_prefix('%').filter(|_| words.is(at, "INCLUDE"))
}

/// The name that the WITH here defines.
fn defined<'a>(words: &Words<'a>, at: usize) -> Option<&'a str> {
    let after = words.skip(at + 1);
    let is_definition = words.is(at, "WITH") && words.is(at + 1, "{") && words.is(after, "AS");
    words.given(after + 1).strip_prefix('%').filter(|_| is_definition && words.parent(at).is_none())
}

pub(super) fn expand(mut words: Words) -> Result<Words, ParseError> {
    let (mut bodies, mut uses) = (AHashMap::new(), AHashMap::new());
    for at in 0..words.len() {
        if let Some(name) = included(&words, at) {
            *uses.entry(name).or_default() += 1;
        }
        if words.is(at, "WITH") && words.given(at + 1).starts_with('%') {
            let message = "`WITH %name AS { ... }` is QLever's order of words".to_owned();
            let error = words.error(ParseErrorKind::Unsupported, at, message);
            return Err(error.with_help("write `WITH { ... } AS %name`"));
        }
        let Some(name) = defined(&words, at) else { continue };
        let fault = match bodies.insert(name, (at + 1..words.skip(at + 1), None)) {
            Some(_) => "is defined twice",
            None if !words.is(at + 2, "SELECT") => "must be a SELECT",
            None => {
                words.named_subqueries.push(words.span(at + 2).start);
                continue;
            }
        };
        return Err(about(&words, at, name, fault));
    }
    if bodies.is_empty() && uses.is_empty() {
        return Ok(words);
    }
    let all = 0..words.len();
    let mut expansion =
        Expansion { words, bodies, uses, open: Vec::new(), out: Vec::new(), bytes: 0 };
    expansion.copy(all)?;
    expansion.words.with_list(expansion.out)
}

fn about(words: &Words, at: usize, name: &str, fault: &str) -> ParseError {
    let message = format!("the named subquery `%{}` {fault}", excerpt(name));
    words.error(ParseErrorKind::Syntax, at, message)
}

impl<'a> Expansion<'a> {
    fn copy(&mut self, range: Range<usize>) -> Result<(), ParseError> {
        let mut at = range.start;
        while at < range.end {
            if defined(&self.words, at).is_some() {
                at = self.words.skip(at + 1) + 2;
            } else if let Some(name) = included(&self.words, at) {
                self.include(at + 1, name)?;
                at += 2;
            } else {
                self.bytes += self.words.given(at).len() + 1;
                self.out.push(self.words.list[at].clone());
                at += 1;
            }
            if self.out.len() > limits::TOKENS {
                return Err(self.words.past_limit(at, limits::TOKENS, "tokens"));
            } else if self.bytes > limits::BYTES {
                return Err(self.words.too_long());
            }
        }
        Ok(())
    }

    fn include(&mut self, at: usize, name: &'a str) -> Result<(), ParseError> {
        let Some((body, marker)) = self.bodies.get(name).cloned() else {
            return Err(about(&self.words, at, name, "is not defined"));
        };
        if self.open.contains(&name) {
            return Err(about(&self.words, at, name, "includes itself"));
        } else if self.open.len() == limits::NESTING {
            return Err(self.words.past_limit(at, limits::NESTING, "levels of nested brackets"));
        }
        let start = self.out.len();
        self.open.push(name);
        self.copy(body.clone())?;
        self.open.pop();
        let is_choice =
            |word: &Word| CHOICES.iter().any(|c| c.eq_ignore_ascii_case(word.token.text));
        if self.uses[name] > 1 && self.out[start..].iter().any(is_choice) {
            let syntax = Syntax::Shared(name.into());
            let marker = marker.unwrap_or_else(|| self.words.marker(at, syntax, &[]));
            let last = self.out.len() - 1;
            [self.out[start].before, self.out[last].after] = Words::wrapper(&marker);
            self.bodies.insert(name, (body, Some(marker)));
        }
        Ok(())
    }
}
