//! Measures the nesting and the declarations of Turtle, TriG and N3.
//!
//! Reading ends at the first syntax error, so this lexer need only be right about valid text.

use std::io::{self, BufRead, BufReader, Read};

use memchr::{memchr, memchr2};

use crate::Limit;
use crate::budget::Budget;
use crate::error::{MAX_DEPTH, MAX_NAMESPACE_BYTES};

/// What the parser's table of prefixes takes for an entry, beside its text.
const PREFIX_BYTES: usize = 128;

pub(crate) struct Turtle<R> {
    input: BufReader<R>,
    lexer: Lexer,
}

impl<R: Read> Turtle<R> {
    pub(crate) fn new(text: R, is_n3: bool) -> Self {
        Self { input: BufReader::new(text), lexer: Lexer { is_n3, ..Lexer::default() } }
    }

    /// Adds the next bytes to `piece` if they are within the limits. Returns false at the end.
    pub(crate) fn measure(&mut self, piece: &mut Vec<u8>, budget: &Budget) -> io::Result<bool> {
        let bytes = match self.input.fill_buf() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => return Ok(true),
            bytes => bytes?,
        };
        budget.earn(bytes.len());
        let mut rest = bytes;
        while !rest.is_empty() {
            rest = &rest[self.lexer.step(rest, budget)?..];
        }
        piece.extend_from_slice(bytes);
        self.input.consume(piece.len());
        Ok(!piece.is_empty())
    }
}

#[derive(Clone, Copy, Default)]
enum State {
    #[default]
    Between,
    Comment,
    /// After a `<`, which starts an IRI or a `<<`.
    Angle,
    Iri,
    /// After `<=` or `<-` in N3, which is an arrow or the start of a relative IRI.
    Arrow,
    /// After `count` opening quotes, which is one or two.
    Opening {
        quote: u8,
        count: u8,
    },
    Short {
        quote: u8,
    },
    /// In a string in triple quotes, whose last `count` bytes were quotes.
    Long {
        quote: u8,
        count: u8,
    },
}

#[derive(Clone, Copy, PartialEq)]
enum Directive {
    Prefix,
    Base,
}

#[derive(Default)]
struct Lexer {
    is_n3: bool,
    state: State,
    /// The last byte was a backslash, so the next has no meaning of its own.
    is_escaped: bool,
    depth: usize,
    /// The first bytes of the current keyword or name, in lower case.
    word: Vec<u8>,
    /// The directive that the next IRI belongs to, and that IRI so far.
    directive: Option<(Directive, Vec<u8>)>,
    /// An upper bound on the length of the base IRI.
    base_bytes: usize,
    /// The last byte was a `>` outside an IRI: half of a `>>`.
    after_angle: bool,
}

