//! A query's tokens, with their brackets matched, to be edited in place.

use crate::parse::error::{ParseError, ParseErrorKind};
use crate::parse::keyword::Keyword;
use crate::parse::lexer::{Kind, Lexer, Token};
use crate::parse::stand_in::STAND_IN;
use crate::parse::{brackets, limits};
use crate::{Dialect, Prefixes, Syntax};
use ahash::AHashMap;
use std::borrow::Cow;
use std::ops::Range;

/// A token, and what is written for it.
#[derive(Clone)]
pub(in crate::parse) struct Word<'a> {
    pub(in crate::parse) token: Token<'a>,
    pub(in crate::parse) before: String,
    pub(in crate::parse) text: Cow<'a, str>,
    pub(in crate::parse) after: String,
    /// For a bracket, the other one. For any other word, itself.
    partner: usize,
    /// The innermost bracket that is open here.
    parent: Option<usize>,
}

/// A stand-in for an [`Extension`](crate::Extension).
pub(in crate::parse) struct Marker {
    pub(in crate::parse) syntax: Syntax,
    pub(in crate::parse) arguments: usize,
    pub(in crate::parse) span: Range<usize>,
}

pub(in crate::parse) struct Words<'a> {
    pub(in crate::parse) source: &'a str,
    pub(in crate::parse) list: Vec<Word<'a>>,
    /// Where each variable occurs, by the name that it was given.
    places: AHashMap<&'a str, Vec<usize>>,
    declared: AHashMap<&'a str, &'a str>,
    predefined: (&'a Prefixes, Dialect),
    pub(in crate::parse) markers: Vec<Marker>,
    /// Each name that was made up for a column, and the column's own. One in a subquery has none.
    pub(in crate::parse) columns: AHashMap<String, Option<String>>,
    /// Where the subqueries that had a name start in the source.
    pub(in crate::parse) named_subqueries: Vec<usize>,
    is_edited: bool,
    /// The bytes that edits have added, and the names that they have made up.
    added: usize,
    made_up: usize,
}

impl<'a> Words<'a> {
    pub(in crate::parse) fn read(
        source: &'a str,
        dialect: Dialect,
        prefixes: &'a Prefixes,
    ) -> Result<Self, ParseError> {
        let mut words = Self {
            source,
            list: Vec::with_capacity(source.len().min(4096) / 6),
            places: AHashMap::new(),
            declared: AHashMap::new(),
            predefined: (prefixes, dialect),
            markers: Vec::new(),
            columns: AHashMap::new(),
            named_subqueries: Vec::new(),
            is_edited: false,
            added: 0,
            made_up: 0,
        };
        if source.len() > limits::BYTES {
            return Err(words.too_long());
        }
        let mut lexer = Lexer::for_dialect(source);
        let mut open = Vec::new();
        loop {
            let last = words.list.last().map(|word| word.token);
            let compares = open.last() == Some(&b'(') && last.is_some_and(|t| compares(source, t));
            let Some(token) = lexer.next_token(compares)? else { break };
            match token.kind {
                Kind::Punctuation(byte @ (b'(' | b'{' | b'[')) => open.push(byte),
                Kind::Punctuation(b')' | b'}' | b']') => _ = open.pop(),
                _ => {}
            }
            let (before, after) = Default::default();
            let text = token.text.into();
            words.list.push(Word { token, before, text, after, partner: 0, parent: None });
            words.check_size()?;
        }
        words.index()?;
        Ok(words)
    }

    /// The same query with other words.
    pub(in crate::parse) fn with_list(mut self, list: Vec<Word<'a>>) -> Result<Self, ParseError> {
        (self.list, self.is_edited) = (list, true);
        self.index().map(|()| self)
    }

    fn index(&mut self) -> Result<(), ParseError> {
        self.places.clear();
        let mut open: Vec<(usize, u8)> = Vec::new();
        for at in 0..self.list.len() {
            let token = self.list[at].token;
            self.list[at].partner = at;
            if let Kind::Punctuation(byte @ (b')' | b'}' | b']')) = token.kind {
                let opener = open.pop();
                let Some((start, _)) = opener.filter(|o| brackets::closer(o.1) == byte) else {
                    return Err(brackets::mismatched(self.source, opener.map(|o| o.1), &token));
                };
                (self.list[at].partner, self.list[start].partner) = (start, at);
            }
            self.list[at].parent = open.last().map(|(start, _)| *start);
            match token.kind {
                Kind::Punctuation(byte @ (b'(' | b'{' | b'[')) => open.push((at, byte)),
                Kind::Var => self.places.entry(&token.text[1..]).or_default().push(at),
                Kind::Iri if at > 1 && self.is(at - 2, "PREFIX") => {
                    let prefix = self.list[at - 1].token.text.trim_end_matches(':');
                    self.declared.insert(prefix, token.inside());
                }
                _ => {}
            }
            if open.len() > limits::NESTING {
                return Err(self.past_limit(at, limits::NESTING, "levels of nested brackets"));
            }
        }
        let unclosed = |(at, byte)| brackets::unclosed(self.source, byte, self.span(at).start);
        open.pop().map(unclosed).map_or(Ok(()), Err)
    }

