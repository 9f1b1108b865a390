//! Tests on text: `CONTAINS`, `STRSTARTS`, `STRENDS`, literal regular expressions, language ranges.

use super::Outcomes;
use super::regex::{PortableRegex, SPECIAL};
use crate::Expr;
use std::borrow::Cow;

/// A regular expression with more options is not split into them.
const MOST_OPTIONS: usize = 8;

/// A demand that a text hold `needle`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct TextTest<'a> {
    pub(super) needle: Cow<'a, str>,
    pub(super) at_start: bool,
    pub(super) at_end: bool,
    pub(super) ignores_case: bool,
}

impl<'a> TextTest<'a> {
    pub(super) fn new(needle: &'a str, at_start: bool, at_end: bool) -> Self {
        Self { needle: needle.into(), at_start, at_end, ignores_case: false }
    }

    /// The test that a regular expression makes, if it is a literal with or without anchors.
    pub(super) fn from_regex(pattern: &'a str, flags: &str) -> Option<Self> {
        if !flags.chars().all(|flag| "isq".contains(flag)) {
            return None;
        }
        let mut test = Self::new(pattern, false, false);
        if !flags.contains('q') {
            let body = pattern.strip_prefix('^');
            test.at_start = body.is_some();
            let mut needle = String::new();
            // At an end with no anchor, `.*` may match nothing, and so asks for nothing.
            let mut rest = body.or(pattern.strip_prefix(".*")).unwrap_or(pattern).chars();
            while let Some(next) = rest.next() {
                match next {
                    '\\' => needle.push(rest.next().filter(|c| SPECIAL.contains(*c) || *c == '-')?),
                    '$' if rest.as_str().is_empty() => test.at_end = true,
                    '.' if rest.as_str() == "*" => break,
                    special if SPECIAL.contains(special) => return None,
                    plain => needle.push(plain),
                }
            }
            test.needle = needle.into();
        }
        let has_case = |c: char| c.is_ascii_alphabetic() || !c.is_ascii();
        test.ignores_case = flags.contains('i') && test.needle.chars().any(has_case);
        Some(test)
    }

    /// A test that each text passes that a regular expression matches: for its literal start.
    pub(super) fn required_by_regex(pattern: &'a str, flags: &str) -> Option<Self> {
        let body = pattern.strip_prefix('^').unwrap_or(pattern);
        let mut end = pattern.len() - body.len() + body.find(|c| SPECIAL.contains(c))?;
        if pattern[end..].starts_with(['?', '*', '+', '{']) {
            end = pattern[..end].char_indices().last()?.0;
        }
        let is_plain = !pattern.contains('|') && PortableRegex::parse(pattern, flags).is_some();
        Self::from_regex(&pattern[..end], flags).filter(|test| is_plain && !test.needle.is_empty())
    }

    pub(super) fn is_whole(&self) -> bool {
        self.at_start && self.at_end
    }

    /// Whether the needle is in `text`, folding only ASCII letters.
    fn is_found_in(&self, text: &str) -> bool {
        let found = |text: &str, needle: &str| match (self.at_start, self.at_end) {
            (true, true) => text == needle,
            (true, false) => text.starts_with(needle),
            (false, true) => text.ends_with(needle),
            (false, false) => text.contains(needle),
        };
        if self.ignores_case {
            found(&text.to_ascii_lowercase(), &self.needle.to_ascii_lowercase())
        } else {
            found(text, &self.needle)
        }
    }

    pub(super) fn on(&self, text: &str) -> Outcomes {
        match self.is_found_in(text) {
            // Beyond ASCII, other letters may fold together too.
            false if self.ignores_case && !(text.is_ascii() && self.needle.is_ascii()) => {
                Outcomes::EITHER
            }
            found => Outcomes::of(found),
        }
    }