impl Lexer {
    /// Takes some of `bytes`, or only changes the state, and returns how many it took.
    fn step(&mut self, bytes: &[u8], budget: &Budget) -> Result<usize, Limit> {
        if std::mem::take(&mut self.is_escaped) {
            return Ok(1);
        }
        let byte = bytes[0];
        let until = |end: Option<usize>| end.unwrap_or(bytes.len());
        let (state, taken) = match (self.state, byte) {
            (State::Between | State::Short { .. }, b'\\') => {
                self.is_escaped = true;
                (self.state, 1)
            }
            (State::Between, _) => return self.between_tokens(bytes),
            (State::Comment, b'\n' | b'\r') => (State::Between, 1),
            (State::Comment, _) => (self.state, until(memchr2(b'\n', b'\r', bytes))),
            (State::Angle, b'<') => self.open().map(|()| (State::Between, 1))?,
            (State::Angle, b'=' | b'-') if self.is_n3 && self.directive.is_none() => {
                (State::Arrow, 1)
            }
            (State::Angle, _) => (State::Iri, 0),
            (State::Arrow, b'>' | b' ' | b'\t' | b'\n' | b'\r') => (State::Between, 1),
            (State::Arrow, b'<' | b'"' | b'{' | b'(' | b'[') => (State::Between, 0),
            (State::Arrow, _) => (self.state, 1),
            (State::Iri, b'>') => self.declare(budget).map(|()| (State::Between, 1))?,
            (State::Iri, _) => {
                let length = until(memchr(b'>', bytes));
                if let Some((_, iri)) = &mut self.directive {
                    iri.extend_from_slice(&bytes[..length]);
                    if iri.len() > MAX_NAMESPACE_BYTES {
                        return Err(Limit::Namespace);
                    }
                }
                (self.state, length)
            }
            (State::Opening { quote, count: 1 }, _) if byte == quote => {
                (State::Opening { quote, count: 2 }, 1)
            }
            (State::Opening { quote, count: 1 }, _) => (State::Short { quote }, 0),
            (State::Opening { quote, .. }, _) if byte == quote => {
                (State::Long { quote, count: 0 }, 1)
            }
            (State::Opening { .. }, _) => (State::Between, 0),
            (State::Short { quote } | State::Long { quote, count: 2 }, _) if byte == quote => {
                (State::Between, 1)
            }
            (State::Short { quote }, _) => (self.state, until(memchr2(quote, b'\\', bytes))),
            (State::Long { quote, count }, _) if byte == quote => {
                (State::Long { quote, count: count + 1 }, 1)
            }
            (State::Long { quote, .. }, _) => {
                self.is_escaped = byte == b'\\';
                (State::Long { quote, count: 0 }, until(memchr2(quote, b'\\', bytes)).max(1))
            }
        };
        self.state = state;
        Ok(taken)
    }

    fn between_tokens(&mut self, bytes: &[u8]) -> Result<usize, Limit> {
        const LONGEST_KEYWORD: usize = "@prefix".len();
        let after_angle = std::mem::take(&mut self.after_angle);
        let is_in_name =
            |b: &&u8| b.is_ascii_alphanumeric() || matches!(b, b'_' | b'-' | b':' | 128..);
        let length = bytes.iter().take_while(is_in_name).count();
        if length > 0 {
            let room = (LONGEST_KEYWORD + 1).saturating_sub(self.word.len());
            self.word.extend(bytes[..length.min(room)].iter().map(u8::to_ascii_lowercase));
            return Ok(length);
        }
        match &self.word[..] {
            b"base" | b"@base" => self.directive = Some((Directive::Base, Vec::new())),
            b"prefix" | b"@prefix" | b"@prefix:" => {
                self.directive = Some((Directive::Prefix, Vec::new()));
            }
            _ => {}
        }
        self.word.clear();
        match bytes[0] {
            b'@' => self.word.push(b'@'),
            b'#' => self.state = State::Comment,
            b'<' => self.state = State::Angle,
            quote @ (b'"' | b'\'') => self.state = State::Opening { quote, count: 1 },
            b'(' | b'[' | b'{' => self.open()?,
            b'>' if !after_angle => self.after_angle = true,
            b')' | b']' | b'}' | b'>' => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
        Ok(1)
    }

    fn open(&mut self) -> Result<(), Limit> {
        self.depth += 1;
        if self.depth > MAX_DEPTH { Err(Limit::Depth(MAX_DEPTH)) } else { Ok(()) }
    }

    /// Counts the IRI that has just ended, if it is a namespace or a base.
    fn declare(&mut self, budget: &Budget) -> Result<(), Limit> {
        let Some((directive, iri)) = self.directive.take() else { return Ok(()) };
        let bytes = iri.len() + if has_scheme(&iri) { 0 } else { self.base_bytes };
        if bytes > MAX_NAMESPACE_BYTES {
            return Err(Limit::Namespace);
        }
        if directive == Directive::Base {
            self.base_bytes = bytes;
        }
        budget.spend(PREFIX_BYTES + bytes)
    }
}

/// Whether `iri` is absolute, so that resolving it adds nothing.
fn has_scheme(iri: &[u8]) -> bool {
    let is_in_scheme = |byte: &&u8| byte.is_ascii_alphanumeric() || b"+-.".contains(byte);
    iri.iter().find(|byte| !is_in_scheme(byte)) == Some(&b':')
}
