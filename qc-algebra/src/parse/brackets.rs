//! The faults of brackets.

use super::error::{ParseError, ParseErrorKind};
use super::lexer::Token;

pub(super) fn closer(opener: u8) -> u8 {
    match opener {
        b'(' => b')',
        b'[' => b']',
        _ => b'}',
    }
}

/// `token` closes a bracket of another kind, or with no `opener` none at all.
pub(super) fn mismatched(text: &str, opener: Option<u8>, token: &Token) -> ParseError {
    let message = match opener {
        None => format!("this `{}` closes nothing", token.text),
        Some(opener) => {
            format!("expected `{}`, found `{}`", char::from(closer(opener)), token.text)
        }
    };
    ParseError::new(ParseErrorKind::Syntax, text, token.span(), message)
}

pub(super) fn unclosed(text: &str, opener: u8, start: usize) -> ParseError {
    let message = format!("this `{}` is never closed", char::from(opener));
    ParseError::new(ParseErrorKind::Syntax, text, start..start + 1, message)
        .with_help(format!("add `{}`", char::from(closer(opener))))
}
