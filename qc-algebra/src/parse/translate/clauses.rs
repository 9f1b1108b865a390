//! Where the clauses of a query and of each subquery lie among the words.

use super::words::Words;
use crate::parse::keyword::Keyword;
use crate::parse::lexer::Kind;
use std::ops::Range;

pub(super) struct Clauses {
    /// SELECT, or the keyword of another form.
    pub(super) keyword: usize,
    /// The select list, the template or the resources.
    pub(super) list: Range<usize>,
    /// The WHERE clause with its braces.
    pub(super) body: Range<usize>,
    pub(super) modifiers: Range<usize>,
}

impl Clauses {
    /// Those of each query that has a WHERE clause, outer ones first.
    pub(super) fn all(words: &Words) -> Vec<Self> {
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

    /// The keys of ORDER BY.
    pub(super) fn order(&self, words: &Words) -> Range<usize> {
        let mut rest = words.outermost(self.modifiers.clone());
        let end = self.modifiers.end;
        let start = rest.find(|at| words.is(*at, "ORDER")).map_or(end, |at| end.min(at + 2));
        start..rest.find(|at| words.is_any(*at, &["LIMIT", "OFFSET", "VALUES"])).unwrap_or(end)
    }
}
