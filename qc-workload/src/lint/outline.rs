//! Where the parts of a query stand in its text.
//!
//! The algebra has no places, so this reads the tokens once more. It need not be exact: a part is
//! reported only after the text without it has been parsed and compared.

use qc_algebra::token_spans;
use std::ops::Range;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// An operand of a UNION.
    Operand,
    Optional,
    Minus,
    Filter,
    Triple,
    Distinct,
}

/// A part that can be left out.
pub(super) struct Part {
    pub(super) kind: Kind,
    /// The bytes to show.
    pub(super) span: Range<usize>,
    /// The bytes to leave out, which may include a separator.
    pub(super) cut: Range<usize>,
}

pub(super) struct Outline<'a> {
    text: &'a str,
    spans: Vec<Range<usize>>,
    /// For an opening bracket, the position of its partner. For any other token, its own.
    ends: Vec<usize>,
    /// Each part before those inside it.
    pub(super) parts: Vec<Part>,
}

/// The keywords that start something other than triples in a group.
const STARTS: [&str; 9] =
    ["FILTER", "OPTIONAL", "MINUS", "BIND", "VALUES", "GRAPH", "SERVICE", "INCLUDE", "{"];

impl<'a> Outline<'a> {
    pub(super) fn of(text: &'a str) -> Self {
        let spans = token_spans(text);
        let (mut ends, mut open) = (Vec::from_iter(0..spans.len()), Vec::new());
        for (at, span) in spans.iter().enumerate() {
            match &text[span.clone()] {
                "{" | "(" | "[" => open.push(at),
                "}" | ")" | "]" => open.pop().into_iter().for_each(|start| ends[start] = at),
                _ => {}
            }
        }
        let mut outline = Self { text, spans, ends, parts: Vec::new() };
        outline.clauses(0..outline.spans.len());
        outline
    }

    fn token(&self, at: usize) -> &'a str {
        self.spans.get(at).map_or("", |span| &self.text[span.clone()])
    }

    fn is(&self, at: usize, word: &str) -> bool {
        self.token(at).eq_ignore_ascii_case(word)
    }

    /// Each token with its place.
    pub(super) fn tokens(&self) -> impl Iterator<Item = (&'a str, Range<usize>)> + Clone {
        self.spans.iter().map(|span| (&self.text[span.clone()], span.clone()))
    }

    /// The places of the variable `name`.
    pub(super) fn places_of(&self, name: &str) -> impl Iterator<Item = Range<usize>> {
        self.tokens()
            .filter(move |(token, _)| token.strip_prefix(['?', '$']) == Some(name))
            .map(|(_, span)| span)
    }

    /// The place of the first token that `is_it` accepts, or else of the query's keyword.
    pub(super) fn find(&self, is_it: impl Fn(&str) -> bool) -> Range<usize> {
        let is_form = |token: &str| {
            ["SELECT", "ASK", "CONSTRUCT", "DESCRIBE"]
                .iter()
                .any(|form| token.eq_ignore_ascii_case(form))
        };
        let found = self
            .tokens()
            .find(|(token, _)| is_it(token))
            .or_else(|| self.tokens().find(|(token, _)| is_form(token)));
        found.map_or(0..0, |(_, span)| span)
    }

    /// The position after the token at `at`, or after the bracket that closes it.
    fn after(&self, at: usize) -> usize {
        self.ends.get(at).map_or(at, |end| *end) + 1
    }

    /// The first position in `range` that `is_it` accepts, outside any bracket, or else its end.
    fn next(&self, range: Range<usize>, is_it: impl Fn(usize) -> bool) -> usize {
        let mut at = range.start;
        while at < range.end && !is_it(at) {
            at = self.after(at);
        }
        at.min(range.end)
    }

    fn add(&mut self, kind: Kind, shown: Range<usize>, cut: Range<usize>) {
        let bytes = |tokens: Range<usize>| {
            let tokens = self.spans.get(tokens)?;
            Some(tokens.first()?.start..tokens.last()?.end)
        };
        self.parts.extend(bytes(shown).zip(bytes(cut)).map(|(span, cut)| Part { kind, span, cut }));
    }

    /// Text around groups: a select list, an expression, or modifiers.
    fn clauses(&mut self, range: Range<usize>) {
        let mut at = range.start;
        while at < range.end {
            if self.is(at, "VALUES") || (self.is(at, "CONSTRUCT") && self.is(at + 1, "{")) {
                at = self.after(self.next(at..range.end, |at| self.is(at, "{")));
            } else if self.is(at, "{") {
                at = self.group(at);
            } else {
                if self.is(at, "DISTINCT") {
                    self.add(Kind::Distinct, at..at + 1, at..at + 1);
                }
                at += 1;
            }
        }
    }

    /// Reads the group that opens at `start`, and returns the position after it.
    fn group(&mut self, start: usize) -> usize {
        let (mut at, end) = (start + 1, self.after(start) - 1);
        if self.is(at, "SELECT") {
            self.clauses(at..end);
            return end + 1;
        }
        while at < end {
            let opening = self.next(at..end, |at| {
                self.is(at, "{") || (self.is(at, "(") && !self.is(at - 1, "VALUES"))
            });
            let keyword = STARTS.into_iter().find(|keyword| self.is(at, keyword));
            let stop = match keyword {
                _ if self.is(at, ".") || self.is(at, "UNION") => at + 1,
                None => self
                    .next(at + 1..end, |at| {
                        self.is(at, ".") || STARTS.iter().any(|word| self.is(at, word))
                    })
                    .max(self.after(at)),
                Some("INCLUDE") => at + 2,
                Some(_) => self.after(opening).min(end),
            };
            let with_dot = stop + usize::from(self.is(stop, "."));
            match keyword {
                Some("FILTER") => self.add(Kind::Filter, at..stop, at..stop),
                Some("OPTIONAL") => self.add(Kind::Optional, at..stop, at..stop),
                Some("MINUS") => self.add(Kind::Minus, at..stop, at..stop),
                Some("{") if self.is(at - 1, "UNION") => {
                    self.add(Kind::Operand, at..stop, at - 1..stop)
                }
                Some("{") if self.is(stop, "UNION") => {
                    self.add(Kind::Operand, at..stop, at..stop + 1)
                }
                None if stop > at + 1 => self.triples(at..stop, with_dot),
                _ => {}
            }
            if keyword.is_some() {
                self.clauses(at..stop);
            }
            at = stop;
        }
        end + 1
    }

    /// The triples of one subject: each predicate with its objects, and each object of a list.
    fn triples(&mut self, all: Range<usize>, with_dot: usize) {
        let mut start = self.after(all.start);
        while start < all.end {
            let end = self.next(start..all.end, |at| self.is(at, ";"));
            let (is_first, is_last) = (!self.is(start - 1, ";"), end + 1 >= all.end);
            let mut comma = self.next(start..end, |at| self.is(at, ","));
            match (comma < end, is_first, is_last) {
                (true, ..) => self.add(Kind::Triple, comma - 1..comma, comma - 1..comma + 1),
                (_, true, true) => self.add(Kind::Triple, all.start..end, all.start..with_dot),
                (_, true, false) => self.add(Kind::Triple, start..end, start..end + 1),
                (_, false, _) => self.add(Kind::Triple, start..end, start..end),
            }
            while comma < end {
                let next = self.next(comma + 1..end, |at| self.is(at, ","));
                self.add(Kind::Triple, comma + 1..next, comma..next);
                comma = next;
            }
            start = end + 1;
        }
    }
}
