//! Turns spargebra's list of what it expected into the cause.

use super::Parser;
use super::error::{ParseError, ParseErrorKind, excerpt};
use super::keyword::Keyword;
use super::lexer::{Kind, Lexer, Token};
use super::mend::Mended;

/// The side conditions of the grammar: a piece of spargebra's wording, the cause and the cure.
const SIDE_CONDITIONS: [(&str, &str, &str); 11] = [
    (
        "a variable that is unbound",
        "SELECT uses a variable that is neither grouped nor aggregated",
        "add it to GROUP BY, or wrap it in an aggregate such as SAMPLE",
    ),
    ("SELECT overrides", "AS in SELECT names a variable that is in use", "choose a new name"),
    ("BIND is overriding", "BIND names a variable that is in use", "choose a new name"),
    ("Duplicated variable name", "SELECT names two columns alike", "choose a new name"),
    ("SELECT * is not", "SELECT * cannot go with grouping", "list the columns"),
    ("Unexpected aggregate", "an aggregate cannot stand here", "move it into a SELECT"),
    ("Already used blank node", "a blank node label is used in two groups", "use a variable"),
    ("Repeated variables", "VALUES lists a variable twice", "remove one"),
    ("VALUES clause rows", "a row of VALUES has the wrong length", "fill gaps with UNDEF"),
    ("language tag parsing", "this language tag is malformed", "write it as in `@en-GB`"),
    ("non negative integer", "LIMIT or OFFSET is too large", "use a smaller number"),
];

pub(super) fn explain(message: &str, text: &str, mended: &Mended, parser: &Parser) -> ParseError {
    let offset = position(message, &mended.text).map_or(0, |at| mended.original_offset(at));
    let tokens = tokens(text);
    if let Some(error) = bad_iri(text, &tokens, offset, parser) {
        return error;
    }
    let found = tokens.iter().find(|token| token.end() > offset);
    if let Some((_, cause, cure)) = SIDE_CONDITIONS.iter().find(|(sign, ..)| message.contains(sign))
    {
        let last_read = tokens.iter().rev().find(|token| token.start < offset);
        let span = last_read.map_or(0..0, Token::span);
        return ParseError::new(ParseErrorKind::Syntax, text, span, *cause).with_help(*cure);
    }
    let (span, cause) = match (found, tokens.last()) {
        (Some(token), _) => (token.span(), format!("unexpected `{}`", excerpt(token.text))),
        (None, Some(last)) => (last.span(), "the query ends too early".to_owned()),
        (None, None) => (0..0, "there is no query here".to_owned()),
    };
    let error = ParseError::new(ParseErrorKind::Syntax, text, span, cause);
    match hint(&tokens, found) {
        Some(help) => error.with_help(help),
        None => error,
    }
}

/// The offset that `error at LINE:COLUMN: ...` names.
fn position(message: &str, text: &str) -> Option<usize> {
    let mut numbers = message.strip_prefix("error at ")?.split(':').map(str::parse::<usize>);
    let (line, column) = (numbers.next()?.ok()?, numbers.next()?.ok()?);
    let start: usize = text.split_inclusive('\n').take(line.checked_sub(1)?).map(str::len).sum();
    let within = text[start..].char_indices().nth(column.checked_sub(1)?);
    Some(within.map_or(text.len(), |(at, _)| start + at))
}

fn tokens(text: &str) -> Vec<Token<'_>> {
    let mut lexer = Lexer::new(text);
    // The token pass accepted the text, so a `<` that starts no IRI is an operator.
    let next = || lexer.next_token(false).or_else(|_| lexer.next_token(true)).ok()?;
    std::iter::from_fn(next).collect()
}

/// The first IRI up to `offset` that is malformed, or relative with no base.
fn bad_iri(text: &str, tokens: &[Token], offset: usize, parser: &Parser) -> Option<ParseError> {
    let mut has_base = parser.base().is_some();
    let mut previous = None;
    for token in tokens.iter().take_while(|token| token.start <= offset) {
        if token.kind == Kind::Iri && !token.text.contains('\\') && !token.text.contains("&&") {
            let shown = excerpt(token.inside());
            match oxiri::IriRef::parse(token.inside()) {
                Err(cause) => {
                    let message =
                        format!("<{shown}> is not a valid IRI: {}", excerpt(&cause.to_string()));
                    return Some(ParseError::new(
                        ParseErrorKind::InvalidIri,
                        text,
                        token.span(),
                        message,
                    ));
                }
                Ok(iri) if !iri.is_absolute() && !has_base => {
                    let message = format!("<{shown}> is a relative IRI, and there is no base");
                    let error =
                        ParseError::new(ParseErrorKind::RelativeIri, text, token.span(), message);
                    return Some(
                        error.with_help("write it in full, add `BASE <...>`, or give --base"),
                    );
                }
                Ok(_) => has_base |= previous == Some(Kind::Keyword(Keyword::Base)),
            }
        }
        previous = Some(token.kind);
    }
    None
}

fn hint(tokens: &[Token], found: Option<&Token>) -> Option<&'static str> {
    let is_form = |token: &Token| {
        ["SELECT", "ASK", "CONSTRUCT", "DESCRIBE"]
            .iter()
            .any(|f| f.eq_ignore_ascii_case(token.text))
    };
    let before =
        &tokens[..tokens.partition_point(|t| found.is_none_or(|found| t.start < found.start))];
    if !before.iter().any(is_form) {
        return Some(
            "a query is `PREFIX name: <...>` lines, then SELECT, ASK, CONSTRUCT or DESCRIBE",
        );
    }
    let is_term = |kind| matches!(kind, Kind::Iri | Kind::Name | Kind::Var | Kind::Atom);
    let last = before.last()?.kind;
    match found?.kind {
        _ if last == Kind::Keyword(Keyword::Select) => Some("SELECT needs variables or `*`"),
        Kind::Punctuation(b'}' | b'.') if is_term(last) => {
            Some("a triple pattern needs a subject, a predicate and an object")
        }
        kind if is_term(kind) && is_term(last) => {
            Some("a `.`, `;`, `,` or an operator may be missing before it")
        }
        _ => None,
    }
}
