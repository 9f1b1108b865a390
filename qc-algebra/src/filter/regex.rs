//! The regular expressions that XPath, Java and Rust read alike.
//!
//! The standard names XPath's dialect, most engines use Java's, and the evaluator uses Rust's. Each
//! has syntax that the others refuse or read otherwise: `\<` is an error, a `<` and a word boundary.
//! So a pattern counts only if it is in this grammar:
//!
//! ```text
//! choice = branch ( "|" branch )*
//! branch = ( "^" | "$" | atom ( ( "?" | "*" | "+" | "{n}" | "{n,}" | "{n,m}" ) "?"? )? )*
//! atom   = character | "." | escape | "[" "^"? ( character | range | escape )+ "]" | "(" choice ")"
//! ```
//!
//! Some of these still differ on some texts: Java's `\w` takes no accented letter, and its `$`
//! matches before a last newline. [`PortableRegex::is_portable_on`] says where they do not.

use std::iter::Peekable;
use std::str::Chars;

/// A longer pattern is not read. This also bounds the depth of its groups.
const LONGEST: usize = 500;
/// The most copies of an atom that counted repeats may ask for, nested ones multiplied.
const MOST_COPIES: usize = 100;
pub(super) const SPECIAL: &str = "\\|.?*+(){}[]^$";

/// What a pattern in the common subset uses that may differ on some text.
#[derive(Clone, Copy, Debug, Default)]
pub struct PortableRegex {
    ignores_case: bool,
    is_multiline: bool,
    dot_takes_all: bool,
    has_dot: bool,
    has_start: bool,
    has_end: bool,
    has_digit_class: bool,
    has_space_class: bool,
    has_word_class: bool,
    groups: usize,
    may_be_empty: bool,
}

/// What is known of a part of a pattern.
#[derive(Clone, Copy)]
struct Part {
    may_be_empty: bool,
    copies: usize,
}

const ONE_CHARACTER: Part = Part { may_be_empty: false, copies: 1 };

impl PortableRegex {
    /// `None` if the pattern or a flag is outside the subset.
    pub fn parse(pattern: &str, flags: &str) -> Option<Self> {
        let ignores_case = flags.contains('i');
        if pattern.len() > LONGEST
            || !flags.chars().all(|flag| "ismq".contains(flag))
            || (ignores_case && !pattern.chars().all(has_simple_case))
        {
            return None;
        }
        let (is_multiline, dot_takes_all) = (flags.contains('m'), flags.contains('s'));
        let found = Self { ignores_case, is_multiline, dot_takes_all, ..Self::default() };
        if flags.contains('q') {
            return Some(Self { may_be_empty: pattern.is_empty(), ..found });
        }
        let mut reader = Reader { rest: pattern.chars().peekable(), found };
        let may_be_empty = reader.choice()?.may_be_empty;
        reader.rest.peek().is_none().then_some(Self { may_be_empty, ..reader.found })
    }

    /// Whether all three dialects find the same matches in `text`.
    #[allow(clippy::nonminimal_bool, reason = "each line rules out one difference")]
    pub fn is_portable_on(&self, text: &str) -> bool {
        let has_anchor = self.has_end || (self.has_start && self.is_multiline);
        let reads_lines = has_anchor || (self.has_dot && !self.dot_takes_all);
        let is_plain = |c: char| {
            !(reads_lines && matches!(c, '\r' | '\u{85}' | '\u{2028}' | '\u{2029}'))
                && !(self.has_digit_class && c.is_numeric() && !c.is_ascii())
                && !(self.has_space_class && c.is_whitespace() && !" \t\n\r".contains(c))
                // XPath's `\w` takes symbols such as `+`, and does not take `_`.
                && (!self.has_word_class || (c.is_ascii() && !"_$+<=>^`|~".contains(c)))
                && (!self.ignores_case || has_simple_case(c))
        };
        // With the flag `m`, Java's `^` never matches at the end of the text.
        let ends_oddly = (has_anchor && text.ends_with('\n'))
            || (self.has_start && self.is_multiline && text.is_empty());
        !ends_oddly && text.chars().all(is_plain)
    }