    pub(in crate::parse) fn len(&self) -> usize {
        self.list.len()
    }

    pub(in crate::parse) fn kind(&self, at: usize) -> Option<Kind> {
        self.list.get(at).map(|word| word.token.kind)
    }

    /// The token as it was given, or nothing past the end.
    pub(in crate::parse) fn given(&self, at: usize) -> &'a str {
        self.list.get(at).map_or("", |word| word.token.text)
    }

    pub(in crate::parse) fn span(&self, at: usize) -> Range<usize> {
        self.list.get(at).map_or(0..0, |word| word.token.span())
    }

    /// Whether the token is this keyword or sign.
    pub(in crate::parse) fn is(&self, at: usize, word: &str) -> bool {
        self.given(at).eq_ignore_ascii_case(word)
    }

    pub(in crate::parse) fn is_any(&self, at: usize, words: &[&str]) -> bool {
        words.iter().any(|word| self.is(at, word))
    }

    pub(in crate::parse) fn partner(&self, at: usize) -> usize {
        self.list.get(at).map_or(at, |word| word.partner)
    }

    pub(in crate::parse) fn parent(&self, at: usize) -> Option<usize> {
        self.list.get(at)?.parent
    }

    /// The word after this one and whatever it encloses.
    pub(in crate::parse) fn skip(&self, at: usize) -> usize {
        self.partner(at).max(at) + 1
    }

    /// The words of `range` that no bracket in it encloses.
    pub(in crate::parse) fn outermost(&self, range: Range<usize>) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(range.start), |at| Some(self.skip(*at)))
            .take_while(move |at| *at < range.end)
    }

    /// The name that a variable was given.
    pub(in crate::parse) fn variable(&self, at: usize) -> Option<&'a str> {
        (self.kind(at)? == Kind::Var).then(|| &self.given(at)[1..])
    }

    /// Where the variable that was given this name occurs in `range`.
    pub(in crate::parse) fn places(&self, name: &str, range: Range<usize>) -> &[usize] {
        let all = self.places.get(name).map_or(&[][..], Vec::as_slice);
        let from = |at: usize| all.partition_point(|place| *place < at);
        &all[from(range.start)..from(range.end.max(range.start))]
    }

    /// A name that no variable has.
    pub(in crate::parse) fn fresh(&mut self, stem: &str) -> String {
        loop {
            self.made_up += 1;
            let name = format!("{stem}_{}", self.made_up);
            if !self.places.contains_key(&*name) {
                return name;
            }
        }
    }

    /// The IRI that a token stands for.
    pub(in crate::parse) fn iri(&self, at: usize) -> Option<Cow<'a, str>> {
        let token = self.list.get(at)?.token;
        if token.kind == Kind::Iri {
            return Some(token.inside().into());
        }
        let (prefix, local) = token.text.split_once(':').filter(|_| token.kind == Kind::Name)?;
        let (prefixes, dialect) = self.predefined;
        let namespace = self.declared.get(prefix).copied().or_else(|| prefixes.get(prefix));
        Some([namespace.or_else(|| dialect.namespace(prefix))?, local].concat().into())
    }

    /// The end of the term that starts here, with its language or datatype.
    pub(in crate::parse) fn term_end(&self, at: usize) -> usize {
        match self.given(at + 1) {
            tag if tag.starts_with('@') => at + 2,
            "^" if self.is(at + 2, "^") => (at + 4).min(self.len()),
            _ => at + 1,
        }
    }

    /// The end of the operand of an expression that starts here.
    pub(in crate::parse) fn operand_end(&self, mut at: usize) -> Option<usize> {
        while self.is_any(at, &["!", "+", "-", "NOT"]) {
            at += 1;
        }
        match self.kind(at)? {
            Kind::Var | Kind::Atom | Kind::Keyword(Keyword::Boolean) => Some(self.term_end(at)),
            Kind::Punctuation(b'(') => Some(self.skip(at)),
            Kind::Punctuation(_) | Kind::Keyword(Keyword::As) => None,
            _ if self.is(at + 1, "(") || self.is(at, "EXISTS") => Some(self.skip(at + 1)),
            Kind::Iri | Kind::Name => Some(at + 1),
            _ if self.is(at, "COUNT") && self.is(at + 1, "DISTINCT") => {
                self.variable(at + 2).map(|_| at + 3)
            }
            _ => None,
        }
    }

    fn edit(&mut self, at: usize, bytes: usize, edit: impl FnOnce(&mut Word<'a>)) {
        (self.is_edited, self.added) = (true, self.added + bytes);
        self.list.get_mut(at).map(edit);
    }

    pub(in crate::parse) fn replace(&mut self, at: usize, text: &str) {
        self.edit(at, text.len(), |word| word.text = format!(" {text} ").into());
    }

    pub(in crate::parse) fn delete(&mut self, range: Range<usize>) {
        range.for_each(|at| self.edit(at, 0, |word| word.text = " ".into()));
    }

    /// Writes `text` before the word, and before what was put there earlier.
    pub(in crate::parse) fn prepend(&mut self, at: usize, text: &str) {
        self.edit(at, text.len(), |word| word.before = format!(" {text} {}", word.before));
    }

    /// Writes `text` after the word, and after what was put there earlier.
    pub(in crate::parse) fn append(&mut self, at: usize, text: &str) {
        self.edit(at, text.len(), |word| word.after.extend([" ", text, " "]));
    }

    /// A list of objects: a new marker, then its arguments.
    pub(in crate::parse) fn marker(
        &mut self,
        at: usize,
        syntax: Syntax,
        arguments: &[String],
    ) -> String {
        self.markers.push(Marker { syntax, arguments: arguments.len(), span: self.span(at) });
        let marker = format!("<{STAND_IN}{}>", self.markers.len() - 1);
        arguments.iter().fold(marker, |list, argument| list + ", " + argument)
    }

    /// What stands before and after a group to make it an extension.
    pub(in crate::parse) fn wrapper(objects: &str) -> [String; 2] {
        [
            format!("{{ SERVICE <{STAND_IN}> {{"),
            format!("<{STAND_IN}> <{STAND_IN}> {objects} }} }}"),
        ]
    }

    /// The standard text and where each word starts in it, unless it is the source.
    pub(in crate::parse) fn edited_text(&self) -> Option<(String, Vec<usize>)> {
        if !self.is_edited {
            return None;
        }
        let mut text = String::with_capacity(self.source.len() + self.added);
        let (mut starts, mut end) = (Vec::with_capacity(self.len()), 0);
        for word in &self.list {
            text.push_str(if word.token.start == end { "" } else { " " });
            starts.push(text.len());
            text.extend([&*word.before, &*word.text, &*word.after]);
            end = word.token.end();
        }
        Some((text, starts))
    }

    pub(in crate::parse) fn check_size(&self) -> Result<(), ParseError> {
        if self.len() > limits::TOKENS {
            return Err(self.past_limit(limits::TOKENS, limits::TOKENS, "tokens"));
        }
        if self.is_too_long() { Err(self.too_long()) } else { Ok(()) }
    }

    pub(in crate::parse) fn is_too_long(&self) -> bool {
        self.added > limits::BYTES
    }

    pub(in crate::parse) fn too_long(&self) -> ParseError {
        self.past_limit(0, limits::BYTES, "bytes")
    }

    pub(in crate::parse) fn past_limit(&self, at: usize, most: usize, what: &str) -> ParseError {
        ParseError::past_limit(self.source, self.span(at), most, what)
    }

    pub(in crate::parse) fn error(
        &self,
        kind: ParseErrorKind,
        at: usize,
        message: String,
    ) -> ParseError {
        ParseError::new(kind, self.source, self.span(at), message)
    }
}

/// Whether a `<` after `last`, in round brackets, compares. In a list of terms it starts an IRI.
fn compares(source: &str, last: Token) -> bool {
    let is_operand = !matches!(last.kind, Kind::Keyword(_) | Kind::Word | Kind::Punctuation(_))
        || [")", "}"].contains(&last.text);
    let rest = source[last.end()..].trim_start().strip_prefix('<').unwrap_or_default();
    let scheme = rest.bytes().take_while(u8::is_ascii_alphanumeric).count();
    is_operand && !rest[scheme..].starts_with("://") && !rest.starts_with("urn:")
}
