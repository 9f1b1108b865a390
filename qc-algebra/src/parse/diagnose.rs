//! Turns spargebra's list of what it expected into the cause.

use super::error::{ParseError, ParseErrorKind, excerpt};
use super::escapes;
use super::keyword::Keyword;
use super::lexer::{Kind, Lexer, Token};
use super::mend::Mended;
use super::scopes::{self, ALIAS_IN_USE, BIND_IN_USE, NOT_GROUPED};
use std::borrow::Cow;
use std::ops::Range;

/// The side conditions of the grammar: a piece of spargebra's wording, the cause and the cure.
const SIDE_CONDITIONS: [(&str, &str, &str); 10] = [
    (
        "a variable that is unbound",
        NOT_GROUPED,
        "add it to GROUP BY, or wrap it in an aggregate such as SAMPLE",
    ),
    ("SELECT overrides", ALIAS_IN_USE, "choose a new name"),
    ("BIND is overriding", BIND_IN_USE, "choose a new name"),
    ("Duplicated variable name", "SELECT names two columns alike", "choose a new name"),
    ("SELECT * is not", "SELECT * cannot go with grouping", "list the columns"),
    ("Unexpected aggregate", "an aggregate cannot stand here", "move it into a SELECT"),
    ("Repeated variables", "VALUES lists a variable twice", "remove one"),
    ("VALUES clause rows", "a row of VALUES has the wrong length", "fill gaps with UNDEF"),
    ("language tag parsing", "this language tag is malformed", "write it as in `@en-GB`"),
    ("non negative integer", "LIMIT or OFFSET is too large", "use a smaller number"),
];

/// More than the longest keyword.
const PADDING: &str = "                ";

/// Why spargebra refused `mended`. `complaint` gives its message about any text that it refuses.
///
/// spargebra reads as many characters as a keyword has before it compares them. Its position thus
/// overshoots the fault, and a keyword that it expected there hides a side condition. So it is asked
/// again: with room after each token, and then with the text cut off at the fault.
pub(super) fn explain(
    text: &str,
    mended: &Mended,
    has_base: bool,
    complaint: impl Fn(&str) -> Option<String>,
) -> ParseError {
    let tokens = tokens(&mended.text);
    let (padded, starts) = padded(&tokens, |token| token.text.into());
    let offset = complaint(&padded).and_then(|message| position(&message, &padded));
    let offset = offset.unwrap_or_default();
    let at = starts.partition_point(|(start, _)| *start <= offset) - 1;
    let (start, found) = starts[at];
    let (end, next) = starts.get(at + 1).copied().unwrap_or((start, found));
    let original = |token: &Token| original(text, mended, token);
    let fault =
        |kind, token: &Token, cause: &str| ParseError::new(kind, text, original(token), cause);
    if let Some((token, kind, cause, cure)) = bad_iri(&tokens[..next], has_base) {
        return cure.into_iter().fold(fault(kind, token, &cause), ParseError::with_help);
    }
    // To word its message spargebra reads the text twice, and then finds each label used already.
    let (unlabelled, _) = self::padded(&tokens, without_label);
    if let Some(label) = tokens.get(found).filter(is_label)
        && tokens[..found].iter().any(|earlier| earlier.text == label.text)
        && complaint(&unlabelled).is_none_or(|message| position(&message, &unlabelled) >= Some(end))
    {
        let cause = "a blank node label is used in two groups";
        return fault(ParseErrorKind::Syntax, label, cause).with_help("use a variable");
    }
    for (cut, read) in [(start, found), (end.saturating_sub(PADDING.len()), next)] {
        let (head, last_read) = (&unlabelled[..cut], tokens[..read].last());
        let message = complaint(head).filter(|message| position(message, head) == Some(cut));
        let is_named =
            |(sign, ..): &&(&str, _, _)| message.as_ref().is_some_and(|m| m.contains(sign));
        if let Some(((_, cause, cure), token)) =
            SIDE_CONDITIONS.iter().find(is_named).zip(last_read)
        {
            let end = original(token);
            let error = match scopes::variable_at_fault(text, cause, end.start) {
                Some(span) => {
                    let cause = format!("{cause}: `{}`", excerpt(&text[span.clone()]));
                    ParseError::new(ParseErrorKind::Syntax, text, span, cause)
                }
                None => ParseError::new(ParseErrorKind::Syntax, text, end, *cause),
            };
            return error.with_help(*cure);
        }
    }
    let error = match (tokens.get(found), tokens.last()) {
        (Some(token), _) => {
            let cause = format!("unexpected `{}`", excerpt(&text[original(token)]));
            fault(ParseErrorKind::Syntax, token, &cause)
        }
        (None, Some(last)) => fault(ParseErrorKind::Syntax, last, "the query ends too early"),
        (None, None) => {
            ParseError::new(ParseErrorKind::Syntax, text, 0..0, "there is no query here")
        }
    };
    hint(&tokens[..found], tokens.get(found)).into_iter().fold(error, ParseError::with_help)
}

