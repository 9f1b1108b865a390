//! Printing: results to standard output, and everything else to standard error.

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet, Title};
use anstyle::{AnsiColor, Style};
use sparql_qc::algebra::{ParseError, Prefixes, Query};
use sparql_qc::graph::Mapping;
use std::borrow::Cow;
use std::fmt::{self, Display};
use std::io::{self, IsTerminal, Write};
use std::ops::Range;
use std::process::ExitCode;

pub(crate) const BOLD: Style = Style::new().bold();
pub(crate) const DIM: Style = Style::new().dimmed();
pub(crate) const GOOD: Style = AnsiColor::Green.on_default().bold();
pub(crate) const BAD: Style = AnsiColor::Red.on_default().bold();
pub(crate) const WARN: Style = AnsiColor::Yellow.on_default().bold();

/// Writes a result. Colours are dropped unless it goes to a terminal.
pub(crate) fn print(text: &str) -> anyhow::Result<()> {
    Ok(anstream::stdout().lock().write_all(text.as_bytes())?)
}

/// Writes text that has no colours, such as JSON, byte for byte.
pub(crate) fn print_plain(text: &str) -> anyhow::Result<()> {
    Ok(io::stdout().lock().write_all(text.as_bytes())?)
}

/// Writes a query as it is, but with its control characters spelled out on a terminal.
pub(crate) fn print_query(text: &str) -> anyhow::Result<()> {
    print_plain(&(if io::stdout().is_terminal() { visible(text) } else { text.into() } + "\n"))
}

/// As [`print_plain`], without copying long texts or making a system call for each short one.
pub(crate) fn print_each(mut texts: impl Iterator<Item = Vec<u8>>) -> anyhow::Result<()> {
    let mut out = io::BufWriter::with_capacity(1 << 15, io::stdout().lock());
    texts.try_for_each(|text| out.write_all(&text))?;
    Ok(out.flush()?)
}

pub(crate) fn json_line(value: &impl serde::Serialize) -> String {
    let failure = |error: serde_json::Error| serde_json::json!({ "error": error.to_string() });
    serde_json::to_string(value).unwrap_or_else(|error| failure(error).to_string()) + "\n"
}

/// Users' text with its control characters spelled out, so that it cannot drive the terminal.
pub(crate) fn visible(text: &str) -> Cow<'_, str> {
    let is_unsafe = |c: char| c.is_control() && c != '\n' && c != '\t';
    if !text.contains(is_unsafe) {
        return text.into();
    }
    text.chars()
        .map(|c| if is_unsafe(c) { format!("\\u{:04X}", u32::from(c)) } else { c.to_string() })
        .collect()
}

/// A line on standard error. If that is closed, there is nobody to tell.
pub(crate) fn note(text: impl Display) {
    _ = writeln!(anstream::stderr(), "{text}");
}

pub(crate) fn warn(message: impl Display) {
    note(format_args!("{WARN}warning{WARN:#}: {}", visible(&message.to_string())));
}

pub(crate) fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}

/// Reports the error that ends a command.
pub(crate) fn fail(error: &anyhow::Error) -> ExitCode {
    if is_closed_pipe(error) {
        return ExitCode::SUCCESS;
    }
    match error.downcast_ref::<SyntaxError>() {
        Some(syntax) => note(syntax.drawn()),
        None => note(format_args!("{BAD}error{BAD:#}: {}", visible(&format!("{error:#}")))),
    }
    ExitCode::from(2)
}

/// A query that does not parse, with what it takes to show where.
#[derive(Debug)]
pub(crate) struct SyntaxError {
    pub(crate) name: String,
    pub(crate) text: String,
    pub(crate) cause: ParseError,
}

impl SyntaxError {
    /// The line, a caret under the fault, the cause and the cure.
    pub(crate) fn drawn(&self) -> String {
        let Self { name, text, cause } = self;
        Excerpt { name, text, span: cause.span(), line: cause.line() }
            .drawn(Level::ERROR.primary_title(cause.message()), cause.help())
    }
}

/// A place in a query.
pub(crate) struct Excerpt<'a> {
    pub(crate) name: &'a str,
    pub(crate) text: &'a str,
    pub(crate) span: Range<usize>,
    pub(crate) line: usize,
}

impl Excerpt<'_> {
    /// The title, and the first line of the place with carets under it.
    pub(crate) fn drawn(&self, title: Title, help: Option<&str>) -> String {
        const CONTEXT: usize = 200;
        let Self { name, text, span, line: line_number } = self;
        // A query can be one line of megabytes, so only the part around the place is drawn.
        let floor = |at: usize| (0..=at.min(text.len())).rfind(|at| text.is_char_boundary(*at));
        let boundary = |at| floor(at).unwrap_or(0);
        let start = boundary(span.start);
        let from = text[..start].rfind('\n').map_or(0, |newline| newline + 1);
        let to = text[start..].find(['\n', '\r']).map_or(text.len(), |newline| start + newline);
        let from = from.max(boundary(start.saturating_sub(CONTEXT)));
        let to = to.min(boundary(start + CONTEXT));
        let end = boundary(span.end).clamp(start, to);
        let line = text[from..to].replace(|c: char| c.is_ascii_control(), " ");

        let (name, caret) = (visible(name), AnnotationKind::Primary.span(start - from..end - from));
        let snippet = Snippet::source(&line).line_start(*line_number).path(&*name);
        let help = help.map(|help| Level::HELP.message(help));
        Renderer::styled().render(&[title.element(snippet.annotation(caret)).elements(help)])
    }
}

impl Display for SyntaxError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.name, self.cause)
    }
}

impl std::error::Error for SyntaxError {}

/// A mapping as JSON wants it: an object whose keys keep their order.
pub(crate) struct Pairs(pub(crate) Vec<(String, String)>);

impl Pairs {
    /// `mapping` sends variables of `from` to terms of `to`. With no prefixes, terms are N-Triples.
    pub(crate) fn of(
        mapping: &Mapping,
        from: &Query,
        to: &Query,
        prefixes: Option<&Prefixes>,
    ) -> Self {
        Self(sparql_qc::contain::labelled_pairs(mapping, from, to, prefixes))
    }
}

impl Display for Pairs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pairs: Vec<String> =
            self.0.iter().map(|(var, image)| format!("{var} → {}", visible(image))).collect();
        f.write_str(if pairs.is_empty() { "(no variables)" } else { "" })?;
        f.write_str(&pairs.join(", "))
    }
}

impl serde::Serialize for Pairs {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(var, image)| (var, image)))
    }
}

/// `count` things, as in "1 view" or "2 views".
pub(crate) fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}

/// The line of JSON for a query that has an error in place of a result.
pub(crate) fn failure(id: &str, error: String) -> Vec<u8> {
    #[derive(serde::Serialize)]
    struct Failure<'a> {
        id: &'a str,
        error: String,
    }
    json_line(&Failure { id, error }).into()
}
