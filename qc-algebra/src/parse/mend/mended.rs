//! The text that spargebra gets, and the way from it back to the user's.

use smallvec::SmallVec;
use std::borrow::Cow;
use std::ops::Range;

#[derive(Default)]
pub(in crate::parse) struct Mended<'a> {
    pub(in crate::parse) text: Cow<'a, str>,
    /// Spans of the original, and what is written for each.
    pub(super) edits: Vec<(Range<usize>, Cow<'static, str>)>,
    /// The parser's own prefixes that the query uses.
    pub(in crate::parse) predefined: Vec<(&'a str, &'a str)>,
    /// For `SELECT *`, the variables as they occur.
    pub(in crate::parse) star_order: Option<Vec<&'a str>>,
    pub(super) tags: SmallVec<[&'a str; 4]>,
    pub(in crate::parse) depth: usize,
    pub(in crate::parse) tokens: usize,
}

impl Mended<'_> {
    /// Makes the edits. Insertions at one place keep the order in which they were asked for.
    pub(super) fn apply_edits(&mut self) {
        if self.edits.is_empty() {
            return;
        }
        self.edits.sort_by_key(|(span, _)| (span.start, span.end));
        let (mut mended, mut copied) = (String::with_capacity(self.text.len() + 64), 0);
        // Edits overlap only in text that is no query, where the first will do.
        self.edits.retain(|(span, replacement)| {
            let Some(before) = self.text.get(copied..span.start) else { return false };
            mended.extend([before, replacement]);
            copied = span.end;
            true
        });
        mended.push_str(&self.text[copied..]);
        self.text = Cow::Owned(mended);
    }

    pub(in crate::parse) fn written_tags(&self) -> Box<[String]> {
        let has_capital = self.tags.iter().any(|tag| tag.bytes().any(|b| b.is_ascii_uppercase()));
        self.tags.iter().filter(|_| has_capital).map(|tag| (*tag).to_owned()).collect()
    }

    /// Where an offset of the mended text lies in the original.
    pub(in crate::parse) fn original_offset(&self, offset: usize) -> usize {
        let (mut original, mut mended) = (0, 0);
        for (span, replacement) in &self.edits {
            let start = mended + span.start - original;
            if offset < start {
                break;
            }
            if offset < start + replacement.len() {
                return span.start;
            }
            (original, mended) = (span.end, start + replacement.len());
        }
        original + offset - mended
    }
}