/// The tokens with padding between those that may stand apart. With it come the offset and the
/// first token of each run that has none, and of the end.
fn padded<'a>(
    tokens: &[Token<'a>],
    spell: impl Fn(&Token<'a>) -> Cow<'a, str>,
) -> (String, Vec<(usize, usize)>) {
    let (mut text, mut starts) = (String::new(), vec![(0, 0)]);
    for (at, token) in tokens.iter().enumerate() {
        text.push_str(&spell(token));
        if !tokens.get(at + 1).is_some_and(|next| belong_together(token, next)) {
            text.push_str(PADDING);
            starts.push((text.len(), at + 1));
        }
    }
    // The end has its own room, so that a keyword expected at the last token stops short of it.
    (text + PADDING, starts)
}

fn is_label(token: &&Token) -> bool {
    token.text.len() > 2 && token.text.starts_with("_:")
}

/// A blank node label as `[ ]` of the same length.
fn without_label<'a>(token: &Token<'a>) -> Cow<'a, str> {
    if is_label(&token) {
        format!("[{}]", " ".repeat(token.text.len() - 2)).into()
    } else {
        token.text.into()
    }
}

fn belong_together(token: &Token, next: &Token) -> bool {
    token.end() == next.start
        && match (token.kind, next.kind) {
            (Kind::Punctuation(first), Kind::Punctuation(second)) => {
                matches!(&[first, second], b"&&" | b"||" | b"^^" | b"<=" | b">=" | b"!=")
            }
            (Kind::Punctuation(b'+' | b'-'), Kind::Atom) => true,
            (kind, _) => kind == Kind::Keyword(Keyword::Tight),
        }
}

/// Where a token of the mended text stands in the user's.
fn original(text: &str, mended: &Mended, token: &Token) -> Range<usize> {
    let start = mended.original_offset(token.start);
    let first = Lexer::new(&text[start..]).next_token(token.kind == Kind::Punctuation(b'<'));
    first.ok().flatten().map_or(start..start, |first| start + first.start..start + first.end())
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
    // In mended text a space follows each `<` or `<=` that compares, so it starts no IRI.
    let next = || lexer.next_token(false).or_else(|_| lexer.next_token(true)).ok()?;
    std::iter::from_fn(next).collect()
}

/// The first IRI that is malformed, or relative with no base, with the cause and the cure.
fn bad_iri<'a>(
    tokens: &'a [Token<'a>],
    mut has_base: bool,
) -> Option<(&'a Token<'a>, ParseErrorKind, String, Option<&'static str>)> {
    let mut previous = None;
    for token in tokens {
        if token.kind == Kind::Iri {
            let iri = escapes::decoded(token.inside());
            match oxiri::IriRef::parse(&*iri) {
                Err(cause) => {
                    let (iri, cause) = (excerpt(&iri), excerpt(&cause.to_string()));
                    let cause = format!("<{iri}> is not a valid IRI: {cause}");
                    return Some((token, ParseErrorKind::InvalidIri, cause, None));
                }
                Ok(parsed) if !parsed.is_absolute() && !has_base => {
                    let cause =
                        format!("<{}> is a relative IRI, and there is no base", excerpt(&iri));
                    let cure = "write it in full, add `BASE <...>`, or give --base";
                    return Some((token, ParseErrorKind::RelativeIri, cause, Some(cure)));
                }
                Ok(_) => has_base |= previous == Some(Kind::Keyword(Keyword::Base)),
            }
        }
        previous = Some(token.kind);
    }
    None
}

fn hint(before: &[Token], found: Option<&Token>) -> Option<&'static str> {
    let is_form = |token: &Token| {
        ["SELECT", "ASK", "CONSTRUCT", "DESCRIBE"]
            .iter()
            .any(|f| f.eq_ignore_ascii_case(token.text))
    };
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