    /// Whether each text that passes this test passes `other`: it holds this needle, which holds
    /// the other at the ends that it asks for, and in a case that it accepts.
    pub(super) fn entails(&self, other: &Self) -> bool {
        (self.at_start || !other.at_start)
            && (self.at_end || !other.at_end)
            && (other.ignores_case
                || !self.ignores_case
                || !other.needle.chars().any(|c| c.is_alphabetic() || !c.is_ascii()))
            && other.is_found_in(&self.needle)
    }

    /// Whether no text passes both tests: of two prefixes of a text one starts the other, and
    /// likewise for suffixes.
    pub(super) fn excludes(&self, other: &Self) -> bool {
        let (a, b) = (&*self.needle, &*other.needle);
        !self.ignores_case
            && !other.ignores_case
            && ((self.at_start && other.at_start && !a.starts_with(b) && !b.starts_with(a))
                || (self.at_end && other.at_end && !a.ends_with(b) && !b.ends_with(a)))
    }
}

/// The pattern and the flags of a `REGEX`, if both are plain strings.
pub(super) fn constant_regex<'a>(
    pattern: &'a Expr,
    flags: &'a [Expr],
) -> Option<(&'a str, &'a str)> {
    let string = |expr: &'a Expr| expr.as_term()?.as_string();
    Some((string(pattern)?, flags.first().map_or(Some(""), string)?))
}

/// The literal regular expressions that `a|b` or `^(a|b)c` is a choice of.
pub(super) fn options(pattern: &str, flags: &str) -> Option<Vec<String>> {
    if !pattern.contains('|') || pattern.contains('\\') || flags.contains('q') {
        return None;
    }
    let (before, choice, after) = match pattern.split_once('(') {
        Some((before, rest)) => {
            rest.split_once(')').map(|(inner, after)| (before, inner, after))?
        }
        None => ("", pattern, ""),
    };
    // Pasted together, these would read otherwise than they do apart.
    let is_fragile = choice.contains(['.', '*', '^', '$']) || after.starts_with('*');
    let is_grouped = choice.len() < pattern.len();
    if (is_grouped && is_fragile) || choice.split('|').count() > MOST_OPTIONS {
        return None;
    }
    let option = |each| {
        let whole = format!("{before}{each}{after}");
        TextTest::from_regex(&whole, flags).is_some().then_some(whole)
    };
    choice.split('|').map(option).collect()
}

/// The outcomes of `REGEX` on constants.
pub(super) fn regex(text: &str, pattern: &str, flags: &str) -> Outcomes {
    if let Some(test) = TextTest::from_regex(pattern, flags) {
        return test.on(text);
    }
    // regex-lite folds the case of ASCII alone.
    let ignores_case = flags.contains('i');
    let is_portable = PortableRegex::parse(pattern, flags)
        .is_some_and(|own| own.is_portable_on(text))
        && (!ignores_case || (text.is_ascii() && pattern.is_ascii()))
        && !flags.contains('q');
    let compiled = is_portable.then(|| {
        regex_lite::RegexBuilder::new(pattern)
            .case_insensitive(ignores_case)
            .multi_line(flags.contains('m'))
            .dot_matches_new_line(flags.contains('s'))
            .build()
    });
    compiled.and_then(Result::ok).map_or(Outcomes::ANY, |regex| Outcomes::of(regex.is_match(text)))
}

/// Whether `range` is one of RFC 4647's basic ranges. Engines differ on others, such as `en-*`.
pub(super) fn is_basic_range(range: &str) -> bool {
    let is_subtag =
        |part: &str| !part.is_empty() && part.bytes().all(|b| b.is_ascii_alphanumeric());
    range == "*" || range.split('-').all(is_subtag)
}

/// Basic filtering of RFC 4647.
pub(super) fn language_matches(tag: &str, range: &str) -> bool {
    if range == "*" {
        return !tag.is_empty();
    }
    tag.split_at_checked(range.len()).is_some_and(|(head, rest)| {
        head.eq_ignore_ascii_case(range) && (rest.is_empty() || rest.starts_with('-'))
    })
}
