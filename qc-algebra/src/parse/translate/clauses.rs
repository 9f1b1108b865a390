//! Where the clauses of a query and of each subquery lie among the words.

use super::words::Words;
use crate::parse::keyword::Keyword;
use crate::parse::lexer::Kind;
use std::ops::Range;

pub(in crate::parse) struct Clauses {
    /// SELECT, or the keyword of another form.
    pub(in crate::parse) keyword: usize,
    /// The select list, the template or the resources.
    pub(in crate::parse) list: Range<usize>,
    /// The WHERE clause with its braces.
    pub(in crate::parse) body: Range<usize>,
    pub(in crate::parse) modifiers: Range<usize>,
}

impl Clauses {
    /// Those of each query that has a WHERE clause, outer ones first.
    pub(in crate::parse) fn all(words: &Words) -> Vec<Self> {
        let mut all: Vec<Self> = Vec::new();
        let mut has_outermost = false;
        for at in 0..words.len() {
            let is_first = match words.parent(at) {
                None => !has_outermost,
                Some(opener) => opener + 1 == at && words.is(opener, "{"),
            };
            if is_first && words.is_any(at, &["SELECT", "ASK", "CONSTRUCT", "DESCRIBE"]) {
                has_outermost = true;
                all.extend(Self::starting(words, at));
            }
        }
        all
    }

    fn starting(words: &Words, keyword: usize) -> Option<Self> {
        let end = words.parent(keyword).map_or(words.len(), |opener| words.partner(opener));
        let first = keyword + 1 + usize::from(words.is_any(keyword + 1, &["DISTINCT", "REDUCED"]));
        let is_body =
            |at: &usize| words.is(*at, "{") && !words.is_any(at - 1, &["EXISTS", "CONSTRUCT"]);
        let open = words.outermost(first..end).find(is_body)?;
        let ends_list = |at: &usize| words.kind(*at) == Some(Kind::Keyword(Keyword::AfterSelect));
        let list = first..words.outermost(first..open).find(ends_list).unwrap_or(open);
        Some(Self { keyword, list, body: open..words.skip(open), modifiers: words.skip(open)..end })
    }

    /// The keys of GROUP BY.
    pub(in crate::parse) fn keys(&self, words: &Words) -> Range<usize> {
        self.modifier(words, "GROUP", 2)
    }

    /// The conditions of HAVING.
    pub(super) fn having(&self, words: &Words) -> Range<usize> {
        self.modifier(words, "HAVING", 1)
    }

    /// The keys of ORDER BY.
    pub(super) fn order(&self, words: &Words) -> Range<usize> {
        self.modifier(words, "ORDER", 2)
    }

    /// The variables and the rows of a trailing VALUES.
    pub(super) fn values(&self, words: &Words) -> Range<usize> {
        self.modifier(words, "VALUES", 1)
    }

    /// The words of the modifier that opens with `keyword`, after the `length` words of its name.
    fn modifier(&self, words: &Words, keyword: &str, length: usize) -> Range<usize> {
        const OPENERS: [&str; 5] = ["HAVING", "ORDER", "LIMIT", "OFFSET", "VALUES"];
        let mut rest = words.outermost(self.modifiers.clone());
        let end = self.modifiers.end;
        let start = rest.find(|at| words.is(*at, keyword)).map_or(end, |at| end.min(at + length));
        start..rest.find(|at| words.is_any(*at, &OPENERS)).unwrap_or(end)
    }
}
