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
}

impl ParseError {
    pub(super) fn new(
        kind: ParseErrorKind,
        text: &str,
        span: Range<usize>,
        message: impl Into<String>,
    ) -> Self {
        let (line, column) = locate(text, span.start);
        Self(Box::new(Details { kind, message: message.into(), help: None, span, line, column }))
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

    /// The kind of cause.
    pub fn kind(&self) -> ParseErrorKind {
        self.0.kind
    }

    /// The cause, without its position.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The cure, where one is known.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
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
