use crate::Dialect;
use std::ops::Range;

/// Why a text is not a query, and where.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {}, column {}: {}{}", .0.line, .0.column, .0.message, .0.help.as_ref().map(|help| format!("; {help}")).unwrap_or_default())]
pub struct ParseError(Box<Details>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Details {
    kind: ParseErrorKind,
    message: String,
    help: Option<String>,
    span: Range<usize>,
    line: usize,
    column: usize,
    dialects: Vec<Dialect>,
}

/// The kinds of [`ParseError`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ParseErrorKind {
    /// The text breaks the grammar or one of its side conditions.
    Syntax,
    /// A prefixed name has no declaration.
    UndeclaredPrefix,
    /// An IRI is relative and there is no base.
    RelativeIri,
    /// An IRI is malformed.
    InvalidIri,
    /// The text uses a vendor's dialect or a later version of SPARQL.
    Unsupported,
    /// The text is an update.
    Update,
    /// The query is past one of the [`limits`](crate::limits).
    Limit,
    /// The text is a template, with placeholders to fill in.
    Template,
}

impl ParseError {
    pub(super) fn new(
        kind: ParseErrorKind,
        text: &str,
        span: Range<usize>,
        message: impl Into<String>,
    ) -> Self {
        let (line, column) = locate(text, span.start);
        let (message, dialects) = (message.into(), Vec::new());
        Self(Box::new(Details { kind, message, help: None, span, line, column, dialects }))
    }

    pub(super) fn past_limit(text: &str, span: Range<usize>, most: usize, what: &str) -> Self {
        Self::new(
            ParseErrorKind::Limit,
            text,
            span,
            format!("the query is past the limit of {most} {what}"),
        )
    }

    pub(super) fn with_dialects(mut self, dialects: Vec<Dialect>) -> Self {
        if !dialects.is_empty() {
            let flags = Vec::from_iter(dialects.iter().map(|name| format!("--dialect {name}")));
            let otherwise =
                self.0.help.map(|help| format!("; otherwise {help}")).unwrap_or_default();
            self.0.help = Some(format!("it parses with {}{otherwise}", flags.join(" or ")));
        }
        self.0.dialects = dialects;
        self
    }

    pub(super) fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    pub(super) fn moved(mut self, text: &str, span: Range<usize>) -> Self {
        (self.0.line, self.0.column) = locate(text, span.start);
        self.0.span = span;
        self
    }

    /// Quotes `given` wherever the cause or the cure quotes `written`.
    pub(super) fn requoted(mut self, written: &str, given: &str) -> Self {
        let (written, given) = (excerpt(written), excerpt(given));
        for text in self.0.help.iter_mut().chain([&mut self.0.message]) {
            for quote in ["`", "`("].into_iter().filter(|_| !written.is_empty()) {
                *text = text.replacen(&format!("{quote}{written}"), &format!("{quote}{given}"), 1);
            }
        }
        self
    }

    /// The kind of cause.
    pub fn kind(&self) -> ParseErrorKind {
        self.0.kind
    }

    /// The cause, without its position.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The cause without the words that it quotes, which is the same for texts that fail alike.
    pub fn summary(&self) -> String {
        let general = |(at, part): (usize, &str)| {
            let is_quoted = at % 2 == 1
                && (part.len() > 1 || part.starts_with(char::is_alphanumeric))
                && self.kind() != ParseErrorKind::Unsupported;
            if is_quoted { "…".to_owned() } else { part.to_owned() }
        };
        match self.kind() {
            ParseErrorKind::UndeclaredPrefix => "a prefix is not declared".to_owned(),
            ParseErrorKind::RelativeIri => "an IRI is relative, and there is no base".to_owned(),
            ParseErrorKind::InvalidIri => "an IRI is malformed".to_owned(),
            ParseErrorKind::Template => "this is a template, with placeholders".to_owned(),
            _ => Vec::from_iter(self.message().split('`').enumerate().map(general)).join("`"),
        }
    }

    /// The cure, where one is known.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }

    /// The other dialects in which the text parses.
    pub fn dialects(&self) -> &[Dialect] {
        &self.0.dialects
    }

    /// The bytes at fault in the text that was given.
    pub fn span(&self) -> Range<usize> {
        self.0.span.clone()
    }

    /// The line, counted from 1.
    pub fn line(&self) -> usize {
        self.0.line
    }

    /// The column in characters, counted from 1.
    pub fn column(&self) -> usize {
        self.0.column
    }
}

fn locate(text: &str, offset: usize) -> (usize, usize) {
    let before = text.get(..offset).unwrap_or(text);
    let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
    (before.matches('\n').count() + 1, before[line_start..].chars().count() + 1)
}

/// A piece of the user's text, short and free of control characters, for a message.
pub(super) fn excerpt(text: &str) -> String {
    const LONGEST: usize = 80;
    let visible =
        |c: char| if c.is_control() { c.escape_default().collect() } else { c.to_string() };
    let mut shown: String = text.chars().take(LONGEST).map(visible).collect();
    if text.chars().nth(LONGEST).is_some() {
        shown.push_str("...");
    }
    shown
}