    /// Whether all three dialects put the same text in place of a match. XPath refuses to replace
    /// what may be empty, Java refuses a group that is not there, and Rust reads `$1x` as a name.
    pub fn is_portable_with(&self, replacement: &str) -> bool {
        let is_plain_reference = |after: &str| {
            let mut rest = after.chars();
            rest.next().and_then(|c| c.to_digit(10)).is_some_and(|n| n as usize <= self.groups)
                && !rest.next().is_some_and(|next| next.is_alphanumeric() || next == '_')
        };
        !self.may_be_empty
            && !replacement.contains('\\')
            && replacement.split('$').skip(1).all(is_plain_reference)
    }
}

/// Whether `c` has no other case, or just one that leads back to it. The Kelvin sign and the
/// dotless `ı` have not, and each dialect folds such letters in its own way.
pub fn has_simple_case(c: char) -> bool {
    let lower = |c: char| Some(c.to_lowercase()).filter(|all| all.len() == 1)?.next();
    let upper = |c: char| Some(c.to_uppercase()).filter(|all| all.len() == 1)?.next();
    c.is_ascii()
        || c == 'ß'
        || lower(c).zip(upper(c)).is_some_and(|(small, capital)| {
            (c == small || c == capital)
                && upper(small) == Some(capital)
                && lower(capital) == Some(small)
        })
}

struct Reader<'a> {
    rest: Peekable<Chars<'a>>,
    found: PortableRegex,
}

impl Reader<'_> {
    fn takes(&mut self, wanted: char) -> bool {
        self.rest.next_if_eq(&wanted).is_some()
    }

    fn choice(&mut self) -> Option<Part> {
        let mut choice = self.branch()?;
        while self.takes('|') {
            let branch = self.branch()?;
            choice.may_be_empty |= branch.may_be_empty;
            choice.copies = choice.copies.max(branch.copies);
        }
        Some(choice)
    }

    fn branch(&mut self) -> Option<Part> {
        let mut branch = Part { may_be_empty: true, copies: 1 };
        while let Some(next) = self.rest.next_if(|next| !"|)".contains(*next)) {
            match next {
                '^' => self.found.has_start = true,
                '$' => self.found.has_end = true,
                first => {
                    let atom = self.atom(first)?;
                    let piece = self.repeated(atom)?;
                    branch.may_be_empty &= piece.may_be_empty;
                    branch.copies = branch.copies.max(piece.copies);
                }
            }
        }
        Some(branch)
    }

    fn atom(&mut self, first: char) -> Option<Part> {
        match first {
            '(' => {
                self.found.groups += 1;
                return self.choice().filter(|_| self.takes(')'));
            }
            '[' => self.class()?,
            '\\' => _ = self.escape()?,
            '.' => self.found.has_dot = true,
            special if SPECIAL.contains(special) => return None,
            _ => {}
        }
        Some(ONE_CHARACTER)
    }

    /// Reads what may follow `atom`. Dialects differ on how often they repeat what may be empty.
    fn repeated(&mut self, atom: Part) -> Option<Part> {
        let Some(sign) = self.rest.next_if(|next| "?*+{".contains(*next)) else {
            return Some(atom);
        };
        let (least, copies) = match sign {
            '{' => {
                let least = self.number()?;
                let has_most = self.takes(',') && self.rest.peek() != Some(&'}');
                let most = if has_most { self.number()? } else { least };
                (self.takes('}') && least <= most).then_some((least, most.max(1)))?
            }
            sign => (usize::from(sign == '+'), 1),
        };
        self.takes('?');
        let copies = atom.copies.checked_mul(copies).filter(|copies| *copies <= MOST_COPIES)?;
        (!atom.may_be_empty).then_some(Part { may_be_empty: least == 0, copies })
    }

    fn number(&mut self) -> Option<usize> {
        String::from_iter(std::iter::from_fn(|| self.rest.next_if(char::is_ascii_digit)))
            .parse()
            .ok()
    }

    /// Reads what follows a backslash. Gives the character, or `Some(None)` for a class.
    fn escape(&mut self) -> Option<Option<char>> {
        match self.rest.next()? {
            'n' => return Some(Some('\n')),
            'r' => return Some(Some('\r')),
            't' => return Some(Some('\t')),
            'd' | 'D' => self.found.has_digit_class = true,
            's' | 'S' => self.found.has_space_class = true,
            'w' | 'W' => self.found.has_word_class = true,
            other => return (SPECIAL.contains(other) || other == '-').then_some(Some(other)),
        }
        Some(None)
    }

    /// Reads what follows `[`. A bare `-` may only come last, and nothing may look like an
    /// operation on sets, which each dialect spells in its own way.
    fn class(&mut self) -> Option<()> {
        self.takes('^');
        loop {
            let low = self.member()?;
            if self.takes('-') && self.rest.peek() != Some(&']') {
                let (low, high) = (low?, self.member()??);
                // Where case is ignored, a range beyond ASCII may hold letters that fold oddly.
                (low <= high && (high.is_ascii() || !self.found.ignores_case)).then_some(())?;
            }
            if self.takes(']') {
                return Some(());
            }
        }
    }

    fn member(&mut self) -> Option<Option<char>> {
        match self.rest.next()? {
            '\\' => self.escape(),
            '[' | ']' | '-' | '^' => None,
            sign @ ('&' | '~') if self.rest.peek() == Some(&sign) => None,
            plain => Some(Some(plain)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_common_syntax_is_read() {
        let read =
            r"^a$ a|b| (a|b)+c? a{2} a{2,} a{1,3}? [a-c\d.] [^a-] \.\$\- .*? \w\s\D é+ (a)(b)";
        for pattern in read.split(' ') {
            assert!(PortableRegex::parse(pattern, "i").is_some(), "{pattern}");
        }
        let refused = r"\< \b \1 \A \Qa \p{L} \x41 \/ (?i)a (?:a) a** a++ a{,2} a{3,1} a{ } ] ( a) ^*
            (a*)* (a|)+ [] [^] [a [[a]] [a&&b] [a~~b] [a-[b]] [b-a] [\d-a] [a--] (a{20}){20} \";
        for pattern in refused.split_whitespace() {
            assert!(PortableRegex::parse(pattern, "").is_none(), "{pattern}");
        }
        for (pattern, flags) in [("a", "x"), ("a", "u"), ("ſ", "i"), ("[à-ÿ]", "i")] {
            assert!(PortableRegex::parse(pattern, flags).is_none(), "{pattern} {flags}");
        }
    }

    #[test]
    fn a_pattern_counts_only_on_texts_where_the_dialects_agree() {
        for (pattern, flags, alike, unlike) in [
            ("^$", "m", "a\nb", "a\n"),
            ("^", "m", "a", ""),
            ("a$", "", "a\nb", "a\n"),
            ("a.", "", "a\n", "a\r"),
            (r"\w", "", "a b!", "é"),
            (r"\W", "", "a-b", "a_b"),
            (r"\d", "", "é1", "٣"),
            (r"[\s]", "", "a\tb", "\u{c}"),
            ("k", "i", "Köße", "\u{212a}"),
        ] {
            let regex = PortableRegex::parse(pattern, flags).unwrap();
            assert!(regex.is_portable_on(alike) && !regex.is_portable_on(unlike), "{pattern}");
        }
    }

    #[test]
    fn a_replacement_names_only_groups_that_exist() {
        let with = |pattern, replacement| {
            PortableRegex::parse(pattern, "").unwrap().is_portable_with(replacement)
        };
        assert!(with("(a)b", "$1-$0") && with("a+", ""));
        assert!(!with("(a)", "$2") && !with("(a)", "$1x") && !with("a", r"\$") && !with("a*", "b"));
    }
}
